"""The timing of a scene whose moves take turns, as in format 1: everything lasts a whole number of ticks.

Stored baselines and recordings depend on each tick of it, so it must not change.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import Array, inverse
from cosim.geometry.volumes import SweptVolume, cover
from cosim.motion import tuning
from cosim.motion.paths import ArmPath, HandPath, hand_spheres
from cosim.motion.timing import Timing, arrival_ticks
from cosim.motion.trajectory import Phase, Segment, Trajectory
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.hand import HandCommand

_GRIPPER_TICKS = 2
"""An arm takes or lets go of its part this long after it has stopped."""


class TickTrajectory(Trajectory):
    """A trajectory with one waypoint for each tick."""

    def __init__(
        self,
        cell: Cell,
        part: str,
        segments: Sequence[Segment],
        swept_volume: Callable[[], SweptVolume],
        stages: Sequence[int],
        commands: Sequence[HandCommand] = (),
    ) -> None:
        super().__init__(cell, part, segments)
        self.swept_volume = cache(swept_volume)
        """Returns all the space that it passes through, stage by stage."""
        self.stages = stages
        """The stage of that volume at each waypoint."""
        self.commands = commands
        """What steers a hand through each interval. Arms have none."""

    def tick_at(self, time: float) -> int:
        return round(time / TICK)

    def sample(self, time: float) -> dict[str, Array]:
        return {name: values[self.tick_at(time)] for name, values in self.joints.items()}

    def hand_command(self, start: float, end: float) -> HandCommand | None:
        if not self.commands:
            return None
        command = self.commands[self.interval_at(max(start, end))]
        if start < end:
            return command
        x, y, z, yaw = command.velocity
        return replace(command, velocity=(-x, -y, -z, -yaw))


class TickTiming(Timing):
    """Makes a `TickTrajectory` of each path."""

    def of_arms(self, part: str, paths: Sequence[ArmPath]) -> Trajectory:
        first, arrivals = paths[0], arrival_ticks(paths, self._cell.scene.motion)
        ticks = np.arange(math.ceil(arrivals[-1]) + 1)
        joints = {
            path.arm.name: np.column_stack([np.interp(ticks, arrivals, column) for column in path.waypoints.T])
            for path in paths
        }
        pick, place = (math.ceil(arrivals[at]) + _GRIPPER_TICKS for at in (first.pick, first.place))
        poses = first.part_poses(joints[first.arm.name][pick - 1 : place])

        def swept_volume() -> SweptVolume:
            # A waypoint's space is only given up once the next waypoint is reached.
            left_at, held = np.append(arrivals[1:], arrivals[-1]), slice(first.pick + 1, first.place + 1)
            carried = cover(self._cell.geometry[part].box.half, first.part_poses(first.waypoints[held]))
            arms = [(path.arm.spheres.at(path.waypoints), left_at) for path in paths]
            return SweptVolume([*arms, (carried, left_at[held])])

        segments = _segments(joints, (pick, place, place, place), poses)
        return TickTrajectory(self._cell, part, segments, swept_volume, ticks.tolist())

    def of_hand(self, part: str, path: HandPath, slowdown: float = 1.0) -> Trajectory:
        """Steer the hand along the path with the same commands that a gamepad gives."""
        hand, stages, commands = path.hand, list[int](), list[HandCommand]()
        for target, (here, there) in enumerate(pairwise(path.waypoints), start=1):
            ticks = math.ceil(hand.ticks_between(here, there) * slowdown)
            x, y, z, yaw = ((there - here) / (max(ticks, 1) * TICK)).tolist()
            commands += [HandCommand((x, y, z, yaw))] * ticks
            if target == path.pick + 1:
                turn_from = len(commands) + 1
                commands += [HandCommand()] * len(path.turn)
            if target in (path.pick, path.place):
                commands += [HandCommand(grasp=tick == 1) for tick in range(tuning.GRIP_TICKS)]
            stages += [target] * (len(commands) - len(stages))

        steps = np.array([command.velocity for command in commands]) * TICK
        joints = np.pad(np.cumsum([path.waypoints[0], *steps], axis=0), ((0, 0), (0, 2)))
        pick, place = (tick for tick, command in enumerate(commands, start=1) if command.grasp)
        tools = hand.kinematics.tool(joints[pick - 1 : place])
        grips = np.array([inverse(tools[0]) @ path.part_poses[0], *path.turn])
        poses = tools @ grips[np.clip(np.arange(pick, place + 1) - turn_from, 0, len(path.turn))]
        turn_to = turn_from + len(path.turn)

        def swept_volume() -> SweptVolume:
            carried = cover(self._cell.geometry[part].box.half, path.part_poses)
            until_placed = np.full(len(path.part_poses), path.place + 1.0)
            return SweptVolume([hand_spheres(hand, list(path.waypoints)), (carried, until_placed)])

        segments = _segments({hand.name: joints}, (pick, turn_from, turn_to, place), poses)
        return TickTrajectory(self._cell, part, segments, swept_volume, [stages[0], *stages], commands)

    def task_seconds(self, motion_seconds: float) -> float:
        return round(motion_seconds / TICK) * TICK


def _segments(joints: Mapping[str, Array], ticks: tuple[int, int, int, int], poses: Array) -> list[Segment]:
    """Cut the joint values of every tick into segments.

    Args:
        ticks: The first tick in which the part is held, is turned, is no longer turned, and is no longer held.
        poses: The part's pose at each tick in which it is held, and at the one before them.
    """
    pick, _, _, place = ticks
    phases: tuple[Phase, ...] = ("outbound", "transfer", "turn", "transfer", "homebound")
    segments = []
    for phase, (first, after) in zip(phases, pairwise((1, *ticks, len(next(iter(joints.values()))))), strict=True):
        waypoints = {name: values[first - 1 : after] for name, values in joints.items()}
        segment = Segment(phase, waypoints, np.full(after - first, TICK))
        if pick <= first < place:
            segment = replace(segment, holders=tuple(joints), part_poses=poses[first - pick : after - pick + 1])
        segments.append(segment)
    return segments
