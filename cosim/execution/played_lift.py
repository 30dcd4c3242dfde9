"""A shared lift in which the person is played, and leads the arm."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.errors import CosimError
from cosim.execution.follower import Follower
from cosim.execution.move_planning import Ticks
from cosim.execution.played_crew import PlayedCrew
from cosim.execution.traffic.move import RoutineMove
from cosim.geometry.poses import between, pose
from cosim.motion import tuning
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Routine, Stretch, backwards
from cosim.motion.search.space import Checker, Space
from cosim.motion.stretches import grip
from cosim.motion.trips import arm_stretch, trip

_SET_DOWN = 0.01
"""A part is let go no higher than this above its goal."""


class PlayedLift(PlayedCrew):
    def carry(self, *, is_retry: bool) -> Ticks[None]:
        """Nobody knows where the person will lead the arm, so no other arm or scripted hand moves meanwhile."""
        traffic = self._driver.traffic
        while traffic.closed or self._person.is_asked:
            yield
        traffic.closed = self._agents
        try:
            while traffic.moves:
                yield
            move = yield from self._planned(self._begin_before_meeting, is_retry)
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
