"""The path of a pick and place: waypoints with no times yet. The direct planner and the search both return these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from cosim.geometry.poses import Array, between, inverse
from cosim.geometry.volumes import Spheres
from cosim.motion import tuning
from cosim.robots.arm import SerialArm
from cosim.scene.hand import Hand


@dataclass(frozen=True, eq=False)
class Grasp:
    """How a gripper holds a part."""

    tool: Array
    """The pose of the tool in the part's frame."""
    width: float
    """The gap between the fingers while they hold the part."""
    opening: float
    """The gap during the approach and the retreat."""


@dataclass(frozen=True, eq=False)
class ArmPath:
    """One arm's (n, joints) waypoints from parking to parking. Arms that carry together have the same indices."""

    arm: SerialArm
    grasp: Grasp
    waypoints: Array
    approach_from: int
    """The waypoint at which the transit from parking ends."""
    pick: int
    """The waypoint after which the arm dwells to grasp."""
    place: int
    """The waypoint after which it dwells to let go."""
    retreat_to: int
    """The waypoint at which the transit to parking begins."""

    @classmethod
    def of(
        cls, arm: SerialArm, grasp: Grasp, approach: Array, transfer: Array, retreat: Array, transits: Sequence[Array]
    ) -> Self:
        """Join paths that each start where the last ends. Only the `transits` from and to parking have the fingers."""
        outbound, homebound = transits
        before = np.concatenate([outbound[:-1], arm.with_fingers(approach, grasp.opening)])
        # The ends of the transfer come twice, as the arm dwells there.
        held = arm.with_fingers(np.concatenate([transfer[:1], transfer, transfer[-1:]]), grasp.width)
        waypoints = np.concatenate([before, held, arm.with_fingers(retreat, grasp.opening), homebound[1:]])
        pick, place = len(before), len(before) + len(transfer)
        return cls(arm, grasp, waypoints, len(outbound) - 1, pick, place, len(waypoints) - len(homebound))

    def part_poses(self, joints: Array) -> Array:
        """Return the (n, 4, 4) poses of the part while the arm holds it with those (n, joints) values."""
        return self.arm.kinematics.tool(joints) @ inverse(self.grasp.tool)


@dataclass(frozen=True, eq=False)
class HandPath:
    """A hand's (n, 4) waypoints from its rest to its rest, each an x, y, z and yaw."""

    hand: Hand
    waypoints: Array
    pick: int
    """The waypoint at which it takes the part."""
    place: int
    """The waypoint at which it lets go."""
    part_poses: Array
    """The (m, 4, 4) poses that the part passes through."""
    turn: Sequence[Array] = ()
    """The part's pose in the tool's frame at each tick, while the fingers turn it one waypoint after `pick`."""


def hand_spheres(hand: Hand, waypoints: Sequence[Array]) -> tuple[Spheres, Array]:
    """Return the hand's bounding spheres all along a path, and for each stage the waypoint that it is heading for."""
    lines = []
    for start, end in pairwise(waypoints):
        steps = max(math.dist(start[:3], end[:3]) / tuning.WAYPOINT_SPACING, abs(start[3] - end[3]) / 0.1)
        lines.append(np.linspace(start, end, 2 + math.ceil(steps)))
    targets = np.concatenate([np.full(len(line), index + 1.0) for index, line in enumerate(lines)])
    return hand.spheres.at(np.pad(np.concatenate(lines), ((0, 0), (0, 2)))), targets


def straightened(arm: SerialArm, transfer: Array, count: int) -> Array:
    """Add waypoints to the first and last `count` steps, so that the part keeps to its line through a close fit."""
    tools = arm.kinematics.tool(transfer)
    steps = np.array([step for step in range(len(transfer) - 1) if not count <= step < len(transfer) - 1 - count])
    targets = np.concatenate([between(tools[step], tools[step + 1], math.inf, least=3)[1:3] for step in steps])
    seeds = np.concatenate([np.linspace(transfer[step], transfer[step + 1], 4)[1:3] for step in steps])
    values, solved = arm.kinematics.solve_all(targets, seeds, relax=0)
    is_near = solved & (np.abs(values - seeds).max(axis=1) < 0.02)
    return np.insert(transfer, np.repeat(steps + 1, 2), np.where(is_near[:, None], values, seeds), axis=0)
