"""The shapes that every simulator has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import Array, frame, inverse, pose

Rgb = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Shape:
    """`size` is the full extent on each axis; cylinders and capsules lie along z. Only solid shapes collide.

    A `mesh` fills the box of that size, and is convex if it is solid.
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
    length, middle = _span(a, b)
    return Shape("cylinder", (2 * radius, 2 * radius, length), middle, colour, solid)


def capsule(a: ArrayLike, b: ArrayLike, radius: float, colour: Rgb, *, solid: bool = False) -> Shape:
    """Everything within `radius` of the line from `a` to `b`."""
    length, middle = _span(a, b)
    return Shape("capsule", (2 * radius, 2 * radius, length + 2 * radius), middle, colour, solid)


def sphere(at: ArrayLike, radius: float, colour: Rgb, *, solid: bool = False) -> Shape:
    return Shape("ellipsoid", (2 * radius,) * 3, pose(at), colour, solid)


def surface(mesh: Mesh, colour: Rgb) -> Shape:
    """A mesh that is only seen."""
    return _boxed(mesh, np.eye(3), colour)


def collider(convex: Mesh) -> Shape:
    """A mesh that is not seen, in the smaller of two boxes: along the axes that it has, or its own."""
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


def _span(a: ArrayLike, b: ArrayLike) -> tuple[float, Array]:
    start, end = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    return math.dist(start, end), frame((start + end) / 2, end - start)
