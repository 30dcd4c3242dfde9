"""A scene's task that moves nothing: the crew goes to its part, if it has one, and stays there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from cosim.execution.handling import Handling
from cosim.execution.move_planning import Ticks, as_it_lies, await_turn, plan_and_begin
from cosim.execution.person import Person
from cosim.execution.settings import SimulateSettings
from cosim.execution.traffic.move import RoutineMove
from cosim.model.entries import make_task
from cosim.model.modes import COMBINE
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE
from cosim.motion.crews import roles_of, work_stretches
from cosim.motion.obstacles import Layout
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Stretch
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Step
from cosim.scene.description import SceneTask

_LEAST_HOLD = 1.0
"""Seconds. A shorter press of the button is a slip, unless the work itself is that short."""


class TimedWork:
    """Nothing in physics shows how well it was done, so its quality is drawn around the scene's, if that states any.

    Attributes:
        found: The crew's own quality, if a supervisor has intervened.
    """

    def __init__(self, handling: Handling, step: Step, row: Assignment, start: Callable[[], None]) -> None:
        self.is_done = False
        self.quality: float | None = None
        self.found: float | None = None
        self._handling, self._step, self._row, self._start = handling, step, row, start
        self._driver, self._cell = handling.driver, handling.cell
        self._roles = roles_of(self._cell, step.name, row.agents)
        self._people = [self._driver.people[name] for name in row.agents if name in self._driver.people]
        self._slowdown = max(map(handling.dispatcher.slowdown, row.agents), default=1.0)

    def run(self) -> Ticks[None]:
        """Raises `NoMotionError` if the crew cannot get to the part."""
        driver, step, agents, move = self._driver, self._step, self._row.agents, None
        while any(person.is_asked for person in self._people):
            yield
        if step.start and len(self._people) < len(agents):
            move = yield from plan_and_begin(
                driver, self._handling.dispatcher, step.part, agents, self._plan, self._begin
            )
            self._handling.moves.append(move)
            while not move.has_entered:
                yield
        elif agents:
            yield from await_turn(driver, step.part if step.start else "", self._row.involved)
            while step.start and driver.is_in_the_way_of_a_hand(driver.effectors.box(step.part)):
                yield
        self._start()
        driver.busy.update(agents)
        try:
            while move and move.stay and move.time < move.stay[0]:
                yield
            yield from self._stay(move)
        finally:
            driver.busy.subtract(agents)
        self._judge()
        self.is_done = True
        yield from self._handling.await_return()

    def _plan(self, layout: Layout) -> list[Stretch]:
        plan = partial(work_stretches, self._cell, self._step.name, self._roles)
        try:
            stretches = plan(layout)
        except NoMotionError:
            stretches = plan(as_it_lies(self._driver, layout))
        played = {person.name for person in self._people}
        scripted = [
            replace(each, joints={a: q for a, q in each.joints.items() if a not in played}) for each in stretches
        ]
        return [stretch for stretch in scripted if stretch.joints]

    def _begin(self, stretches: Sequence[Stretch]) -> RoutineMove | None:
        move = self._driver.router.begin(self._step.name, self._step.part, stretches, self._slowdown, goes_home=False)
        if move and move.stay and self._people:
            move.limit = move.stay[0]
        return move

    def _stay(self, move: RoutineMove | None) -> Ticks[None]:
        if self._people:
            turns = [self._play(person) for person in self._people]
            try:
                while turns := [turn for turn in turns if next(turn, True) is None]:
                    yield
            finally:
                for turn in turns:
                    turn.close()
            if move:
                move.limit, move.skips_stay = math.inf, True
        elif move and move.stay:
            while move.time < move.stay[1]:
                yield
        else:
            end = self._driver.time + self._seconds * self._slowdown
            while self._driver.time < end - TICK / 2:
                yield

    def _play(self, person: Person) -> Ticks[None]:
        """Until they let go of the button, after holding it at the part."""
        step = self._step
        while person.is_asked:
            yield
        with self._handling.asking(person, step, "work", None):
            while person.worked is None or person.worked < min(_LEAST_HOLD, self._seconds):
                if step.start and (person.has_pressed or person.worked) and not person.is_at(step.part):
                    person.tell(f"bring your hand to part {step.part} first")
                elif person.worked:
                    person.tell("keep the button down while you work")
                person.worked, person.has_pressed = None, False
                yield

    @property
    def _seconds(self) -> float:
        entry, agents = self._step.entry, self._row.agents
        assert isinstance(entry, SceneTask)
        if entry.crews or self._roles.seconds is not None:
            stated = (crew.duration for crew in entry.crews if {*crew.agents} == {*agents})
            return (next(stated) if self._roles.seconds is None else self._roles.seconds) or 0.0
        return max(entry.duration[a] for a in agents) if isinstance(entry.duration, dict) else entry.duration or 0.0

    def _judge(self) -> None:
        scene, handling = self._cell.scene, self._handling
        task, combine = make_task(self._step.entry, scene.groups, {}, None), COMBINE[scene.quality_model]
        if not task.quality or not self._row.agents:
            return
        sigma, slowdown = handling.noise * SimulateSettings.quality_sigma, handling.dispatcher.slowdown
        workers = [agent for agent in self._row.agents if agent != self._roles.holder]
        own = [
            max(0.0, task.quality.get(a, 1.0) + sigma * handling.random.standard_normal()) / slowdown(a)
            for a in workers
        ]
        self.quality = min(1.0, combine(own))
        if self._row.supervisors and self.quality < scene.min_quality - TOLERANCE:
            watching = [task.supervision_quality.get(human, 0.0) / slowdown(human) for human in self._row.supervisors]
            handling.record("intervene", self._step, human=self._row.supervisors[0], error=None, quality=self.quality)
            self.found, self.quality = (
                self.quality,
                min(1.0, max(combine(watching), min(scene.min_quality, combine(own + watching)))),
            )
