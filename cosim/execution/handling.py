"""The steps that any work on a part is made of: a move, a person's turn, waiting for it to settle, and measuring it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cosim.errors import CosimError
from cosim.execution.dispatcher import Dispatcher
from cosim.execution.driver import AnyMove, CellDriver
from cosim.execution.move_planning import Errand, Ticks, begin_move
from cosim.execution.person import Person
from cosim.geometry.poses import Array
from cosim.model.problem import TOLERANCE
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Step
from cosim.scene.placement import Measurement, aligned, draw_error, is_upright, measure

_STILL, _STILL_TICKS = 1e-4, 5
"""A part has settled once its position and quaternion have changed by less than this for so many ticks."""
_SETTLE_SECONDS = 20.0


class Handling:
    """`noise` is the factor on the placement errors that it draws from `random`."""

    def __init__(self, driver: CellDriver, dispatcher: Dispatcher, random: np.random.Generator, noise: float) -> None:
        self.driver, self.dispatcher, self.cell = driver, dispatcher, driver.cell
        self.moves: list[AnyMove] = []
        self.random, self.noise = random, noise

    def record(self, kind: str, step: Step, **details: object) -> None:
        part = step.part if step.start else None
        named = {} if part == step.name else {"part": part}
        self.dispatcher.log.record(self.driver.time, kind, task=step.name, **named, **details)

    def errand(self, step: Step, agents: tuple[str, ...], **manner: bool) -> Errand:
        errors = [self.cell.errors[agent] for agent in agents]
        return Errand(step, agents, self.noise * draw_error(errors, self.random, self.driver.time), **manner)

    def begin(self, step: Step, agents: tuple[str, ...], **manner: bool) -> Ticks[None]:
        """Until they are at the task. `manner` is as for an `Errand`. Raises `NoMotionError` if they cannot."""
        self._errand = self.errand(step, agents, **manner)
        self.moves.append((yield from begin_move(self.driver, self.dispatcher, self._errand)))
        while not self.moves[-1].has_entered:
            yield

    def await_release(self) -> Ticks[None]:
        """Until the part of the move that has begun lies still, after a second move if the first only turns it."""
        for is_first in (True, False):
            while not self.moves[-1].released:
                yield
            yield from self.settle(self.moves[-1].part)
            if self.moves[-1].is_last or not is_first:
                return
            self.moves.append((yield from begin_move(self.driver, self.dispatcher, self._errand)))

    def await_return(self) -> Ticks[None]:
        while not all(move.has_left for move in self.moves):
            yield

    @contextmanager
    def asking(self, person: Person, step: Step, duty: str, goal: Array | None) -> Iterator[None]:
        """The person has that duty meanwhile."""
        person.assign(step.name, step.part if step.start else None, goal)
        self.record("prompt", step, human=person.name, duty=duty, error=self.measure(step).error if step.goal else None)
        try:
            yield
        finally:
            person.assign(None)
        self.record("answer", step, human=person.name)

    def leave_to(self, person: Person, step: Step, duty: str) -> Ticks[None]:
        """Until the person puts the part down well enough, or accepts it as it lies."""
        effectors, part = self.driver.effectors, step.part
        while person.is_asked:
            yield
        releases = effectors.releases[part]
        with self.asking(person, step, duty, self.cell.goals[step.name]):
            while True:
                yield
                if part in effectors.holds:
                    person.accepted = False
                elif effectors.releases[part] > releases:
                    releases = effectors.releases[part]
                    yield from self.settle(part)
                    if part not in effectors.holds and self._is_good_enough_for(person, step):
                        break
                elif person.accepted:
                    if duty == "check" or self.measure(step).placed:
                        break
                    person.accepted = False
                    person.tell(f"part {part} is not at its goal yet")

    def settle(self, part: str, quiet_ticks: int = _STILL_TICKS) -> Ticks[None]:
        """Until the part is still, or in someone's hand again."""
        effectors, quiet = self.driver.effectors, 0
        for _ in range(round(_SETTLE_SECONDS / TICK)):
            before = effectors.state.parts[part]
            yield
            quiet = quiet + 1 if np.abs(effectors.state.parts[part] - before).max() < _STILL else 0
            if quiet >= quiet_ticks or part in effectors.holds:
                self.driver.settlings += 1
                return
        raise CosimError(f"part '{part}' was still moving {_SETTLE_SECONDS:g} s after it was let go")

    def measure(self, step: Step) -> Measurement:
        lies = self.driver.effectors.pose(step.part)
        return measure(self.cell.parts[step.part], lies, self.cell.scene.tolerance, self.cell.goals[step.name])

    def is_good(self, result: Measurement) -> bool:
        return result.placed and result.quality >= self.cell.scene.min_quality - TOLERANCE

    def _is_good_enough_for(self, person: Person, step: Step) -> bool:
        result, goal, part = self.measure(step), self.cell.goals[step.name], step.part
        if not is_upright(aligned(self.cell.parts[part], self.driver.effectors.pose(part), goal), goal):
            person.tell(f"part {part} has fallen over; lift it, and it turns upright in your hand")
        elif result.placed and not self.is_good(result):
            self.record("prompt", step, human=person.name, duty="adjust", error=result.error)
        return self.is_good(result)
