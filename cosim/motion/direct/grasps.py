"""The usual ways to hold a box."""

from collections.abc import Sequence

import numpy as np

from cosim.geometry.poses import Array, frame
from cosim.motion import tuning
from cosim.motion.arm_motion import Grasp
from cosim.motion.refusal import NoMotionError
from cosim.robots.arm import SerialArm


def grasps(half: Array, arms: Sequence[SerialArm]) -> list[tuple[Grasp, ...]]:
    """For one arm from above, or for two at opposite edges, best first."""
    opening = min(arm.gripper.opening for arm in arms)
    found = _from_above(half, arms[0]) if len(arms) == 1 else _by_the_edges(half)
    if not (fitting := [each for width, each in found if width <= opening]):
        raise NoMotionError(f"the gripper opens {opening:g} m and the part needs {found[0][0]:g} m")
    return fitting


def _across(tool: Array, width: float) -> Grasp:
    return Grasp(tool, width + tuning.CLOSED_MARGIN, width + tuning.OPEN_MARGINS[0])


def _from_above(half: Array, arm: SerialArm) -> list[tuple[float, tuple[Grasp, ...]]]:
    tips = round(arm.tip_depth(arm.gripper.rest_gap), 3)
    depth = min(tuning.GRASP_DEPTH, 2 * half[2] - tips - tuning.FINGERS_ABOVE_SUPPORT)
    return [
        (2 * half[axis], (_across(frame((0, 0, half[2] - depth), (0, 0, -1), np.eye(3)[axis]), 2 * half[axis]),))
        for axis in sorted((1, 0), key=lambda axis: half[axis])
    ]


def _by_the_edges(half: Array) -> list[tuple[float, tuple[Grasp, ...]]]:
    def edge(outwards: Array) -> Grasp:
        return _across(frame(outwards * (half - tuning.GRASP_DEPTH), -outwards, (0, 0, 1)), 2 * half[2])

    return [
        (2 * half[2], (edge(side * np.eye(3)[axis]), edge(-side * np.eye(3)[axis])))
        for axis in sorted((0, 1), key=lambda axis: -half[axis])
        for side in (1, -1)
    ]
