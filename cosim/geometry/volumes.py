"""The simple volumes that motions are checked with: spheres for what moves, boxes for what stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape

_COVER_PITCH = 0.06
"""Metres between the spheres that cover a box. They stick out of it by less than half of that."""


@dataclass(frozen=True, eq=False)
class Box:
    name: str
    pose: Array
    half: Array

    @classmethod
    def around(cls, name: str, shape: Shape) -> "Box":
        return cls(name, shape.pose, np.array(shape.size) / 2)

    @property
    def extent(self) -> Array:
        """Half its size along the world's axes."""
        return np.abs(self.pose[:3, :3]) @ self.half

    @property
    def top(self) -> float:
        return float(self.pose[2, 3] + self.extent[2])

    @property
    def bottom(self) -> float:
        return float(self.pose[2, 3] - self.extent[2])

    def distances(self, points: Array) -> Array:
        """From each of the (n, 3) points to the box; 0 inside."""
        outside = np.maximum(np.abs((points - self.pose[:3, 3]) @ self.pose[:3, :3]) - self.half, 0)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", outside, outside)))

    def gaps(self, poses: Array, half: Array) -> Array:
        """At most the distance to a box of `half` size at each of the (n, 4, 4) poses; negative in overlap."""
        offset = (poses[:, :3, 3] - self.pose[:3, 3]) @ self.pose[:3, :3]
        turn = self.pose[:3, :3].T @ poses[:, :3, :3]
        on_mine = np.abs(offset) - self.half - np.abs(turn) @ half
        on_theirs = np.abs(np.einsum("ni,nij->nj", offset, turn)) - half - self.half @ np.abs(turn)
        return np.asarray(np.maximum(on_mine.max(axis=1), on_theirs.max(axis=1)))


@dataclass(frozen=True, eq=False)
class Spheres:
    """The same spheres at several stages of a motion.

    A stage is a point along the motion, such as a knot or a tick. `centres` is (stages, n, 3) and `radii` is (n,).
    """

    centres: Array
    radii: Array

    def first_hit(self, boxes: Sequence[Box], clearance: float) -> Box | None:
        points = self.centres.reshape(-1, 3)
        radii = np.tile(self.radii, len(self.centres)) + clearance
        x, y, z = points.T.copy()
        for box in boxes:
            (cx, cy, cz), (ex, ey, ez) = box.pose[:3, 3], box.extent + radii.max()
            near = np.flatnonzero((np.abs(z - cz) < ez) & (np.abs(y - cy) < ey) & (np.abs(x - cx) < ex))
            if near.size and (box.distances(points[near]) < radii[near]).any():
                return box
        return None

    def gap(self, other: "Spheres") -> float:
        """The least distance between the two at their first stage."""
        return float((cdist(self.centres[0], other.centres[0]) - np.add.outer(self.radii, other.radii)).min())

    def meets(self, other: "Spheres") -> bool:
        """Whether the two overlap at any one stage."""
        offsets = self.centres[:, :, None] - other.centres[:, None]
        return bool((np.einsum("sijk,sijk->sij", offsets, offsets) < np.add.outer(self.radii, other.radii) ** 2).any())


def cover(half: Array, poses: Array) -> Spheres:
    """Spheres that cover a box of `half` size at each of the (stages, 4, 4) poses."""
    counts = np.ceil(2 * half / _COVER_PITCH).astype(int)
    cell = half / counts
    points = np.array(list(product(*map(np.linspace, cell - half, half - cell, counts))))
    centres = points @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    return Spheres(centres, np.full(len(points), np.linalg.norm(cell)))


class SweptVolume:
    """All the space that one motion passes through, with the stage at which it passes."""

    def __init__(self, pieces: Sequence[tuple[Spheres, Array]]) -> None:
        """Each piece is some spheres, and the motion's stage at each of theirs."""
        self._centres = np.concatenate([spheres.centres.reshape(-1, 3) for spheres, _ in pieces])
        self._radii = np.concatenate([np.tile(spheres.radii, len(stages)) for spheres, stages in pieces])
        self._stages = np.concatenate([np.repeat(stages, len(spheres.radii)) for spheres, stages in pieces])

    def last_stage_near(self, other: "SweptVolume", margin: float) -> float:
        """The last of this motion's stages within `margin` of any of the other's; -inf if there is none."""
        last = -math.inf
        sizes = np.ceil(other._radii * 100) / 100
        for size in np.unique(sizes):
            tree = KDTree(other._centres[sizes == size])
            gaps, _ = tree.query(self._centres, distance_upper_bound=size + self._radii.max() + margin)
            last = self._stages[gaps < self._radii + size + margin].max(initial=last)
        return float(last)
