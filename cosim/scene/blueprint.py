"""What a simulator has to build, in terms that every simulator has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape
from cosim.robots.mechanism import Mechanism

TICK = 0.05
"""Seconds between two commands to a simulator."""

FRICTION = 0.8


@dataclass(frozen=True, eq=False)
class Body:
    """A dynamic part, with its frame at the centre of its bounding box.

    `radius` is half its least side, and `inertia` a matrix about its centre of mass. `label` is made only for pictures.
    """

    name: str
    pose: Array
    radius: float
    mass: float
    centre_of_mass: Array
    inertia: Array
    colliders: Sequence[Shape]
    shapes: Sequence[Shape]
    label: Callable[[], list[Shape]]

    @property
    def can_roll(self) -> bool:
        return self.colliders[0].kind != "box"


@dataclass(frozen=True, eq=False)
class Blueprint:
    name: str
    fixtures: dict[str, list[Shape]]
    mechanisms: Sequence[Mechanism]
    parts: Sequence[Body]
    ghosts: dict[str, list[Shape]]
    """By task, what shows its goal, in the world's frame."""
    camera: Array
    """Looks along its z axis, with y up in the picture."""
    fov: float
    """Vertical, in radians."""
