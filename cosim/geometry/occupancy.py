"""Which cells of one fixed grid a motion takes up, and when. It never finds two things apart that touch."""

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
_SLACK = PITCH * math.sqrt(3) / 2
"""Every point is this near to a grid point, so two spheres that touch both reach one when they are so much larger."""
_STRIDES = np.array([1 << 40, 1 << 20, 1])

Cells = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """`cells` are sorted, and `taken` (stages, cells) says which of them each stage takes up."""

    cells: Cells
    taken: Mask

    @classmethod
    def of(cls, stages: int, pieces: Sequence[tuple[Spheres, NDArray[np.intp]]]) -> Self:
        """Each piece is some spheres, with the stage that each of their own is."""
        pieces = [(spheres, own) for spheres, own in pieces if len(own)]
        room = max(spheres.radii.max() for spheres, _ in pieces) + _SLACK + 2 * PITCH
        low = np.floor((np.min([s.centres.min(axis=(0, 1)) for s, _ in pieces], axis=0) - room) / PITCH).astype(int)
        high = np.ceil((np.max([s.centres.max(axis=(0, 1)) for s, _ in pieces], axis=0) + room) / PITCH).astype(int)
        shape = high - low + 1
        strides, size = np.array([shape[1] * shape[2], shape[2], 1]), int(shape.prod())
        grid = np.zeros(stages * size, dtype=bool)
        for spheres, own in pieces:
            radii = (spheres.radii + _SLACK) / PITCH
            classes = np.ceil(2 * radii) / 2
            for largest in np.unique(classes):
                chosen, stencil = classes == largest, _stencil(float(largest))
                points = spheres.centres[:, chosen].reshape(-1, 3) / PITCH - low
                rest = (points - (nearest := np.rint(points))).astype(np.float32)
                limits = np.tile(radii[chosen] ** 2, len(own)) - (rest**2).sum(axis=1)
                inside = (stencil**2).sum(axis=1) - 2 * rest @ stencil.T < limits[:, None].astype(np.float32)
                middles = nearest.astype(int) @ strides + np.repeat(own, chosen.sum()) * size
                grid[(middles[:, None] + stencil.astype(int) @ strides)[inside]] = True
        taken = grid.reshape(stages, size)
        used = np.flatnonzero(taken.any(axis=0))
        return cls((np.column_stack(np.unravel_index(used, shape)) + low) @ _STRIDES, taken[:, used])

    def meetings(self, other: "Occupancy") -> Mask:
        """For each of its stages and each of the other's, whether they share a cell."""
        _, mine, theirs = np.intersect1d(self.cells, other.cells, assume_unique=True, return_indices=True)
        return np.asarray(self.taken[:, mine].astype(np.float32) @ other.taken[:, theirs].T.astype(np.float32) > 0)


@lru_cache(maxsize=64)
def _stencil(radius: float) -> Array:
    """The offsets that a sphere can reach from anywhere in a cell."""
    span = range(-math.ceil(radius + 0.5), math.ceil(radius + 0.5) + 1)
    offsets = np.array(list(product(span, repeat=3)), dtype=np.float32)
    return np.asarray(offsets[np.linalg.norm(np.maximum(np.abs(offsets) - 0.5, 0), axis=1) < radius])
