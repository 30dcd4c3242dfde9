"""What a simulator has to build, in terms that every simulator has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape
from cosim.robots.mechanism import Mechanism

TICK = 0.05
"""Seconds between two commands to a simulator."""

FRICTION = 0.8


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
