"""Tell the coordinator and the event log the same things: in a real cell, and in runs with physics and without."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from cosim.control.coordinator import Coordinator, JobStatus
from cosim.control.record import is_timed
from cosim.control.review import Review
from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import BlockedError
from cosim.execution.event_log import EventLog
from cosim.model.plan import Assignment

Compute = Callable[[Callable[[], Any]], Any]
"""A function that does slow work and returns its result. Simulated time may pass meanwhile."""


class Reporter:
    """Makes each report to a coordinator, and logs both the report and what came of it.

    Args:
        only_affected: Whether a new plan is announced only to the people whose own work it changes.
        since: How the job stood when the log last heard of it, if the log does not begin with the job.
    """

    def __init__(
        self, coordinator: Coordinator, log: EventLog, *, only_affected: bool, since: JobStatus | None = None
    ) -> None:
        self.coordinator, self.log = coordinator, log
        self.compute: Compute = lambda work: work()
        self._only_affected = only_affected
        self._at_risk: Mapping[str, float] = since.at_risk if since else {}
        self._late: Mapping[str, float] = since.late if since else {}

    def report_start(self, task: str | Assignment, now: float) -> Review:
        name = task.name if isinstance(task, Assignment) else task
        review = self.coordinator.start(task, now)
        status = self.coordinator.status
        row = status.running.get(name) or status.interrupted[name]  # it may have crossed with a leave
        rework = {"rework": True} if name in status.missed else {}
        self.log.record(now, "start", task=name, agents=list(row.agents), supervisors=list(row.supervisors), **rework)
        self._log_answer(now, review)
        return review

    def report_finish(
        self, task: str | Assignment, now: float, *, error: float | None = None, **measured: Any
    ) -> Review:
        """Report the end of a task, with the keywords of `Coordinator.finish` and its placement's error in metres."""
        name = task.name if isinstance(task, Assignment) else task
        details = {"error": error, "quality": measured["quality"], "intervened": measured["intervened"]}
        if self._is_miss(name, measured["quality"]):
            details["missed"] = True
        self.log.record(now, "finish", task=name, **details)  # first, as a live cell moves on until the answer comes
        review: Review = self.compute(lambda: self.coordinator.finish(task, now, **measured))
        if reason := self.coordinator.status.given_up.get(name):
            self.log.record(now, "give_up", task=name, reason=reason)
        self._log_answer(now, review, name, always=True)
        return review

    def report(self, now: float, call: Callable[[], Review], *, always: bool = False) -> Review:
        """Make any other report. The review is logged if it brings a new plan, or else only if that is `always` so."""
        review: Review = self.compute(call)
        self._log_answer(now, review, always=always)
        return review

    def log_change(self, now: float, change: str, agent: str, tasks: Sequence[str]) -> None:
        """Log a change to the team or the work, which is about to be reported."""
        self.log.record(now, "change", change=change, agent=agent or None, tasks=list(tasks))

    def _is_miss(self, name: str, quality: float | None) -> bool:
        return self.coordinator.policy.reworks and self.coordinator.status.is_below_minimum(name, quality)

    def _log_answer(self, now: float, review: Review, task: str | None = None, *, always: bool = False) -> None:
        record = self.log.record
        for name in review.interrupted:
            record(now, "interrupt", task=name)
        if always or review.reallocation:
            threshold = review.threshold if review.threshold < math.inf else None
            record(
                now, "review", task=task, delta=review.delta, threshold=threshold, shortfalls=dict(review.shortfalls)
            )
        if change := review.reallocation:
            details = {"before": [asdict(row) for row in change.before], "plan": asdict(change.plan)}
            if self._only_affected:
                details["tell"] = [agent for agent in change.affected if agent in self.log.humans]
            record(now, "reallocate", reason=change.reason, detail=change.detail, **details)
        for name, seconds in review.at_risk.items():
            if name not in self._at_risk:
                record(now, "at_risk", task=name, seconds=seconds)
        for name, seconds in review.late.items():
            if seconds != self._late.get(name):
                record(now, "late", task=name, seconds=seconds)
        self._at_risk, self._late = review.at_risk, review.late


