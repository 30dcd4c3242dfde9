"""The limit on delta, which can adapt to how often a person wants the plan to change."""

import math

from cosim.errors import InputError

DRIFT_THRESHOLD = 0.15
"""The paper's delta_t."""

_RANGE = 20.0
"""It adapts within this factor of its first value, so that a long calm or a burst is soon forgotten."""


class Threshold:
    """With an `interval`, each change of plan doubles it and each interval that passes halves it.

    So it settles where the plan changes about once per interval.
    """

    def __init__(self, value: float, interval: float | None) -> None:
        if not value >= 0:
            raise InputError(f"threshold: must be at least 0, not {value}")
        if interval is not None and not 0 < interval < math.inf:
            raise InputError(f"change_interval: must be a positive number of seconds, not {interval}")
        self.value = self._first = value
        self._interval = interval
        self._time = 0.0

    def advance(self, time: float) -> None:
        if self._interval:
            self._adapt(-(time - self._time) / self._interval)
        self._time = time

    def plan_changed(self) -> None:
        if self._interval:
            self._adapt(1.0)

    def _adapt(self, steps: float) -> None:
        self.value = min(self._first * _RANGE, max(self._first / _RANGE, self.value * 2**steps))
