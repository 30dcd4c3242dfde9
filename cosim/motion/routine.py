"""All that a crew does for one task, as stretches of motion that follow one another."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from cosim.geometry.occupancy import Mask, Occupancy
from cosim.geometry.poses import Array
from cosim.geometry.solids import Indices, Solid, first_meeting, hits
from cosim.geometry.volumes import Box, Spheres, cover
from cosim.scene.cell import Cell

Kind = Literal["out", "in", "grip", "carry", "turn", "stay", "back", "home", "on"]
"""From parking; straight to the part; still, to grasp or let go; with the part; turning it in the fingers; at work;
straight away from it; to parking; and on to the next part."""

_ARM_GAP = 0.01
_TOUCH = 2e-4


@dataclass(frozen=True, eq=False)
class Stretch:
    """The agents in `joints` (knots, links) move, or stand at work, and the rest of the crew waits.

    Attributes:
        seconds: From each knot to the next.
        part: Its pose at each knot, if it has `holders`.
    """

    kind: Kind
    joints: Mapping[str, Array]
    seconds: Array
    holders: tuple[str, ...] = ()
    part: Array | None = None

    @property
    def duration(self) -> float:
        return float(self.seconds.sum())

    def held(self, holders: tuple[str, ...], pose: Array) -> "Stretch":
        """The same while others hold the part still."""
        return replace(self, holders=holders, part=np.repeat(pose[None], len(self.seconds) + 1, axis=0))

    def reversed(self) -> "Stretch":
        joints = {name: values[::-1] for name, values in self.joints.items()}
        kind = _REVERSED.get(self.kind, self.kind)
        return Stretch(kind, joints, self.seconds[::-1], self.holders, None if self.part is None else self.part[::-1])

    def until(self, seconds: float) -> "Stretch":
        times = np.append(0.0, np.cumsum(self.seconds))
        kept = np.append(times[: max(1, int(np.searchsorted(times, seconds)))], seconds)

        def cut(values: Array) -> Array:
            columns = [np.interp(kept, times, column) for column in values.reshape(len(times), -1).T]
            return np.column_stack(columns).reshape(-1, *values.shape[1:])

        joints = {name: cut(values) for name, values in self.joints.items()}
        return Stretch(self.kind, joints, np.diff(kept), self.holders, None if self.part is None else cut(self.part))


_REVERSED: dict[Kind, Kind] = {"out": "home", "home": "out", "in": "back", "back": "in"}


def still(kind: Kind, joints: Mapping[str, Array], seconds: float) -> Stretch:
    return Stretch(kind, {name: np.array([values, values]) for name, values in joints.items()}, np.array([seconds]))


def backwards(stretches: Sequence[Stretch]) -> list[Stretch]:
    return [stretch.reversed() for stretch in stretches[::-1]]


def duration(stretches: Iterable[Stretch]) -> float:
    return sum(stretch.duration for stretch in stretches)


class Routine:
    """Its stretches joined up. An interval lies between two knots; `part` is None for a trip from part to part."""

    def __init__(self, cell: Cell, part: str | None, stretches: Sequence[Stretch]) -> None:
        self.cell, self.part = cell, part
        self.stretches = [stretch for stretch in stretches if len(stretch.seconds)]
        self.agents = tuple(dict.fromkeys(name for stretch in self.stretches for name in stretch.joints))
        self.times = np.append(0.0, np.cumsum(np.concatenate([stretch.seconds for stretch in self.stretches])))
        self.firsts: list[int] = np.cumsum([0, *(len(stretch.seconds) for stretch in self.stretches)]).tolist()
        """The first knot of each stretch, and the last knot."""

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def begins(self, stretch: int) -> float:
        return float(self.times[self.firsts[stretch]])

    @cached_property
    def joints(self) -> dict[str, Array]:
        """For each agent, at every knot."""
        found = {}
        for name in self.agents:
            rows = [next(stretch.joints[name][:1] for stretch in self.stretches if name in stretch.joints)]
            for stretch in self.stretches:
                waiting = np.repeat(rows[-1][-1:], len(stretch.seconds) + 1, axis=0)
                rows.append(stretch.joints.get(name, waiting)[1:])
            found[name] = np.concatenate(rows)
        return found

    @cached_property
    def arm_moves(self) -> Mask:
        """By interval."""
        steps = [np.diff(values, axis=0).any(axis=1) for name, values in self.joints.items() if name in self.cell.arms]
        return np.asarray(np.any([np.zeros(len(self.times) - 1, bool), *steps], axis=0))

    @cached_property
    def carried(self) -> tuple[Indices, Array]:
        """The knots at which the part is held, and its poses there."""
        held = [
            (first, each.part)
            for first, each in zip(self.firsts, self.stretches, strict=False)
            if each.part is not None
        ]
        knots = [np.arange(first, first + len(poses)) for first, poses in held]
        return np.concatenate([np.zeros(0, int), *knots]), np.concatenate([np.zeros((0, 4, 4)), *(p for _, p in held)])

    @cached_property
    def occupancy(self) -> Occupancy:
        """By interval. A hand takes its safety distance with it."""
        cell, knots, pieces = self.cell, np.arange(len(self.times)), list[tuple[Spheres, Indices]]()
        for name, values in self.joints.items():
            skin = cell.agents[name].spheres.at(values)
            room = cell.scene.motion.safety_distance if name in cell.hands else _ARM_GAP
            pieces.append((Spheres(skin.centres, skin.radii + room), knots))
        if self.part is not None:
            pieces.append((cover(cell.geometry[self.part].box.half, self.carried[1]), self.carried[0]))
        found = Occupancy.of(len(knots), pieces)
        return Occupancy(found.cells, found.taken[:-1] | found.taken[1:])

    def last_touch(self, box: Box) -> int:
        """The last knot at which an agent or the part would hit the box; -1 if there is none."""
        return self.last_near(box.solid, _TOUCH, -0.001)

    def last_near(self, other: Solid, gap: float, part_gap: float) -> int:
        """The same, by their real shapes, for coming within those gaps."""
        found = [hit.stage for solid, poses in self._solids for hit in hits(solid, poses, other, gap)]
        knots, poses = self.carried
        if self.part is not None and len(knots):
            solid = self.cell.geometry[self.part].box.own_solid
            found += [int(knots[hit.stage]) for hit in hits(solid, poses[:, None] @ solid.poses, other, part_gap)]
        return max(found, default=-1)

    def agents_meet(self, gap: float) -> bool:
        solids = self._solids
        owners = np.concatenate([np.full(len(solid.shapes), index) for index, (solid, _) in enumerate(solids)])
        first, second = np.nonzero(owners[:, None] < owners)
        poses = np.concatenate([poses for _, poses in solids], axis=1)
        return bool(first_meeting(Solid.joined([solid for solid, _ in solids]), poses, (first, second), gap))

    def until(self, seconds: float) -> list[Stretch]:
        begun = [(self.begins(n), each) for n, each in enumerate(self.stretches) if self.begins(n) < seconds]
        return [each if start + each.duration <= seconds else each.until(seconds - start) for start, each in begun]

    @cached_property
    def _solids(self) -> list[tuple[Solid, Array]]:
        colliders = {name: self.cell.agents[name].colliders for name in self.agents}
        return [(each.solid, each.at(self.joints[name])) for name, each in colliders.items()]
