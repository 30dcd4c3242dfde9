"""Where grippers can hold a part."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array, frame
from cosim.motion import tuning
from cosim.motion.transfer import NoMotionError
from cosim.robots.arm import Gripper


@dataclass(frozen=True, eq=False)
class Grasp:
    tool: Array
    """The tool's pose in the part's frame. It approaches along its z axis and closes along its x axis."""
    width: float


def grasps(half: Array, grippers: Sequence[Gripper]) -> list[tuple[Grasp, ...]]:
    """The ways for one arm to hold a part from above, or for two to hold opposite edges, best first."""
    opening = min(gripper.max_opening for gripper in grippers)
    found = _from_above(half, grippers[0]) if len(grippers) == 1 else _by_the_edges(half)
    if not (fitting := [each for each in found if each[0].width <= opening]):
        raise NoMotionError(f"the gripper opens {opening:g} m and the part needs {found[0][0].width:g} m")
    return fitting


def _from_above(half: Array, gripper: Gripper) -> list[tuple[Grasp, ...]]:
    depth = min(tuning.GRASP_DEPTH, 2 * half[2] - gripper.fingertip_depth - tuning.FINGERS_ABOVE_SUPPORT)
    return [
        (Grasp(frame((0, 0, half[2] - depth), (0, 0, -1), np.eye(3)[axis]), 2 * half[axis]),)
        for axis in sorted((1, 0), key=lambda axis: half[axis])
    ]


def _by_the_edges(half: Array) -> list[tuple[Grasp, ...]]:
    def edge(outwards: Array) -> Grasp:
        return Grasp(frame(outwards * (half - tuning.GRASP_DEPTH), -outwards, (0, 0, 1)), 2 * half[2])

    return [
        (edge(side * np.eye(3)[axis]), edge(-side * np.eye(3)[axis]))
        for axis in sorted((0, 1), key=lambda axis: -half[axis])
        for side in (1, -1)
    ]
