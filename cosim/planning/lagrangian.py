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
from numpy.typing import NDArray

from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, Solution
from cosim.planning.roles import IndexedMode, Roles, find_mode

FIRST_STEP, LAST_STEP = 0.7, 0.02
"""Subgradient steps shrink geometrically. The first can double a price, and the last moves it by 2%."""
STEP_MEMORY = 0.7
"""Steps are scaled by a running mean of squared subgradients, which keeps this share of its last value."""
LOAD_SHARES = (1.0, 0.9, 0.7, 0.4, 0.0)
"""Each share gives a bound: so much of the makespan's cost goes to the loads, and the rest to the longest path."""
PRICE_SAMPLES = 3
"""Each round samples at the best prices and at two scattered around them, so that the heuristics have a choice."""
MODES_PER_SAMPLE = 3
QUALITY_REWARDS = (0.0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 5.0)
"""The multipliers to try for the minimum quality, from none to one that outweighs any workload."""

RankedModes = Sequence[Sequence[tuple[float, IndexedMode]]]
"""The modes of each task with their reduced costs, cheapest first."""
Floats = NDArray[np.float64]
_REWARDS = np.array(QUALITY_REWARDS)


def simple_bound(instance: Instance) -> float:
    """Return the score with every task at its cheapest, and the critical path as the makespan."""
    cheapest = (
        _least_cost(instance.roles[task]) if task in instance.unlisted else min(mode.cost for mode in modes)
        for task, modes in enumerate(instance.modes)
    )
    return math.fsum(cheapest) + instance.cost_per_second * instance.critical_path


def _least_cost(roles: Roles) -> float:
    weight = roles.quality_weight
    doing = (role.cost - weight * role.quality for role in roles.cheap_crew())
    return roles.base_cost + sum(doing) + sum(min(0.0, role.cost - weight * role.quality) for role in roles.supervisors)


def idle_time(instance: Instance, resource: int) -> float:
    """Return a part of the makespan, in seconds, in which the resource does none of the tasks."""
    users, free_at = instance.users[resource], instance.free_at[resource]
    head = min((instance.head[task] for task in users), default=0.0)
    tail = min((instance.tail[task] for task in users), default=0.0)
    if any(resource in instance.must_use[task] for task in users):
        return max(free_at, head) + tail
    return max(free_at, head + tail)


class LagrangianRelaxation:
    """The prices, or Lagrange multipliers, for one instance, and what they prove."""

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
        for index, share in enumerate(LOAD_SHARES):
            priced, least = self._priced(share * self.prices)
            for task, costs in unlisted.items():
                least[task] = costs[index]
            base = math.fsum(least) + share * math.fsum(self.prices * self._idle)
            self._bounds.append((base, (1 - share) * instance.cost_per_second, priced - least[self._task]))

    @property
    def bound(self) -> float:
        return max(base + cost_per_second * self.instance.critical_path for base, cost_per_second, _ in self._bounds)

    def ranked(self, cutoff: float, most: int) -> list[list[tuple[float, IndexedMode]]]:
        """Return each task's best modes within the cutoff, each with its reduced cost."""
        ranked = []
        reduced_costs = self._by_task(self._bounds[0][2])
        for modes, costs, bounds in zip(self.instance.modes, reduced_costs, self.bounds_by_mode, strict=True):
            limit = max(cutoff, min(bounds))
            ranked.append(sorted((costs[i], modes[i]) for i, bound in enumerate(bounds) if bound <= limit)[:most])
        return ranked

    def horizon(self, cutoff: float) -> float:
        """Return the longest makespan that a plan can have with a score of at most `cutoff`."""
        return min(
            ((cutoff - base) / cost_per_second for base, cost_per_second, _ in self._bounds if cost_per_second > 0),
            default=math.inf,
        )

    @cached_property
    def bounds_by_mode(self) -> list[list[float]]:
        """A bound, by task and mode, on the score of every plan that has that mode."""
        instance = self.instance
        ready = np.array(instance.head, dtype=float)[self._task]
        np.maximum.at(ready, self._user, np.array(instance.free_at)[self._used])
        path = np.maximum(instance.critical_path, ready + self._duration + np.array(instance.tail)[self._task])
        return self._by_task(
            np.max([base + cost_per_second * path + excess for base, cost_per_second, excess in self._bounds], axis=0)
        )

    def narrowed(self, cutoff: float, keep: Solution | None = None) -> Instance:
        """Return the instance with only the modes that a plan within the cutoff can have, and those of `keep`."""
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
            return [_least_cost(roles)] * len(LOAD_SHARES)
        pricing = Pricing(roles)
        return [pricing.lower_bound(share * self.prices) for share in LOAD_SHARES]

    def _priced(self, prices: Floats) -> tuple[Floats, Floats]:
        price = np.bincount(self._user, prices[self._used])
        priced: Floats = self._cost + self._duration * price.astype(np.float64, copy=False)
        return priced, np.minimum.reduceat(priced, self._edges[:-1])

    def _find_prices(self, iterations: int, budget: TimeBudget) -> Floats:
        """Take subgradient steps, which raise the price of whatever is busier than the mean by less each time."""
        instance, resources = self.instance, len(self._idle)
        longest = [max(mode.duration for mode in modes) for modes in instance.modes]
        most = self._idle + [sum(longest[task] for task in users) for users in instance.users]
        # A place that cannot be the bottleneck gets no price, which leaves more for the resources that can.
        enough = max(instance.critical_path, sum(instance.shortest) / max(1, instance.agents))
        shares = np.where((np.arange(resources) < instance.agents) | (most >= enough), 1.0, 0.0)
        seconds, task = self._duration[self._user], self._task
        best, best_value = shares / shares.sum(), -math.inf
        variance, memory = None, STEP_MEMORY
        for step in np.geomspace(FIRST_STEP, LAST_STEP, iterations):
            shares = shares / shares.sum()
            priced, least = self._priced(instance.cost_per_second * shares)
            value = least.sum() + instance.cost_per_second * (shares * self._idle).sum()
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
        prices: Floats = instance.cost_per_second * best
        return prices


