"""Bounding volumes for quick, conservative answers: boxes for what stands, and spheres and voxels for what moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cosim.geometry.poses import Array, moved
from cosim.geometry.shapes import Shape, box
from cosim.geometry.solids import Solid

_COVER_PITCH = 0.06
"""The spheres that cover a box are so many metres apart. They stick out of it by less than half of that."""
PITCH = 0.035
"""The side of a cell of the voxel grid, in metres."""
_SLACK = PITCH * math.sqrt(3) / 2
"""Every point is this near a grid point, so two spheres that touch share one once they are this much larger."""
_STRIDES = np.array([1 << 40, 1 << 20, 1])

Cells = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Box:
    """An oriented bounding box of `half` size. If the thing is no box, `content` is its shape in the box's frame."""

    name: str
    pose: Array
    half: Array
    content: Solid | None = None

    @classmethod
    def around(cls, name: str, shape: Shape) -> "Box":
        content = None if shape.kind == "box" else Solid.of([replace(shape, pose=np.eye(4))])
        return cls(name, shape.pose, np.array(shape.size) / 2, content)

    def at(self, pose: Array) -> "Box":
        return Box(self.name, pose, self.half, self.content)

    def shifted(self, offset: ArrayLike) -> "Box":
        return self.at(moved(self.pose, offset))

    @property
    def own_solid(self) -> Solid:
        """The real shape, in the box's frame."""
        return self.content or _plain_box(*self.half.tolist())

    @cached_property
    def solid(self) -> Solid:
        """The real shape, in the world's frame."""
        return self.own_solid.placed(self.pose)

    def is_near(self, other: "Box", gap: float) -> bool:
        """Return False only if the two are surely more than `gap` metres apart."""
        return bool((np.abs(self.pose[:3, 3] - other.pose[:3, 3]) <= self.extent + other.extent + gap).all())

    @cached_property
    def extent(self) -> Array:
        """Half the size of its axis-aligned bounding box."""
        return np.abs(self.pose[:3, :3]) @ self.half

    @property
    def top(self) -> float:
        rise = (self.content.vertices @ self.pose[2, :3]).max() if self.content else self.extent[2]
        return float(self.pose[2, 3] + rise)

    @property
    def bottom(self) -> float:
        drop = -(self.content.vertices @ self.pose[2, :3]).min() if self.content else self.extent[2]
        return float(self.pose[2, 3] - drop)

    def distances(self, points: Array) -> Array:
        """Return the distance from each of the (n, 3) points to the box, which is 0 inside."""
        outside = np.maximum(np.abs((points - self.pose[:3, 3]) @ self.pose[:3, :3]) - self.half, 0)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", outside, outside)))

    def gaps(self, poses: Array, half: Array) -> Array:
        """Return a lower bound on the signed distance to a box of `half` size at each of the (n, 4, 4) poses."""
        offset = (poses[:, :3, 3] - self.pose[:3, 3]) @ self.pose[:3, :3]
        turn = self.pose[:3, :3].T @ poses[:, :3, :3]
        on_mine = np.abs(offset) - self.half - np.abs(turn) @ half
        on_theirs = np.abs(np.einsum("ni,nij->nj", offset, turn)) - half - self.half @ np.abs(turn)
        return np.asarray(np.maximum(on_mine.max(axis=1), on_theirs.max(axis=1)))


@lru_cache(maxsize=1024)
def _plain_box(*half: float) -> Solid:
    return Solid.of([box([2 * each for each in half], (0, 0, 0), (0, 0, 0))])


@dataclass(frozen=True, eq=False)
class Spheres:
    """The same n spheres at each stage of a motion. `centres` has shape (stages, n, 3), and `radii` (n,)."""

    centres: Array
    radii: Array

    def first_hit(self, boxes: Sequence[Box], clearance: float) -> Box | None:
        """Return the first box that a sphere comes within `clearance` of at any stage, if there is one."""
        if not boxes:
            return None
        # Most boxes lie outside the bounds of every sphere's whole motion.
        room = (self.radii + clearance)[:, None]
        low, high = self.centres.min(axis=0) - room, self.centres.max(axis=0) + room
        middles, extents = np.array([each.pose[:3, 3] for each in boxes]), np.array([each.extent for each in boxes])
        near = ((low < (middles + extents)[:, None]) & (high > (middles - extents)[:, None])).all(axis=2)
        for index in np.flatnonzero(near.any(axis=1)).tolist():
            centres = self.centres[:, near[index]]
            distances = boxes[index].distances(centres.reshape(-1, 3)).reshape(centres.shape[:2])
            if (distances < room[near[index], 0]).any():
                return boxes[index]
        return None

    def gap(self, other: "Spheres") -> float:
        """Return the least distance between the two sets at their first stage."""
        return float((cdist(self.centres[0], other.centres[0]) - np.add.outer(self.radii, other.radii)).min())

    def gaps(self, other: "Spheres") -> Array:
        """Return the least distance at each of these spheres' stages to the other set at its first."""
        between = (cdist(self.centres.reshape(-1, 3), other.centres[0]) - other.radii).min(axis=1)
        return np.asarray((between.reshape(self.centres.shape[:2]) - self.radii).min(axis=1))

    def meets(self, other: "Spheres") -> bool:
        """Return whether the two sets overlap at any one stage."""
        mine, theirs = self.centres - self.centres[:, :1], other.centres - self.centres[:, :1]
        squares = (
            (mine**2).sum(axis=2)[:, :, None] + (theirs**2).sum(axis=2)[:, None] - 2 * mine @ theirs.swapaxes(1, 2)
        )
        return bool((squares < np.add.outer(self.radii, other.radii) ** 2).any())


