"""Everything that happens in a run, as events: kept in order, and told to whoever listens."""

from collections.abc import Callable, Sequence
from typing import Any

from cosim.files.run_folder import Event
from cosim.teleop.cues import Cue, cue


class EventLog:
    """The events of a run in which these `humans` take part. None is dated before the time `since`."""

    def __init__(self, humans: Sequence[str], since: float = 0.0) -> None:
        self.events: list[Event] = []
        self.humans = humans
        self._since = since
        self._listeners: list[Callable[[Event], None]] = []

    def listen(self, listener: Callable[[Event], None]) -> None:
        self._listeners.append(listener)

    def on_cue(self, listener: Callable[[float, Cue], None]) -> None:
        """Call a listener with the time and the cue of each event that people are told of."""

        def relay(event: Event) -> None:
            if found := cue(event, self.humans):
                listener(event["time"], found)

        self.listen(relay)

    def record(self, time: float, kind: str, **details: Any) -> None:
        # A live cell moves on while the solver works, so its answer can be older than the last event.
        self._since = max(time, self._since)
        event = {"time": self._since, "kind": kind, **details}
        self.events.append(event)
        for listener in self._listeners:
            listener(event)