def with_samples(instance: Instance, prices: Floats, rng: random.Random, budget: TimeBudget) -> Instance:
    """Give the unlisted tasks more modes: the cheapest at these prices, and at others scattered around them."""
    modes = list(instance.modes)
    spread = instance.cost_per_second / instance.agents
    for task in sorted(instance.unlisted):
        if budget.passed:
            break
        pricing = Pricing(instance.roles[task])
        known = {(m.crew, m.supervisors): m for m in modes[task]}
        scattered = prices.copy()
        for _ in range(PRICE_SAMPLES):
            known |= {(mode.crew, mode.supervisors): mode for mode in pricing.sample(scattered)}
            scattered[: instance.agents] = [
                rng.expovariate(1.0) * (price + spread) / 2 for price in prices[: instance.agents]
            ]
        modes[task] = list(known.values())
    return replace(instance, modes=modes)


class Pricing:
    """The pricing problem of a task with too many modes to list: its cheapest modes, given each resource's price.

    With the duration fixed, the best crew is simply the agents who cost least. So every duration is tried in
    each of several cases that make quality linear: under "min" the lowest quality allowed, under "max" who
    gives the highest, and under "sum" a reward for quality that stands in for the minimum.
    """

    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        self._agents = sorted({role.agent for role in roles.executors + roles.supervisors})
        durations = sorted({role.duration for role in roles.executors})
        self._levels = np.array([duration for duration in durations if duration >= roles.shortest])
        # Axes: doing or supervising, case, agent.
        quality = np.zeros((2, 1, len(self._agents)))
        cost = np.full((2, 1, len(self._agents)), np.inf)
        needs = np.full(len(self._agents), np.inf)
        for side, members in enumerate((roles.executors, roles.supervisors)):
            for role in members:
                column = self._agents.index(role.agent)
                quality[side, 0, column], cost[side, 0, column] = role.quality, role.cost
                needs[column] = min(needs[column], np.inf if side else role.duration)
        self._too_slow = np.where(needs > self._levels[:, None, None], np.inf, 0.0)
        self._cost, self._constant, self._leader = self._cases(quality, cost)

    def lower_bound(self, prices: Floats) -> float:
        """Return a priced cost that no mode is below. `prices` has shape (resources,)."""
        values = self._solve(prices)[0]
        return float((values.max(axis=1) if self._roles.model == "sum" else values).min())

    def sample(self, prices: Floats) -> list[IndexedMode]:
        """Return a few modes of enough quality and low priced cost."""
        values, crews = self._solve(prices)
        if self._roles.model == "sum":
            level = int(values.max(axis=1).argmin())
            picked = [*crews[level], *crews[np.argsort(values[:, 0], kind="stable")[:MODES_PER_SAMPLE], 0]]
        else:
            best = np.argsort(values, axis=None, kind="stable")[:MODES_PER_SAMPLE]
            picked = [crews.reshape(values.size, -1)[index] for index in best if np.isfinite(values.flat[index])]
        distinct = sorted({tuple(sorted(self._agents[column] for column in crew)) for crew in picked})
        modes = (self._roles.supervised(self._roles.members(crew, ())[0], prices.tolist()) for crew in distinct)
        return [mode for mode in modes if mode is not None]

    def _cases(self, quality: Floats, cost: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Return, by case, what each role costs, what is added to that, and which role has to be taken."""
        roles, weight = self._roles, self._roles.quality_weight
        passing = np.isfinite(cost) & (quality >= roles.required)
        if roles.model == "max":
            sides, _, columns = np.nonzero(passing)
            leader = np.zeros((2, len(sides), len(self._agents)), dtype=bool)
            leader[sides, np.arange(len(sides)), columns] = True
            return np.where(leader[::-1], np.inf, cost), -weight * quality[passing], leader
        if roles.model == "min":
            lowest = np.unique(quality[passing])
            cost, constant = np.where(quality >= lowest[:, None], cost, np.inf), -weight * lowest
        else:
            cost, constant = cost - (weight + _REWARDS[:, None]) * quality, _REWARDS * roles.required
        return cost, constant, np.zeros(cost.shape, dtype=bool)

    def _solve(self, prices: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Return the least priced cost, of shape (durations, cases), and the crew that has it along a third axis."""
        time_cost = self._levels[:, None, None] * prices[self._agents]
        supervising = self._cost[1] + time_cost
        supervising = np.where(self._leader[1], supervising, np.minimum(supervising, 0.0))
        doing = self._cost[0] + time_cost + self._too_slow - supervising
        crews = np.argsort(np.where(self._leader[0], -np.inf, doing), kind="stable")[..., : self._roles.size]
        values = np.take_along_axis(doing, crews, -1).sum(-1) + supervising.sum(-1) + self._constant
        return values + self._roles.base_cost + self._levels[:, None] * prices[list(self._roles.places)].sum(), crews
