"""The limit on delta, which can adapt to how often a person wants the plan to change."""

import math
from dataclasses import dataclass

from cosim.errors import InputError

_RANGE = 20.0
"""It adapts within this factor of its first value, so that a long calm or a burst is soon forgotten."""


@dataclass
class Threshold:
    """With an `interval`, each change of plan doubles it and each interval that passes halves it.

    So it settles where the plan changes about once per interval.
    """

    first: float
    interval: float | None
    adapted: float | None = None
    time: float = 0.0

    def __post_init__(self) -> None:
        if not self.first >= 0:
            raise InputError(f"threshold: must be at least 0, not {self.first}")
        if self.interval is not None and not 0 < self.interval < math.inf:
            raise InputError(f"change_interval: must be a positive number of seconds, not {self.interval}")

    @property
    def value(self) -> float:
        return self.first if self.adapted is None else self.adapted

    def advance(self, time: float) -> None:
        if self.interval:
            self._adapt(-(time - self.time) / self.interval)
        self.time = time

    def plan_changed(self) -> None:
        if self.interval:
            self._adapt(1.0)

    def _adapt(self, steps: float) -> None:
        self.adapted = min(self.first * _RANGE, max(self.first / _RANGE, self.value * 2**steps))
