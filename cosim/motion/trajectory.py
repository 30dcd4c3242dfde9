"""The trajectory: where each agent of a crew is at each moment of one move."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.solids import Indices, Solid, first_meeting, hits
from cosim.geometry.volumes import Box, Mask, Occupancy, Spheres, cover
from cosim.scene.cell import Cell
from cosim.scene.hand import HandCommand

Phase = Literal["outbound", "approach", "dwell", "transfer", "turn", "work", "retreat", "homebound", "onward"]
"""What a crew does in a segment. It dwells to grasp or let go, and a hand may turn a part in its fingers."""

TRANSIT: tuple[Phase, ...] = ("outbound", "homebound", "onward")
"""The phases with an empty gripper in the open: from parking, to parking, and on to the next part."""

_REVERSED: dict[Phase, Phase] = {
    "outbound": "homebound",
    "homebound": "outbound",
    "approach": "retreat",
    "retreat": "approach",
}
_ARM_GAP = 0.01
_TOUCH = 2e-4


@dataclass(frozen=True, eq=False)
class Segment:
    """One phase of a trajectory, as n waypoints with the time between them."""

    phase: Phase
    joints: Mapping[str, Array]
    """The (n, joints) waypoints of each agent that moves or works. The rest of the crew waits."""
    durations: Array
    """The (n - 1,) seconds from each waypoint to the next."""
    holders: tuple[str, ...] = ()
    """The agents that hold the part throughout."""
    part_poses: Array | None = None
    """The (n, 4, 4) poses of the part, if it has holders."""

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    def held(self, holders: tuple[str, ...], pose: Array) -> "Segment":
        """Return the same motion, during which `holders` keep the part still at `pose`."""
        return replace(self, holders=holders, part_poses=np.repeat(pose[None], len(self.durations) + 1, axis=0))

    def reversed(self) -> "Segment":
        joints = {name: values[::-1] for name, values in self.joints.items()}
        poses = None if self.part_poses is None else self.part_poses[::-1]
        return Segment(_REVERSED.get(self.phase, self.phase), joints, self.durations[::-1], self.holders, poses)

    def until(self, seconds: float) -> "Segment":
        """Return its first `seconds`."""
        times = np.append(0.0, np.cumsum(self.durations))
        kept = np.append(times[: max(1, int(np.searchsorted(times, seconds)))], seconds)

        def cut(values: Array) -> Array:
            columns = [np.interp(kept, times, column) for column in values.reshape(len(times), -1).T]
            return np.column_stack(columns).reshape(-1, *values.shape[1:])

        joints = {name: cut(values) for name, values in self.joints.items()}
        poses = None if self.part_poses is None else cut(self.part_poses)
        return Segment(self.phase, joints, np.diff(kept), self.holders, poses)


def still(phase: Phase, joints: Mapping[str, Array], seconds: float) -> Segment:
    """Return a segment in which the agents stay at those joint values."""
    return Segment(phase, {name: np.array([values, values]) for name, values in joints.items()}, np.array([seconds]))


def backwards(segments: Sequence[Segment]) -> list[Segment]:
    return [segment.reversed() for segment in segments[::-1]]


def total_duration(segments: Iterable[Segment]) -> float:
    return sum(segment.duration for segment in segments)


class Trajectory:
    """Segments that follow one another, on one clock that starts at 0.

    Interval i lies between waypoints i and i + 1. Collisions are judged by waypoint and interval, which only need the
    path. How the joints move in time is known to `times` and `sample` alone.
    """

    def __init__(self, cell: Cell, part: str | None, segments: Sequence[Segment]) -> None:
        self.cell = cell
        self.part = part
        """The part that is moved or worked on, or None for a transit between two parts."""
        self.segments = [segment for segment in segments if len(segment.durations)]
        self.agents = tuple(dict.fromkeys(name for segment in self.segments for name in segment.joints))
        self.times = np.append(0.0, np.cumsum(np.concatenate([segment.durations for segment in self.segments])))
        """The (waypoints,) seconds at which each waypoint is reached."""
        self.duration = float(self.times[-1])
        # Lists are quicker than arrays for the look-ups of every tick.
        self._times: list[float] = self.times.tolist()
        self._first_waypoints: list[int] = np.cumsum([0, *(len(each.durations) for each in self.segments)]).tolist()

    def start_time(self, segment: int) -> float:
        """Return when the segment of that index begins. One past the last index gives the end."""
        return self._times[self._first_waypoints[segment]]

    def interval_at(self, time: float) -> int:
        """Return the interval that contains a time. A waypoint belongs to the interval that ends at it."""
        return max(0, bisect_left(self._times, time, hi=len(self._times) - 1) - 1)

    def segment_of(self, interval: int) -> int:
        return bisect_right(self._first_waypoints, interval) - 1

    def sample(self, time: float) -> dict[str, Array]:
        """Return each agent's (joints,) values at a time, interpolated linearly between the waypoints."""
        at = self.interval_at(time)
        share = (time - self._times[at]) / (self._times[at + 1] - self._times[at] or 1.0)
        return {name: values[at] + share * (values[at + 1] - values[at]) for name, values in self.joints.items()}

    def hand_command(self, start: float, end: float) -> HandCommand | None:
        """Return the gamepad command that leads from one time to the next, or None if the joints are set directly."""
        return None

    def part_pose(self, interval: int) -> Array | None:
        """Return the pose of the part at the end of an interval, if it is held then."""
        segment = self.segment_of(interval)
        poses = self.segments[segment].part_poses
        return None if poses is None else poses[interval + 1 - self._first_waypoints[segment]]

    def until(self, seconds: float) -> list[Segment]:
        """Return the segments of its first `seconds`."""
        found = []
        for index, segment in enumerate(self.segments):
            start = self.start_time(index)
            if start < seconds:
                found.append(segment if start + segment.duration <= seconds else segment.until(seconds - start))
        return found

    @cached_property
    def joints(self) -> dict[str, Array]:
        """The (waypoints, joints) values of each agent, including the time that it waits."""
        found = {}
        for name in self.agents:
            rows = [next(segment.joints[name][:1] for segment in self.segments if name in segment.joints)]
            for segment in self.segments:
                waiting = np.repeat(rows[-1][-1:], len(segment.durations) + 1, axis=0)
                rows.append(segment.joints.get(name, waiting)[1:])
            found[name] = np.concatenate(rows)
        return found

    @cached_property
    def arm_moves(self) -> Mask:
        """Whether any arm moves, for each interval."""
        moves = np.zeros(len(self.times) - 1, bool)
        for name in self.cell.arms.keys() & self.agents:
            moves |= np.diff(self.joints[name], axis=0).any(axis=1)
        return moves

    @cached_property
    def carried(self) -> tuple[Indices, Array]:
        """The (n,) waypoints at which the part is held, and its (n, 4, 4) poses there."""
        waypoints, poses = [np.zeros(0, int)], [np.zeros((0, 4, 4))]
        for first, segment in zip(self._first_waypoints, self.segments, strict=False):
            if segment.part_poses is not None:
                waypoints.append(np.arange(first, first + len(segment.part_poses)))
                poses.append(segment.part_poses)
        return np.concatenate(waypoints), np.concatenate(poses)

    @property
    def destination(self) -> Array | None:
        """The pose in which the part is let go, or None if it is never held."""
        _, poses = self.carried
        return poses[-1] if len(poses) else None

    @cached_property
    def occupancy(self) -> Occupancy:
        """The swept volume of each interval, as cells of a grid. A hand takes its safety distance with it."""
        cell, waypoints, pieces = self.cell, np.arange(len(self.times)), list[tuple[Spheres, Indices]]()
        for name, values in self.joints.items():
            spheres = cell.agents[name].spheres.at(values)
            room = cell.scene.motion.safety_distance if name in cell.hands else _ARM_GAP
            pieces.append((Spheres(spheres.centres, spheres.radii + room), waypoints))
        if self.part is not None:
            held_at, poses = self.carried
            pieces.append((cover(cell.geometry[self.part].box.half, poses), held_at))
        found = Occupancy.of(len(waypoints), pieces)
        return Occupancy(found.cells, found.taken[:-1] | found.taken[1:])

    def last_touch(self, box: Box) -> int:
        """Return the last waypoint at which an agent or the part would hit a box, or -1."""
        return self.last_near(box.solid, _TOUCH, -0.001)

    def last_near(self, other: Solid, gap: float, part_gap: float) -> int:
        """Return the last waypoint with an agent within `gap` of a solid, or the part within `part_gap`, or -1."""
        found = [hit.stage for solid, poses in self._solids for hit in hits(solid, poses, other, gap)]
        waypoints, poses = self.carried
        if self.part is not None and len(waypoints):
            solid = self.cell.geometry[self.part].box.own_solid
            found += [int(waypoints[hit.stage]) for hit in hits(solid, poses[:, None] @ solid.poses, other, part_gap)]
        return max(found, default=-1)

    def agents_collide(self, gap: float) -> bool:
        """Return whether two of its own agents come within `gap` of each other."""
        solids = self._solids
        owners = np.concatenate([np.full(len(solid.shapes), index) for index, (solid, _) in enumerate(solids)])
        first, second = np.nonzero(owners[:, None] < owners)
        poses = np.concatenate([poses for _, poses in solids], axis=1)
        return bool(first_meeting(Solid.joined([solid for solid, _ in solids]), poses, (first, second), gap))

    @cached_property
    def _solids(self) -> list[tuple[Solid, Array]]:
        """Each agent's convex pieces, with their (waypoints, pieces, 4, 4) poses."""
        colliders = {name: self.cell.agents[name].colliders for name in self.agents}
        return [(each.solid, each.at(self.joints[name])) for name, each in colliders.items()]
