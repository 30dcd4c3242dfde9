"""Everything that happens in a run, as events: kept in order, and told to whoever listens."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from cosim.control.review import Review
from cosim.files.run_folder import Event
from cosim.model.plan import Assignment
from cosim.teleop.cues import Cue, cue


class EventLog:
    def __init__(self, humans: Sequence[str]) -> None:
        self.events: list[Event] = []
        self._humans = humans
        self._listeners: list[Callable[[Event], None]] = []

    def listen(self, listener: Callable[[Event], None]) -> None:
        self._listeners.append(listener)

    def on_cue(self, listener: Callable[[float, Cue], None]) -> None:
        def relay(event: Event) -> None:
            if found := cue(event, self._humans):
                listener(event["time"], found)

        self.listen(relay)

    def started(self, time: float, task: Assignment, *, is_rework: bool = False) -> None:
        mode = {"agents": list(task.agents), "supervisors": list(task.supervisors)}
        self.record(time, "start", task=task.name, **mode, **{"rework": True} if is_rework else {})

    def reviewed(self, time: float, task: str | None, review: Review, *, only_affected: bool = False) -> None:
        """With `only_affected`, a new plan is announced only to the people whose own work it changes."""
        threshold = review.threshold if review.threshold < float("inf") else None
        self.record(
            time, "review", task=task, delta=review.delta, threshold=threshold, shortfalls=dict(review.shortfalls)
        )
        if change := review.reallocation:
            before = [asdict(task) for task in change.before]
            plans = {"before": before, "plan": asdict(change.plan)}
            told = {"tell": [agent for agent in change.affected if agent in self._humans]} if only_affected else {}
            self.record(time, "reallocate", reason=change.reason, detail=change.detail, **plans, **told)

    def record(self, time: float, kind: str, **details: Any) -> None:
        # A live cell moves on while the solver works, so its answer can be older than the last event.
        event = {"time": max(time, self.events[-1]["time"]) if self.events else time, "kind": kind, **details}
        self.events.append(event)
        for listener in self._listeners:
            listener(event)
