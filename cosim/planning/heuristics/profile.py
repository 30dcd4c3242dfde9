"""Who and what is taken when, as bits, so that any crew is tested in one step."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from copy import copy
from typing import Self

from cosim.planning.rules import Rules

_ROUNDING = 1e-9


class Profile:
    """From each of `times` until the next: the resources that are `busy`, and the `loads` on all tools in one number.

    Each tool has a field in that number, which starts so full that using too much sets its top bit.
    """

    def __init__(self, free_at: Sequence[float], rules: Rules, *, is_blank: bool = False) -> None:
        self._shifts, self._overflow, empty = [], 0, 0
        for tool in rules.tools:
            self._shifts.append(self._overflow.bit_length() + 1)
            top = 1 << (2 * tool.capacity + 1).bit_length()
            self._overflow |= top << self._shifts[-1]
            empty |= top - 1 - tool.capacity << self._shifts[-1]
        self.times, self.busy, self.loads = [-math.inf, math.inf], [0, 0], [empty, empty]
        if is_blank:
            return
        for resource, time in enumerate(free_at):
            self.take(-1.0, time, 1 << resource, 0)
        for agent, breaks in enumerate(rules.breaks):
            for start, end in breaks:
                self.take(start, end, 1 << agent, 0)
        for number, tool in enumerate(rules.tools):
            for until, amount in tool.held:
                self.take(-1.0, until, 0, self.load([(number, amount)]))

    def copy(self) -> Self:
        twin = copy(self)
        twin.times, twin.busy, twin.loads = self.times[:], self.busy[:], self.loads[:]
        return twin

    def load(self, uses: Sequence[tuple[int, int]]) -> int:
        return sum(amount << self._shifts[tool] for tool, amount in uses)

    def first_fit(self, start: float, duration: float, wanted: int, load: int) -> float:
        times, busy, loads, overflow = self.times, self.busy, self.loads, self._overflow
        index, duration = bisect_right(times, start) - 1, max(duration - _ROUNDING, _ROUNDING)
        while times[index] < start + duration:
            if busy[index] & wanted or (load and loads[index] + load & overflow):
                start = times[index + 1]
            index += 1
        return start

    def first_free(
        self, start: float, duration: float, before: float, suffices: Callable[[int], object]
    ) -> tuple[float, int] | None:
        """The first time before `before` at which all but the busy ones would do, and those."""
        times, busy = self.times, self.busy
        index, duration = bisect_right(times, start) - 1, duration - _ROUNDING
        while start < before:
            taken, later, end = busy[index], index + 1, start + duration
            while times[later] < end:
                taken |= busy[later]
                later += 1
            if suffices(taken):
                return start, taken
            index += 1
            start = times[index]
        return None

    def take(self, start: float, end: float, taken: int, load: int) -> None:
        if end <= start:
            return
        times, busy, loads = self.times, self.busy, self.loads
        first = bisect_left(times, start)
        if times[first] != start:
            times.insert(first, start)
            busy.insert(first, busy[first - 1])
            loads.insert(first, loads[first - 1])
        last = bisect_left(times, end, first)
        if times[last] != end:
            times.insert(last, end)
            busy.insert(last, busy[last - 1])
            loads.insert(last, loads[last - 1])
        for index in range(first, last):
            busy[index] |= taken
        for index in range(first, last) if load else ():
            loads[index] += load
