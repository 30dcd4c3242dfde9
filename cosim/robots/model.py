"""What cosim needs to know of a model of arm, and of a gripper. Lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Rgb, Shape
from cosim.robots.mechanism import Link

ACCENT: Rgb = (1.0, 0.0, 1.0)
"""Stands for the colour that a scene gives the arm."""
DARK: Rgb = (0.13, 0.13, 0.15)
METAL: Rgb = (0.72, 0.74, 0.77)


@dataclass(frozen=True, eq=False)
class Gripper:
    """Its poses are in the flange's frame, whose z axis points away from the arm.

    Attributes:
        fingers: Their parents count among the fingers; None is the flange. A suction cup has none.
        tool: It approaches along this frame's z axis, and closes along its x axis.
        opening: The widest part that it holds. For a suction cup, the cup's diameter.
        gaps: Distances between the fingertips, rising, at which the fingers have the joint `values` (gaps, fingers).
        rest_gap: While it holds nothing.
    """

    name: str
    palm: Sequence[Shape]
    fingers: Sequence[Link]
    tool: Array
    opening: float
    gaps: Array = field(default_factory=lambda: np.zeros(1))
    values: Array = field(default_factory=lambda: np.zeros((1, 0)))
    rest_gap: float = 0.0

    def joints(self, gap: float) -> Array:
        """The fingers' values that leave that gap between their tips, or as near it as they can."""
        return np.array([np.interp(gap, self.gaps, column) for column in self.values.T])


@dataclass(frozen=True, eq=False)
class ArmModel:
    """A serial arm, on a base whose z axis points up.

    Attributes:
        links: From the base outwards. Their parents do not count, as each hangs on the one before.
        flange: A pose on the last link.
        payload: In kilograms; None if it is not known.
        gripper: The one that comes with it.
        ready: Joint values to wait at. They are searched for if there are none.
        posture: Joint values that spare freedom is spent on staying near, each with its weight.
        self_pairs: The links that can meet: 0 is the base, and the fingers count as the last link. They are found by
            sampling if there are none.
    """

    name: str
    base: Sequence[Shape]
    links: Sequence[Link]
    flange: Array
    payload: float | None
    gripper: Gripper | None = None
    ready: Sequence[float] = ()
    posture: Sequence[tuple[float, float]] = ()
    self_pairs: Sequence[tuple[int, int]] = ()
