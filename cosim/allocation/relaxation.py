"""A lower bound from putting a price on each second of each resource.

The makespan is at least any resource's load, so it is at least any weighted mean of the loads. With the
weights as prices every task can be staffed on its own, and the sum bounds the score. The best prices are
the duals of the assignment LP, but any will do, so a few subgradient steps take the place of a solver.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from cosim.allocation.deadline import Deadline
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.pricing import Floats, Pricing
from cosim.allocation.roles import Option, Roles

_SHARES = (1.0, 0.9, 0.7, 0.4, 0.0)
"""How much of the makespan's cost goes to the loads. The rest goes to the longest path."""

_SAMPLINGS = 3
_FIRST_STEP, _LAST_STEP = 0.7, 0.02


def plain_bound(instance: Instance) -> float:
    """Every task at its cheapest, and the longest path."""
    cheapest = (
        _plain_floor(instance.roles[task]) if task in instance.unlisted else min(option.cost for option in options)
        for task, options in enumerate(instance.options)
    )
    return math.fsum(cheapest) + instance.rate * instance.critical_path


def _plain_floor(roles: Roles) -> float:
    weight = roles.quality_weight
    doing = (role.cost - weight * role.quality for role in roles.cheap_crew())
    return roles.base_cost + sum(doing) + sum(min(0.0, role.cost - weight * role.quality) for role in roles.watchers)


def idle_time(instance: Instance, resource: int) -> float:
    """A part of the makespan in which the resource does none of the tasks."""
    users, free_at = instance.users[resource], instance.free_at[resource]
    head = min((instance.head[task] for task in users), default=0.0)
    tail = min((instance.tail[task] for task in users), default=0.0)
    if any(resource in instance.must_use[task] for task in users):
        return max(free_at, head) + tail
    return max(free_at, head + tail)


