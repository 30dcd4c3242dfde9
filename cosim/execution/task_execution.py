"""One task in the physical cell, from waiting for a clear path to the measurement of its result."""

import math
from dataclasses import replace

import numpy as np

from cosim.errors import CosimError
from cosim.execution.dispatcher import Dispatcher
from cosim.execution.driver import CellDriver
from cosim.execution.move_planning import Ticks, await_turn, begin_move
from cosim.execution.moves import Move
from cosim.execution.person import Person
from cosim.geometry.poses import angle, distance
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE
from cosim.motion.transfer import NoMotionError
from cosim.randomness import stream
from cosim.scene.blueprint import TICK
from cosim.scene.placement import Measurement, aligned, draw_error, is_upright, measure

_STILL, _STILL_TICKS = 1e-4, 5
"""A part has settled once its position and quaternion have changed by less than this for so many ticks."""
_SETTLE_SECONDS = 10.0
_MOVED_METRES, _MOVED_RADIANS = 0.002, 0.02
"""A supervisor who moves a part by more than either has intervened."""


class TaskExecution:
    """Advance the generator `ticks` once per tick. It returns the measurement, or None for a task without a part."""

    def __init__(self, task: Assignment, driver: CellDriver, dispatcher: Dispatcher, seed: int, noise: float) -> None:
        self.task = task
        self.started = self.intervened = False
        self.found: float | None = None
        """The crew's own quality, if a supervisor has intervened."""
        self._misses, self._end = dispatcher.misses[task.name], math.inf
        self.ticks = self._place() if task.name in driver.cell.parts else self._spend_time()
        self._driver = driver
        self._cell = driver.cell
        self._dispatcher = dispatcher
        self._noise = noise
        self._random = stream(seed, "placement", task.name, *[str(self._misses)] * bool(self._misses))
        self._moves: list[Move] = []

    @property
    def is_time_up(self) -> bool:
        """Whether a task without a part has had its time."""
        return self._driver.time >= self._end - TICK / 2

    def result_so_far(self) -> Measurement | None:
        """The measurement, if the part lies at its goal already and only the way home or a check is left."""
        if not self._moves or not self._moves[0].released or self.task.name in self._driver.effectors.holds:
            return None
        result = self._measure()
        return result if result.placed else None

    def abandon(self) -> None:
        self.ticks.close()
        for move in self._moves:
            self._driver.reservations.turn_back(move)
        self.intervened &= all(move.released for move in self._moves)

    def _start(self) -> None:
        if not self.started:
            self.started = True
            self._dispatcher.start(self.task, self._driver.time)

    def _record(self, kind: str, **details: object) -> None:
        self._dispatcher.log.record(self._driver.time, kind, task=self.task.name, **details)

    def _spend_time(self) -> Ticks[Measurement | None]:
        while self._driver.reservations.occupies(self.task.involved, self.task.name):
            yield
        self._start()
        self._end = self._driver.time + self.task.end - self.task.start
        while not self.is_time_up:
            yield
        return None

    def _place(self) -> Ticks[Measurement | None]:
        """Raises `CosimError` if the part cannot be placed."""
        name, retries = self.task.name, self._cell.scene.motion.retries
        for attempt in range(retries + 1):
            if self._misses and self._measure().placed:
                yield from self._correct()
            else:
                try:
                    yield from self._carry()
                except NoMotionError as reason:
                    raise CosimError(f"{' and '.join(self.task.agents)} cannot move part '{name}': {reason}") from None
                yield from self._supervise()
            while not all(move.done for move in self._moves):
                yield
            # The part may have been knocked since it settled, so what counts is measured last.
            yield from self._settle(quiet_ticks=1)
            if (result := self._measure()).placed:
                return result
            self.intervened, self._moves = False, []
            self._record("miss", error=result.error, retry=attempt < retries)
        if self._dispatcher.is_assured and self._cell.scene.min_quality:
            return replace(result, quality=0.0)  # it is reworked, perhaps by someone else
        raise CosimError(f"part '{name}' is not at its goal after {retries + 1} attempts ({result.error:.3f} m off)")

    def _correct(self) -> Ticks[None]:
        """Rework a part that lies near its goal. A person only shifts it, so a supervised crew just stands by."""
        name, task = self.task.name, self.task
        yield from await_turn(self._driver, name, task.involved)
        self._start()
        for agents in [*((human,) for human in task.supervisors), task.agents]:
            try:
                if person := self._driver.people.get(agents[0]):
                    yield from self._leave_to(person, "correct")
                else:
                    yield from self._begin(agents, nudge=True)
                    yield from self._await_release()
            except NoMotionError as reason:
                self._record("warning", message=f"{' and '.join(agents)} cannot correct part '{name}': {reason}")
                continue
            self.intervened = agents != task.agents
            return

    def _carry(self) -> Ticks[None]:
        if person := self._driver.people.get(self.task.agents[0]):
            yield from await_turn(self._driver, self.task.name, self.task.agents)
            self._start()
            yield from self._leave_to(person, "place")
        else:
            yield from self._begin(self.task.agents, nudge=False)
            self._start()
            yield from self._await_release()

    def _supervise(self) -> Ticks[None]:
        for human in self.task.supervisors:
            found, lay = self._measure(), self._driver.effectors.pose(self.task.name)
            if person := self._driver.people.get(human):
                yield from self._leave_to(person, "check")
                lies = self._driver.effectors.pose(self.task.name)
                if distance(lay, lies) > _MOVED_METRES or angle(lay, lies) > _MOVED_RADIANS:
                    self._intervene(human, found)
            elif not self._is_good(found):
                try:
                    yield from self._begin((human,), nudge=found.placed)
                except NoMotionError as reason:
                    self._record("warning", message=f"{human} cannot correct part '{self.task.name}': {reason}")
                    continue
                self._intervene(human, found)
                yield from self._await_release()

    def _intervene(self, human: str, found: Measurement) -> None:
        self.found = self.found if self.intervened else found.quality
        self.intervened = True
        self._record("intervene", human=human, error=found.error, quality=found.quality)

    def _leave_to(self, person: Person, duty: str) -> Ticks[None]:
        """Until the person puts the part down well enough, or accepts it as it lies."""
        name, effectors = self.task.name, self._driver.effectors
        person.assign(name)
        releases = effectors.releases[name]
        self._record("prompt", human=person.name, duty=duty, error=self._measure().error)
        try:
            while True:
                yield
                if name in effectors.holds:
                    person.accepted = False
                elif effectors.releases[name] > releases:
                    releases = effectors.releases[name]
                    yield from self._settle()
                    if name not in effectors.holds and self._is_good_enough_for(person):
                        break
                elif person.accepted:
                    if duty == "check" or self._measure().placed:
                        break
                    person.accepted = False
                    person.tell(f"part {name} is not at its goal yet")
        finally:
            person.assign(None)
        self._record("answer", human=person.name)

    def _is_good_enough_for(self, person: Person) -> bool:
        name, result = self.task.name, self._measure()
        if not is_upright(aligned(self._cell.parts[name], self._driver.effectors.pose(name), self._cell.goals[name])):
            raise CosimError(f"part '{name}' has fallen over, and the hand cannot turn it upright")
        if result.placed and not self._is_good(result):
            self._record("prompt", human=person.name, duty="adjust", error=result.error)
        return self._is_good(result)

    def _begin(self, agents: tuple[str, ...], *, nudge: bool) -> Ticks[None]:
        error = self._noise * draw_error(
            [self._cell.errors[agent] for agent in agents], self._random, self._driver.time
        )
        move = yield from begin_move(self._driver, self._dispatcher, self.task.name, agents, error, nudge=nudge)
        self._moves.append(move)

    def _await_release(self) -> Ticks[None]:
        while not self._moves[-1].released:
            yield
        yield from self._settle()

    def _settle(self, quiet_ticks: int = _STILL_TICKS) -> Ticks[None]:
        """Until the part is still, or in someone's hand again."""
        effectors, name = self._driver.effectors, self.task.name
        quiet = 0
        for _ in range(round(_SETTLE_SECONDS / TICK)):
            before = effectors.state.parts[name]
            yield
            quiet = quiet + 1 if np.abs(effectors.state.parts[name] - before).max() < _STILL else 0
            if quiet >= quiet_ticks or name in effectors.holds:
                self._driver.settlings += 1
                return
        raise CosimError(f"part '{name}' was still moving {_SETTLE_SECONDS:g} s after it was let go")

    def _measure(self) -> Measurement:
        name = self.task.name
        return measure(self._cell.parts[name], self._driver.effectors.pose(name), self._cell.scene.tolerance)

    def _is_good(self, result: Measurement) -> bool:
        return result.placed and result.quality >= self._cell.scene.min_quality - TOLERANCE
