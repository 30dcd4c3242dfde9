"""Everything that happens in a run, as events: stored as they come, and told to whoever listens."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from cosim.allocation.plan import Assignment
from cosim.files.run_folder import Event
from cosim.loop.coordinator import Review
from cosim.operator.cues import Cue, cue


class Journal:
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

    def started(self, time: float, task: Assignment) -> None:
        self.record(time, "start", task=task.name, agents=list(task.agents), supervisors=list(task.supervisors))

    def finished(self, time: float, task: str, error: float | None, quality: float, intervened: bool) -> None:
        self.record(time, "finish", task=task, error=error, quality=quality, intervened=intervened)

    def reviewed(self, time: float, task: str, review: Review) -> None:
        self.record(time, "review", task=task, delta=review.delta, shortfalls=dict(review.shortfalls))
        if change := review.reallocation:
            before = [asdict(task) for task in change.before]
            plan = asdict(change.plan)
            self.record(time, "reallocate", reason=change.reason, detail=change.detail, before=before, plan=plan)

    def intervened(self, time: float, task: str, human: str, error: float, quality: float) -> None:
        self.record(time, "intervene", task=task, human=human, error=error, quality=quality)

    def missed(self, time: float, task: str, error: float, *, will_retry: bool) -> None:
        self.record(time, "miss", task=task, error=error, retry=will_retry)

    def toppled(self, time: float, tasks: list[str]) -> None:
        self.record(time, "topple", tasks=tasks)

    def collided(self, time: float, pair: tuple[str, str]) -> None:
        self.record(time, "collision", between=[name.strip() for name in pair])

    def warn(self, time: float, message: str) -> None:
        self.record(time, "warning", message=message)

    def record(self, time: float, kind: str, **details: Any) -> None:
        event = {"time": time, "kind": kind, **details}
        self.events.append(event)
        for listener in self._listeners:
            listener(event)
