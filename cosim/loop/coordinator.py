"""The loop: say what to start, hear what finished, and re-allocate when the plan no longer fits."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from cosim.allocation.modes import describe_shortfall
from cosim.allocation.plan import Assignment, Plan
from cosim.allocation.planner import Planner
from cosim.allocation.problem import Problem, Situation, require_amount
from cosim.allocation.schedule import sequence
from cosim.errors import InputError, unknown
from cosim.loop.outlook import Outlook
from cosim.loop.update import updated

DRIFT_THRESHOLD = 0.15

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Reallocation:
    """A new plan for the tasks that had not started. `before` is what they had until then."""

    time: float
    reason: Literal["infeasible", "drift"]
    detail: str
    before: tuple[Assignment, ...]
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Review:
    """What followed from one finished task.

    `shortfalls` holds the waiting tasks that cannot reach the minimum quality, each with the best it can.
    """

    delta: float
    reallocation: Reallocation | None
    shortfalls: Mapping[str, float]


class Coordinator:
    """Plans a problem and keeps the plan fit while a cell works through it.

    It has no clock: every call that needs the time is told it, in seconds since the job began.
    `threshold` is the paper's limit on delta, and `time_limit` holds for each solve.
    """

    def __init__(
        self, problem: Problem, *, solver: str = "auto", threshold: float = DRIFT_THRESHOLD, time_limit: float = 10.0
    ) -> None:
        if not threshold >= 0:
            raise InputError(f"threshold: must be at least 0, not {threshold}")
        self._problem = problem
        self._threshold = threshold
        self._planner = Planner(solver, time_limit)
        self._now = 0.0
        self._running: dict[str, Assignment] = {}
        self._shortfalls: Mapping[str, float] = {}
        self._adopt(problem, self._planner.plan(problem, Situation()), [])

    @property
    def problem(self) -> Problem:
        """The problem with everything measured so far."""
        return self._problem

    @property
    def plan(self) -> Plan:
        """The latest plan. After a re-allocation it lists the tasks that had not started by then."""
        return self._plan

    @property
    def done(self) -> bool:
        return not self._running and not self._waiting

    def ready(self) -> list[Assignment]:
        """The tasks that may start now, all at once or one by one."""
        ahead = set(self._running)
        taken = {agent for task in self._running.values() for agent in task.involved}
        ready = []
        for task in self._waiting:
            blockers = (*self._problem.by_name[task.name].after, *self._problem.apart[task.name])
            if taken.isdisjoint(task.involved) and ahead.isdisjoint(blockers):
                ready.append(task)
            ahead.add(task.name)
            taken.update(task.involved)
        return ready

    def start(self, task: str, time: float) -> None:
        """Report that a ready task has started. From then on no re-allocation touches it."""
        ready = {entry.name: entry for entry in self.ready()}
        if task not in ready:
            raise self._refusal(task, "ready", ready)
        self._advance(time)
        self._waiting.remove(ready[task])
        self._running[task] = replace(ready[task], start=time)

    def finish(
        self,
        task: str,
        time: float,
        *,
        quality: float | None = None,
        intervened: bool = False,
        workload: Mapping[str, float] | None = None,
    ) -> Review:
        """Report that a running task has ended, with whatever was measured, and re-allocate if need be.

        `quality` (0 to 1) is that of the result, after any intervention by a supervisor. `workload` maps
        the task's agents and supervisors to what it cost each of them.
        """
        if task not in self._running:
            raise self._refusal(task, "running", self._running)
        done = replace(self._running[task], end=time)
        _validate_measurement(done, quality, intervened, workload or {})
        self._advance(time)
        del self._running[task]
        self._problem = updated(self._problem, done, quality, intervened, workload or {})

        outlook = Outlook(self._problem, time, self._running.values(), self._waiting)
        delta = outlook.delta(self._planned_with, self._planned)
        for name in outlook.situation.lowered_quality:
            if name not in self._shortfalls:
                _log.warning("%s; going on with that", describe_shortfall(self._problem, self._problem.by_name[name]))
        self._shortfalls = outlook.situation.lowered_quality
        return Review(delta=delta, reallocation=self._reallocate(outlook, delta), shortfalls=self._shortfalls)

    def _reallocate(self, outlook: Outlook, delta: float) -> Reallocation | None:
        reason: Literal["infeasible", "drift"]
        if broken := outlook.broken():
            listed = ", ".join(f"'{name}' ({quality:.2f})" for name, quality in broken.items())
            reason = "infeasible"
            detail = f"the staffing of {listed} no longer assures the minimum quality {self._problem.min_quality:g}"
        elif delta > self._threshold and self._waiting:
            reason, detail = "drift", f"delta {delta:.3f} is above the threshold {self._threshold:g}"
        else:
            return None
        plan = self._planner.plan(outlook.problem, outlook.situation, None if broken else outlook.unchanged)
        self._adopt(outlook.problem, plan, outlook.running)
        return Reallocation(time=self._now, reason=reason, detail=detail, before=outlook.unchanged.tasks, plan=plan)

    def _adopt(self, planned: Problem, plan: Plan, running: list[Assignment]) -> None:
        self._plan = plan
        self._waiting = sequence(planned, plan.tasks)
        self._planned_with = self._problem
        self._planned = {task.name: task for task in (*running, *plan.tasks)}

    def _advance(self, time: float) -> None:
        require_amount("time", time)
        if time < self._now:
            raise InputError(f"time: {time} s is before the last report, at {self._now} s")
        self._now = time

    def _refusal(self, task: str, state: str, allowed: Mapping[str, Assignment]) -> InputError:
        if task not in self._problem.by_name:
            return InputError(unknown("task", str(task), self._problem.by_name))
        return InputError(f"task '{task}' is not {state}; {state} now: {', '.join(allowed) or 'none'}")


def _validate_measurement(
    done: Assignment, quality: float | None, intervened: bool, workload: Mapping[str, float]
) -> None:
    if quality is not None:
        require_amount("quality", quality, most=1)
    if intervened and not done.supervisors:
        raise InputError(f"task '{done.name}' has no supervisor who could have intervened")
    for agent, value in workload.items():
        if agent not in done.involved:
            raise InputError(f"workload: '{agent}' has no part in task '{done.name}'")
        require_amount(f"workload.{agent}", value)
