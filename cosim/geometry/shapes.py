"""The shapes that every simulator has: triangle meshes, and primitives with their tessellation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array, frame, inverse, pose

Kind = Literal["box", "cylinder", "capsule", "ellipsoid", "mesh"]
Rgb = tuple[float, float, float]
Faces = NDArray[np.int64]

_LEAST_THICKNESS = 2e-4
"""A flat set of points is made so many metres thick, as a physics engine needs a volume."""
_LATITUDES = np.radians(np.arange(0, 91, 22.5))
_BOX = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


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


@dataclass(frozen=True, eq=False)
class Shape:
    """A primitive or a mesh. Only `solid` shapes collide.

    `size` is the full extent along each axis, and cylinders and capsules lie along z. A `mesh` fills the box of that
    size, and is convex if it is solid.
    """

    kind: Kind
    size: tuple[float, float, float]
    pose: Array
    colour: Rgb
    solid: bool = False
    opacity: float = 1.0
    mesh: Mesh | None = None

    def placed(self, parent: Array) -> "Shape":
        return replace(self, pose=parent @ self.pose)


def box(size: Sequence[float], at: ArrayLike, colour: Rgb, *, solid: bool = False) -> Shape:
    return Shape("box", (size[0], size[1], size[2]), pose(at), colour, solid)


def ellipsoid(size: Sequence[float], at: ArrayLike, colour: Rgb) -> Shape:
    return Shape("ellipsoid", (size[0], size[1], size[2]), pose(at), colour)


def cylinder(a: ArrayLike, b: ArrayLike, radius: float, colour: Rgb, *, solid: bool = False) -> Shape:
    length, middle = _segment(a, b)
    return Shape("cylinder", (2 * radius, 2 * radius, length), middle, colour, solid)


def capsule(a: ArrayLike, b: ArrayLike, radius: float, colour: Rgb, *, solid: bool = False) -> Shape:
    """Return the shape of all points within `radius` of the segment from `a` to `b`."""
    length, middle = _segment(a, b)
    return Shape("capsule", (2 * radius, 2 * radius, length + 2 * radius), middle, colour, solid)


def surface(mesh: Mesh, colour: Rgb) -> Shape:
    """Return a mesh as a shape that is seen and does not collide."""
    return _boxed(mesh, np.eye(3), colour)


def collider(convex: Mesh) -> Shape:
    """Return a convex mesh as a shape that collides unseen, framed by its own or its principal axes: the tighter."""
    own = np.linalg.eigh(np.cov(convex.vertices.T))[1]
    boxed = (_boxed(convex, axes, (0, 0, 0)) for axes in (np.eye(3), own * np.sign(np.linalg.det(own))))
    return replace(min(boxed, key=lambda shape: round(math.prod(shape.size), 12)), solid=True, opacity=0.0)


def _boxed(mesh: Mesh, axes: Array, colour: Rgb) -> Shape:
    along = mesh.vertices @ axes
    low, high = along.min(axis=0), along.max(axis=0)
    placed = pose(axes @ (low + high) / 2)
    placed[:3, :3] = axes
    x, y, z = (high - low).tolist()
    return Shape("mesh", (x, y, z), placed, colour, mesh=mesh.transformed(inverse(placed)))


def _segment(a: ArrayLike, b: ArrayLike) -> tuple[float, Array]:
    start, end = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    return math.dist(start, end), frame((start + end) / 2, end - start)


def merged(shapes: Iterable[Shape], sides: int = 16) -> Mesh:
    """Return the shapes as one triangle mesh."""
    return Mesh.joined([tessellated(shape, sides) for shape in shapes])


def tessellated(shape: Shape, sides: int = 16) -> Mesh:
    """Return a shape as a triangle mesh, in the frame that its pose is given in. A round one gets so many `sides`."""
    return (shape.mesh or _primitive(shape.kind, shape.size, sides)).transformed(shape.pose)


@lru_cache(maxsize=1024)
def _primitive(kind: str, size: tuple[float, float, float], sides: int) -> Mesh:
    if kind == "box":
        return Mesh(_BOX * size, _triangles(_BOX_FACES))
    # A profile of (share of the radius, height), from bottom to top, turned about z.
    x, y, z = (each / 2 for each in size)
    if kind == "cylinder":
        upper = np.array([(1.0, z), (0.0, z)])
    else:
        dome = x if kind == "capsule" else z
        upper = np.column_stack([np.cos(_LATITUDES), z - dome + dome * np.sin(_LATITUDES)])
    profile = np.concatenate([(upper * (1, -1))[::-1], upper[1:] if upper[0, 1] == 0 else upper])
    turns = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    points = np.array([(x * r * np.cos(turn), y * r * np.sin(turn), h) for r, h in profile for turn in turns])
    grid = np.arange(len(points)).reshape(-1, sides)
    grid[0], grid[-1] = grid[0, 0], grid[-1, 0]  # each end is one point
    following = np.roll(grid, -1, axis=1)
    faces = _triangles(np.stack([grid[:-1], following[:-1], following[1:], grid[1:]], axis=-1).reshape(-1, 4))
    return Mesh(points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _triangles(quads: Faces) -> Faces:
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
