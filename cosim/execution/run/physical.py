"""A run in physics: the coordinator decides, tasks act, and the simulator steps one tick at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cosim.control.timetable import ScheduledEvent
from cosim.errors import BlockedError, CosimError
from cosim.execution.driver import CellDriver
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.settings import RunSettings
from cosim.execution.traffic.monitor import Timesheet
from cosim.execution.work.handling import Handling
from cosim.execution.work.recovery import Recovery, RecoveryLock
from cosim.execution.work.task_execution import CannotDoError, TaskExecution
from cosim.model.plan import Assignment
from cosim.randomness import stream
from cosim.scene.cell import Cell
from cosim.scene.placement import Measurement
from cosim.simulators.protocol import Simulator
from cosim.teleop.operators import NoOperator, Observation, Operator

_FINAL_TICKS = 20
"""The run goes on for so many ticks after its last move, so that a structure which is about to fall is seen to."""


class PhysicalRun:
    """Carries a coordinator's plan out in a simulator."""

    def __init__(
        self,
        cell: Cell,
        simulator: Simulator,
        dispatcher: Dispatcher,
        settings: RunSettings,
        operator: Operator | None = None,
    ) -> None:
        self._operator = operator or NoOperator()
        self.driver = CellDriver(cell, simulator, dispatcher.log, self._operator.live)
        self.after_tick: list[Callable[[], None]] = []
        """The functions to call after each tick. Append to it to watch the run."""
        self.computation = 0
        """The number of the slow computation that is under way, or 0."""
        self._dispatcher = dispatcher
        self._may_refuse = settings.allow_refusal
        lock, seed, noise = RecoveryLock(), settings.seed, settings.noise
        self._new_execution = partial(
            TaskExecution, driver=self.driver, dispatcher=dispatcher, lock=lock, seed=seed, noise=noise
        )
        self._recovery = Recovery(Handling(self.driver, dispatcher, stream(seed, "recovery"), noise), lock)
        self._executions: dict[str, TaskExecution] = {}
        self._planned: dict[str, Assignment] = {}
        self._computations = 0
        self._timesheet = Timesheet(cell, self.driver.monitor) if self.driver.executor.rule.keeps_timesheet else None
        dispatcher.compute = self._compute

    def run(self) -> None:
        """Run to the end. Raise `CosimError` if a part cannot be placed, the structure falls or the work is blocked."""
        self._take_up_ready()
        try:
            try:
                while self._act():
                    self._tick()
            except BlockedError:
                self._come_to_rest()
                raise
            self._come_to_rest()
        finally:
            if self._timesheet:
                self._dispatcher.log.record(self.driver.time, "timesheet", **self._timesheet.figures())

    def observe(self) -> Observation:
        driver = self.driver
        holding = {name: driver.effectors.held_by(name) for name in driver.players}
        return Observation(driver.time, driver.frame(), holding, {n: p.way_to_go() for n, p in driver.players.items()})

    def _act(self) -> bool:
        """Apply the events that are due, advance every task by one tick, and return whether work is left."""
        while change := self._dispatcher.timetable.pop_due(self.driver.time) or self._refusal():
            self._apply(change)
        may_be_ready = self._dispatcher.tick(self.driver.time)
        if self._add_players() or may_be_ready:
            self._take_up_ready()
        self._advance_tasks()
        return not self._dispatcher.is_over()

    def _tick(self) -> None:
        self.driver.tick(self._operator.commands(self.observe))
        if self._timesheet:
            tasks = {a: name for name, each in self._executions.items() if each.started for a in each.task.involved}
            self._timesheet.tick(self.driver.going, tasks)
        for watcher in self.after_tick:
            watcher()

    def _compute(self, work: Callable[[], Any]) -> Any:
        """Do slow work. In a live session the simulator ticks on meanwhile."""
        self.computation = self._computations = self._computations + 1
        try:
            return self._operator.compute(work, self._tick, self.computation)
        finally:
            self.computation = 0

    def _come_to_rest(self) -> None:
        self.driver.router.plan_ahead((), ())
        while self.driver.executor.moves:
            self._tick()
        for _ in range(_FINAL_TICKS):
            self._tick()
        try:
            for _ in self._recovery.restore_fallen():
                self._tick()
        except CosimError as error:
            raise self._explained(error) from None

    def _add_players(self) -> bool:
        """Give a scripted hand to the player who has come for it, between two tasks. Return whether any was given."""
        before = len(self.driver.players)
        for human in [name for name in self._operator.live if name not in self.driver.players]:
            theirs = [execution for execution in self._executions.values() if human in execution.task.involved]
            if not any(execution.started for execution in theirs) and not self.driver.executor.move_of(human):
                for execution in theirs:
                    self._executions.pop(execution.task.name).abandon()
                self.driver.add_player(human)
        return len(self.driver.players) > before

    def _take_up_ready(self) -> None:
        """Make an execution of each task that the coordinator has ready."""
        self._add_players()
        coordinator = self._dispatcher.coordinator
        ready = {task.name: task for task in coordinator.ready()}
        planned = {task.name: task for task in coordinator.plan.tasks if task.name in ready}
        # A task that is still waiting for a clear path has not started, and a new plan may have replaced it.
        for name, execution in list(self._executions.items()):
            if not execution.started and planned.get(name) != self._planned[name]:
                self._executions.pop(name).abandon()
        self._planned, waiting = planned, coordinator.status.forecast()
        arms = self.driver.cell.arms.keys() - self._dispatcher.absent
        self.driver.router.plan_ahead(waiting, arms)
        self._executions |= {
            name: self._new_execution(task) for name, task in ready.items() if name not in self._executions
        }

    def _advance_tasks(self) -> None:
        advanced: set[TaskExecution] = set()
        while execution := next((each for each in self._executions.values() if each not in advanced), None):
            advanced.add(execution)
            try:
                next(execution.ticks)
                continue
            except StopIteration as end:
                result = end.value
            except CosimError as error:
                if not (isinstance(error, CannotDoError) and self._dispatcher.has_other_crew(execution.task)):
                    raise self._explained(error, execution.task.name) from None
                self._executions.pop(execution.task.name).abandon()
                self._dispatcher.rule_out(execution.task, self.driver.time, str(error))
                self._take_up_ready()
                continue
            self._finish(execution, result)

    def _finish(self, execution: TaskExecution, result: Measurement | None) -> None:
        """Report a task's measurement to the coordinator, which may plan again."""
        name = execution.task.name
        del self._executions[name]
        dispatcher, intervened = self._dispatcher, execution.intervened
        part = self.driver.cell.steps[name].part if result else ""
        lies = self.driver.effectors.pose(part) if result else None
        quality, error = (result.quality, result.error) if result else (execution.quality, None)
        found = execution.found if intervened else None
        dispatcher.finish(name, self.driver.time, quality=quality, intervened=intervened, error=error, found=found)
        if name in dispatcher.finished:
            self.driver.workpieces.note_finished(name)
            if lies is not None:
                self.driver.workpieces.note_standing(part, lies)
        self._take_up_ready()

    def _refusal(self) -> ScheduledEvent | None:
        for name, person in self.driver.players.items():
            if person.take_refusal():
                task = next((task for task, each in self._executions.items() if name in each.task.involved), None)
                if self._may_refuse and task:
                    return ScheduledEvent(self.driver.time, "refuse", name, task)
                person.tell("there is no task to refuse" if self._may_refuse else "refusing needs --allow-refusal")
        return None

    def _apply(self, change: ScheduledEvent) -> None:
        """Carry out an event. A task that it stops is finished if only the retreat was left, and else broken off."""
        for execution in list(self._executions.values()):
            stopped = change.kind == "leave" or change.task == execution.task.name
            if not (stopped and change.agent in execution.task.involved):
                continue
            if (result := execution.result_so_far()) or execution.is_time_up:
                execution.abandon()
                self._finish(execution, result)
        for task in change.tasks:
            self.driver.workpieces.order(task.name)
        for name in self._dispatcher.apply(change, self.driver.time):
            self._executions.pop(name).abandon()
        self._take_up_ready()

    def _explained(self, error: CosimError, task: str = "") -> CosimError:
        """Add to an error why others could not do the task either, and which finished parts lie fallen."""
        reasons, workpieces = [*self._dispatcher.ruled_out.get(task, ()), str(error)], self.driver.workpieces
        if fallen := workpieces.fallen():
            self._dispatcher.log.record(self.driver.time, "topple", tasks=[workpieces.step_of(n).name for n in fallen])
            listed = ", ".join(f"'{name}'" for name in fallen)
            reasons.insert(0, f"the structure is not standing: finished parts have fallen or moved ({listed})")
        if len(reasons) == 1 or type(error) not in (CosimError, CannotDoError):
            return error
        return CosimError("; ".join(reasons))
