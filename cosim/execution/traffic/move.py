"""A routine as it plays out."""

import math
from bisect import bisect_left

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, inverse
from cosim.motion.footprints import goes_on
from cosim.motion.routine import Routine
from cosim.scene.blueprint import TICK


class RoutineMove:
    """Times are seconds along the routine.

    Attributes:
        interval: The one that it is in, or -1 until it has begun to move from its start, where it may be `is_parked`.
        enter, leave: An arm's task lies between these, and the rest is travel.
        station: Where it is at that of the task which it is `heading` for.
        rest: The same, unless it has been sent home. From there it goes on only while it is in someone's way.
        slack: How much too early it would get to that station.
        limit: It waits here, for a person.
        guided: The span in which it moves the `played` hand.
        pending: Where it will leave its part.
        is_withdrawn: Another has taken its place. One that `is_final` is never turned back.
    """

    def __init__(
        self, routine: Routine, *, is_parked: bool = True, heading: str | None = None, slowdown: float = 1.0
    ) -> None:
        self.routine, self.agents, self.part = routine, routine.agents, routine.part or ""
        self.time, self.interval, self.slowdown, self.heading = (
            0.0,
            -int(not routine.stretches[0].holders),
            slowdown,
            heading,
        )
        self.is_parked = is_parked
        self.is_last, self.is_withdrawn, self.is_final = True, False, False
        self.enter, self.leave, self.limit = 0.0, routine.duration, math.inf
        self.played: str | None = None
        self.guided = (math.inf, math.inf)
        stretches = routine.stretches
        if goes_on(routine.cell, self.agents):
            own = [n for n, stretch in enumerate(stretches) if stretch.kind not in ("out", "on", "home")]
            self.enter, self.leave = (routine.begins(own[0]), routine.begins(own[-1] + 1)) if own else (0.0, 0.0)
        self.station = self.rest = routine.begins(len(stretches) - 1) if heading else math.inf
        self.stay = next(
            ((routine.begins(n), routine.begins(n + 1)) for n, s in enumerate(stretches) if s.kind == "stay"), None
        )
        self.skips_stay, self.slack = False, 0.0
        self._pending: Array | None = routine.carried[1][-1] if len(routine.carried[0]) else None
        self._release = max((n for n, stretch in enumerate(stretches) if stretch.holders), default=-1)
        self._times: list[float] = routine.times.tolist()
        self._stretch, self._holders = 0, tuple[str, ...]()

    @property
    def released(self) -> bool:
        return self._stretch > self._release or self.done

    @property
    def pending(self) -> Array | None:
        return None if self.released else self._pending

    @property
    def has_entered(self) -> bool:
        return self.time >= self.enter

    @property
    def has_left(self) -> bool:
        return self.time >= self.leave or self.is_withdrawn

    @property
    def done(self) -> bool:
        return self.time >= self._times[-1]

    @property
    def needs_from(self) -> int:
        """The first interval that it may still pass through. While a person may fail to come, it keeps its way back."""
        return 0 if self.played and self.time <= self.guided[0] else max(0, self.interval)

    @property
    def guides(self) -> bool:
        return self.guided[0] <= self.time < min(self.guided[1], self.limit)

    @property
    def moves_an_arm(self) -> bool:
        """In this tick."""
        ahead = self.interval_at(min(self.time + TICK, self._times[-1]))
        return bool(self.routine.arm_moves[max(0, self.interval) : ahead + 1].any())

    @property
    def is_staying(self) -> bool:
        return self.stay is not None and self.stay[0] <= self.time < self.stay[1]

    def interval_at(self, time: float) -> int:
        """A knot belongs to the interval that ends at it."""
        return max(0, bisect_left(self._times, time) - 1)

    def take_over(self, other: "RoutineMove") -> None:
        """Go on holding what the other holds."""
        self._holders = other._holders

    def advance(self, time: float, effectors: Effectors) -> None:
        was_guiding, routine = self.guides, self.routine
        self.time, self.interval = time, self.interval_at(time)
        knot, times = self.interval, self._times
        share = (time - times[knot]) / (times[knot + 1] - times[knot] or 1.0)
        for name, values in routine.joints.items():
            if name != self.played or was_guiding:
                effectors.joints[name] = values[knot] + share * (values[knot + 1] - values[knot])
        while routine.firsts[self._stretch + 1] <= knot:
            self._stretch += 1
        stretch = routine.stretches[self._stretch]
        if stretch.holders != self._holders:
            if len(self._holders) > 1 and len(stretch.holders) == 1:
                effectors.handed_over.append((self._holders[0], stretch.holders[0], self.part))
            self._holders = stretch.holders
            effectors.take(self.part, stretch.holders) if stretch.holders else effectors.let_go(self.part)
        # A tick may pass over the end of a turn, so the grip is set along the next stretch too.
        is_turning = any(
            each.kind == "turn" for each in routine.stretches[max(0, self._stretch - 1) : self._stretch + 1]
        )
        if is_turning and stretch.part is not None and self.part in effectors.holds:
            hand = routine.cell.agents[stretch.holders[0]]
            tool = hand.kinematics.tool(routine.joints[hand.name][knot + 1])
            effectors.grips[self.part] = inverse(tool) @ stretch.part[knot + 1 - routine.firsts[self._stretch]]
