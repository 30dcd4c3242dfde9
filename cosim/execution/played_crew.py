"""What handovers and shared lifts have in common when the person is played.

The person brings their hand or the part near to where it was planned. For the exchange itself, the hand is guided.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from cosim.execution.handling import Handling
from cosim.execution.move_planning import Ticks, plan_and_begin, plan_stretches
from cosim.execution.person import Person
from cosim.execution.traffic.move import RoutineMove
from cosim.geometry.poses import Array, between, inverse
from cosim.motion.obstacles import obstacles
from cosim.motion.routine import Routine, Stretch
from cosim.motion.search.space import Checker, Space
from cosim.motion.together.sides import standing
from cosim.scene.cell import Step

Begun = TypeVar("Begun")

_HAND_NEAR = 0.12
_LEAST_GUIDE_TICKS = 10


class PlayedCrew:
    """`start` reports that the task has started."""

    def __init__(self, handling: Handling, step: Step, agents: tuple[str, ...], start: Callable[[], None]) -> None:
        self._handling, self._step, self._agents, self._start = handling, step, agents, start
        self._driver, self._cell, self._effectors = handling.driver, handling.cell, handling.driver.effectors
        self._person: Person = next(self._driver.people[name] for name in agents if name in self._driver.people)
        self._arm = next(name for name in agents if name in self._cell.arms)
        self._hand = self._cell.hands[self._person.name]

    def _planned(self, begin: Callable[[Sequence[Stretch]], Begun | None], is_retry: bool) -> Ticks[Begun]:
        """As if the hand were scripted. Raises `NoMotionError` if they cannot."""
        driver, errand = self._driver, self._handling.errand(self._step, self._agents, is_retry=is_retry)
        plan, dispatcher = partial(plan_stretches, driver, errand, 1.0), self._handling.dispatcher
        return plan_and_begin(driver, dispatcher, self._step.part, self._agents, plan, lambda legs: begin(legs[0]))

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

    def _space(self) -> Space:
        return Space(obstacles(self._cell, self._step, self._agents, replace(self._driver.layout(), expected=())))
