"""A scene's task that moves nothing: the crew goes to its part, if it has one, and stays there."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cosim.execution.player.person import Person
from cosim.execution.run.settings import SimulateSettings
from cosim.execution.run.without_physics import corrected_quality
from cosim.execution.traffic.move import Move
from cosim.execution.work.handling import Handling, Ticks
from cosim.model.entries import make_task
from cosim.model.modes import COMBINE
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE
from cosim.motion.cache import roles_of
from cosim.motion.obstacles import Layout
from cosim.motion.planner import plan_work
from cosim.motion.refusal import NoMotionError
from cosim.motion.trajectory import Trajectory
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Step
from cosim.scene.description import SceneTask

_LEAST_HOLD = 1.0
"""A press of the button for fewer seconds is a slip, unless the work itself is that short."""


class TimedWork:
    """One task's work. Physics cannot show how well it was done, so its quality is drawn around the scene's, if any.

    Attributes:
        is_done: Whether the work has had its time, though the crew may still be leaving.
        quality: The quality in the end, if the scene states one.
        found: The crew's own quality, if a supervisor has intervened.
    """

    def __init__(self, handling: Handling, step: Step, row: Assignment, start: Callable[[], None]) -> None:
        self.is_done = False
        self.quality: float | None = None
        self.found: float | None = None
        self._handling = handling
        self._step = step
        self._row = row
        self._start = start
        self._driver = handling.driver
        self._cell = handling.cell
        self._roles = roles_of(self._cell, step.name, row.agents)
        self._players = [self._driver.players[name] for name in row.agents if name in self._driver.players]
        self._slowdown = max(map(handling.dispatcher.slowdown, row.agents), default=1.0)

    def run(self) -> Ticks[None]:
        """Go on until the crew has left, or raise `NoMotionError` if it cannot get to the part."""
        handling, driver, step, agents, move = self._handling, self._driver, self._step, self._row.agents, None
        while any(person.is_asked for person in self._players):
            yield
        if step.start and len(self._players) < len(agents):
            move = yield from handling.plan_and_begin(step.part, agents, self._plan, self._begin)
            handling.add_move(move)
            while not move.has_started:
                yield
        elif agents:
            yield from handling.await_turn(step.part if step.start else "", self._row.involved)
            while step.start and driver.executor.blocks_hand(driver.effectors.box(step.part)):
                yield
        self._start()
        with driver.keeping_busy(agents):
            while move and move.work and move.time < move.work[0]:
                yield
            yield from self._work(move)
        self._judge()
        self.is_done = True
        yield from handling.await_retreat()

    def _plan(self, layout: Layout) -> Trajectory:
        """Plan the motion of the whole crew, and return that of its scripted members."""
        plan = partial(plan_work, self._cell, self._step.name, self._roles)
        try:
            whole = plan(layout)
        except NoMotionError:
            whole = plan(self._handling.without_later_places(layout))
        played, segments = {person.name for person in self._players}, []
        for segment in whole.segments:
            if scripted := {agent: joints for agent, joints in segment.joints.items() if agent not in played}:
                segments.append(replace(segment, joints=scripted))
        return Trajectory(self._cell, whole.part, segments)

    def _begin(self, trajectory: Trajectory) -> Move | None:
        move = self._driver.router.begin(self._step.name, trajectory, self._slowdown, goes_home=False)
        if move and move.work and self._players:
            move.hold_at(move.work[0])
        return move

    def _work(self, move: Move | None) -> Ticks[None]:
        """Wait for as long as the players take, or else for the stated time."""
        if self._players:
            turns = [self._play(person) for person in self._players]
            try:
                # A turn yields None in each tick until it is over.
                while turns := [turn for turn in turns if next(turn, "over") is None]:
                    yield
            finally:
                for turn in turns:
                    turn.close()
            if move:
                move.skip_work()
                move.resume()
        elif move and move.work:
            while move.time < move.work[1]:
                yield
        else:
            end = self._driver.time + self._seconds * self._slowdown
            while self._driver.time < end - TICK / 2:
                yield

    def _play(self, person: Person) -> Ticks[None]:
        """Wait until a player lets go of the button, after holding it at the part."""
        step = self._step
        while person.is_asked:
            yield
        with self._handling.asking(person, step, "work"):
            while True:
                worked, has_pressed = person.take_work(), person.take_press()
                if worked is not None and worked >= min(_LEAST_HOLD, self._seconds):
                    break
                if step.start and (has_pressed or worked) and not person.is_at(step.part):
                    person.tell(f"bring your hand to part {step.part} first")
                elif worked:
                    person.tell("keep the button down while you work")
                yield

    @property
    def _seconds(self) -> float:
        """The time that the scene states for this crew."""
        entry, agents = self._step.entry, self._row.agents
        assert isinstance(entry, SceneTask)
        if self._roles.seconds is not None:
            return self._roles.seconds
        if entry.crews:
            return next(crew.duration for crew in entry.crews if set(crew.agents) == set(agents)) or 0.0
        if isinstance(entry.duration, dict):
            return max(entry.duration[agent] for agent in agents)
        return entry.duration or 0.0

    def _judge(self) -> None:
        """Draw the quality, and have the supervisors step in if it is below the minimum."""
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
            handling.log_event(
                "intervene", self._step, human=self._row.supervisors[0], error=None, quality=self.quality
            )
            self.found = self.quality
            self.quality = corrected_quality(scene.quality_model, scene.min_quality, own, watching)
