"""One task in the physical cell, from waiting for a clear path to the measurement of its result."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cosim.errors import CosimError
from cosim.execution.driver import CellDriver
from cosim.execution.player.person import Person
from cosim.execution.player.together import PlayedHandover, PlayedLift
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.settings import SimulateSettings
from cosim.execution.run.without_physics import corrected_quality
from cosim.execution.traffic.move import Move
from cosim.execution.work.handling import Handling, Ticks
from cosim.execution.work.recovery import Recovery, RecoveryLock
from cosim.geometry.poses import angle, distance
from cosim.model.entries import make_task
from cosim.model.modes import COMBINE
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE
from cosim.motion.cache import roles_of
from cosim.motion.obstacles import Layout
from cosim.motion.planner import plan_work
from cosim.motion.refusal import NoMotionError
from cosim.motion.trajectory import Trajectory
from cosim.randomness import stream
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Step
from cosim.scene.description import SceneTask
from cosim.scene.placement import Measurement

_LEAST_HOLD = 1.0
"""A press of the button for fewer seconds is a slip, unless the work itself is that short."""
_MOVED_METRES, _MOVED_RADIANS = 0.002, 0.02
"""A supervisor who moves a part by more than either has intervened."""
_MOST_CLEARED = 12


class TimedWork:
    """One task's work. Physics cannot show how well it was done, so its quality is drawn around the scene's, if any."""

    def __init__(self, handling: Handling, step: Step, row: Assignment, start: Callable[[], None]) -> None:
        self.is_done = False
        """Whether the work has had its time, though the crew may still be leaving."""
        self.quality: float | None = None
        """The quality in the end, if the scene states one."""
        self.found: float | None = None
        """The crew's own quality, if a supervisor has intervened."""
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


class CannotDoError(CosimError):
    """The crew cannot finish its task, though another may."""


