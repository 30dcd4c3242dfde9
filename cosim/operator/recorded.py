"""A session that was played earlier, given to a run tick by tick."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.cell.blueprint import TICK
from cosim.cell.hand import HandCommand
from cosim.errors import CosimError
from cosim.operator.protocol import Glimpse


@dataclass(frozen=True)
class Moment:
    hands: Mapping[str, HandCommand]
    thinking: int
    """The number of the slow work that was under way, or 0."""
    joined: tuple[str, ...] = ()
    """The humans who have got a pad since the start."""


class Recorded:
    """An `Operator`. Each of `moments`, by tick from 1, holds until the next."""

    def __init__(self, live: Collection[str], moments: Mapping[int, Moment]) -> None:
        self._first = live
        self._moments = moments
        self._last_tick = max(moments, default=0)
        self._tick = 0
        self._now = Moment({}, 0)

    @property
    def live(self) -> Collection[str]:
        return [*self._first, *self._now.joined]

    def commands(self, glimpse: Callable[[], Glimpse]) -> Mapping[str, HandCommand]:
        self._now, self._tick = self._next(), self._tick + 1
        overdue = (self._tick - self._last_tick) * TICK > 30
        if overdue and any(way is not None for way in glimpse().way_to_go.values()):
            raise CosimError(
                f"the recorded input ended at {self._last_tick * TICK:.1f} s, with work left for its human"
            )
        return self._now.hands

    def think(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        # The world moves on for as long as it did then, whatever this machine takes.
        try:
            return work()
        finally:
            while self._next().thinking == number and self._tick < self._last_tick:
                tick()

    def _next(self) -> Moment:
        return self._moments.get(self._tick + 1, self._now)
