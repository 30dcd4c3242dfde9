"""A whole pick and place by one arm, or by two in step, timed tick by tick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.volumes import SweptVolume, cover
from cosim.motion import tuning
from cosim.motion.arm_path import JointPath, may_reach, plan_path
from cosim.motion.grasps import Grasp, grasps
from cosim.motion.transfer import NoMotionError, Transfer, through
from cosim.robots.arm import TrackArm
from cosim.scene.blueprint import TICK
from cosim.scene.description import Motion


@dataclass(frozen=True, eq=False)
class ArmMotion:
    """Stages are ticks. `ticks` holds the (fractional) tick of each knot, which the arms share."""

    arms: Sequence[TrackArm]
    paths: Sequence[JointPath]
    ticks: Array
    half: Array
    way: Array

    @property
    def length(self) -> int:
        return math.ceil(self.ticks.item(-1))

    @property
    def duration(self) -> float:
        return self.length * TICK

    @property
    def grasp_tick(self) -> int:
        return math.ceil(self.ticks.item(self.paths[0].grasp)) + 2

    @property
    def release_tick(self) -> int:
        return math.ceil(self.ticks.item(self.paths[0].release)) + 2

    @cached_property
    def joints(self) -> dict[str, Array]:
        """For each arm, its joint values (length + 1, links) at every tick."""
        ticks = np.arange(self.length + 1)
        return {
            arm.name: np.column_stack([np.interp(ticks, self.ticks, column) for column in path.knots.T])
            for arm, path in zip(self.arms, self.paths, strict=True)
        }

    @cached_property
    def volume(self) -> SweptVolume:
        # A knot's space is only given up once the next knot is reached.
        left_at = np.append(self.ticks[1:], self.ticks[-1])
        pieces = [(arm.skin.at(path.knots), left_at) for arm, path in zip(self.arms, self.paths, strict=True)]
        carried = left_at[self.paths[0].grasp + 1 : self.paths[0].release + 1]
        return SweptVolume([*pieces, (cover(self.half, self.way), carried)])


def plan_arm_motion(arms: Sequence[TrackArm], transfer: Transfer, limits: Motion) -> ArmMotion:
    """The lowest clear motion. Raises `NoMotionError` with the reason if there is none."""
    ends = np.array([transfer.start, transfer.goal])
    grasp_sets = [
        grasp_set
        for grasp_set in grasps(transfer.half, [arm.model.gripper for arm in arms])
        if all(may_reach(arm, ends @ grasp.tool) for arm, grasp in zip(arms, grasp_set, strict=True))
    ]
    if not grasp_sets:
        raise NoMotionError("its start or its goal is out of reach")
    failures = []
    for corners in transfer.corners(tuning.ARM_LIFTS):
        for grasp_set in grasp_sets:
            try:
                return _motion(arms, grasp_set, transfer, through(corners), limits)
            except NoMotionError as failure:
                failures.append(failure)
    raise failures[0]


def _motion(
    arms: Sequence[TrackArm], grasp_set: Sequence[Grasp], transfer: Transfer, way: Array, limits: Motion
) -> ArmMotion:
    paths = [plan_path(arm, transfer, way, grasp, limits.clearance) for arm, grasp in zip(arms, grasp_set, strict=True)]
    if len(arms) == 2 and arms[0].skin.at(paths[0].knots).meets(arms[1].skin.at(paths[1].knots)):
        raise NoMotionError("the two arms would hit each other")
    seconds = np.max([_seconds(arm, path.knots, limits) for arm, path in zip(arms, paths, strict=True)], axis=0)
    seconds[[paths[0].grasp, paths[0].release]] = tuning.GRASP_SECONDS
    return ArmMotion(arms, paths, np.append(0.0, np.cumsum(seconds)) / TICK, transfer.half, way)


def _seconds(arm: TrackArm, knots: Array, limits: Motion) -> Array:
    """From each knot to the next: as the tool's speeds ask, unless a joint's limit needs longer."""
    tools = arm.kinematics.tool(knots)
    travel = np.linalg.norm(np.diff(tools[:, :3, 3], axis=0), axis=1)
    cosine = (np.einsum("nij,nij->n", tools[1:, :3, :3], tools[:-1, :3, :3]) - 1) / 2
    joints = (np.abs(np.diff(knots, axis=0)) / arm.kinematics.speeds).max(axis=1)
    turning = np.arccos(np.clip(cosine, -1, 1)) / limits.turn_speed
    return np.asarray(np.max([travel / limits.speed, turning, joints], axis=0))