class Dispatcher(Reporter):
    """The reporter of a simulated run, which also keeps its timetable and how tired its people are.

    Args:
        fatigue: The share by which a simulated human gets slower and less exact per minute of work.
        accepts: Whether work that the policy gives up on is taken as it is.
    """

    def __init__(
        self,
        coordinator: Coordinator,
        log: EventLog,
        timetable: Timetable | None = None,
        fatigue: float = 0.0,
        *,
        accepts: bool = False,
    ) -> None:
        policy, problem = coordinator.policy, coordinator.problem
        super().__init__(coordinator, log, only_affected=policy.continuous)
        self.timetable = timetable or Timetable()
        self.reworks = policy.reworks
        """Whether the policy has a task done again if it ends below the minimum quality."""
        self.misses: Counter[str] = Counter()
        """How often each task has gone back for rework."""
        self.finished: set[str] = set()
        self.absent = set(self.timetable.absent)
        self.ruled_out: dict[str, list[str]] = {}
        """The reasons of the crews that have given a task up, by task."""
        self._fatigue, self._accepts = fatigue, accepts
        self._is_timed = is_timed(problem, [*problem.tasks, *self.timetable.tasks]) or self.timetable.brings("announce")
        self._needs_ticks = self._is_timed or policy.watches_clock or policy.continuous
        self._worked = dict.fromkeys(problem.humans, 0.0)
        self._started: dict[str, tuple[float, Assignment]] = {}

    def slowdown(self, agent: str) -> float:
        """Return the factor on an agent's times and errors: 1 for a robot or a fresh human, and more with fatigue."""
        return 1 + self._fatigue * self._worked.get(agent, 0.0) / 60

    @property
    def next_tick(self) -> float:
        """The time from which `tick` has something to do."""
        due = self.coordinator.next_tick if self._needs_ticks else None
        return math.inf if due is None else due

    def tick(self, now: float) -> bool:
        """Report the time if that is due, and return whether other tasks may be ready now."""
        if now < self.next_tick:
            return False
        review = self.report(now, lambda: self.coordinator.tick(now))
        return self._is_timed or review.reallocation is not None

    def start(self, task: Assignment, now: float) -> None:
        self._started[task.name] = (now, task)
        self.report_start(task, now)

    def finish(self, name: str, now: float, *, quality: float | None, **measured: Any) -> None:
        """Report the end of a task, with the keywords of `report_finish`."""
        began, task = self._started.pop(name)
        for human in self._worked.keys() & task.involved:
            self._worked[human] += now - began
        is_miss = self._is_miss(name, quality)
        if not is_miss:
            self.finished.add(name)
        review = self.report_finish(name, now, quality=quality, **measured)
        if name in review.reworks:
            self.misses[name] += 1
        elif is_miss and self._accepts:
            self.finished.add(name)
            self.report(now, lambda: self.coordinator.accept(name, now), always=True)

    def has_other_crew(self, task: Assignment) -> bool:
        """Return whether enough agents are left for a task without the last of this crew, here or due back."""
        able = self.coordinator.problem.by_name[task.name].duration.keys() - {task.agents[-1]}
        return sum(a not in self.absent or self.timetable.next_join(a) is not None for a in able) >= len(task.agents)

    def rule_out(self, task: Assignment, now: float, reason: str) -> None:
        """Report that the last of a crew cannot do its task."""
        self.ruled_out.setdefault(task.name, []).append(reason)
        self.log.record(now, "warning", task=task.name, message=f"{reason}; it goes to someone else")
        self._break_off(now, lambda: self.coordinator.rule_out(task.name, task.agents[-1], now))

    def apply(self, change: ScheduledEvent, now: float) -> tuple[str, ...]:
        """Report an event of the timetable, and return the tasks that it interrupts."""
        if change.kind == "refuse" and change.task in self.finished:
            return ()
        names = [change.task] if change.task else [task.name for task in change.tasks]
        self.log_change(now, change.kind, change.agent, names)
        if change.kind in ("leave", "join"):
            self.absent ^= {change.agent}
        back_at = self.timetable.next_join(change.agent)
        return self._break_off(now, lambda: change.report_to(self.coordinator, now, back_at))

    def is_over(self) -> bool:
        """Return whether all is done. Raise `BlockedError` if work is left that nobody here or due can do."""
        if self._started or self.timetable.brings("tasks"):
            return False
        blocked = self.coordinator.blocked
        if blocked and not self.coordinator.waiting and not self.timetable.brings("join"):
            raise BlockedError(blocked)
        return self.coordinator.done

    def _break_off(self, now: float, call: Callable[[], Review]) -> tuple[str, ...]:
        interrupted = self.report(now, call, always=True).interrupted
        for name in interrupted:
            del self._started[name]
        return interrupted
