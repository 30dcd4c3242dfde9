"""The simple volumes that motions are checked with: spheres for what moves, boxes for what stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cosim.cell.blueprint import Shape
from cosim.cell.kinematics import Kinematics
from cosim.cell.poses import Array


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
    """The same spheres at several stages of a motion: `centres` is (stages, n, 3) and `radii` is (n,)."""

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


class Skin:
    """Spheres that cover the solid shapes of a mechanism."""

    def __init__(self, kinematics: Kinematics) -> None:
        self._kinematics = kinematics
        links = kinematics.mechanism.links
        spheres = [
            (index, point, radius)
            for index, link in enumerate(links)
            for shape in link.shapes
            if shape.solid
            for point, radius in _along_axis(shape)
        ]
        self._links = np.array([index for index, _, _ in spheres])
        self._points = np.array([point for _, point, _ in spheres])
        self._radii = np.array([radius for _, _, radius in spheres])
        self._near, self._far = (np.array([links[i].section == s for i in self._links]) for s in ("near", "far"))

    def at(self, q: Array) -> Spheres:
        """For joint values of shape (stages, links)."""
        frames = self._kinematics.frames(q)[:, self._links, :3]
        return Spheres(np.einsum("snij,nj->sni", frames, self._points), self._radii)

    def meets_itself(self, spheres: Spheres) -> bool:
        near, far = (Spheres(spheres.centres[:, mask], self._radii[mask]) for mask in (self._near, self._far))
        return near.meets(far)


def cover(half: Array, poses: Array) -> Spheres:
    """Spheres that cover a box of `half` size at each of the (stages, 4, 4) poses."""
    counts = np.ceil(2 * half / 0.06).astype(int)
    cell = half / counts
    points = np.array(list(product(*map(np.linspace, cell - half, half - cell, counts))))
    centres = points @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    return Spheres(centres, np.full(len(points), np.linalg.norm(cell)))


class Sweep:
    """All the space that one motion passes through, with the stage at which it passes."""

    def __init__(self, pieces: Sequence[tuple[Spheres, Array]]) -> None:
        """Each piece is some spheres, and the motion's stage at each of theirs."""
        self._centres = np.concatenate([spheres.centres.reshape(-1, 3) for spheres, _ in pieces])
        self._radii = np.concatenate([np.tile(spheres.radii, len(stages)) for spheres, stages in pieces])
        self._stages = np.concatenate([np.repeat(stages, len(spheres.radii)) for spheres, stages in pieces])

    def last_stage_near(self, other: "Sweep", margin: float) -> float:
        """The last of this motion's stages within `margin` of any of the other's; -inf if there is none."""
        last = -math.inf
        sizes = np.ceil(other._radii * 100) / 100
        for size in np.unique(sizes):
            tree = KDTree(other._centres[sizes == size])
            gaps, _ = tree.query(self._centres, distance_upper_bound=size + self._radii.max() + margin)
            last = self._stages[gaps < self._radii + size + margin].max(initial=last)
        return float(last)


def _along_axis(shape: Shape) -> list[tuple[Array, float]]:
    radius = shape.size[0] / 2
    length = shape.size[2] - (2 * radius if shape.kind == "capsule" else 0.0)
    count = max(1, math.ceil(length / radius))
    pitch = length / count
    places = (np.arange(count) + 0.5) * pitch - length / 2
    if shape.kind == "capsule":
        places = np.linspace(-length / 2, length / 2, count + 1)
    return [(shape.pose @ np.array([0, 0, z, 1]), math.hypot(radius, pitch / 2)) for z in places]
