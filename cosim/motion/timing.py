"""Time parametrisation: give each step of a path the least time that the speed limits allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from cosim.geometry.poses import Array, between, inverse, pose
from cosim.motion import tuning
from cosim.motion.paths import ArmPath, HandPath
from cosim.motion.trajectory import Phase, Segment, Trajectory, still
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.description import Motion
from cosim.scene.hand import CURL, Hand

MEASURING_SECONDS = 2 * TICK
"""A task ends this long after its crew has left the part. By then an arm is on its way to the next."""
_DWELL_SECONDS = tuning.GRASP_SECONDS / 2


class Timing:
    """Makes trajectories of the paths in one cell."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell

    def of_arms(self, part: str, paths: Sequence[ArmPath]) -> Trajectory:
        return Trajectory(self._cell, part, PickAndPlace.of_arms(paths, self._cell.scene.motion).segments)

    def of_hand(self, part: str, path: HandPath, slowdown: float = 1.0) -> Trajectory:
        """Time the path at the hand's full speed. The executor applies a tired person's `slowdown` as it goes."""
        return Trajectory(self._cell, part, PickAndPlace.of_hand(path).segments)

    def task_seconds(self, motion_seconds: float) -> float:
        """Return the duration that a plan gives a task whose motion takes so long."""
        return motion_seconds + MEASURING_SECONDS


def arm_durations(arm: SerialArm, waypoints: Array, limits: Motion) -> Array:
    """Return the seconds between (n, ..., joints) waypoints, within the speed limits of the tool and of each joint."""
    tools = arm.kinematics.tool(waypoints)
    travel = np.linalg.norm(np.diff(tools[..., :3, 3], axis=0), axis=-1)
    cosine = (np.einsum("...ij,...ij->...", tools[1:, ..., :3, :3], tools[:-1, ..., :3, :3]) - 1) / 2
    joints = (np.abs(np.diff(waypoints, axis=0)) / arm.kinematics.speeds).max(axis=-1)
    turning = np.arccos(np.clip(cosine, -1, 1)) / limits.turn_speed
    return np.asarray(np.max([travel / limits.speed, turning, joints], axis=0))


def arrival_ticks(paths: Sequence[ArmPath], limits: Motion) -> Array:
    """Return the time of each waypoint in ticks, with fractions. Arms that carry together go at the slower's pace."""
    seconds = np.max([arm_durations(path.arm, path.waypoints, limits) for path in paths], axis=0)
    seconds[[paths[0].pick, paths[0].place]] = tuning.GRASP_SECONDS
    return np.asarray(np.append(0.0, np.cumsum(seconds)) / TICK)


def arm_segment(cell: Cell, arm: SerialArm, phase: Phase, waypoints: Array) -> Segment:
    """Time an arm's (n, joints) waypoints."""
    return Segment(phase, {arm.name: waypoints}, arm_durations(arm, waypoints, cell.scene.motion))


def hand_segment(phase: Phase, hand: Hand, corners: Array, curl: float = 0.0) -> Segment:
    """Time straight lines between a hand's (n, 4) corners, with its fingers at the angle `curl`."""
    waypoints, durations = [corners[:1]], [np.zeros(0)]
    for a, b in pairwise(corners):
        if ticks := hand.ticks_between(a, b):
            count = len(between(hand_pose(a), hand_pose(b), tuning.WAYPOINT_SPACING)) - 1
            waypoints.append(np.linspace(a, b, count + 1)[1:])
            durations.append(np.full(count, ticks * TICK / count))
    joints = np.pad(np.concatenate(waypoints), ((0, 0), (0, 2)), constant_values=curl)
    return Segment(phase, {hand.name: joints}, np.concatenate(durations))


def hand_pose(waypoint: Array) -> Array:
    """Return the pose of a hand's tool point at an x, y, z and yaw."""
    return pose(waypoint[:3], (0, 0, waypoint[3]))


def dwell(joints: Mapping[str, Array], holders: tuple[str, ...] = (), part_pose: Array | None = None) -> Segment:
    """Return a moment's rest. A part is taken or let go between two of them, so that it is still at that time."""
    rest = still("dwell", joints, _DWELL_SECONDS)
    return rest if part_pose is None else rest.held(holders, part_pose)


