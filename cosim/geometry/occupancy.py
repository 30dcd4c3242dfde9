"""Swept volumes on one fixed voxel grid. They are conservative: two things that touch always share a cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Spheres

PITCH = 0.035
"""The side of a cell, in metres."""
_SLACK = PITCH * math.sqrt(3) / 2
"""Every point is this near a grid point, so two spheres that touch share one once they are this much larger."""
_STRIDES = np.array([1 << 40, 1 << 20, 1])

Cells = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The sorted ids of the `cells` that a motion passes through. `taken` (stages, cells) says which at each stage."""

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
