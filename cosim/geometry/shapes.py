"""The primitive shapes that every simulator has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.geometry.poses import Array, frame, pose

Rgb = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Shape:
    """`size` is the full extent on each axis; cylinders and capsules lie along z. Only solid shapes collide."""

    kind: Literal["box", "cylinder", "capsule", "ellipsoid"]
    size: tuple[float, float, float]
    pose: Array
    colour: Rgb
    solid: bool = False
    opacity: float = 1.0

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


def _span(a: ArrayLike, b: ArrayLike) -> tuple[float, Array]:
    start, end = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    return math.dist(start, end), frame((start + end) / 2, end - start)
