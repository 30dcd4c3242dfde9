"""A lower bound from putting a price on each second of each resource.

The makespan is at least any resource's load, so it is at least any weighted mean of the loads. With the
weights as prices every task can choose its mode on its own, and the sum bounds the score. The best prices are
the duals of the assignment LP, but any will do, so a few subgradient steps take the place of a solver.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from cosim.planning.bounds import tuning
from cosim.planning.bounds.pricing import Floats, Pricing
from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, Solution
from cosim.planning.roles import IndexedMode, Roles, find_mode

RankedModes = Sequence[Sequence[tuple[float, IndexedMode]]]
"""For each task, modes with their reduced costs, cheapest first."""


def simple_bound(instance: Instance) -> float:
    """Every task at its cheapest, and the longest path."""
    cheapest = (
        _least_cost(instance.roles[task]) if task in instance.unlisted else min(mode.cost for mode in modes)
        for task, modes in enumerate(instance.modes)
    )
    return math.fsum(cheapest) + instance.rate * instance.critical_path


def _least_cost(roles: Roles) -> float:
    weight = roles.quality_weight
    doing = (role.cost - weight * role.quality for role in roles.cheap_crew())
    return roles.base_cost + sum(doing) + sum(min(0.0, role.cost - weight * role.quality) for role in roles.supervisors)


def idle_time(instance: Instance, resource: int) -> float:
    """A part of the makespan in which the resource does none of the tasks."""
    users, free_at = instance.users[resource], instance.free_at[resource]
    head = min((instance.head[task] for task in users), default=0.0)
    tail = min((instance.tail[task] for task in users), default=0.0)
    if any(resource in instance.must_use[task] for task in users):
        return max(free_at, head) + tail
    return max(free_at, head + tail)


class LagrangianRelaxation:
    """Prices for one instance, and what they prove."""

    def __init__(self, instance: Instance, iterations: int, budget: TimeBudget) -> None:
        self.instance = instance
        modes = list(chain.from_iterable(instance.modes))
        counts = [len(each) for each in instance.modes]
        self._edges = np.cumsum([0, *counts])
        self._task = np.repeat(np.arange(len(counts)), counts)
        self._cost = np.array([mode.cost for mode in modes])
        self._duration = np.array([mode.duration for mode in modes])
        self._user = np.repeat(np.arange(len(modes)), [len(mode.resources) for mode in modes])
        self._used = np.fromiter(chain.from_iterable(mode.resources for mode in modes), np.intp)
        self._idle = np.array([idle_time(instance, resource) for resource in range(len(instance.free_at))])
        self.prices = self._find_prices(iterations, budget)
        unlisted = {task: self._least_priced_costs(instance.roles[task], budget) for task in sorted(instance.unlisted)}
        self._bounds: list[tuple[float, float, Floats]] = []
        for index, share in enumerate(tuning.LOAD_SHARES):
            priced, least = self._priced(share * self.prices)
            for task, costs in unlisted.items():
                least[task] = costs[index]
            base = math.fsum(least) + share * math.fsum(self.prices * self._idle)
            self._bounds.append((base, (1 - share) * instance.rate, priced - least[self._task]))

    @property
    def bound(self) -> float:
        return max(base + rate * self.instance.critical_path for base, rate, _ in self._bounds)

    def ranked(self, cutoff: float, most: int) -> list[list[tuple[float, IndexedMode]]]:
        """For each task its best modes within the cutoff, each with its reduced cost."""
        ranked = []
        reduced_costs = self._by_task(self._bounds[0][2])
        for modes, costs, bounds in zip(self.instance.modes, reduced_costs, self.bounds_by_mode, strict=True):
            limit = max(cutoff, min(bounds))
            ranked.append(sorted((costs[i], modes[i]) for i, bound in enumerate(bounds) if bound <= limit)[:most])
        return ranked

    def horizon(self, cutoff: float) -> float:
        """The longest makespan that a plan can have with a score of at most `cutoff`."""
        return min(((cutoff - base) / rate for base, rate, _ in self._bounds if rate > 0), default=math.inf)

    @cached_property
    def bounds_by_mode(self) -> list[list[float]]:
        """For each mode, a bound on the score of every plan that has it."""
        instance = self.instance
        ready = np.array(instance.head, dtype=float)[self._task]
        np.maximum.at(ready, self._user, np.array(instance.free_at)[self._used])
        path = np.maximum(instance.critical_path, ready + self._duration + np.array(instance.tail)[self._task])
        return self._by_task(np.max([base + rate * path + excess for base, rate, excess in self._bounds], axis=0))

    def narrowed(self, cutoff: float, keep: Solution | None = None) -> Instance:
        """The instance with only the modes that a plan of at most that score can have, and those of `keep`."""
        modes = []
        for task, bounds in enumerate(self.bounds_by_mode):
            limit = max(cutoff, min(bounds))
            kept = [each for each, bound in zip(self.instance.modes[task], bounds, strict=True) if bound <= limit]
            if keep is not None and find_mode(kept, keep.chosen[task]) is None:
                kept.append(keep.chosen[task])
            modes.append(kept)
        return replace(self.instance, modes=modes)

    def _by_task(self, values: Floats) -> list[list[float]]:
        flat = values.tolist()
        return [flat[first:last] for first, last in pairwise(self._edges.tolist())]

    def _least_priced_costs(self, roles: Roles, budget: TimeBudget) -> list[float]:
        if budget.passed:
            return [_least_cost(roles)] * len(tuning.LOAD_SHARES)
        pricing = Pricing(roles)
        return [pricing.lower_bound(share * self.prices) for share in tuning.LOAD_SHARES]

    def _priced(self, prices: Floats) -> tuple[Floats, Floats]:
        price = np.bincount(self._user, prices[self._used])
        priced: Floats = self._cost + self._duration * price.astype(np.float64, copy=False)
        return priced, np.minimum.reduceat(priced, self._edges[:-1])

    def _find_prices(self, iterations: int, budget: TimeBudget) -> Floats:
        """Raise the price of whatever is busier than the mean, by ever smaller steps."""
        instance, resources = self.instance, len(self._idle)
        longest = [max(mode.duration for mode in modes) for modes in instance.modes]
        most = self._idle + [sum(longest[task] for task in users) for users in instance.users]
        # A place that cannot be the bottleneck gets no price, which leaves more for the resources that can.
        enough = max(instance.critical_path, sum(instance.shortest) / max(1, instance.agents))
        shares = np.where((np.arange(resources) < instance.agents) | (most >= enough), 1.0, 0.0)
        seconds, task = self._duration[self._user], self._task
        best, best_value = shares / shares.sum(), -math.inf
        variance, memory = None, tuning.STEP_MEMORY
        for step in np.geomspace(tuning.FIRST_STEP, tuning.LAST_STEP, iterations):
            shares = shares / shares.sum()
            priced, least = self._priced(instance.rate * shares)
            value = least.sum() + instance.rate * (shares * self._idle).sum()
            if value > best_value:
                best, best_value = shares, value
            taken = priced <= least[task]
            weights = taken / np.bincount(task, taken)[task]
            loads = self._idle + np.bincount(self._used, seconds * weights[self._user], resources)
            mean = (shares * loads).sum()
            if mean <= 0 or budget.passed:
                break
            excess = loads / mean - 1
            variance = excess**2 if variance is None else memory * variance + (1 - memory) * excess**2
            shares = shares * np.exp(step * excess / np.sqrt(variance + 1e-6))
        prices: Floats = instance.rate * best
        return prices


def with_samples(instance: Instance, prices: Floats, rng: random.Random, budget: TimeBudget) -> Instance:
    """Give the unlisted tasks more modes: the cheapest at these prices, and at others scattered around them."""
    modes = list(instance.modes)
    spread = instance.rate / instance.agents
    for task in sorted(instance.unlisted):
        if budget.passed:
            break
        pricing, known = Pricing(instance.roles[task]), {(m.crew, m.supervisors): m for m in modes[task]}
        scattered = prices.copy()
        for _ in range(tuning.PRICE_SAMPLES):
            known |= {(mode.crew, mode.supervisors): mode for mode in pricing.sample(scattered)}
            scattered[: instance.agents] = [
                rng.expovariate(1.0) * (price + spread) / 2 for price in prices[: instance.agents]
            ]
        modes[task] = list(known.values())
    return replace(instance, modes=modes)
