"""The loop, the timetable and the journal, kept in step for runs with physics and without."""

from collections.abc import Callable, Mapping
from typing import Any

from cosim.allocation.plan import Assignment
from cosim.errors import BlockedError
from cosim.loop.coordinator import Coordinator
from cosim.loop.review import Review
from cosim.loop.timetable import Change, Timetable
from cosim.studies.journal import Journal

Think = Callable[[Callable[[], Any]], Any]
"""Does slow work and returns its result. Simulated time may pass meanwhile."""


class Steering:
    """`fatigue` is the share by which a simulated human gets slower and less exact per minute of work."""

    def __init__(
        self, coordinator: Coordinator, journal: Journal, timetable: Timetable | None = None, fatigue: float = 0.0
    ) -> None:
        self.coordinator = coordinator
        self.journal = journal
        self.timetable = timetable or Timetable()
        self.think: Think = lambda work: work()
        self._fatigue = fatigue
        self._worked = dict.fromkeys(coordinator.problem.humans, 0.0)
        self._started: dict[str, tuple[float, Assignment]] = {}
        self._finished: set[str] = set()

    def tiredness(self, agent: str) -> float:
        """1 for a robot or a fresh human, and more from there."""
        return 1 + self._fatigue * self._worked.get(agent, 0.0) / 60

    def start(self, task: Assignment, now: float) -> None:
        self.coordinator.start(task.name, now)
        self._started[task.name] = (now, task)
        self.journal.started(now, task)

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
        self._finished.add(name)
        for human in self._worked.keys() & task.involved:
            self._worked[human] += now - began
        self.journal.record(now, "finish", task=name, error=error, quality=quality, intervened=intervened)
        review = self.think(
            lambda: self.coordinator.finish(name, now, quality=quality, intervened=intervened, workload=workload)
        )
        self.journal.reviewed(now, name, review)

    def apply(self, change: Change, now: float) -> tuple[str, ...]:
        """Returns the tasks that it interrupts."""
        if change.kind == "refuse" and change.task in self._finished:
            return ()
        names = [task.name for task in change.tasks] or [change.task] * bool(change.task)
        self.journal.record(now, "change", change=change.kind, agent=change.agent or None, tasks=names)
        review: Review = self.think(lambda: change.tell(self.coordinator, now))
        for name in review.interrupted:
            del self._started[name]
            self.journal.record(now, "interrupt", task=name)
        self.journal.reviewed(now, None, review)
        return review.interrupted

    def is_over(self) -> bool:
        """Raises `BlockedError` if work is left that nobody here, and nobody who is due, can do."""
        if self._started or self.timetable.brings("tasks"):
            return False
        blocked = self.coordinator.blocked
        if blocked and not self.coordinator.ready() and not self.timetable.brings("join"):
            raise BlockedError(blocked)
        return self.coordinator.done
