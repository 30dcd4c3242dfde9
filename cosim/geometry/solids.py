"""Bodies as convex pieces, and where they come near each other. Boxes rule out most pairs; the rest are measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cosim.geometry import convex
from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import Array, inverse, moved
from cosim.geometry.shapes import Shape
from cosim.geometry.tessellation import tessellated

Indices = NDArray[np.intp]

_SIDES = 48
_LOOK_AHEAD = 0.1
"""Distances are measured up to this far, so that stages can be skipped while two pieces are well apart."""


@dataclass(frozen=True, eq=False)
class Solid:
    """Convex `shapes`. Their own poses do not count: the (n, 4, 4) `poses` say where they are."""

    shapes: Sequence[Shape]
    poses: Array
    halves: Array

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> Self:
        convex.expect(shapes)
        poses, sizes = np.array([shape.pose for shape in shapes]), np.array([shape.size for shape in shapes])
        return cls(shapes, poses.reshape(-1, 4, 4), sizes.reshape(-1, 3) / 2)

    @classmethod
    def joined(cls, solids: Sequence["Solid"]) -> Self:
        poses, halves = [solid.poses for solid in solids], [solid.halves for solid in solids]
        shapes = [shape for solid in solids for shape in solid.shapes]
        return cls(shapes, np.concatenate([np.empty((0, 4, 4)), *poses]), np.concatenate([np.empty((0, 3)), *halves]))

    def placed(self, pose: Array) -> "Solid":
        return Solid(self.shapes, pose @ self.poses, self.halves)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest corner (n, 3) of each piece."""
        return _bounds(self.poses, self.halves)

    def mesh(self, piece: int) -> Mesh:
        return tessellated(replace(self.shapes[piece], pose=self.poses[piece]), _SIDES)

    @cached_property
    def vertices(self) -> Array:
        return np.concatenate([self.mesh(piece).vertices for piece in range(len(self.shapes))])


@dataclass(frozen=True)
class Hit:
    """At one `stage` of a motion, the pieces with these two indices are too near."""

    stage: int
    piece: int
    other: int


@dataclass(frozen=True, eq=False)
class Gap:
    """`normal` is the way to move the first piece off the second."""

    piece: int
    other: int
    distance: float
    normal: Array


def first_hit(moving: Solid, poses: Array, still: Solid, margins: Array | float) -> Hit | None:
    """`poses` (stages, n, 4, 4) are those of the moving pieces, and each has to keep its margin."""
    return next(hits(moving, poses, still, margins), None)


def hits(moving: Solid, poses: Array, still: Solid, margins: Array | float) -> Iterator[Hit]:
    """As `first_hit`, with one for each stage that has any."""
    margins = np.zeros(len(moving.shapes)) + margins
    mine, theirs = _near_pairs(moving, poses, still, margins)
    if len(mine):
        yield from _hits(moving, still, mine, theirs, inverse(still.poses[theirs]) @ poses[:, mine], margins[mine])


def first_meeting(solid: Solid, poses: Array, pairs: tuple[Indices, Indices], margin: float) -> Hit | None:
    """Among `pairs` of pieces that all move, each through its `poses` (stages, n, 4, 4)."""
    low, high = _bounds(poses, solid.halves)
    first, second = pairs
    near = ((low[:, first] < high[:, second] + margin) & (low[:, second] < high[:, first] + margin)).all(axis=2)
    first, second = first[near.any(axis=0)], second[near.any(axis=0)]
    if not len(first):
        return None
    relative = inverse(poses[:, second]) @ poses[:, first]
    return next(_hits(solid, solid, first, second, relative, np.full(len(first), margin)), None)


def gaps(first: Solid, second: Solid, limit: float) -> Iterator[Gap]:
    """Between every two pieces that are nearer than `limit`."""
    ends = np.zeros(6)
    for mine, theirs in zip(*_near_pairs(first, first.poses[None], second, np.array(limit)), strict=True):
        there = second.poses[theirs]
        measure = convex.gauge(first.shapes[mine], second.shapes[theirs], max(limit, 0.0) + 0.1, ends)
        relative = inverse(there) @ first.poses[mine]
        distance = length = measure(relative)
        if distance < limit:
            if abs(distance) < 1e-6:  # two that touch exactly show no direction until they are parted
                length = measure(moved(relative, 1e-3 * relative[:3, 3]))
            normal = there[:3, :3] @ (ends[:3] - ends[3:]) / (length or 1.0)
            yield Gap(int(mine), int(theirs), distance, normal)


def least_gap(first: Solid, second: Solid, limit: float) -> Gap | None:
    return min(gaps(first, second, limit), key=lambda gap: gap.distance, default=None)


def _bounds(poses: Array, halves: Array) -> tuple[Array, Array]:
    extents = (np.abs(poses[..., :3, :3]) @ halves[..., None])[..., 0]
    return poses[..., :3, 3] - extents, poses[..., :3, 3] + extents


def _near_pairs(moving: Solid, poses: Array, still: Solid, margins: Array) -> tuple[Indices, Indices]:
    low, high = _bounds(poses, moving.halves)
    room = np.maximum(margins, 0.0)[..., None]
    low, high = low.min(axis=0) - room, high.max(axis=0) + room
    mine, theirs = np.nonzero(((low[:, None] <= still.bounds[1]) & (high[:, None] >= still.bounds[0])).all(axis=2))
    return mine, theirs


def _hits(a: Solid, b: Solid, mine: Indices, theirs: Indices, relative: Array, margins: Array) -> Iterator[Hit]:
    low, high = _bounds(relative, a.halves[mine])
    bounds = np.maximum(low - b.halves[theirs], -high - b.halves[theirs]).max(axis=2) - margins
    is_open = np.ones(len(relative), dtype=bool)
    for pair in np.argsort(bounds.min(axis=0))[: np.count_nonzero(bounds.min(axis=0) < 0)].tolist():
        if not (stages := np.flatnonzero((bounds[:, pair] < 0) & is_open).tolist()):
            continue
        piece, other, margin, way = int(mine[pair]), int(theirs[pair]), margins[pair], relative[:, pair]
        measure, found = convex.gauge(a.shapes[piece], b.shapes[other], margin + _LOOK_AHEAD), []
        # No point of the piece has gone farther than this by each stage.
        steps = np.sqrt(((way[1:, :3] - way[:-1, :3]) ** 2).sum(axis=1)) @ (*a.halves[piece], 1.0)
        travel, clear_until = [0.0, *steps.cumsum().tolist()], -1.0
        for stage in stages:
            if travel[stage] > clear_until:
                if (room := measure(way[stage]) - margin) < 0:
                    found.append(stage)
                clear_until = travel[stage] + room
        is_open[found] = False
        # Only now, as whoever takes a hit may measure something else.
        yield from (Hit(stage, piece, other) for stage in found)
