"""A session that was played earlier, given to a run tick by tick."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.errors import CosimError
from cosim.scene.blueprint import TICK
from cosim.scene.hand import HandCommand
from cosim.teleop.protocol import Observation


@dataclass(frozen=True)
class InputSample:
    """The input at one tick."""

    hands: Mapping[str, HandCommand]
    computation: int
    """The number of the computation that was under way, or 0."""
    joined: tuple[str, ...] = ()
    """The humans who have got a pad since the start."""


class RecordedOperator:
    """An `Operator`. Each of `samples`, by tick from 1, holds until the next."""

    def __init__(self, live: Collection[str], samples: Mapping[int, InputSample]) -> None:
        self._first = live
        self._samples = samples
        self._last_tick = max(samples, default=0)
        self._tick = 0
        self._now = InputSample({}, 0)

    @property
    def live(self) -> Collection[str]:
        return [*self._first, *self._now.joined]

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        self._now, self._tick = self._next(), self._tick + 1
        overdue = (self._tick - self._last_tick) * TICK > 30
        if overdue and any(way is not None for way in observe().way_to_go.values()):
            raise CosimError(
                f"the recorded input ended at {self._last_tick * TICK:.1f} s, with work left for its human"
            )
        return self._now.hands

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        # The simulation goes on for as long as it did then, whatever this machine takes.
        try:
            return work()
        finally:
            while self._next().computation == number and self._tick < self._last_tick:
                tick()

    def _next(self) -> InputSample:
        return self._samples.get(self._tick + 1, self._now)
