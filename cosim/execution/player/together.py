"""Handovers and shared lifts between an arm and a player.

The player brings their hand or the part near to where it was planned. For the exchange itself, the hand is guided.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cosim.errors import CosimError
from cosim.execution.player.limits import Follower
from cosim.execution.traffic.move import Move
from cosim.execution.traffic.rules import RETRY_TICKS
from cosim.execution.work.handling import Duty, Handling, Result, Ticks
from cosim.geometry.poses import Array, angle, between, distance, inverse, pose
from cosim.motion import tuning
from cosim.motion.cache import roles_of
from cosim.motion.obstacles import obstacle_boxes
from cosim.motion.refusal import NoMotionError
from cosim.motion.search.query import CollisionChecker, Obstacles
from cosim.motion.timing import arm_segment, dwell
from cosim.motion.together import standing
from cosim.motion.trajectory import Segment, Trajectory, backwards
from cosim.motion.transit import plan_transit
from cosim.scene.cell import Step
from cosim.scene.placement import aligned

_HAND_NEAR = 0.12
"""A hand within so many metres of its planned place is guided from there."""
_NEAR_METRES, _NEAR_RADIANS = 0.03, math.radians(20)
"""A part that is held so near to the meeting point is there."""
_SET_DOWN = 0.01
"""A part is let go no more metres than this above its goal."""
_LEAST_GUIDE_TICKS = 10


class _PlayedCrew:
    """One arm and one player at one task. `start` reports that the task has started."""

    def __init__(self, handling: Handling, step: Step, agents: tuple[str, ...], start: Callable[[], None]) -> None:
        self._handling = handling
        self._step = step
        self._agents = agents
        self._start = start
        self._driver = handling.driver
        self._cell = handling.cell
        self._effectors = handling.driver.effectors
        self._person = next(self._driver.players[name] for name in agents if name in self._driver.players)
        self._arm = next(name for name in agents if name in self._cell.arms)
        self._hand = self._cell.hands[self._person.name]

    def _planned(self, begin: Callable[[Sequence[Segment]], Result | None], is_retry: bool) -> Ticks[Result]:
        """Plan as if the hand were scripted, and call `begin` with the segments until it returns something."""
        handling = self._handling
        plan = partial(handling.plan, handling.request(self._step, self._agents, is_retry=is_retry), 1.0)
        return handling.plan_and_begin(self._step.part, self._agents, plan, lambda found: begin(found[0].segments))

    def _is_hand_alone(self, segment: Segment) -> bool:
        return segment.joints.keys() == {self._hand.name}

    def _arm_alone(self, move: Move) -> list[Segment]:
        return [segment for segment in move.trajectory.segments if segment.joints.keys() == {self._arm}]

    def _begin(self, segments: Sequence[Segment], guided: tuple[int, int]) -> Move | None:
        """Begin a move that waits before the `guided` range of its segments, or return None if it cannot yet."""
        executor = self._driver.executor
        if executor.move_of(self._arm):
            executor.send_home([self._arm])
            return None
        trajectory, starts_parked = Trajectory(self._cell, self._step.part, segments), guided[0] > 0
        if self._hand.name in trajectory.agents:
            span = trajectory.start_time(guided[0]), trajectory.start_time(guided[1])
            move = Move(trajectory, starts_parked=starts_parked, played=self._hand.name, guided=span)
        else:
            move = Move(trajectory, starts_parked=starts_parked)
        if not executor.begin(move):
            return None
        self._handling.add_move(move)
        return move

    def _begin_before_meeting(self, segments: Sequence[Segment]) -> Move | None:
        """Begin the arm's way to the meeting. The hand's transit is left out, and so is all after the exchange."""
        kept = [each for each in segments if not (self._is_hand_alone(each) and each.phase == "outbound")]
        first = next((n for n, each in enumerate(kept) if self._is_hand_alone(each)), None)
        if first is None:
            return self._begin(kept, (len(kept), len(kept)))
        last = next(n for n, each in enumerate(kept) if n > first and each.phase == "transfer")
        return self._begin(kept[:last], (first, last))

    def _meet(self, move: Move, duty: Duty) -> Ticks[None]:
        """Have the player come to the part that the arm is at, and wait until the move has ended."""
        person, effectors = self._person, self._effectors
        while move.time < move.hold_time and not move.done:
            yield
        if move.done:
            return
        aim = move.trajectory.joints[person.name][0]
        arm = standing(self._cell, {self._arm: effectors.joints[self._arm]})
        around = Obstacles([effectors.box(self._step.part), *arm], self._obstacles())
        checker = CollisionChecker(self._hand, around, 1e-3, "")
        with self._handling.asking(person, self._step, duty, aim=aim[:3]):
            while True:
                yield
                if not person.take_press():
                    continue
                here = effectors.joints[person.name]
                if math.dist(here[:3], aim[:3]) <= _HAND_NEAR and not checker.collision(np.array([here, aim])[:, :4]):
                    break
                person.tell("bring your hand into the green frame first")
        with self._handling.asking(person, self._step, "wait"):
            yield from self._guide(move, None)
            while not move.done:
                yield

    def _guide(self, move: Move, part_pose: Array | None) -> Ticks[None]:
        """Take the hand to where the move expects it, and the part in it to that pose. Then let the move go on."""
        name, effectors, part = self._hand.name, self._effectors, self._step.part
        start, end, lies = effectors.joints[name], move.trajectory.joints[name][0], effectors.pose(part)
        ticks = max(_LEAST_GUIDE_TICKS, self._hand.ticks_between(start, end))
        poses = between(lies, lies if part_pose is None else part_pose, math.inf, ticks)
        steps = zip(np.linspace(start, end, len(poses)), poses, strict=True)

        def guide() -> None:
            joints, held = next(steps, (end, poses[-1]))
            effectors.set_joints(name, joints)
            if part_pose is not None:
                effectors.set_grip(part, inverse(self._hand.kinematics.tool(joints)) @ held)

        with self._person.guided_by(guide):
            for _ in range(len(poses) + 1):
                yield
        move.resume()

    def _obstacles(self) -> Obstacles:
        layout = replace(self._driver.layout(), reserved_for=())
        return Obstacles(obstacle_boxes(self._cell, self._step, self._agents, layout))


class PlayedHandover(_PlayedCrew):
    """A handover in which the player gives or takes."""

    def carry(self, *, is_retry: bool) -> Ticks[None]:
        """Go on until the part lies still, or raise `NoMotionError`."""
        while self._person.is_asked:
            yield
        if roles_of(self._cell, self._step.name, self._agents).agents[0] == self._arm:
            move = yield from self._planned(self._begin_before_meeting, is_retry)
            yield from self._take(move)
        else:
            segments: list[Segment] = yield from self._planned(list, is_retry)
            yield from self._give(segments)

    def _take(self, move: Move) -> Ticks[None]:
        self._start()
        yield from self._meet(move, "take")
        if move.played:
            yield from self._handling.leave_to(self._person, self._step, "place")

    def _give(self, segments: Sequence[Segment]) -> Ticks[None]:
        person, step, effectors = self._person, self._step, self._effectors
        first = next(n for n, each in enumerate(segments) if not self._is_hand_alone(each))
        kept = [each for each in segments[first:] if not (self._is_hand_alone(each) and each.phase == "homebound")]
        self._start()
        if kept[0].part_poses is None:  # the arm can do it all from where the part lies
            while not self._begin(kept, (len(kept), len(kept))):
                yield
            yield from self._handling.await_release()
            return
        meeting, move = kept[0].part_poses[0], None
        last = 1 + max(n for n, each in enumerate(kept) if self._is_hand_alone(each))
        with self._handling.asking(person, step, "give", meeting):
            while move is None:
                for _ in range(RETRY_TICKS):
                    yield
                lies = aligned(self._cell.parts[step.part], effectors.pose(step.part), meeting)
                is_there = distance(lies, meeting) < _NEAR_METRES and angle(lies, meeting) < _NEAR_RADIANS
                if is_there and effectors.held_by(person.name) == step.part:
                    move = self._begin(kept, (0, last))
        try:
            with self._handling.asking(person, step, "wait"):
                yield from self._guide(move, meeting @ inverse(lies) @ effectors.pose(step.part))
                while move.is_guiding:
                    yield
        finally:
            if move.is_held_for_player:
                self._driver.executor.cancel(move)
        yield from self._handling.await_release()


class PlayedLift(_PlayedCrew):
    """A shared lift in which the player leads the arm."""

    def carry(self, *, is_retry: bool) -> Ticks[None]:
        """Go on until the part lies still, or raise `NoMotionError`."""
        executor = self._driver.executor
        while executor.reserved_for or self._person.is_asked:
            yield
        # Nobody knows where the player will lead the arm, so no other arm or scripted hand moves meanwhile.
        executor.reserve(self._agents)
        try:
            while executor.moves:
                yield
            move = yield from self._planned(self._begin_before_meeting, is_retry)
            self._start()
            yield from self._meet(move, "share")
            if self._step.part in self._effectors.holds:
                yield from self._lead()
                self._retreat(self._arm_alone(move)[0])
        finally:
            executor.reserve(())
            self._leave_if_stranded()
        yield from self._handling.settle(self._step.part)

    def _lead(self) -> Ticks[None]:
        """Have the arm follow the player until they let go of the part at its goal."""
        person, effectors, step, goal = self._person, self._effectors, self._step, self._cell.goals[self._step.name]
        person.lead(Follower(effectors, self._arm, person.name, step.part, self._obstacles(), person.tell))
        with self._handling.asking(person, step, "lead", goal):
            while True:
                yield
                if not person.take_press():
                    continue
                if self._handling.measure(step).placed and effectors.pose(step.part)[2, 3] < goal[2, 3] + _SET_DOWN:
                    break
                person.tell(f"lower part {step.part} into the green frame before you let go")
        person.lead(None)
        effectors.let_go(step.part)

    def _retreat(self, outbound: Segment) -> None:
        """Open the gripper as wide as it came, go straight back as far as there is room, and then to parking."""
        arm, joints, obstacles = self._cell.arms[self._arm], self._effectors.joints[self._arm], self._obstacles()
        gap, tool = arm.gap_at(outbound.joints[arm.name][-1]), arm.kinematics.tool(joints)
        around = Obstacles([self._effectors.box(self._step.part)], obstacles)
        for length in (*tuning.RETREATS, 0.04):
            tools = between(tool, tool @ pose((0, 0, -length)), 0.01)
            chain = arm.kinematics.follow(tools, joints[: arm.kinematics.chain])
            if chain is None or CollisionChecker(arm, obstacles, 1e-3, "", gap).collision(chain[1:]):
                continue
            retreat = arm_segment(self._cell, arm, "retreat", np.vstack([joints, arm.with_fingers(chain, gap)]))
            try:
                ends = retreat.joints[arm.name][-1], arm.home
                homebound = plan_transit(self._cell, arm.name, "homebound", ends, around)
            except NoMotionError:
                continue
            self._go_back([dwell({arm.name: joints}), retreat, homebound])
            return
        raise CosimError(f"{arm.name} finds no way back from where part '{self._step.part}' was put down")

    def _leave_if_stranded(self) -> None:
        """After a lift that was broken off, have the arm alone put the part back."""
        follower = self._person.follower
        self._person.lead(None)
        move = self._handling.moves[-1] if self._handling.moves else None
        if not move or not move.played or move.is_held_for_player:
            return
        segments = backwards(self._arm_alone(move))
        if follower:
            back = follower.way_back()
            assert back.part_poses is not None
            self._effectors.leave_with(self._step.part, self._arm)
            at_start = dwell({self._arm: back.joints[self._arm][-1]}, (self._arm,), back.part_poses[-1])
            segments = [back, at_start, *segments]
        elif self._step.part in self._effectors.holds:
            self._effectors.let_go(self._step.part)
        self._go_back(segments)

    def _go_back(self, segments: Sequence[Segment]) -> None:
        move = Move(Trajectory(self._cell, self._step.part, segments), starts_parked=False, is_way_back=True)
        self._driver.executor.begin(move, is_return=True)
        self._handling.add_move(move)