class TaskExecution:
    """Carries out one row of the plan: it moves a part, does timed work, or only lets time pass."""

    def __init__(
        self, task: Assignment, driver: CellDriver, dispatcher: Dispatcher, lock: RecoveryLock, seed: int, noise: float
    ) -> None:
        self.task = task
        self.started = False
        """Whether the coordinator has been told of its start."""
        self.intervened = False
        """Whether a supervisor has stepped in."""
        self.found: float | None = None
        """The crew's own quality, if so."""
        self._driver = driver
        self._dispatcher = dispatcher
        self._lock = lock
        self._misses = dispatcher.misses[task.name]
        self._end = math.inf
        self._work: TimedWork | None = None
        purpose = ["placement", task.name]
        if self._misses:
            purpose.append(str(self._misses))
        self._handling = Handling(driver, dispatcher, stream(seed, *purpose), noise)
        self._helping = Handling(driver, dispatcher, stream(seed, "recovery", task.name, str(self._misses)), noise)
        self._recovery = Recovery(self._helping, lock, task.agents)
        if task.name in driver.cell.steps:
            self._step = driver.cell.steps[task.name]
            work = self._place() if self._step.goal else self._do_work()
        else:  # an event has added it, with a duration and no part
            work = self._spend_time()
        self.ticks = work
        """The work, advanced once in each tick. It returns the measurement, or None if no part is moved."""

    @property
    def is_time_up(self) -> bool:
        """Whether a task that moves nothing has had its time."""
        return self._work.is_done if self._work else self._driver.time >= self._end - TICK / 2

    @property
    def quality(self) -> float | None:
        """The quality of timed work, if it has one."""
        return self._work.quality if self._work else None

    def result_so_far(self) -> Measurement | None:
        """Return the measurement, if the part lies at its goal already and only the retreat or a check is left."""
        moves = self._handling.moves
        if self._work or not moves or not moves[0].has_released or self._step.part in self._driver.effectors.holds:
            return None
        result = self._measure()
        return result if result.placed else None

    def abandon(self) -> None:
        """Break the task off, and turn its moves back."""
        self.ticks.close()
        self._note_intervention()
        for person in filter(None, map(self._driver.players.get, self.task.involved)):
            if self.started and (part := self._driver.effectors.held_by(person.name)):
                person.tell(f"put part {part} down, as its task is broken off")
        for move in (*self._handling.moves, *self._helping.moves):
            self._driver.router.turn_back(move)
        self.intervened &= bool(self._work) or all(move.has_released for move in self._handling.moves)

    def _start(self) -> None:
        if not self.started:
            self.started = True
            self._driver.router.note_start(self.task.name)
            self._dispatcher.start(self.task, self._driver.time)

    def _log_event(self, kind: str, **details: object) -> None:
        self._handling.log_event(kind, self._step, **details)

    def _measure(self) -> Measurement:
        return self._handling.measure(self._step)

    def _spend_time(self) -> Ticks[Measurement | None]:
        while self._driver.executor.occupies(self.task.involved, self.task.name):
            yield
        self._start()
        self._end = self._driver.time + self.task.end - self.task.start
        with self._driver.keeping_busy(self.task.involved):
            while not self.is_time_up:
                yield
        return None

    def _do_work(self) -> Ticks[Measurement | None]:
        self._work = TimedWork(self._handling, self._step, self.task, self._start)
        if self._step.start and self.task.agents:
            yield from self._recovery.restore_fallen()
        try:
            yield from self._work.run()
        except NoMotionError as refusal:
            raise CannotDoError(
                f"{' and '.join(self.task.agents)} cannot work on part '{self._step.part}': {refusal}"
            ) from None
        self._note_intervention()
        return None

    def _note_intervention(self) -> None:
        if self._work and self._work.found is not None:
            self.intervened, self.found = True, self._work.found

    def _place(self) -> Ticks[Measurement | None]:
        """Move the part, have it checked, and measure it. Raise `CannotDoError` if it misses time after time."""
        name, scene = self._step.part, self._driver.cell.scene
        retries = scene.motion.retries
        for attempt in range(retries + 1):
            yield from self._recovery.restore_fallen()
            self._driver.workpieces.stop_watching(name)
            if self._misses and self._measure().placed:
                yield from self._correct()
            else:
                yield from self._carry_or_recover(is_retry=bool(attempt or self._misses))
                yield from self._supervise()
            yield from self._handling.await_retreat()
            yield from self._recovery.restore_fallen()
            # The part may have been knocked since it settled, so what counts is measured last.
            yield from self._handling.settle(name, quiet_ticks=1)
            if (result := self._measure()).placed:
                return result
            self.intervened = False
            self._handling.forget_moves()
            # This event says that the part is not at its goal. The loop's misses are of the minimum quality.
            self._log_event("miss", error=result.error, retry=attempt < retries)
        if self._dispatcher.reworks and scene.min_quality:
            return replace(result, quality=0.0)  # it is reworked, perhaps by someone else
        raise CannotDoError(f"part '{name}' is not at its goal after {retries + 1} attempts ({result.error:.3f} m off)")

    def _correct(self) -> Ticks[None]:
        """Rework a part that lies near its goal. A person only shifts it, so a supervised crew just stands by."""
        name, task, driver = self._step.part, self.task, self._driver
        yield from self._handling.await_turn(name, task.involved)
        while driver.players.keys() & task.involved and driver.executor.blocks_hand(driver.effectors.box(name)):
            yield
        self._start()
        for agents in [*((human,) for human in task.supervisors), task.agents]:
            try:
                yield from self._correct_by(agents)
            except NoMotionError as reason:
                self._log_event("warning", message=f"{' and '.join(agents)} cannot correct part '{name}': {reason}")
                continue
            self.intervened = agents != task.agents
            return

    def _correct_by(self, agents: tuple[str, ...]) -> Ticks[None]:
        handling, step = self._handling, self._step
        person = next((self._driver.players[agent] for agent in agents if agent in self._driver.players), None)
        if person is None:
            request = handling.request(step, agents, nudge=True)
        elif len(agents) > 1 and person.cannot_take(step.part, handling.cell.goals[step.name], nudge=True):
            request = handling.request(step, tuple(agent for agent in agents if agent != person.name))
        else:
            yield from handling.leave_to(person, step, "correct")
            return
        yield from handling.begin(request)
        yield from handling.await_release()

    def _carry_or_recover(self, *, is_retry: bool) -> Ticks[None]:
        """Carry the part, with a recovery if the crew cannot as things lie."""
        try:
            yield from self._carry(is_retry)
        except NoMotionError as reason:
            refusal = reason
        else:
            return
        yield from self._lock.run_alone(self._carry_with_help(refusal, is_retry))

    def _carry_with_help(self, refusal: NoMotionError, is_retry: bool) -> Ticks[None]:
        """Move what is in the way. If that does not do it, leave the task to others, or have the part fetched."""
        name, agents, is_fetched = self._step.part, self.task.agents, False
        for _ in range(_MOST_CLEARED):
            if not (yield from self._recovery.clear_way(name, refusal)):
                if is_fetched or self._dispatcher.has_other_crew(self.task):
                    break
                if not (yield from self._recovery.fetch(name)):
                    break
                is_fetched = True
                if self._measure().placed:
                    return self._start()
            try:
                return (yield from self._carry(is_retry))
            except NoMotionError as reason:
                refusal = reason
        raise CannotDoError(f"{' and '.join(agents)} cannot move part '{name}': {refusal}")

    def _carry(self, is_retry: bool) -> Ticks[None]:
        """Have the crew take the part to its goal, until it lies still there."""
        step, agents, driver = self._step, self.task.agents, self._driver
        goal = driver.cell.goals[step.name]
        if len(agents) > 1 and not driver.players.keys().isdisjoint(agents):
            crew = PlayedHandover if roles_of(driver.cell, step.name, agents).handover else PlayedLift
            yield from crew(self._handling, step, agents, self._start).carry(is_retry=is_retry)
        elif person := driver.players.get(agents[0]):
            yield from self._handling.await_turn(step.part, agents)
            while driver.executor.blocks_hand(driver.cell.box(step.part, goal)):
                yield
            if reason := person.cannot_take(step.part, goal, nudge=True):
                raise NoMotionError(reason)
            self._start()
            yield from self._handling.leave_to(person, step, "place")
        else:
            yield from self._handling.begin(self._handling.request(step, agents, is_retry=is_retry))
            self._start()
            yield from self._handling.await_release()

    def _supervise(self) -> Ticks[None]:
        """Have each supervisor look at the part. A scripted one corrects it only if it is below the minimum quality."""
        name, handling = self._step.part, self._handling
        for human in self.task.supervisors:
            found, lay = self._measure(), self._driver.effectors.pose(name)
            if person := self._driver.players.get(human):
                yield from handling.leave_to(person, self._step, "check")
                lies = self._driver.effectors.pose(name)
                if distance(lay, lies) > _MOVED_METRES or angle(lay, lies) > _MOVED_RADIANS:
                    self._intervene(human, found)
            elif not handling.is_good(found):
                try:
                    yield from handling.begin(handling.request(self._step, (human,), nudge=found.placed))
                except NoMotionError as reason:
                    self._log_event("warning", message=f"{human} cannot correct part '{name}': {reason}")
                    continue
                self._intervene(human, found)
                yield from handling.await_release()

    def _intervene(self, human: str, found: Measurement) -> None:
        if not self.intervened:
            self.found = found.quality
        self.intervened = True
        self._log_event("intervene", human=human, error=found.error, quality=found.quality)