def curling(hand: Hand, waypoint: Array) -> Segment:
    """Return the segment in which a hand closes its fingers."""
    joints = np.array([[*waypoint, 0, 0], [*waypoint, CURL, CURL]])
    return Segment("dwell", {hand.name: joints}, np.array([tuning.GRIP_TICKS * TICK - _DWELL_SECONDS]))


@dataclass(frozen=True)
class PickAndPlace:
    """A timed path in three pieces, between which the crew stands still. Handovers and lifts are spliced from these."""

    reaching: list[Segment]
    """The segments from parking to the part."""
    carrying: list[Segment]
    """The segments in which the part is held."""
    leaving: list[Segment]
    """The segments from the part to parking."""

    @property
    def segments(self) -> list[Segment]:
        return [*self.reaching, *self.carrying, *self.leaving]

    @property
    def at_pick(self) -> dict[str, Array]:
        """Each agent's joint values as it takes the part."""
        return {name: values[-1] for name, values in self.reaching[-1].joints.items()}

    @property
    def at_place(self) -> dict[str, Array]:
        """Each agent's joint values as it lets go."""
        return {name: values[0] for name, values in self.leaving[0].joints.items()}

    @property
    def destination(self) -> Array:
        """The pose in which the part is let go."""
        poses = self.carrying[-1].part_poses
        assert poses is not None
        return np.asarray(poses[-1])

    @classmethod
    def of_arms(cls, paths: Sequence[ArmPath], limits: Motion) -> Self:
        path, names = paths[0], tuple(each.arm.name for each in paths)
        durations = np.diff(arrival_ticks(paths, limits)) * TICK

        def at(waypoints: int | slice) -> dict[str, Array]:
            return {each.arm.name: each.waypoints[waypoints] for each in paths}

        def cut(phase: Phase, first: int, last: int) -> Segment:
            return Segment(phase, at(slice(first, last + 1)), durations[first:last])

        moving = cut("transfer", path.pick + 1, path.place)
        poses = path.part_poses(moving.joints[names[0]])
        transfer = Segment("transfer", moving.joints, moving.durations, names, poses)
        outbound = cut("outbound", 0, path.approach_from)
        homebound = cut("homebound", path.retreat_to, len(durations))
        return cls(
            [outbound, cut("approach", path.approach_from, path.pick), dwell(at(path.pick))],
            [dwell(at(path.pick), names, poses[0]), transfer, dwell(at(path.place), names, poses[-1])],
            [dwell(at(path.place)), cut("retreat", path.place + 1, path.retreat_to), homebound],
        )

    @classmethod
    def of_hand(cls, path: HandPath) -> Self:
        hand, points, pick, place, names = path.hand, path.waypoints, path.pick, path.place, (path.hand.name,)

        def transfer(first: int, last: int, grip: Array) -> Segment:
            moving = hand_segment("transfer", hand, points[first : last + 1], CURL)
            poses = hand.kinematics.tool(moving.joints[hand.name]) @ grip
            return Segment("transfer", moving.joints, moving.durations, names, poses)

        def closed(waypoint: int) -> dict[str, Array]:
            return {hand.name: np.append(points[waypoint], (CURL, CURL))}

        grip = inverse(hand.kinematics.tool(points[pick])) @ path.part_poses[0]
        if path.turn:
            poses = hand.kinematics.tool(points[pick + 1]) @ np.array([grip, *path.turn])
            joints = {hand.name: np.tile(closed(pick + 1)[hand.name], (len(poses), 1))}
            turn = Segment("turn", joints, np.full(len(path.turn), TICK), names, poses)
            moving = [transfer(pick, pick + 1, grip), turn, transfer(pick + 1, place, path.turn[-1])]
            grip = path.turn[-1]
        else:
            moving = [transfer(pick, place, grip)]
        destination = hand.kinematics.tool(points[place]) @ grip
        approach = hand_segment("approach", hand, points[pick - 1 : pick + 1])
        retreat = hand_segment("retreat", hand, points[place : place + 2])
        return cls(
            [hand_segment("outbound", hand, points[:pick]), approach, curling(hand, points[pick])],
            [dwell(closed(pick), names, path.part_poses[0]), *moving, dwell(closed(place), names, destination)],
            [curling(hand, points[place]).reversed(), retreat, hand_segment("homebound", hand, points[place + 1 :])],
        )