def cover(half: Array, poses: Array) -> Spheres:
    """Return spheres that cover a box of `half` size at each of the (stages, 4, 4) poses."""
    counts = np.ceil(2 * half / _COVER_PITCH).astype(int)
    cell = half / counts
    points = np.array(list(product(*map(np.linspace, cell - half, half - cell, counts))))
    centres = points @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    return Spheres(centres, np.full(len(points), np.linalg.norm(cell)))


class SweptVolume:
    """The space that a motion passes through. Each piece is some spheres, with the motion's stage at each of theirs."""

    def __init__(self, pieces: Sequence[tuple[Spheres, Array]]) -> None:
        self._centres = np.concatenate([spheres.centres.reshape(-1, 3) for spheres, _ in pieces])
        self._radii = np.concatenate([np.tile(spheres.radii, len(stages)) for spheres, stages in pieces])
        self._stages = np.concatenate([np.repeat(stages, len(spheres.radii)) for spheres, stages in pieces])

    def last_stage_near(self, other: "SweptVolume", margin: float) -> float:
        """Return this motion's last stage within `margin` metres of the other's volume, or -inf if it has none."""
        last = -math.inf
        mine, theirs = self._near(other, margin), other._near(self, margin)
        centres, radii, sizes = self._centres[mine], self._radii[mine], np.ceil(other._radii[theirs] * 100) / 100
        for size in np.unique(sizes) if len(radii) else ():
            tree = KDTree(other._centres[theirs][sizes == size], balanced_tree=False)
            gaps, _ = tree.query(centres, distance_upper_bound=size + radii.max() + margin)
            last = self._stages[mine][gaps < radii + size + margin].max(initial=last)
        return float(last)

    def _near(self, other: "SweptVolume", margin: float) -> Mask:
        """Return which spheres reach the other's bounding box, with 1 cm to spare as radii are rounded up."""
        (low, high), room = other._bounds, (self._radii + margin + 0.01)[:, None]
        return np.asarray(((self._centres + room > low) & (self._centres - room < high)).all(axis=1))

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        return (self._centres - self._radii[:, None]).min(axis=0), (self._centres + self._radii[:, None]).max(axis=0)


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The sorted ids of the `cells` that a motion passes through. `taken` (stages, cells) says which at each stage.

    The cells are those of one fixed voxel grid, and two things that touch always share one.
    """

    cells: Cells
    taken: Mask

    @classmethod
    def of(cls, stages: int, pieces: Sequence[tuple[Spheres, NDArray[np.intp]]]) -> Self:
        """Rasterise a motion. Each piece is some spheres, with the motion's stage at each of theirs."""
        pieces = [(spheres, own) for spheres, own in pieces if len(own)]
        room = max(spheres.radii.max() for spheres, _ in pieces) + _SLACK + 2 * PITCH
        low = np.floor((np.min([s.centres.min(axis=(0, 1)) for s, _ in pieces], axis=0) - room) / PITCH).astype(int)
        high = np.ceil((np.max([s.centres.max(axis=(0, 1)) for s, _ in pieces], axis=0) + room) / PITCH).astype(int)
        shape = high - low + 1
        strides, reached = np.array([shape[1] * shape[2], shape[2], 1]), []
        for spheres, own in pieces:
            radii = (spheres.radii + _SLACK) / PITCH
            classes = np.ceil(4 * radii) / 4
            for largest in np.unique(classes):
                chosen, stencil = classes == largest, _stencil(float(largest))
                points = spheres.centres[:, chosen].reshape(-1, 3) / PITCH - low
                rest = (points - (nearest := np.rint(points))).astype(np.float32)
                limits = (np.tile(radii[chosen] ** 2, len(own)) - (rest**2).sum(axis=1)).astype(np.float32)
                inside = np.column_stack([-2 * rest, np.ones_like(limits), -limits]) @ stencil.T < 0
                cells = (nearest @ strides).astype(np.int32)[:, None] + (stencil[:, :3] @ strides).astype(np.int32)
                reached.append((cells[inside], own, inside.reshape(len(own), -1).sum(axis=1)))
        is_used = np.zeros(shape.prod(), dtype=bool)
        for cells, *_ in reached:
            is_used[cells] = True
        used, columns = np.flatnonzero(is_used), np.cumsum(is_used, dtype=np.int32) - 1
        taken = np.zeros(stages * len(used), dtype=bool)
        for cells, own, counts in reached:
            taken[np.repeat(own * len(used), counts) + columns[cells]] = True
        return cls((np.column_stack(np.unravel_index(used, shape)) + low) @ _STRIDES, taken.reshape(stages, -1))

    def meetings(self, other: "Occupancy") -> Mask:
        """Return a (stages, other's stages) mask of the pairs of stages that share a cell."""
        _, mine, theirs = np.intersect1d(self.cells, other.cells, assume_unique=True, return_indices=True)
        return np.asarray(self.taken[:, mine].astype(np.float32) @ other.taken[:, theirs].T.astype(np.float32) > 0)


@lru_cache(maxsize=64)
def _stencil(radius: float) -> Array:
    """Return the offsets that a sphere can reach from anywhere in a cell, as rows of x, y, z, their square and 1."""
    span = range(-math.ceil(radius + 0.5), math.ceil(radius + 0.5) + 1)
    offsets = np.array(list(product(span, repeat=3)), dtype=np.float32)
    offsets = offsets[np.linalg.norm(np.maximum(np.abs(offsets) - 0.5, 0), axis=1) < radius]
    return np.column_stack([offsets, (offsets**2).sum(axis=1), np.ones_like(offsets[:, 0])])
