"""One task in the physical cell, from waiting for a clear path to the measurement of its result."""

import numpy as np

from cosim.allocation.plan import Assignment
from cosim.allocation.problem import TOLERANCE
from cosim.cell.blueprint import TICK
from cosim.cell.carrying import NoMotionError
from cosim.cell.placement import Measurement, aligned, draw_error, is_upright, measure
from cosim.cell.poses import angle, distance
from cosim.errors import CosimError
from cosim.randomness import stream
from cosim.studies.floor import Floor
from cosim.studies.moves import Move
from cosim.studies.person import Person
from cosim.studies.planning import Ticks, await_turn, begin_move
from cosim.studies.steering import Steering

_STILL_TICKS = 5
_STILL = 1e-4
"""The most that a settled part's position or quaternion changes in a tick."""
_SETTLE_SECONDS = 10.0
_MOVED = 0.002


class Job:
    """`ticks` does the work. It returns the measurement, or None for a task without a part."""

    def __init__(self, task: Assignment, floor: Floor, steering: Steering, seed: int, noise: float) -> None:
        self.task = task
        self.started = self.intervened = False
        self.ticks = self._place() if task.name in floor.cell.parts else self._spend_time()
        self._floor = floor
        self._cell = floor.cell
        self._steering = steering
        self._noise = noise
        self._random = stream(seed, "placement", task.name)
        self._moves: list[Move] = []

    def result_so_far(self) -> Measurement | None:
        """The measurement, if the part lies at its goal already and only the way home or a check is left."""
        if not self._moves or not self._moves[0].released or self.task.name in self._floor.effectors.holds:
            return None
        result = self._measure()
        return result if result.placed else None

    def abandon(self) -> None:
        self.ticks.close()
        for move in self._moves:
            self._floor.traffic.turn_back(move)
        self.intervened &= all(move.released for move in self._moves)

    def _start(self) -> None:
        if not self.started:
            self.started = True
            self._steering.start(self.task, self._floor.time)

    def _record(self, kind: str, **details: object) -> None:
        self._steering.journal.record(self._floor.time, kind, task=self.task.name, **details)

    def _spend_time(self) -> Ticks[Measurement | None]:
        while self._floor.traffic.occupies(self.task.involved, self.task.name):
            yield
        self._start()
        end = self._floor.time + self.task.end - self.task.start
        while self._floor.time < end - TICK / 2:
            yield
        return None

    def _place(self) -> Ticks[Measurement | None]:
        """Raises `CosimError` if the part cannot be placed."""
        name, retries = self.task.name, self._cell.scene.motion.retries
        for attempt in range(retries + 1):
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
        raise CosimError(f"part '{name}' is not at its goal after {retries + 1} attempts ({result.error:.3f} m off)")

    def _carry(self) -> Ticks[None]:
        if person := self._floor.people.get(self.task.agents[0]):
            yield from await_turn(self._floor, self.task.name, self.task.agents)
            self._start()
            yield from self._leave_to(person, "place")
        else:
            yield from self._begin(self.task.agents, nudge=False)
            self._start()
            yield from self._await_release()

    def _supervise(self) -> Ticks[None]:
        for human in self.task.supervisors:
            found, lay = self._measure(), self._floor.effectors.pose(self.task.name)
            if person := self._floor.people.get(human):
                yield from self._leave_to(person, "check")
                lies = self._floor.effectors.pose(self.task.name)
                if distance(lay, lies) > _MOVED or angle(lay, lies) > 10 * _MOVED:
                    self.intervened = True
                    self._record("intervene", human=human, error=found.error, quality=found.quality)
            elif not self._is_good(found):
                try:
                    yield from self._begin((human,), nudge=found.placed)
                except NoMotionError as reason:
                    self._record("warning", message=f"{human} cannot correct part '{self.task.name}': {reason}")
                    continue
                self.intervened = True
                self._record("intervene", human=human, error=found.error, quality=found.quality)
                yield from self._await_release()

    def _leave_to(self, person: Person, duty: str) -> Ticks[None]:
        """Until the person puts the part down well enough, or accepts it as it lies."""
        name, effectors = self.task.name, self._floor.effectors
        person.entrust(name)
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
            person.entrust(None)
        self._record("answer", human=person.name)

    def _is_good_enough_for(self, person: Person) -> bool:
        name, result = self.task.name, self._measure()
        if not is_upright(aligned(self._cell.parts[name], self._floor.effectors.pose(name), self._cell.goals[name])):
            raise CosimError(f"part '{name}' has fallen over, and the hand cannot turn it upright")
        if result.placed and not self._is_good(result):
            self._record("prompt", human=person.name, duty="adjust", error=result.error)
        return self._is_good(result)

    def _begin(self, agents: tuple[str, ...], *, nudge: bool) -> Ticks[None]:
        error = self._noise * draw_error([self._cell.errors[agent] for agent in agents], self._random, self._floor.time)
        move = yield from begin_move(self._floor, self._steering, self.task.name, agents, error, nudge=nudge)
        self._moves.append(move)

    def _await_release(self) -> Ticks[None]:
        while not self._moves[-1].released:
            yield
        yield from self._settle()

    def _settle(self, quiet_ticks: int = _STILL_TICKS) -> Ticks[None]:
        """Until the part is still, or in someone's hand again."""
        effectors, name = self._floor.effectors, self.task.name
        quiet = 0
        for _ in range(round(_SETTLE_SECONDS / TICK)):
            before = effectors.state.parts[name]
            yield
            quiet = quiet + 1 if np.abs(effectors.state.parts[name] - before).max() < _STILL else 0
            if quiet >= quiet_ticks or name in effectors.holds:
                self._floor.settlings += 1
                return
        raise CosimError(f"part '{name}' was still moving {_SETTLE_SECONDS:g} s after it was let go")

    def _measure(self) -> Measurement:
        name = self.task.name
        return measure(self._cell.parts[name], self._floor.effectors.pose(name), self._cell.scene.tolerance)

    def _is_good(self, result: Measurement) -> bool:
        return result.placed and result.quality >= self._cell.scene.min_quality - TOLERANCE
