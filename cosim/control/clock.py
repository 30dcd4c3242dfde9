"""What time brings: when the waiting tasks will start, what lapses by time alone, and when the next tick is due.

Any report may be the one that carries the clock past a timeout, so `expire` follows each of them. A timeout stays due
until it has been expired, and `next_tick` reads the same timers, so none can be passed over.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cosim.control.record import Absence, LoopRecord
from cosim.control.remaining import RemainingProblem
from cosim.control.review import Trigger
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import among
from cosim.model.timing import describe_late, late_tasks
from cosim.planning.rules import ON_TIME
from cosim.planning.schedule import Schedule, retime

LAG_MARGIN = 0.5
"""The share of a lag's window that is kept in hand against tasks that take longer or shorter than expected."""
ANNOUNCED_PATIENCE = 10.0
"""The plan stops counting on an agent this many seconds after the end of a leave that was announced."""
LEAST_PATIENCE, PATIENCE_SHARE = 10.0, 0.5
"""Someone who is due back is given up on after so many seconds more, or this share of their leave if that is longer."""
LATE_AFTER = 0.01
"""`next_tick` has a running task noticed this many seconds after its deadline."""
SEARCH_INTERVAL = 1.0
"""`next_tick` asks for the later searches of a plan this many seconds apart."""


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
        times += [deadline + LATE_AFTER for deadline in deadlines if deadline is not None]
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
            lags = [replace(lag, max=lag.max and lag.max - LAG_MARGIN * (lag.max - lag.min)) for lag in task.lags]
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


class Timer(NamedTuple):
    """One kind of thing that lapses."""

    timeouts: Callable[[LoopRecord], Mapping[str, float]]
    """The function that gives the time at which it lapses, for each task or agent that it applies to."""
    expire: Callable[[LoopRecord, Sequence[str]], Trigger | None]
    """The function that changes the record so that the given ones are no longer due. It may call for a plan."""

    def due(self, record: LoopRecord) -> list[str]:
        return [name for name, time in self.timeouts(record).items() if time <= record.now]


def timers(*, watches_clock: bool) -> list[Timer]:
    """Return all that lapses: announced leaves, and for a policy that watches the clock, overdue tasks and agents."""
    found = [Timer(_announced_returns, _drop_announcements), Timer(_open_ended_leaves, _take_off_duty)]
    if watches_clock:
        found += [Timer(_overdue_times, _note_overdue), Timer(_ends_of_patience, _give_up_on)]
    return found


def expire(record: LoopRecord, timers: Sequence[Timer]) -> Trigger | None:
    """Let all lapse that is due, and return the first call for a new plan that comes of it."""
    triggers = [timer.expire(record, due) for timer in timers if (due := timer.due(record))]
    return next((trigger for trigger in triggers if trigger), None)


def next_tick(record: LoopRecord, timers: Sequence[Timer], forecast: Forecast) -> float | None:
    """Return the first time at which the clock alone changes the record, or what a caller is shown of it."""
    # These change nothing in the record. Once they are past, every answer shows them.
    shown = [*map(record.overdue_at, record.running.values()), *forecast.changes_at()]
    times = [time for time in shown if time > record.now]
    # Only a file from an earlier version can hold a timeout that is past.
    times += [max(time, record.now) for timer in timers for time in timer.timeouts(record).values()]
    if record.searches_left and record.waiting:
        times.append(record.now + SEARCH_INTERVAL)
    return min(times, default=None)


def _not_back(agents: Sequence[str]) -> Trigger:
    return Trigger("agents", f"{' and '.join(agents)} is not back")


def _announced_returns(record: LoopRecord) -> dict[str, float]:
    return {
        agent: leave.back_at + ANNOUNCED_PATIENCE
        for agent, leave in record.announced.items()
        if leave.back_at is not None
    }


def _drop_announcements(record: LoopRecord, agents: Sequence[str]) -> Trigger | None:
    for agent in agents:
        del record.announced[agent]
    record.changed()
    gone = [agent for agent in agents if agent in record.absent]
    return _not_back(gone) if gone else None


def _open_ended_leaves(record: LoopRecord) -> dict[str, float]:
    return {
        agent: leave.leaves_at
        for agent, leave in record.announced.items()
        if leave.back_at is None and not leave.is_off_duty
    }


def _take_off_duty(record: LoopRecord, agents: Sequence[str]) -> Trigger | None:
    for agent in agents:
        record.announced[agent] = replace(record.announced[agent], is_off_duty=True)
    record.changed()
    needed = [agent for agent in agents if any(agent in row.involved for row in record.waiting)]
    return Trigger("agents", f"it is time for {' and '.join(needed)} to leave") if needed else None


def _overdue_times(record: LoopRecord) -> dict[str, float]:
    return {name: record.overdue.get(name, record.overdue_at(row)) for name, row in record.running.items()}


def _note_overdue(record: LoopRecord, names: Sequence[str]) -> Trigger:
    for name in names:
        # The longer it has been overdue, the longer it is likely to stay so.
        row = record.running[name]
        seconds = record.duration(row)
        record.overdue[name] = record.now + max(seconds, record.now - row.start - seconds)
    return Trigger("drift", f"task {' and '.join(names)} is overdue")


def _ends_of_patience(record: LoopRecord) -> dict[str, float]:
    return {
        agent: away.back_at + max(LEAST_PATIENCE, PATIENCE_SHARE * (away.back_at - away.since))
        for agent, away in record.absent.items()
        if away.back_at is not None
    }


def _give_up_on(record: LoopRecord, agents: Sequence[str]) -> Trigger:
    for agent in agents:
        record.absent[agent] = Absence(record.absent[agent].since)
    return _not_back(agents)
