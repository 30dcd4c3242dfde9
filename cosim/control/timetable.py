"""Changes to the team and the work that are due at known times."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cosim.control.coordinator import Coordinator
from cosim.control.review import Review
from cosim.model.task import Task


@dataclass(frozen=True)
class ScheduledEvent:
    """One entry of an events file. `at` is in seconds since the job began."""

    at: float
    kind: Literal["leave", "join", "tasks", "refuse", "announce"]
    agent: str = ""
    task: str = ""
    tasks: tuple[Task, ...] = ()
    leave: tuple[float, float | None] = (0.0, None)
    """The announced times at which the agent leaves and is back."""

    def report_to(self, coordinator: Coordinator, now: float, back_at: float | None = None) -> Review:
        """Tell a coordinator of it. If it is a leave, `back_at` is when the agent is due."""
        if self.kind == "tasks":
            return coordinator.add_tasks(self.tasks, now)
        if self.kind == "refuse":
            return coordinator.refuse(self.task, self.agent, now)
        if self.kind == "announce":
            return coordinator.announce_leave(self.agent, now, leaves_at=self.leave[0], back_at=self.leave[1])
        if self.kind == "leave":
            return coordinator.leave(self.agent, now, back_at=None if back_at is None else max(now, back_at))
        return coordinator.join(self.agent, now)


class Timetable:
    """The events that are still due, in order. Whoever joins before leaving is `absent` at the start."""

    def __init__(self, changes: Sequence[ScheduledEvent] = ()) -> None:
        self._pending = deque(sorted(changes, key=lambda change: change.at))
        first = {change.agent: change.kind for change in reversed(self._pending) if change.kind in ("leave", "join")}
        self.absent = [agent for agent, kind in first.items() if kind == "join"]

    @property
    def next_time(self) -> float | None:
        return self._pending[0].at if self._pending else None

    def pop_due(self, now: float) -> ScheduledEvent | None:
        return self._pending.popleft() if self._pending and self._pending[0].at <= now else None

    def next_join(self, agent: str) -> float | None:
        return next((change.at for change in self._pending if (change.kind, change.agent) == ("join", agent)), None)

    @property
    def tasks(self) -> list[Task]:
        """The tasks that are still to arrive."""
        return [task for change in self._pending for task in change.tasks]

    def brings(self, kind: str) -> bool:
        return any(change.kind == kind for change in self._pending)
