"""Straight ways for a part and what holds it: out of a tight place, and up, across and down."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, between, moved, through
from cosim.geometry.solids import Hit, Solid
from cosim.motion import tuning
from cosim.motion.refusal import LIFTING, PUTTING_DOWN, Clash, NoMotionError
from cosim.motion.search.space import Space, Transfer

_FINE_STEP = 0.006
_RUBBING = 4e-4
"""A part may seem to be this far into what it stands against, as engines let things sink in a little."""
_UP = np.array([0.0, 0.0, 1.0])


def released(transfer: Transfer, goal: Array) -> Array:
    """Where the part is let go: just above its goal. Raises `NoMotionError` if something is there."""
    if transfer.stays:
        return goal
    for rise in (tuning.RELEASE_GAP, tuning.SINKING + 1e-4, 2e-4):
        release = moved(goal, rise * _UP)
        if not (hit := transfer.space.hit(transfer.part.own_solid, release[None], -5e-5)):
            return release
        obstacle = transfer.space.owners[hit.other]
    raise NoMotionError(Clash("at its goal", None, obstacle, part=goal))


def withdrawal(
    thing: Solid, start: Array, direction: Array, around: Space, space: Space, clearance: float
) -> Array | Hit:
    """Where it gets to by going straight out: into the open if it can, or else to where it has its clearance.

    It passes through `space`, and has to get clear of what is `around`. The hit, in that, is what stops it.
    """
    fallback: Array | None = None
    for length in (*tuning.WITHDRAWALS, 0.04, 0.025):
        end = moved(start, length * direction)
        if hit := space.hit(thing, between(start, end, _FINE_STEP), 0.8 * tuning.CLOSE_GAP) or around.hit(
            thing, end[None], clearance
        ):
            stop = hit
        elif _is_in_the_open(thing, end, around):
            return end
        elif fallback is None:
            fallback = end
    return stop if fallback is None else fallback


def _is_in_the_open(thing: Solid, at: Array, space: Space) -> bool:
    above = between(at, moved(at, tuning.SKY * _UP), 0.02)
    return not space.hit(thing, at[None], tuning.ELBOW_ROOM) and not space.hit(thing, above, tuning.CLOSE_GAP)


class Load:
    """The part with its `holders`, each in the part's frame. `backs` are the directions that they came from."""

    def __init__(self, transfer: Transfer, holders: Sequence[Solid], backs: Sequence[Array], name: str) -> None:
        self._transfer, self._space, self._backs, self._name = transfer, transfer.space, backs, name
        part = transfer.part.own_solid
        self._solid, self._own = Solid.joined([part, *holders]), len(part.shapes)
        self._margins = np.where(np.arange(len(self._solid.shapes)) < self._own, -_RUBBING, 0.8 * tuning.CLOSE_GAP)

    def ways(self, start: Array, release: Array, lifts: Sequence[float]) -> Iterator[list[Array]]:
        """The corners of each that is clear, the lowest first. Raises `NoMotionError` if there is none."""
        faults: list[NoMotionError] = []
        for out, into in self._ends(start, release):
            before = len(faults)
            for lift in lifts:
                height = max(out[-1][2, 3], into[-1][2, 3]) + lift
                up, over = (moved(end[-1], (height - end[-1][2, 3]) * _UP) for end in (out, into))
                across, room = between(up, over, tuning.KNOT_SPACING), min(0.9 * lift, tuning.ROOM_ACROSS)
                fault = self._fault([*out, up], LIFTING) or self._fault([*into, over], PUTTING_DOWN)
                if fault := fault or self._clash(
                    self._space.hit(self._solid, across, room), across, "on the way across,"
                ):
                    faults.append(fault)
                else:
                    yield [*out, up, over, *into[::-1]]
            if len(faults) < before + len(lifts):
                return
        raise faults[0]

    def way_out(self, end: Array, phase: str) -> list[Array]:
        """From an end to where the load has its clearance. Raises `NoMotionError` if it is shut in."""
        corners, fallback = self._slide(end), None
        for lift in (0.05, 0.1, 0.2, 0.35, 0.02):
            way = [*corners, top := moved(corners[-1], lift * _UP)]
            hit = self._space.hit(self._solid, top[None], self._transfer.clearance)
            if found := self._fault(way, phase) or self._clash(hit, top[None], phase):
                fault = found
            elif _is_in_the_open(self._solid, top, self._space):
                return way
            else:
                fallback = fallback or way
        if fallback is None:
            raise fault
        return fallback

    def _ends(self, start: Array, release: Array) -> Iterator[tuple[list[Array], list[Array]]]:
        yield [start], [release]
        out, into = self._slide(start), self._slide(release)
        if len(out + into) > 2:
            yield out, into

    def _slide(self, end: Array) -> list[Array]:
        """Out from under whatever is above it; just the end itself if nothing is, or if there is no way."""
        if not self._fault([end, moved(end, tuning.SKY * _UP)], ""):
            return [end]
        axes = [end[:3, :3] @ axis * (1, 1, 0) for axis in (*self._backs, *np.eye(3), *-np.eye(3))]
        directions = [axis / np.linalg.norm(axis) for axis in axes if np.linalg.norm(axis) > 0.5]
        for direction, rise in product(directions, (0.01, 0.003, 0.0)):
            raised = [end, moved(end, rise * _UP)] if rise else [end]
            for length in tuning.WITHDRAWALS:
                if self._fault(way := [*raised, moved(raised[-1], length * direction)], ""):
                    break
                above = between(moved(way[-1], 0.04 * _UP), moved(way[-1], tuning.SKY * _UP), 0.02)
                if not self._space.hit(self._solid, above, tuning.ELBOW_ROOM):
                    return way
        return [end]

    def _fault(self, corners: Sequence[Array], phase: str) -> NoMotionError | None:
        # At the end itself it may have sunk into its support.
        poses = through(corners, _FINE_STEP)[1:]
        return self._clash(self._space.hit(self._solid, poses, self._margins), poses, phase)

    def _clash(self, hit: Hit | None, poses: Array, phase: str) -> NoMotionError | None:
        if hit is None:
            return None
        link = None if hit.piece < self._own else self._name
        return NoMotionError(Clash(phase, link, self._space.owners[hit.other], part=poses[hit.stage]))
