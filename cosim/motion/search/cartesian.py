"""Straight Cartesian paths for a part and what holds it: out of a tight place, and up, across and down."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, between, moved, through
from cosim.geometry.solids import Hit, Solid
from cosim.motion import tuning
from cosim.motion.refusal import LIFTING, PUTTING_DOWN, Collision, NoMotionError
from cosim.motion.search.query import Obstacles, Query

_FINE_STEP = 0.006
_RUBBING = 4e-4
"""A part may seem to be this far into what it stands against, as engines let things sink in a little."""
_UP = np.array([0.0, 0.0, 1.0])


def released(query: Query, goal: Array) -> Array:
    """Return the pose just above the goal in which the part is let go. Raise `NoMotionError` if something is there."""
    if query.stays:
        return goal
    for rise in (tuning.RELEASE_GAP, tuning.SINKING + 1e-4, 2e-4):
        release = moved(goal, rise * _UP)
        if not (hit := query.obstacles.hit(query.part.own_solid, release[None], -5e-5)):
            return release
        obstacle = query.obstacles.owners[hit.other]
    raise NoMotionError(Collision("at its goal", None, obstacle, part=goal))


def retreat_pose(
    thing: Solid, start: Array, direction: Array, around: Obstacles, obstacles: Obstacles, clearance: float
) -> Array | Hit:
    """Return where a straight retreat ends: in the open if it can, and else where the thing has its clearance.

    It passes among the `obstacles`, and has to get clear of those `around` it. If it cannot, the result is the hit.
    """
    fallback: Array | None = None
    for length in (*tuning.RETREATS, 0.04, 0.025):
        end = moved(start, length * direction)
        on_the_way = obstacles.hit(thing, between(start, end, _FINE_STEP), 0.8 * tuning.CLOSE_GAP)
        if hit := on_the_way or around.hit(thing, end[None], clearance):
            stop = hit
        elif _is_in_the_open(thing, end, around):
            return end
        elif fallback is None:
            fallback = end
    return stop if fallback is None else fallback


def _is_in_the_open(thing: Solid, at: Array, obstacles: Obstacles) -> bool:
    above = between(at, moved(at, tuning.SKY * _UP), 0.02)
    return not obstacles.hit(thing, at[None], tuning.ELBOW_ROOM) and not obstacles.hit(thing, above, tuning.CLOSE_GAP)


class Load:
    """A part with the grippers or the hand that hold it, as one rigid body.

    Args:
        holders: Their solids, in the part's frame.
        backs: The (3,) direction that each came from, in the part's frame.
        name: What a message calls them.
    """

    def __init__(self, query: Query, holders: Sequence[Solid], backs: Sequence[Array], name: str) -> None:
        self._query, self._obstacles, self._backs, self._name = query, query.obstacles, backs, name
        part = query.part.own_solid
        self._solid, self._own = Solid.joined([part, *holders]), len(part.shapes)
        self._margins = np.where(np.arange(len(self._solid.shapes)) < self._own, -_RUBBING, 0.8 * tuning.CLOSE_GAP)

    def paths(self, start: Array, release: Array, lifts: Sequence[float]) -> Iterator[list[Array]]:
        """Yield the corner poses of each clear path up, across and down, the lowest first, or raise `NoMotionError`."""
        faults: list[NoMotionError] = []
        for out, into in self._ends(start, release):
            before = len(faults)
            for lift in lifts:
                height = max(out[-1][2, 3], into[-1][2, 3]) + lift
                up, over = (moved(end[-1], (height - end[-1][2, 3]) * _UP) for end in (out, into))
                across, room = between(up, over, tuning.WAYPOINT_SPACING), min(0.9 * lift, tuning.ROOM_ACROSS)
                fault = self._fault([*out, up], LIFTING) or self._fault([*into, over], PUTTING_DOWN)
                if not fault:
                    fault = self._collision(
                        self._obstacles.hit(self._solid, across, room), across, "on the way across,"
                    )
                if fault:
                    faults.append(fault)
                else:
                    yield [*out, up, over, *into[::-1]]
            if len(faults) < before + len(lifts):
                return
        raise faults[0]

    def path_out(self, end: Array, during: str) -> list[Array]:
        """Return the corner poses from an end to where the load has its clearance, or raise `NoMotionError`."""
        corners, fallback = self._slide(end), None
        for lift in (0.05, 0.1, 0.2, 0.35, 0.02):
            way = [*corners, top := moved(corners[-1], lift * _UP)]
            hit = self._obstacles.hit(self._solid, top[None], self._query.clearance)
            if found := self._fault(way, during) or self._collision(hit, top[None], during):
                fault = found
            elif _is_in_the_open(self._solid, top, self._obstacles):
                return way
            else:
                fallback = fallback or way
        if fallback is None:
            raise fault
        return fallback

    def _ends(self, start: Array, release: Array) -> Iterator[tuple[list[Array], list[Array]]]:
        """Yield the ways to begin at each end: straight up, and then by sliding out first."""
        yield [start], [release]
        out, into = self._slide(start), self._slide(release)
        if len(out + into) > 2:
            yield out, into

    def _slide(self, end: Array) -> list[Array]:
        """Return the corner poses that lead out from under what is above an end, or just the end if there are none."""
        if not self._fault([end, moved(end, tuning.SKY * _UP)], ""):
            return [end]
        axes = [end[:3, :3] @ axis * (1, 1, 0) for axis in (*self._backs, *np.eye(3), *-np.eye(3))]
        directions = [axis / np.linalg.norm(axis) for axis in axes if np.linalg.norm(axis) > 0.5]
        for direction, rise in product(directions, (0.01, 0.003, 0.0)):
            raised = [end, moved(end, rise * _UP)] if rise else [end]
            for length in tuning.RETREATS:
                if self._fault(way := [*raised, moved(raised[-1], length * direction)], ""):
                    break
                above = between(moved(way[-1], 0.04 * _UP), moved(way[-1], tuning.SKY * _UP), 0.02)
                if not self._obstacles.hit(self._solid, above, tuning.ELBOW_ROOM):
                    return way
        return [end]

    def _fault(self, corners: Sequence[Array], during: str) -> NoMotionError | None:
        # At the end itself it may have sunk into its support.
        poses = through(corners, _FINE_STEP)[1:]
        return self._collision(self._obstacles.hit(self._solid, poses, self._margins), poses, during)

    def _collision(self, hit: Hit | None, poses: Array, during: str) -> NoMotionError | None:
        if hit is None:
            return None
        link = None if hit.piece < self._own else self._name
        return NoMotionError(Collision(during, link, self._obstacles.owners[hit.other], part=poses[hit.stage]))
