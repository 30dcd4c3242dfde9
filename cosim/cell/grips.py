"""Where grippers can hold a part."""

from dataclasses import dataclass

import numpy as np

from cosim.cell.carrying import NoMotionError
from cosim.cell.models.jaco2 import FINGERTIP_DEPTH, MAX_GRIP
from cosim.cell.poses import Array, frame

_DEPTH = 0.02
_ABOVE_SUPPORT = 0.013


@dataclass(frozen=True, eq=False)
class Grip:
    tool: Array
    """The tool's pose in the part's frame. It approaches along its z axis and closes along its x axis."""
    width: float


def grips(half: Array, crew: int) -> list[tuple[Grip, ...]]:
    """The ways for one arm to hold a part from above, or for two to hold opposite edges, best first."""
    found = _from_above(half) if crew == 1 else _by_the_edges(half)
    if not (fitting := [each for each in found if each[0].width <= MAX_GRIP]):
        raise NoMotionError(f"the gripper opens {MAX_GRIP:g} m and the part needs {found[0][0].width:g} m")
    return fitting


def _from_above(half: Array) -> list[tuple[Grip, ...]]:
    depth = min(_DEPTH, 2 * half[2] - FINGERTIP_DEPTH - _ABOVE_SUPPORT)
    return [
        (Grip(frame((0, 0, half[2] - depth), (0, 0, -1), np.eye(3)[axis]), 2 * half[axis]),)
        for axis in sorted((1, 0), key=lambda axis: half[axis])
    ]


def _by_the_edges(half: Array) -> list[tuple[Grip, ...]]:
    def edge(outwards: Array) -> Grip:
        return Grip(frame(outwards * (half - _DEPTH), -outwards, (0, 0, 1)), 2 * half[2])

    return [
        (edge(side * np.eye(3)[axis]), edge(-side * np.eye(3)[axis]))
        for axis in sorted((0, 1), key=lambda axis: -half[axis])
        for side in (1, -1)
    ]
