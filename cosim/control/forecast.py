"""When the waiting tasks will start if the plan is kept, and which of them will be late."""

from dataclasses import replace
from functools import cached_property

from cosim.control import tuning
from cosim.control.record import LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.control.review import Trigger
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import among
from cosim.model.timing import describe_late, late_tasks
from cosim.planning.retiming import Schedule, retime
from cosim.planning.rules import ON_TIME


class Forecast:
    """The times expected for a record that no longer changes. Without timed constraints it costs next to nothing."""

    def __init__(self, record: LoopRecord) -> None:
        self._record, self._is_timed = record, record.is_timed

    def ready(self) -> list[Assignment]:
        """Return the waiting tasks that may start now."""
        record = self._record
        if not self._is_timed:
            return record.unblocked()
        ready, used = [], record.tools_in_use()
        for row in record.unblocked():
            wanted = used + record.holds(row)
            has_tools = all(wanted[tool] <= record.team.resources[tool] for tool in wanted - used)
            if has_tools and self._starts[row.name] <= record.now + ON_TIME:
                ready.append(row)
                used = wanted
        return ready

    def waiting(self, *, retimed: bool = False) -> list[Assignment]:
        """Return the waiting tasks with the times expected now; with no timed constraints, only if `retimed`."""
        rows = self._record.waiting
        if not rows or not (retimed or self._is_timed):
            return list(rows)
        lengths = {row.name: row.end - row.start for row in self._schedule.tasks}
        return [
            replace(row, start=self._starts[row.name], end=self._starts[row.name] + lengths[row.name]) for row in rows
        ]

    def changes_at(self) -> list[float]:
        """Return when the clock alone makes a task ready or late, or leaves it too little time before a break."""
        if not self._is_timed:
            return []
        rows, breaks = self._record.unblocked(), {agent.name: agent.breaks for agent in self._record.known.agents}
        times = [self._starts[row.name] for row in rows]
        deadlines = (self._record.tasks[name].deadline for name in self._record.running)
        times += [deadline + tuning.LATE_AFTER for deadline in deadlines if deadline is not None]
        for row in rows:
            times += [begin - (row.end - row.start) + 2 * ON_TIME for a in row.involved for begin, _ in breaks[a]]
        return times

    @property
    def lateness(self) -> float:
        """The seconds by which the waiting tasks are late, in sum."""
        return self._schedule.lateness if self._is_timed else 0.0

    def at_risk(self) -> dict[str, float]:
        """Return the seconds by which each task is expected to miss its deadline or a maximum lag."""
        if not self._is_timed:
            return {}
        late = {}
        for row in self._remaining.running:
            deadline = self._record.known.by_name[row.name].deadline
            if deadline is not None and row.end - deadline > ON_TIME:
                late[row.name] = row.end - deadline
        return late | late_tasks(self._problem, self._remaining.situation, self._schedule.tasks)

    @cached_property
    def _remaining(self) -> RemainingProblem:
        return RemainingProblem(self._record, self._record.due_back())

    @cached_property
    def _problem(self) -> Problem:
        problem, names = self._remaining.problem, {row.name for row in self._record.waiting}
        if names == problem.by_name.keys():
            return problem
        return replace(problem, tasks=[among(task, names) for task in problem.tasks if task.name in names])

    @cached_property
    def _schedule(self) -> Schedule:
        return retime(self._problem, self._remaining.situation, self._record.waiting)

    @cached_property
    def _starts(self) -> dict[str, float]:
        schedule = self._schedule
        if any(lag.max is not None for task in self._problem.tasks for lag in task.lags):
            schedule = self._held_back_as_planned() if schedule.lateness else self._held_back_with_margin()
        return {row.name: row.start for row in schedule.tasks}

    def _held_back_with_margin(self) -> Schedule:
        """Hold each task back a little further than its maximum lag demands, if that delays nothing that matters."""
        tasks = []
        for task in self._problem.tasks:
            lags = [
                replace(lag, max=lag.max and lag.max - tuning.LAG_MARGIN * (lag.max - lag.min)) for lag in task.lags
            ]
            tasks.append(replace(task, lags=lags))
        safer = retime(replace(self._problem, tasks=tasks), self._remaining.situation, self._record.waiting)
        if safer.lateness or safer.makespan > self._schedule.makespan + ON_TIME:
            return self._schedule
        return safer

    def _held_back_as_planned(self) -> Schedule:
        """Keep each maximum lag as well as the plan keeps it, for when something has to be late.

        Which limit is cheapest to break changes with the clock. Choosing anew at every tick would offer work at a time
        that `next_tick` could not have told, so that choice is left to the next plan.
        """
        planned, tasks = {row.name: row for row in self._record.waiting}, []
        for task in self._problem.tasks:
            lags = []
            for lag in task.lags:
                gap = planned[task.name].start - planned[lag.after].end
                lags.append(lag if lag.max is None else replace(lag, max=max(lag.max, gap)))
            tasks.append(replace(task, lags=lags, deadline=None))
        situation = replace(self._remaining.situation, not_after={})
        return retime(replace(self._problem, tasks=tasks), situation, self._record.waiting)


def lateness_trigger(record: LoopRecord) -> Trigger | None:
    """Call for a new plan if the old one has become later than it was when it was made."""
    if not record.is_timed or (forecast := Forecast(record)).lateness <= record.planned_lateness + 1e-3:
        return None
    late = describe_late(forecast.at_risk())
    return Trigger("infeasible", f"it would have been late for {late}" if late else "it would have broken a sequence")
