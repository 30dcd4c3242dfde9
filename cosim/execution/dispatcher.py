"""Tell the coordinator and the event log the same things, in runs with physics and without."""

from collections.abc import Callable, Mapping
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.control.review import Review
from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import BlockedError
from cosim.execution.event_log import EventLog
from cosim.model.plan import Assignment

Compute = Callable[[Callable[[], Any]], Any]
"""Does slow work and returns its result. Simulated time may pass meanwhile."""


class Dispatcher:
    """`fatigue` is the share by which a simulated human gets slower and less exact per minute of work."""

    def __init__(
        self, coordinator: Coordinator, log: EventLog, timetable: Timetable | None = None, fatigue: float = 0.0
    ) -> None:
        self.coordinator = coordinator
        self.log = log
        self.timetable = timetable or Timetable()
        self.compute: Compute = lambda work: work()
        self._fatigue = fatigue
        self._worked = dict.fromkeys(coordinator.problem.humans, 0.0)
        self._started: dict[str, tuple[float, Assignment]] = {}
        self.finished: set[str] = set()

    def slowdown(self, agent: str) -> float:
        """The factor on an agent's times and errors: 1 for a robot or a fresh human, and more with fatigue."""
        return 1 + self._fatigue * self._worked.get(agent, 0.0) / 60

    def start(self, task: Assignment, now: float) -> None:
        self.coordinator.start(task.name, now)
        self._started[task.name] = (now, task)
        self.log.started(now, task)

    def finish(
        self,
        name: str,
        now: float,
        *,
        quality: float | None,
        intervened: bool,
        error: float | None = None,
        workload: Mapping[str, float] | None = None,
    ) -> None:
        began, task = self._started.pop(name)
        self.finished.add(name)
        for human in self._worked.keys() & task.involved:
            self._worked[human] += now - began
        self.log.record(now, "finish", task=name, error=error, quality=quality, intervened=intervened)
        review = self.compute(
            lambda: self.coordinator.finish(name, now, quality=quality, intervened=intervened, workload=workload)
        )
        self.log.reviewed(now, name, review)

    def apply(self, change: ScheduledEvent, now: float) -> tuple[str, ...]:
        """Returns the tasks that it interrupts."""
        if change.kind == "refuse" and change.task in self.finished:
            return ()
        names = [task.name for task in change.tasks] or [change.task] * bool(change.task)
        self.log.record(now, "change", change=change.kind, agent=change.agent or None, tasks=names)
        review: Review = self.compute(lambda: change.report_to(self.coordinator, now))
        for name in review.interrupted:
            del self._started[name]
            self.log.record(now, "interrupt", task=name)
        self.log.reviewed(now, None, review)
        return review.interrupted

    def is_over(self) -> bool:
        """Raises `BlockedError` if work is left that nobody here, and nobody who is due, can do."""
        if self._started or self.timetable.brings("tasks"):
            return False
        blocked = self.coordinator.blocked
        if blocked and not self.coordinator.ready() and not self.timetable.brings("join"):
            raise BlockedError(blocked)
        return self.coordinator.done
