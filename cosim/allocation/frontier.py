"""What a search knows so far: its best plan, its bound, and the options that could still be in a better plan."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

from cosim.allocation.deadline import Deadline
from cosim.allocation.heuristics.construction import Ranked, build, compact, first_draft
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.relaxation import Relaxation, find, plain_bound, with_samples

_SHORTLIST = 8
_TEAM_RENT = 0.2
_HASTES = (0.02, 0.1, 0.3)
_ROUNDING_MARGIN = 1 + 1e-7


@dataclass(frozen=True)
class Goal:
    """The plans with a score of at most `ceiling`: they all fit `instance` and end by `horizon`."""

    instance: Instance
    ceiling: float
    horizon: float
    best: Draft

    @property
    def includes_best(self) -> bool:
        return self.best.score <= self.ceiling


class Frontier:
    """`best` and `bound` are valid from construction on. `held` is a plan that stays on ties."""

    def __init__(
        self,
        instance: Instance,
        held: Draft | None,
        deadline: Deadline,
        report: Callable[[float, float], None] | None = None,
    ) -> None:
        self.instance, self._deadline, self._report = instance, deadline, report
        self._whole = instance
        self.rng = random.Random(0)
        self.bound = plain_bound(instance)
        self.bound_by = "bounds"
        """The solver or method that gave the bound."""
        first = first_draft(instance)
        self.best = first if held is None or first.score < held.score - instance.resolution else held

    @property
    def gap(self) -> float:
        return self.best.score - self.bound

    @property
    def closed(self) -> bool:
        return self.gap <= self.instance.resolution

    @property
    def ceiling(self) -> float:
        """The highest score that is as good as the best."""
        return self.best.score + self.instance.resolution

    @property
    def prices(self) -> list[float]:
        return [float(price) for price in self._relaxation.prices]

    @property
    def team_prices(self) -> list[float]:
        """Where tasks wait for whole teams, loads matter less than the prices say."""
        return [_TEAM_RENT * price for price in self.prices]

    def offer(self, draft: Draft | None, bound: float = -math.inf, by: str = "bounds") -> None:
        if draft is not None and draft.score < self.best.score - self.instance.resolution:
            self.best = draft
        if bound > self.bound:
            self.bound_by = by
        self.bound = min(max(self.bound, bound), self.best.score)
        if self._report:
            self._report(self.best.score, self.bound)

    def price(self, steps: int) -> None:
        """Find prices for the options that are left. Everything below needs them."""
        for _ in range(2):
            if self.instance.unlisted and not self._deadline.passed:
                prices = Relaxation(replace(self.instance, unlisted=frozenset()), steps, self._deadline).prices
                self.instance = with_samples(self.instance, prices, self.rng, self._deadline)
        self._relaxation = Relaxation(self.instance, steps, self._deadline)
        self.offer(None, self._relaxation.bound)

    def narrow(self) -> None:
        self.instance = self._relaxation.narrowed(self.ceiling, self.best)

    def construct(self) -> None:
        ranked = self.shortlist()
        for haste in _HASTES:
            if draft := build(self.instance, ranked, haste, self._deadline):
                self.offer(compact(self.instance, draft, self._deadline))

    def shortlist(self) -> Ranked:
        return self._relaxation.ranked(self.ceiling, _SHORTLIST)

    def ceiling_for(self, alternatives: int) -> float:
        """The highest ceiling that leaves no more than this many options beyond each task's first."""
        bounds = sorted(chain.from_iterable(sorted(each)[1:] for each in self._relaxation.bounds_by_option))
        if len(bounds) <= alternatives:
            return self.ceiling
        return min(self.ceiling, math.nextafter(bounds[alternatives], -math.inf))

    def whole_goal(self) -> Goal:
        """Every plan that is as good as the best, with no option ruled out by prices."""
        options = [
            listed if find(listed, chosen) is not None else [*listed, chosen]
            for listed, chosen in zip(self._whole.options, self.best.chosen, strict=True)
        ]
        instance = replace(self._whole, options=options)
        slack = (self.ceiling - plain_bound(instance)) / instance.rate if instance.rate else math.inf
        horizon = max(self.best.makespan, min(instance.serial_makespan, instance.critical_path + slack))
        return Goal(instance, self.ceiling, horizon * _ROUNDING_MARGIN, self.best)

    def goal(self, ceiling: float, *, sampled: bool = False) -> Goal:
        """With `sampled`, the unlisted tasks have only their samples, so its bounds prove nothing for them."""
        keep = self.best if self.best.score <= ceiling else None
        instance = self._relaxation.narrowed(ceiling, keep)
        if sampled:
            instance = replace(instance, unlisted=frozenset())
        horizon = min(instance.serial_makespan, self._relaxation.horizon(ceiling))
        horizon = max(horizon, keep.makespan if keep else instance.critical_path)
        return Goal(instance, ceiling, horizon * _ROUNDING_MARGIN, self.best)
