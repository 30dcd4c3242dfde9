"""Triangle meshes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array

Faces = NDArray[np.int64]

_LEAST_THICKNESS = 2e-4
"""A flat set of points is made so many metres thick, as a physics engine needs a volume."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface of (n, 3) vertices and (m, 3) triangles, which run anticlockwise seen from outside."""

    vertices: Array
    faces: Faces

    @classmethod
    def joined(cls, meshes: Sequence["Mesh"]) -> Self:
        starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        faces = [mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]
        return cls(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(faces))

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner of its axis-aligned bounding box, with shape (2, 3)."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def triangles(self) -> Array:
        return self.vertices[self.faces]

    @property
    def volume(self) -> float:
        """The signed volume, which is negative if the mesh is inside out."""
        return float(np.linalg.det(self.triangles - self.bounds.mean(axis=0)).sum() / 6)

    def transformed(self, matrix: Array) -> "Mesh":
        """Return the mesh under a 4 x 4 affine transform, which may scale and mirror."""
        faces = self.faces[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else self.faces
        return Mesh(self.vertices @ matrix[:3, :3].T + matrix[:3, 3], faces)

    def simplified(self, most_faces: int) -> "Mesh":
        """Return the mesh decimated by vertex clustering, on the finest grid that leaves few enough faces."""
        mesh, pitch = self, float(np.ptp(self.bounds, axis=0).max()) / 600
        while len(mesh.faces) > most_faces:
            cells = np.ravel_multi_index(((self.vertices - self.bounds[0]) / pitch).astype(int).T, (602,) * 3)
            _, merged, counts = np.unique(cells, return_inverse=True, return_counts=True)
            vertices = np.column_stack([np.bincount(merged, column) for column in self.vertices.T]) / counts[:, None]
            faces = merged[self.faces]
            mesh = Mesh(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])
            pitch *= max(1.2, np.sqrt(len(mesh.faces) / most_faces))
        return mesh


def hull(points: Array, most_vertices: int = 256) -> Mesh:
    """Return the convex hull of (n, 3) points. If it has too many vertices, those that stick out most are kept."""
    points = thickened(points)
    found = ConvexHull(points)
    if len(found.vertices) > most_vertices:
        points = _outermost(points[found.vertices], most_vertices)
        found = ConvexHull(points)
    faces = np.searchsorted(found.vertices, found.simplices)
    vertices = points[found.vertices]
    inwards = np.einsum("ij,ij->i", area_vectors(vertices[faces]), found.equations[:, :3]) < 0
    faces[inwards] = faces[inwards, ::-1]
    return Mesh(vertices, faces)


def thickened(points: Array) -> Array:
    offsets = points - points.mean(axis=0)
    for axis in np.linalg.eigh(offsets.T @ offsets)[1].T:
        if np.ptp(offsets @ axis) < _LEAST_THICKNESS / 2:
            points = np.concatenate([points + side * _LEAST_THICKNESS / 2 * axis for side in (-1, 1)])
    return points


def area_vectors(triangles: Array) -> Array:
    """Return the outward normal of each of the (n, 3, 3) triangles, scaled to its area."""
    return np.asarray(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2)


def mass_distribution(meshes: Sequence[Mesh]) -> tuple[Array, Array]:
    """Return the centre of mass of closed meshes of one density, and their inertia tensor about it for 1 kg."""
    triangles = Mesh.joined(meshes).triangles
    shares = np.linalg.det(triangles)
    shares /= shares.sum()
    sums = triangles.sum(axis=1)
    centre = shares @ sums / 4
    moments = (np.einsum("t,tki,tkj->ij", shares, triangles, triangles) + (shares * sums.T) @ sums) / 20
    moments -= np.outer(centre, centre)
    return centre, np.trace(moments) * np.eye(3) - moments


def _outermost(points: Array, count: int) -> Array:
    """Choose `count` points, starting from the extremes and adding those farthest outside the hull so far."""
    axes = np.linalg.eigh(np.cov(points.T))[1]
    along = points @ np.column_stack([axes, np.eye(3), axes @ np.array([[1, 1, 1], [1, -1, 1], [1, 1, -1]])])
    kept = np.unique([along.argmin(axis=0), along.argmax(axis=0)])
    while len(kept) < count:
        planes = ConvexHull(points[kept], qhull_options="QJ").equations
        outside = points @ planes[:, :3].T + planes[:, 3]
        farthest = outside.argmax(axis=0)[np.argsort(-outside.max(axis=0))]
        new = [index for index in dict.fromkeys(farthest.tolist()) if index not in kept]
        if not new:
            break
        kept = np.append(kept, new[: min(count - len(kept), len(kept) // 3)])
    return np.asarray(points[kept])