class Relaxation:
    """Prices for one instance, and what they prove."""

    def __init__(self, instance: Instance, steps: int, deadline: Deadline) -> None:
        self.instance = instance
        options = list(chain.from_iterable(instance.options))
        counts = [len(each) for each in instance.options]
        self._edges = np.cumsum([0, *counts])
        self._task = np.repeat(np.arange(len(counts)), counts)
        self._cost = np.array([option.cost for option in options])
        self._duration = np.array([option.duration for option in options])
        self._user = np.repeat(np.arange(len(options)), [len(option.resources) for option in options])
        self._used = np.fromiter(chain.from_iterable(option.resources for option in options), np.intp)
        self._idle = np.array([idle_time(instance, resource) for resource in range(len(instance.free_at))])
        self.prices = self._find_prices(steps, deadline)
        floors = {task: self._floors(instance.roles[task], deadline) for task in sorted(instance.unlisted)}
        self._bounds: list[tuple[float, float, Floats]] = []
        for index, share in enumerate(_SHARES):
            priced, least = self._priced(share * self.prices)
            for task, floor in floors.items():
                least[task] = floor[index]
            base = math.fsum(least) + share * math.fsum(self.prices * self._idle)
            self._bounds.append((base, (1 - share) * instance.rate, priced - least[self._task]))

    @property
    def bound(self) -> float:
        return max(base + rate * self.instance.critical_path for base, rate, _ in self._bounds)

    def ranked(self, ceiling: float, most: int) -> list[list[tuple[float, Option]]]:
        """For each task its best options within the ceiling, each with how much dearer it is than it has to be."""
        ranked = []
        reduced_costs = self._by_task(self._bounds[0][2])
        for options, costs, bounds in zip(self.instance.options, reduced_costs, self.bounds_by_option, strict=True):
            limit = max(ceiling, min(bounds))
            ranked.append(sorted((costs[i], options[i]) for i, bound in enumerate(bounds) if bound <= limit)[:most])
        return ranked

    def horizon(self, ceiling: float) -> float:
        """The longest makespan that a plan can have with a score of at most `ceiling`."""
        return min(((ceiling - base) / rate for base, rate, _ in self._bounds if rate > 0), default=math.inf)

    @cached_property
    def bounds_by_option(self) -> list[list[float]]:
        """For each option, a bound on the score of every plan that has it."""
        instance = self.instance
        ready = np.array(instance.head, dtype=float)[self._task]
        np.maximum.at(ready, self._user, np.array(instance.free_at)[self._used])
        path = np.maximum(instance.critical_path, ready + self._duration + np.array(instance.tail)[self._task])
        return self._by_task(np.max([base + rate * path + excess for base, rate, excess in self._bounds], axis=0))

    def narrowed(self, ceiling: float, keep: Draft | None = None) -> Instance:
        """The instance with only the options that a plan of at most that score can have, and those of `keep`."""
        options = []
        for task, bounds in enumerate(self.bounds_by_option):
            limit = max(ceiling, min(bounds))
            kept = [each for each, bound in zip(self.instance.options[task], bounds, strict=True) if bound <= limit]
            if keep is not None and find(kept, keep.chosen[task]) is None:
                kept.append(keep.chosen[task])
            options.append(kept)
        return replace(self.instance, options=options)

    def _by_task(self, values: Floats) -> list[list[float]]:
        flat = values.tolist()
        return [flat[first:last] for first, last in pairwise(self._edges.tolist())]

    def _floors(self, roles: Roles, deadline: Deadline) -> list[float]:
        if deadline.passed:
            return [_plain_floor(roles)] * len(_SHARES)
        pricing = Pricing(roles)
        return [pricing.floor(share * self.prices) for share in _SHARES]

    def _priced(self, prices: Floats) -> tuple[Floats, Floats]:
        rent = np.bincount(self._user, prices[self._used])
        priced: Floats = self._cost + self._duration * rent.astype(np.float64, copy=False)
        return priced, np.minimum.reduceat(priced, self._edges[:-1])

    def _find_prices(self, steps: int, deadline: Deadline) -> Floats:
        """Raise the price of whatever is busier than the mean, by ever smaller steps."""
        instance, resources = self.instance, len(self._idle)
        longest = [max(option.duration for option in options) for options in instance.options]
        most = self._idle + [sum(longest[task] for task in users) for users in instance.users]
        # A place that cannot be the bottleneck would only draw off price from those that can.
        enough = max(instance.critical_path, sum(instance.shortest) / instance.agents)
        shares = np.where((np.arange(resources) < instance.agents) | (most >= enough), 1.0, 0.0)
        seconds, task = self._duration[self._user], self._task
        best, best_value = shares / shares.sum(), -math.inf
        variance = None
        for step in np.geomspace(_FIRST_STEP, _LAST_STEP, steps):
            shares = shares / shares.sum()
            priced, least = self._priced(instance.rate * shares)
            value = least.sum() + instance.rate * (shares * self._idle).sum()
            if value > best_value:
                best, best_value = shares, value
            taken = priced <= least[task]
            weights = taken / np.bincount(task, taken)[task]
            loads = self._idle + np.bincount(self._used, seconds * weights[self._user], resources)
            mean = (shares * loads).sum()
            if mean <= 0 or deadline.passed:
                break
            excess = loads / mean - 1
            variance = excess**2 if variance is None else 0.7 * variance + 0.3 * excess**2
            shares = shares * np.exp(step * excess / np.sqrt(variance + 1e-6))
        prices: Floats = instance.rate * best
        return prices


def find(options: Sequence[Option], wanted: Option) -> int | None:
    """The position of the option with the same people. Costs can differ in their last digits."""
    staffed = (option.crew == wanted.crew and option.supervisors == wanted.supervisors for option in options)
    return next((index for index, same in enumerate(staffed) if same), None)


def with_samples(instance: Instance, prices: Floats, rng: random.Random, deadline: Deadline) -> Instance:
    """Give the unlisted tasks more options: the cheapest at these prices, and at others scattered around them."""
    options = list(instance.options)
    spread = instance.rate / instance.agents
    for task in sorted(instance.unlisted):
        if deadline.passed:
            break
        pricing, known = Pricing(instance.roles[task]), {(o.crew, o.supervisors): o for o in options[task]}
        scattered = prices.copy()
        for _ in range(_SAMPLINGS):
            known |= {(option.crew, option.supervisors): option for option in pricing.sample(scattered)}
            scattered[: instance.agents] = [
                rng.expovariate(1.0) * (price + spread) / 2 for price in prices[: instance.agents]
            ]
        options[task] = list(known.values())
    return replace(instance, options=options)
