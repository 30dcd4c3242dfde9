"""Tell the coordinator and the event log the same things, in runs with physics and without."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.control.record import is_timed
from cosim.control.review import Review
from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import BlockedError
from cosim.execution.event_log import EventLog
from cosim.model.plan import Assignment
from cosim.model.quality import below_minimum

Compute = Callable[[Callable[[], Any]], Any]
"""Does slow work and returns its result. Simulated time may pass meanwhile."""


class Dispatcher:
    """`fatigue` is the share by which a simulated human gets slower and less exact per minute of work.

    With a coordinator that `is_assured`, people hear only of changes to their own work. With `accepts`,
    work that it gives up on is taken as it is.
    """

    def __init__(
        self,
        coordinator: Coordinator,
        log: EventLog,
        timetable: Timetable | None = None,
        fatigue: float = 0.0,
        *,
        is_assured: bool = False,
        accepts: bool = False,
    ) -> None:
        self.is_assured, self._accepts = is_assured, accepts
        self.misses: Counter[str] = Counter()
        """By task, how often it has gone back for rework."""
        self.coordinator = coordinator
        self.log = log
        self.timetable = timetable or Timetable()
        self.compute: Compute = lambda work: work()
        self._fatigue, self._minimum = fatigue, coordinator.problem.min_quality
        tasks = [*coordinator.problem.tasks, *self.timetable.tasks]
        self._is_timed = is_timed(coordinator.problem, tasks) or self.timetable.brings("announce")
        self._at_risk: Collection[str] = ()
        self._late: Mapping[str, float] = {}
        self._worked = dict.fromkeys(coordinator.problem.humans, 0.0)
        self._started: dict[str, tuple[float, Assignment]] = {}
        self.finished: set[str] = set()
        self.absent = set(self.timetable.absent)
        self.ruled_out: dict[str, list[str]] = {}
        """By task, why each crew that has given it up could not do it."""

    def slowdown(self, agent: str) -> float:
        """The factor on an agent's times and errors: 1 for a robot or a fresh human, and more with fatigue."""
        return 1 + self._fatigue * self._worked.get(agent, 0.0) / 60

    @property
    def next_tick(self) -> float:
        due = self.coordinator.next_tick if self.is_assured or self._is_timed else None
        return math.inf if due is None else due

    def tick(self, now: float) -> bool:
        """Returns whether other tasks may be ready now."""
        if now < self.next_tick:
            return False
        review: Review = self.compute(lambda: self.coordinator.tick(now))
        if review.reallocation:
            self._log_review(now, None, review)
        self._log_lateness(now, review)
        return self._is_timed or review.reallocation is not None

    def start(self, task: Assignment, now: float) -> None:
        review = self.coordinator.start(task, now)
        self._started[task.name] = (now, task)
        self.log.started(now, task, is_rework=task.name in self.misses)
        if review.reallocation:
            self._log_review(now, None, review)
        self._log_lateness(now, review)

    def finish(
        self,
        name: str,
        now: float,
        *,
        quality: float | None,
        intervened: bool,
        error: float | None = None,
        workload: Mapping[str, float] | None = None,
        found: float | None = None,
    ) -> None:
        began, task = self._started.pop(name)
        for human in self._worked.keys() & task.involved:
            self._worked[human] += now - began
        missed = self.is_assured and bool(below_minimum({name: quality}, self._minimum))
        if not missed:
            self.finished.add(name)
        measured: dict[str, Any] = {"quality": quality, "intervened": intervened}
        self.log.record(now, "finish", task=name, error=error, **measured, **{"missed": True} if missed else {})
        review = self.compute(lambda: self.coordinator.finish(name, now, **measured, workload=workload, found=found))
        if name in review.reworks:
            self.misses[name] += 1
        elif missed:
            self.log.record(now, "give_up", task=name, reason=self.coordinator.blocked[name])
        self._log_review(now, name, review)
        if missed and self._accepts and name not in review.reworks:
            self.finished.add(name)
            self._log_review(now, None, self.compute(lambda: self.coordinator.accept(name, now)))

    def has_other_crew(self, task: Assignment) -> bool:
        """Whether enough agents are left for it without the last of this crew, here or due back."""
        able = self.coordinator.problem.by_name[task.name].duration.keys() - {task.agents[-1]}
        return sum(a not in self.absent or self.timetable.next_join(a) is not None for a in able) >= len(task.agents)

    def rule_out(self, task: Assignment, now: float, reason: str) -> None:
        self.ruled_out.setdefault(task.name, []).append(reason)
        self.log.record(now, "warning", task=task.name, message=f"{reason}; it goes to someone else")
        self._break_off(now, self.compute(lambda: self.coordinator.rule_out(task.name, task.agents[-1], now)))

    def apply(self, change: ScheduledEvent, now: float) -> tuple[str, ...]:
        """Returns the tasks that it interrupts."""
        if change.kind == "refuse" and change.task in self.finished:
            return ()
        names = [task.name for task in change.tasks] or [change.task] * bool(change.task)
        self.log.record(now, "change", change=change.kind, agent=change.agent or None, tasks=names)
        back_at = self.timetable.next_join(change.agent)
        self.absent ^= {change.agent} if change.kind in ("leave", "join") else set()
        return self._break_off(now, self.compute(lambda: change.report_to(self.coordinator, now, back_at)))

    def _break_off(self, now: float, review: Review) -> tuple[str, ...]:
        for name in review.interrupted:
            del self._started[name]
            self.log.record(now, "interrupt", task=name)
        self._log_review(now, None, review)
        return review.interrupted

    def is_over(self) -> bool:
        """Raises `BlockedError` if work is left that nobody here, and nobody who is due, can do."""
        if self._started or self.timetable.brings("tasks"):
            return False
        blocked = self.coordinator.blocked
        if blocked and not self.coordinator.waiting and not self.timetable.brings("join"):
            raise BlockedError(blocked)
        return self.coordinator.done

    def _log_review(self, now: float, task: str | None, review: Review) -> None:
        self.log.reviewed(now, task, review, only_affected=self.is_assured)
        self._log_lateness(now, review)

    def _log_lateness(self, now: float, review: Review) -> None:
        for name in (name for name in review.at_risk if name not in self._at_risk):
            self.log.record(now, "at_risk", task=name, seconds=review.at_risk[name])
        for name in (name for name, seconds in review.late.items() if seconds != self._late.get(name)):
            self.log.record(now, "late", task=name, seconds=review.late[name])
        self._at_risk, self._late = review.at_risk, review.late
