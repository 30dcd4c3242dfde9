"""The cheapest modes of a task that has too many to list, when each second of a resource has a price.

With the duration fixed, the best crew is simply the agents who cost least. So every duration is tried in
each of several cases that make quality linear: under "min" the lowest quality allowed, under "max" who
gives the highest, and under "sum" a reward for quality that stands in for the minimum.
"""

import numpy as np
from numpy.typing import NDArray

from cosim.planning.bounds import tuning
from cosim.planning.roles import IndexedMode, Roles

Floats = NDArray[np.float64]

_REWARDS = np.array(tuning.QUALITY_REWARDS)


class Pricing:
    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        self._agents = sorted({role.agent for role in roles.executors + roles.supervisors})
        durations = sorted({role.duration for role in roles.executors})
        self._levels = np.array([duration for duration in durations if duration >= roles.shortest])
        # Axes: doing or supervising, case, agent.
        quality, cost = np.zeros((2, 1, len(self._agents))), np.full((2, 1, len(self._agents)), np.inf)
        needs = np.full(len(self._agents), np.inf)
        for side, members in enumerate((roles.executors, roles.supervisors)):
            for role in members:
                column = self._agents.index(role.agent)
                quality[side, 0, column], cost[side, 0, column] = role.quality, role.cost
                needs[column] = min(needs[column], np.inf if side else role.duration)
        self._too_slow = np.where(needs > self._levels[:, None, None], np.inf, 0.0)
        self._cost, self._constant, self._leader = self._cases(quality, cost)

    def lower_bound(self, prices: Floats) -> float:
        """A priced cost that no mode is below."""
        values = self._solve(prices)[0]
        return float((values.max(axis=1) if self._roles.model == "sum" else values).min())

    def sample(self, prices: Floats) -> list[IndexedMode]:
        """A few modes of enough quality and low priced cost."""
        values, crews = self._solve(prices)
        if self._roles.model == "sum":
            level = int(values.max(axis=1).argmin())
            picked = [*crews[level], *crews[np.argsort(values[:, 0], kind="stable")[: tuning.MODES_PER_SAMPLE], 0]]
        else:
            best = np.argsort(values, axis=None, kind="stable")[: tuning.MODES_PER_SAMPLE]
            picked = [crews.reshape(values.size, -1)[index] for index in best if np.isfinite(values.flat[index])]
        distinct = sorted({tuple(sorted(self._agents[column] for column in crew)) for crew in picked})
        modes = (self._roles.supervised(self._roles.members(crew, ())[0], prices.tolist()) for crew in distinct)
        return [mode for mode in modes if mode is not None]

    def _cases(self, quality: Floats, cost: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """By case: what each role costs, what is added to that, and which role has to be taken."""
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
        """By duration and case: the least priced cost, and the crew that has it."""
        time_cost = self._levels[:, None, None] * prices[self._agents]
        supervising = self._cost[1] + time_cost
        supervising = np.where(self._leader[1], supervising, np.minimum(supervising, 0.0))
        doing = self._cost[0] + time_cost + self._too_slow - supervising
        crews = np.argsort(np.where(self._leader[0], -np.inf, doing), kind="stable")[..., : self._roles.size]
        values = np.take_along_axis(doing, crews, -1).sum(-1) + supervising.sum(-1) + self._constant
        return values + self._roles.base_cost + self._levels[:, None] * prices[list(self._roles.places)].sum(), crews
