"""The loop: say what to start, hear what happened, and re-allocate when the plan no longer fits."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TypeVar

from cosim.allocation.changes import describe_changes
from cosim.allocation.modes import below_minimum, can_reach_minimum, describe_shortfall
from cosim.allocation.plan import Assignment, Plan
from cosim.allocation.planner import Planner
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import Problem, Task, require_amount
from cosim.allocation.schedule import Schedule, sequence
from cosim.errors import InfeasibleError, InputError, unknown
from cosim.loop.familiar import in_familiar_order
from cosim.loop.outlook import Outlook
from cosim.loop.review import Reallocation, Reason, Review
from cosim.loop.threshold import DRIFT_THRESHOLD, Threshold
from cosim.loop.update import Lesson

Entry = TypeVar("Entry")

_log = logging.getLogger(__name__)


class Coordinator:
    """Plans a problem and keeps the plan fit while a cell works through it.

    It has no clock: every call that needs the time is told it, in seconds since the job began. A call
    that raises `InputError` has changed nothing.

    `threshold` is the paper's limit on delta, and `time_limit` holds for each solve. `absent` agents have
    no part until they join. The rest goes beyond the paper: `smoothing` (0 to 1) is the share of a
    parameter that a measurement leaves as it was, `switching_cost` is charged for each change to a human's
    role in a task, and `change_interval` adapts the threshold to one change of plan per so many seconds.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        solver: str = "auto",
        threshold: float = DRIFT_THRESHOLD,
        time_limit: float = 10.0,
        absent: Collection[str] = (),
        smoothing: float = 0.0,
        switching_cost: float = 0.0,
        change_interval: float | None = None,
    ) -> None:
        require_amount("smoothing", smoothing, most=1)
        require_amount("switching_cost", switching_cost)
        self._problem = problem
        self._absent = {self._known_agent(agent) for agent in absent}
        self._threshold = Threshold(threshold, change_interval)
        self._planner = Planner(solver, time_limit)
        self._smoothing, self._switching_cost = smoothing, switching_cost
        self._now = 0.0
        self._running: dict[str, Assignment] = {}
        self._waiting: list[Assignment] = []
        self._lessons: dict[str, Lesson] = {}
        self._shortfalls: Mapping[str, float] = {}
        for task in problem.tasks:
            if not can_reach_minimum(problem, task):
                raise InfeasibleError(describe_shortfall(problem, task))
        self._replan(self._look_ahead(), None)

    @property
    def problem(self) -> Problem:
        """The problem with everything measured so far."""
        return self._problem

    @property
    def plan(self) -> Plan:
        """The latest plan. After a re-allocation it lists the tasks that had not started by then."""
        return self._plan

    @property
    def blocked(self) -> Mapping[str, str]:
        """The tasks that the agents present cannot do, each with the reason. They are in no plan."""
        return self._blocked

    @property
    def done(self) -> bool:
        return len(self._lessons) == len(self._problem.tasks)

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
        entry = self._among(task, "ready", {entry.name: entry for entry in self.ready()})
        self._advance(time)
        self._waiting.remove(entry)
        self._running[task] = replace(entry, start=time)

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

        `quality` is that of the result, after any intervention by a supervisor: 0 to 1, or more where the
        qualities of several add up. `workload` maps agents and supervisors to what it cost each of them.
        """
        done = replace(self._among(task, "running", self._running), end=time)
        lesson = Lesson(self._problem.by_name[task], done, quality, intervened, dict(workload or {}), self._smoothing)
        lesson.validate(self._problem.quality_model)
        self._advance(time)
        del self._running[task]
        self._lessons[task] = lesson
        self._problem = lesson.applied(self._problem)

        outlook = self._look_ahead()
        unchanged = outlook.unchanged(self._waiting)
        delta = outlook.delta(unchanged, self._planned_with, self._planned)
        review = self._review(None, delta=delta)
        if (due := self._due(outlook, delta)) is None:
            return review
        still_valid = unchanged if due[0] == "drift" else None
        return replace(review, reallocation=self._reallocate(outlook, *due, unchanged.tasks, still_valid))

    def add_tasks(self, tasks: Iterable[Task], time: float) -> Review:
        """New work has arrived. It may come after any known task, and inherits what its group has taught."""
        tasks = list(tasks)
        replace(self._problem, tasks=(*self._problem.tasks, *tasks))  # refuses wrong names and values
        names = {task.name for task in tasks}
        in_order({task.name: [name for name in task.after if name in names] for task in tasks})  # and cycles
        self._advance(time)
        for lesson in self._lessons.values():
            tasks = [lesson.taught(task, self._problem.quality_model) for task in tasks]
        scale = self._problem.effective_time_scale if self._problem.tasks else self._problem.time_scale
        self._problem = replace(self._problem, tasks=(*self._problem.tasks, *tasks), time_scale=scale)
        return self._react("tasks", "new tasks arrived: " + ", ".join(task.name for task in tasks), ())

    def leave(self, agent: str, time: float) -> Review:
        """An agent has left. A task that it was doing or supervising goes back to the pool."""
        if self._known_agent(agent) in self._absent:
            raise InputError(f"'{agent}' has left already")
        self._advance(time)
        self._absent.add(agent)
        return self._react("agents", f"{agent} left", [t.name for t in self._running.values() if agent in t.involved])

    def join(self, agent: str, time: float) -> Review:
        if self._known_agent(agent) not in self._absent:
            raise InputError(f"'{agent}' is here already")
        self._advance(time)
        self._absent.remove(agent)
        return self._react("agents", f"{agent} joined", ())

    def refuse(self, task: str, human: str, time: float) -> Review:
        """A person will neither do nor supervise an unfinished task. If they were at it, it goes back to the pool."""
        unfinished = {t.name: t for t in self._problem.tasks if t.name not in self._lessons}
        refused = self._among(task, "unfinished", unfinished)
        if human not in self._problem.humans:
            raise InputError(unknown("human", human, self._problem.humans))
        self._advance(time)
        without = replace(
            refused,
            duration={agent: value for agent, value in refused.duration.items() if agent != human},
            supervision_quality={**refused.supervision_quality, human: 0.0},
        )
        tasks = [without if other is refused else other for other in self._problem.tasks]
        self._problem = replace(self._problem, tasks=tasks, time_scale=self._problem.effective_time_scale)
        at_it = task in self._running and human in self._running[task].involved
        return self._react("agents", f"{human} refused task {task}", [task] * at_it)

    def _due(self, outlook: Outlook, delta: float) -> tuple[Reason, str] | None:
        if broken := outlook.broken(self._waiting):
            listed = ", ".join(f"'{name}' ({quality:.2f})" for name, quality in broken.items())
            minimum = self._problem.min_quality
            return "infeasible", f"the staffing of {listed} no longer assures the minimum quality {minimum:g}"
        if delta > self._threshold.value and self._waiting:
            return "drift", f"delta {delta:.3f} is above the threshold {self._threshold.value:.3g}"
        return None

    def _react(self, reason: Reason, detail: str, interrupted: Sequence[str]) -> Review:
        before = (*(self._running.pop(name) for name in interrupted), *self._waiting)
        outlook = self._look_ahead()
        anything_left = outlook.problem.tasks or outlook.blocked
        change = self._reallocate(outlook, reason, detail, before, None) if anything_left else None
        return self._review(change, interrupted=tuple(interrupted))

    def _look_ahead(self) -> Outlook:
        outlook = Outlook(self._problem, self._now, self._running.values(), self._lessons, self._absent)
        for task in outlook.problem.tasks:
            if task.name in outlook.situation.lowered_quality and task.name not in self._shortfalls:
                _log.warning("%s; going on with that", describe_shortfall(outlook.problem, task))
        self._shortfalls, self._blocked = outlook.situation.lowered_quality, outlook.blocked
        return outlook

    def _reallocate(
        self, outlook: Outlook, reason: Reason, detail: str, before: tuple[Assignment, ...], current: Schedule | None
    ) -> Reallocation:
        self._replan(outlook, current)
        if describe_changes(list(map(asdict, before)), list(map(asdict, self._plan.tasks))):
            self._threshold.plan_changed()
        return Reallocation(time=self._now, reason=reason, detail=detail, before=before, plan=self._plan)

    def _replan(self, outlook: Outlook, current: Schedule | None) -> None:
        shown = {task.name: task for task in self._waiting} if self._switching_cost else {}
        situation = replace(outlook.situation, shown=shown, switching_cost=self._switching_cost)
        plan = self._planner.plan(outlook.problem, situation, current)
        self._plan = in_familiar_order(outlook.problem, situation, plan, self._waiting)
        self._waiting = sequence(outlook.problem, self._plan.tasks)
        self._planned_with = self._problem
        self._planned = {task.name: task for task in (*outlook.running, *self._plan.tasks)}

    def _review(
        self, change: Reallocation | None, delta: float | None = None, interrupted: tuple[str, ...] = ()
    ) -> Review:
        measured = {name: lesson.quality for name, lesson in self._lessons.items()}
        return Review(
            delta=delta,
            threshold=self._threshold.value,
            reallocation=change,
            shortfalls=self._shortfalls,
            interrupted=interrupted,
            below_minimum=below_minimum(measured, self._problem.min_quality),
        )

    def _advance(self, time: float) -> None:
        require_amount("time", time)
        if time < self._now:
            raise InputError(f"time: {time} s is before the last report, at {self._now} s")
        self._now = time
        self._threshold.advance(time)

    def _known_agent(self, agent: str) -> str:
        names = [each.name for each in self._problem.agents]
        if agent not in names:
            raise InputError(unknown("agent", str(agent), names))
        return agent

    def _among(self, task: str, state: str, allowed: Mapping[str, Entry]) -> Entry:
        if task not in self._problem.by_name:
            raise InputError(unknown("task", str(task), self._problem.by_name))
        if task not in allowed:
            raise InputError(f"task '{task}' is not {state}; {state} now: {', '.join(allowed) or 'none'}")
        return allowed[task]
