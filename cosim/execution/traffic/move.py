"""A move: a trajectory that is being carried out."""

import math
from dataclasses import dataclass

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, inverse
from cosim.motion.roles import skips_parking
from cosim.motion.trajectory import TRANSIT, Trajectory
from cosim.scene.blueprint import TICK


@dataclass(eq=False)
class Move:
    """How far a crew has got along its trajectory. All times are seconds on the trajectory's own clock.

    Attributes:
        starts_parked: Whether it starts from parking, where it is in nobody's way.
        next_task: The task whose pre-grasp configuration it passes through last, before its way to parking.
        slowdown: The factor by which a tired person is slower.
        played: The hand of a player that it has to meet. It waits for them where `guided` begins.
        guided: The span of time in which it moves that hand.
        is_way_back: Whether it is a way back, which is never turned back itself.
        interval: The interval of the trajectory that it is in, or -1 before it has moved.
        task_start: The time at which its task starts. For an arm that skips parking, a transit comes first.
        task_end: The time at which its task ends.
        work: The span of time in which the crew works at the part, if it does.
        pregrasp_time: The time at which it is ready to approach the part of `next_task`.
        idle_time: The time from which it goes on only while it is in someone's way.
        hold_time: The time at which it waits for a player.
        slack: The seconds by which it would be early for `next_task`.
    """

    trajectory: Trajectory
    starts_parked: bool = True
    next_task: str | None = None
    slowdown: float = 1.0
    played: str | None = None
    guided: tuple[float, float] = (math.inf, math.inf)
    is_way_back: bool = False

    def __post_init__(self) -> None:
        trajectory, segments = self.trajectory, self.trajectory.segments
        self.agents = trajectory.agents
        self.part = trajectory.part or ""
        self.time = 0.0
        self.interval = 0 if segments[0].holders else -1
        self.task_start, self.task_end = _task_span(trajectory)
        self.work: tuple[float, float] | None = None
        for index, segment in enumerate(segments):
            if segment.phase == "work":
                self.work = trajectory.start_time(index), trajectory.start_time(index + 1)
        self.pregrasp_time = trajectory.start_time(len(segments) - 1) if self.next_task else math.inf
        self.idle_time = self.pregrasp_time
        self.hold_time = self.guided[0]
        self.slack = 0.0
        self.is_reversed = False
        self._is_replaced = False
        self._skips_work = False
        self._yielding_ticks = 0
        self._segment = 0
        self._last_held = max((index for index, segment in enumerate(segments) if segment.holders), default=-1)
        self._holders: tuple[str, ...] = ()

    @property
    def done(self) -> bool:
        return self.time <= 0 if self.is_reversed else self.time >= self.trajectory.duration

    @property
    def has_started(self) -> bool:
        """Whether it has got to the start of its task."""
        return self.time >= self.task_start

    @property
    def has_retreated(self) -> bool:
        """Whether it is past the end of its task, or another move has taken its place."""
        return self.time >= self.task_end or self._is_replaced or self.done

    @property
    def has_released(self) -> bool:
        """Whether it has let go of its part for good."""
        return self._segment > self._last_held or self.time >= self.trajectory.duration

    @property
    def destination(self) -> Array | None:
        """The pose in which it has yet to leave its part, if any."""
        return None if self.has_released else self.trajectory.destination

    @property
    def first_needed(self) -> int:
        """The first interval that it may still pass through. While a player may fail to come, it keeps its way back."""
        return 0 if self.played and self.time <= self.guided[0] else max(0, self.interval)

    @property
    def is_idle(self) -> bool:
        return self.time >= self.idle_time

    @property
    def is_held_for_player(self) -> bool:
        return self.hold_time < math.inf

    @property
    def is_guiding(self) -> bool:
        """Whether it moves the player's hand now."""
        return self.guided[0] <= self.time < min(self.guided[1], self.hold_time)

    @property
    def is_working(self) -> bool:
        return self.work is not None and self.work[0] <= self.time < self.work[1]

    @property
    def is_asked_to_yield(self) -> bool:
        return self._yielding_ticks > 0

    @property
    def moves_an_arm(self) -> bool:
        """Whether an arm would move in the next tick."""
        ahead = self.trajectory.interval_at(min(self.time + TICK, self.trajectory.duration))
        return bool(self.trajectory.arm_moves[max(0, self.interval) : ahead + 1].any())

    def time_after_tick(self, speed: float) -> float:
        """Return the time that it would get to in one tick, at that share of its speed."""
        time = self.time + TICK * speed / self.slowdown
        if self._skips_work and self.work and self.work[0] <= time < self.work[1]:
            return self.work[1]
        return time

    def advance(self, time: float, effectors: Effectors) -> None:
        """Go to a time on the trajectory, and command the joints and the grasp that belong to it."""
        trajectory, was_guiding = self.trajectory, self.is_guiding
        command = trajectory.hand_command(self.time, time)
        self.time = time
        self.interval = trajectory.interval_at(time)
        self._segment = trajectory.segment_of(self.interval)
        if command:
            effectors.note_input(self.agents[0], command)
            effectors.command_hand(self.agents[0], command, self.part)
        else:
            for agent, joints in trajectory.sample(time).items():
                if agent != self.played or was_guiding:
                    effectors.set_joints(agent, joints)
            self._change_holders(effectors)
        self._turn_part(effectors)

    def end_tick(self) -> None:
        self._yielding_ticks = max(0, self._yielding_ticks - 1)

    def ask_to_yield(self, ticks: int) -> None:
        """Have it go on towards parking for so many ticks, even if it is idle."""
        self._yielding_ticks = max(self._yielding_ticks, ticks)

    def send_home(self) -> None:
        """Have it go all the way to parking, and not wait for its next task."""
        self.idle_time, self.next_task = math.inf, None

    def expect_next_task_in(self, seconds: float) -> None:
        self.slack = max(0.0, seconds - (self.idle_time - self.time))

    def hold_at(self, time: float) -> None:
        self.hold_time = time

    def resume(self) -> None:
        self.hold_time = math.inf

    def skip_work(self) -> None:
        self._skips_work = True

    def reverse(self) -> None:
        """Have it end at the start of its trajectory."""
        self.is_reversed = True

    def note_replaced(self) -> None:
        self._is_replaced = True

    def take_over(self, other: "Move") -> None:
        """Go on holding what the other move holds."""
        self._holders = other._holders

    def _change_holders(self, effectors: Effectors) -> None:
        holders = self.trajectory.segments[self._segment].holders
        if holders == self._holders:
            return
        if len(self._holders) > 1 and len(holders) == 1:
            effectors.note_handover(self._holders[0], holders[0], self.part)
        self._holders = holders
        if holders:
            effectors.take(self.part, holders)
        else:
            effectors.let_go(self.part)

    def _turn_part(self, effectors: Effectors) -> None:
        """Set the grip of a part that turns in a hand."""
        trajectory, segments = self.trajectory, self.trajectory.segments
        # A tick may pass over the end of a turn, so the grip is set along the next segment too.
        if "turn" not in (segments[self._segment].phase, segments[max(0, self._segment - 1)].phase):
            return
        pose = trajectory.part_pose(self.interval)
        if pose is not None and self.part in effectors.holds:
            hand = trajectory.cell.agents[segments[self._segment].holders[0]]
            tool = hand.kinematics.tool(trajectory.joints[hand.name][self.interval + 1])
            effectors.set_grip(self.part, inverse(tool) @ pose)


def _task_span(trajectory: Trajectory) -> tuple[float, float]:
    """Return the times between which a trajectory is its task. For an arm that skips parking, the rest is travel."""
    if not skips_parking(trajectory.cell, trajectory.agents):
        return 0.0, trajectory.duration
    own = [index for index, segment in enumerate(trajectory.segments) if segment.phase not in TRANSIT]
    if not own:
        return 0.0, 0.0
    return trajectory.start_time(own[0]), trajectory.start_time(own[-1] + 1)
