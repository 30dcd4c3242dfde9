"""A handover or a shared lift in which the person is played.

The person brings their hand or the part near to where it was planned. For the exchange itself, the hand is guided.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cosim.errors import CosimError
from cosim.execution.follower import Follower
from cosim.execution.handling import Handling
from cosim.execution.move_planning import Ticks, plan_and_begin, plan_stretches
from cosim.execution.person import Person
from cosim.execution.traffic.move import RoutineMove
from cosim.execution.traffic.right_of_way import RETRY_TICKS
from cosim.geometry.poses import Array, angle, between, distance, inverse, pose
from cosim.motion import tuning
from cosim.motion.crews import roles_of
from cosim.motion.obstacles import obstacles
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Routine, Stretch, backwards
from cosim.motion.search.space import Checker, Space
from cosim.motion.stretches import grip
from cosim.motion.together.sides import standing
from cosim.motion.trips import arm_stretch, trip
from cosim.scene.placement import aligned
from cosim.scene.steps import Step

_NEAR_METRES, _NEAR_RADIANS = 0.03, math.radians(20)
"""A part that is held so near to the meeting point is there."""
_HAND_NEAR = 0.12
_SET_DOWN = 0.01
_LEAST_GUIDE_TICKS = 10


class PlayedCrew:
    """`start` reports that the task has started."""

    def __init__(self, handling: Handling, step: Step, agents: tuple[str, ...], start: Callable[[], None]) -> None:
        self._handling, self._step, self._agents, self._start = handling, step, agents, start
        self._driver, self._cell, self._effectors = handling.driver, handling.cell, handling.driver.effectors
        self._person: Person = next(self._driver.people[name] for name in agents if name in self._driver.people)
        self._arm = next(name for name in agents if name in self._cell.arms)
        self._hand = self._cell.hands[self._person.name]

    def carry(self, *, is_retry: bool) -> Ticks[None]:
        """Until the part lies still. Raises `NoMotionError` if they cannot."""
        roles = roles_of(self._cell, self._step.name, self._agents)
        while self._person.is_asked:
            yield
        plan = partial(
            plan_stretches, self._driver, self._handling.errand(self._step, self._agents, is_retry=is_retry), 1.0
        )
        planning = partial(plan_and_begin, self._driver, self._handling.dispatcher, self._step.part, self._agents, plan)
        if not roles.handover:
            yield from self._share(planning)
        elif roles.agents[0] == self._arm:
            yield from self._take((yield from planning(lambda legs: self._begin_before_meeting(legs[0]))))
        else:
            yield from self._give((yield from planning(lambda legs: legs[0])))

    def _is_own(self, stretch: Stretch) -> bool:
        return stretch.joints.keys() == {self._hand.name}

    def _begin(self, stretches: Sequence[Stretch], guided: tuple[int, int]) -> RoutineMove | None:
        """It waits before the first of the `guided` stretches. None if it cannot begin yet."""
        traffic = self._driver.traffic
        if traffic.move_of(self._arm):
            traffic.send_home([self._arm])
            return None
        move = RoutineMove(routine := Routine(self._cell, self._step.part, stretches), is_parked=guided[0] > 0)
        if self._hand.name in routine.agents:
            move.played, move.guided = self._hand.name, (routine.begins(guided[0]), routine.begins(guided[1]))
            move.limit = move.guided[0]
        if not traffic.begin(move):
            return None
        self._handling.moves.append(move)
        return move

    def _begin_before_meeting(self, stretches: Sequence[Stretch]) -> RoutineMove | None:
        """The arm comes first. The hand's own way there is left out, and so is all that follows the exchange."""
        kept = [each for each in stretches if len(each.seconds) and not (self._is_own(each) and each.kind == "out")]
        if (first := next((n for n, each in enumerate(kept) if self._is_own(each)), None)) is None:
            return self._begin(kept, (len(kept), len(kept)))
        last = next(n for n, each in enumerate(kept) if n > first and each.kind == "carry")
        return self._begin(kept[:last], (first, last))

    def _take(self, move: RoutineMove) -> Ticks[None]:
        self._start()
        yield from self._meet(move, "take")
        if move.played:
            yield from self._handling.leave_to(self._person, self._step, "place")

    def _give(self, stretches: Sequence[Stretch]) -> Ticks[None]:
        person, step, effectors = self._person, self._step, self._effectors
        first = next(n for n, each in enumerate(stretches) if not self._is_own(each))
        kept = [
            each for each in stretches[first:] if len(each.seconds) and not (self._is_own(each) and each.kind == "home")
        ]
        self._start()
        if (held := kept[0].part) is None:  # the arm can do it all from where the part lies
            while not self._begin(kept, (len(kept), len(kept))):
                yield
            return (yield from self._handling.await_release())
        last, move = 1 + max(n for n, each in enumerate(kept) if self._is_own(each)), None
        with self._handling.asking(person, step, "give", held[0]):
            while move is None:
                for _ in range(RETRY_TICKS):
                    yield
                lies = aligned(self._cell.parts[step.part], effectors.pose(step.part), held[0])
                is_there = distance(lies, held[0]) < _NEAR_METRES and angle(lies, held[0]) < _NEAR_RADIANS
                if is_there and effectors.held_by(person.name) == step.part:
                    move = self._begin(kept, (0, last))
        try:
            with self._handling.asking(person, step, "wait", None):
                yield from self._guide(move, held[0] @ inverse(lies) @ effectors.pose(step.part))
                while move.guides:
                    yield
        finally:
            if move.limit < math.inf:
                self._driver.traffic.moves.remove(move)
        yield from self._handling.await_release()

    def _meet(self, move: RoutineMove, duty: str) -> Ticks[None]:
        """Until the move has ended, after the person has come to the part that the arm is at."""
        person, effectors = self._person, self._effectors
        while move.time < move.limit and not move.done:
            yield
        if move.done:
            return
        aim, space = move.routine.joints[person.name][0], self._space()
        around = Space(
            [effectors.box(self._step.part), *standing(self._cell, {self._arm: effectors.joints[self._arm]})], space
        )
        with self._handling.asking(person, self._step, duty, None):
            person.aim = aim[:3]
            while True:
                yield
                if not person.has_pressed:
                    continue
                person.has_pressed, here = False, effectors.joints[person.name]
                if math.dist(here[:3], aim[:3]) > _HAND_NEAR or Checker(self._hand, around, 1e-3, "").fault(
                    np.array([here, aim])[:, :4]
                ):
                    person.tell("bring your hand into the green frame first")
                else:
                    break
        with self._handling.asking(person, self._step, "wait", None):
            yield from self._guide(move, None)
            while not move.done:
                yield

    def _guide(self, move: RoutineMove, part: Array | None) -> Ticks[None]:
        """Take the hand to where the move expects it, and the part in it to that pose. Then let the move go on."""
        name, effectors, tool = self._hand.name, self._effectors, self._hand.kinematics.tool
        start, end, lies = effectors.joints[name], move.routine.joints[name][0], effectors.pose(self._step.part)
        ticks = max(_LEAST_GUIDE_TICKS, self._hand.ticks_between(start, end))
        poses = between(lies, lies if part is None else part, math.inf, ticks)
        steps: Iterator[tuple[Array, Array]] = zip(np.linspace(start, end, len(poses)), poses, strict=True)

        def guide() -> None:
            effectors.joints[name], held = next(steps, (end, poses[-1]))
            if part is not None:
                effectors.grips[self._step.part] = inverse(tool(effectors.joints[name])) @ held

        self._person.guide = guide
        try:
            for _ in range(len(poses) + 1):
                yield
        finally:
            self._person.guide = None
        move.limit = math.inf

    def _share(self, planning: Callable[..., Ticks[RoutineMove]]) -> Ticks[None]:
        """Nobody knows where the person will lead the arm, so no other arm or scripted hand moves meanwhile."""
        traffic = self._driver.traffic
        while traffic.closed:
            yield
        traffic.closed = self._agents
        try:
            while traffic.moves:
                yield
            move = yield from planning(lambda legs: self._begin_before_meeting(legs[0]))
            self._start()
            yield from self._meet(move, "share")
            yield from self._lead([each for each in move.routine.stretches if each.joints.keys() == {self._arm}])
        finally:
            traffic.closed = ()
            self._leave_if_stranded()
        yield from self._handling.settle(self._step.part)

    def _lead(self, coming: Sequence[Stretch]) -> Ticks[None]:
        person, effectors, step, goal = self._person, self._effectors, self._step, self._cell.goals[self._step.name]
        if step.part not in effectors.holds:
            return
        person.follower = Follower(effectors, self._arm, person.name, step.part, self._space(), person.tell)
        with self._handling.asking(person, step, "lead", goal):
            while True:
                yield
                is_down = (
                    self._handling.measure(step).placed and effectors.pose(step.part)[2, 3] < goal[2, 3] + _SET_DOWN
                )
                if person.has_pressed and is_down:
                    break
                if person.has_pressed:
                    person.tell(f"lower part {step.part} into the green frame before you let go")
                person.has_pressed = False
        person.follower = None
        effectors.let_go(step.part)
        self._withdraw(coming)

    def _withdraw(self, coming: Sequence[Stretch]) -> None:
        """Open, straight back as far as there is room, and to parking."""
        arm, joints, space = self._cell.arms[self._arm], self._effectors.joints[self._arm], self._space()
        gap, tool = arm.gap_at(coming[0].joints[arm.name][-1]), arm.kinematics.tool(joints)
        around = Space([self._effectors.box(self._step.part)], space)
        for length in (*tuning.WITHDRAWALS, 0.04):
            chain = arm.kinematics.follow(
                between(tool, tool @ pose((0, 0, -length)), 0.01), joints[: arm.kinematics.chain]
            )
            if chain is not None and not Checker(arm, space, 1e-3, "", gap).fault(chain[1:]):
                back = arm_stretch(self._cell, arm, "back", np.vstack([joints, arm.with_fingers(chain, gap)]))
                try:
                    home = trip(self._cell, arm.name, "home", (back.joints[arm.name][-1], arm.home), around)
                except NoMotionError:
                    continue
                return self._return([grip({arm.name: joints}), back, home])
        raise CosimError(f"{arm.name} finds no way back from where part '{self._step.part}' was put down")

    def _leave_if_stranded(self) -> None:
        """After a lift that was broken off, the arm alone puts the part back."""
        follower, self._person.follower = self._person.follower, None
        move = self._handling.moves[-1] if self._handling.moves else None
        if not isinstance(move, RoutineMove) or not move.played or move.limit < math.inf:
            return
        stretches = backwards([each for each in move.routine.stretches if each.joints.keys() == {self._arm}])
        if follower:
            back = follower.way_back()
            assert back.part is not None
            self._effectors.holds[self._step.part] = (self._arm,)
            stretches[:0] = [back, grip({self._arm: back.joints[self._arm][-1]}, (self._arm,), back.part[-1])]
        elif self._step.part in self._effectors.holds:
            self._effectors.let_go(self._step.part)
        self._return(stretches)

    def _return(self, stretches: Sequence[Stretch]) -> None:
        move = RoutineMove(Routine(self._cell, self._step.part, stretches), is_parked=False)
        move.is_final = True
        self._driver.traffic.begin(move, is_return=True)
        self._handling.moves.append(move)

    def _space(self) -> Space:
        return Space(obstacles(self._cell, self._step, self._agents, replace(self._driver.layout(), expected=())))
