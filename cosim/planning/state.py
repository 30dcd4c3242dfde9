"""What a search knows so far: its best solution, its lower bound, and the modes that a better solution could have."""

import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from cosim.planning import tuning
from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, Solution
from cosim.planning.lagrangian import LagrangianRelaxation, RankedModes, simple_bound
from cosim.planning.roles import find_mode

_ROUNDING_MARGIN = 1 + 1e-7


@dataclass(frozen=True)
class ReducedInstance:
    """The part of an instance that a solver gets.

    Every solution with a score of at most `cutoff` fits `instance` and ends by `horizon`.
    """

    instance: Instance
    cutoff: float
    horizon: float
    best: Solution


class SearchState:
    """The best solution and the lower bound. Both are valid at all times, so the search can stop at any moment.

    Args:
        first: The solution to start from.
        report: A function that is told the best score and the bound whenever a method offers either.
    """

    def __init__(
        self,
        instance: Instance,
        first: Solution,
        budget: TimeBudget,
        report: Callable[[float, float], None] | None = None,
    ) -> None:
        self.instance, self.best, self.budget = instance, first, budget
        self.rng = random.Random(0)
        self.bound = simple_bound(instance)
        self.bound_by = "bounds"
        """The solver or method that gave the bound."""
        self.proved_by_solver = False
        self.relaxation: LagrangianRelaxation | None = None
        """The latest prices, once the Lagrangian bound has found some."""
        self._whole, self._report = instance, report

    @property
    def gap(self) -> float:
        return self.best.score - self.bound

    @property
    def closed(self) -> bool:
        return self.gap <= self.instance.resolution

    @property
    def is_over(self) -> bool:
        return self.proved_by_solver or self.closed or self.budget.passed

    @property
    def cutoff(self) -> float:
        """The highest score that is as good as the best."""
        return self.best.score + self.instance.resolution

    @property
    def prices(self) -> Sequence[float]:
        """The cost of a second of each resource's time."""
        return [float(price) for price in self._priced().prices]

    def offer(self, solution: Solution | None, bound: float = -math.inf, by: str = "bounds") -> None:
        """Keep whichever of the two is an improvement. `by` names where the bound came from."""
        if solution is not None and solution.score < self.best.score - self.instance.resolution:
            self.best = solution
        if bound > self.bound:
            self.bound_by = by
        self.bound = min(max(self.bound, bound), self.best.score)
        if self._report:
            self._report(self.best.score, self.bound)

    def offer_each(self, solutions: Iterable[Solution]) -> Solution | None:
        """Offer the solutions until the search is over, and return the last."""
        solution = None
        for solution in solutions:
            self.offer(solution)
            if self.is_over:
                break
        return solution

    def shortlist(self) -> RankedModes:
        """Return each task's few modes of least reduced cost, among which the heuristics choose."""
        return self._priced().ranked(self.cutoff, tuning.SHORTLIST)

    def cutoff_for(self, alternatives: int) -> float:
        """Return the highest cutoff that leaves no more than this many modes beyond each task's first."""
        bounds = sorted(chain.from_iterable(sorted(each)[1:] for each in self._priced().bounds_by_mode))
        if len(bounds) <= alternatives:
            return self.cutoff
        return min(self.cutoff, math.nextafter(bounds[alternatives], -math.inf))

    def reduced(self, cutoff: float, *, sampled: bool = False) -> ReducedInstance:
        """Return the instance without the modes that reduced costs rule out at this cutoff.

        With `sampled`, an unlisted task has only its sample, so a bound on the result is none on the problem.
        """
        keep = self.best if self.best.score <= cutoff else None
        instance = self._priced().narrowed(cutoff, keep)
        if sampled:
            instance = replace(instance, unlisted=frozenset())
        horizon = min(instance.serial_makespan, self._priced().horizon(cutoff))
        horizon = max(horizon, keep.makespan if keep else instance.critical_path)
        return ReducedInstance(instance, cutoff, horizon * _ROUNDING_MARGIN, self.best)

    def unreduced(self) -> ReducedInstance:
        """Return an instance that has every solution as good as the best, with no mode ruled out by prices."""
        modes = [
            listed if find_mode(listed, chosen) is not None else [*listed, chosen]
            for listed, chosen in zip(self._whole.modes, self.best.chosen, strict=True)
        ]
        instance = replace(self._whole, modes=modes)
        slack = (
            (self.cutoff - simple_bound(instance)) / instance.cost_per_second if instance.cost_per_second else math.inf
        )
        horizon = max(self.best.makespan, min(instance.serial_makespan, instance.critical_path + slack))
        return ReducedInstance(instance, self.cutoff, horizon * _ROUNDING_MARGIN, self.best)

    def _priced(self) -> LagrangianRelaxation:
        """Return the latest relaxation. Any prices are valid, so equal ones do until there are better."""
        return self.relaxation or LagrangianRelaxation(self.instance, 0, self.budget)
