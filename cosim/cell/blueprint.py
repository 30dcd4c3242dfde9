"""What a simulator has to build, in terms that every simulator has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim.cell.poses import Array, frame, pose

TICK = 0.05
"""Seconds between two commands to a world."""

FRICTION = 0.8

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


@dataclass(frozen=True, eq=False)
class Link:
    """A body that slides along or turns about the z axis of `origin`, a pose in its parent link's frame."""

    name: str
    parent: int | None
    origin: Array
    joint: Literal["slide", "turn"]
    speed: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    shapes: Sequence[Shape] = ()
    section: Literal["near", "middle", "far"] = "middle"
    """Within one mechanism, only near and far links can meet."""


@dataclass(frozen=True, eq=False)
class Mechanism:
    """An arm on its track, or a hand. Parents come before their children; `tool` is a pose on `tool_link`."""

    name: str
    links: Sequence[Link]
    tool_link: int
    tool: Array
    home: Array


@dataclass(frozen=True, eq=False)
class Body:
    """A dynamic part, with its frame at the centre of `collider`. `ghost` shows the goal, in world frame."""

    name: str
    pose: Array
    mass: float
    collider: Shape
    shapes: Sequence[Shape]
    ghost: Sequence[Shape]

    @property
    def inertia(self) -> Array:
        """The principal moments, as of a solid box."""
        squares = np.square(self.collider.size)
        return np.asarray(self.mass * (squares.sum() - squares) / 12)


@dataclass(frozen=True, eq=False)
class Blueprint:
    name: str
    fixtures: dict[str, list[Shape]]
    mechanisms: Sequence[Mechanism]
    parts: Sequence[Body]
    camera: Array
    """Looks along its z axis, with y up in the picture."""
    fov: float
    """Vertical, in radians."""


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
