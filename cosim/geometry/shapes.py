"""The shapes that every simulator has, and their tessellation into triangles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.geometry.meshes import Faces, Mesh
from cosim.geometry.poses import Array, frame, inverse, pose

Rgb = tuple[float, float, float]
_LATITUDES = np.radians(np.arange(0, 91, 22.5))
_BOX = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


@dataclass(frozen=True, eq=False)
class Shape:
    """A primitive or a mesh. Only `solid` shapes collide.

    `size` is the full extent along each axis, and cylinders and capsules lie along z. A `mesh` fills the box of that
    size, and is convex if it is solid.
    """

    kind: Literal["box", "cylinder", "capsule", "ellipsoid", "mesh"]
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
