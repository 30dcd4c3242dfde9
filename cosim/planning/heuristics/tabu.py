"""Tabu search: move one task at a time to another place in the order, or to other agents."""

import math
import random
from collections.abc import Iterator, Sequence

from cosim.planning.bounds.relaxation import RankedModes
from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.construction import compact
from cosim.planning.heuristics.network import Network
from cosim.planning.instance import Instance, Solution
from cosim.planning.roles import IndexedMode


class TabuSearch:
    def __init__(self, instance: Instance, ranked: RankedModes, prices: Sequence[float], rng: random.Random) -> None:
        self._instance, self._prices, self._rng = instance, prices, rng
        self._modes = [sorted((self._priced_cost(mode), mode) for _, mode in each) for each in ranked]
        self._banned_until: dict[tuple[int, tuple[int, ...]], int] = {}

    def improve(self, best: Solution, moves: int, budget: TimeBudget) -> Iterator[Solution]:
        """Each solution that is better than all before it."""
        instance, network, stale = self._instance, Network(self._instance, best), 0
        for turn in range(1, moves + 1):
            if budget.passed:
                return
            if turn % tuning.COMPACT_EVERY:
                self._move(network, turn)
            else:
                network = Network(instance, compact(instance, instance.solution(network.order, network.chosen), budget))
            stale += 1
            if network.score < best.score - instance.resolution:
                best, stale = instance.solution(network.order, network.chosen), 0
                yield best
            elif stale >= tuning.PATIENCE:
                network, stale = Network(instance, best), 0

    def _priced_cost(self, mode: IndexedMode) -> float:
        """The mode's cost, plus the price of the time that it takes from its resources."""
        return mode.cost + mode.duration * sum([self._prices[r] for r in mode.resources])

    def _move(self, network: Network, turn: int) -> None:
        """Make the most promising move that does not undo a recent one, even if it makes the plan worse."""
        rng, rate, critical = self._rng, self._instance.rate, network.critical()
        others = [task for task in rng.choices(network.order, k=tuning.OTHER_TASKS) if task not in critical]
        least, move = math.inf, None
        for task in rng.sample(critical, min(len(critical), tuning.CRITICAL_TASKS)) + others:
            current, off_path = network.chosen[task], task in others
            priced_cost = self._priced_cost(current)
            if off_path and priced_cost <= self._modes[task][0][0]:
                continue
            shortest, around = network.makespan - (0.0 if off_path else current.duration), network.around(task)
            with network.lifted(task):
                for other_cost, mode in self._modes[task]:
                    extra = other_cost - priced_cost
                    if extra + rate * shortest >= least or (off_path and extra >= 0):
                        break
                    banned = self._banned_until.get((task, mode.resources), 0) > turn
                    if banned or extra + rate * (around + mode.duration) >= least:
                        continue
                    path, slot = network.best_slot(task, mode)
                    if (value := extra + rate * max(path, shortest)) < least:
                        least, move = value, (task, mode, slot)
        if move is not None:
            tenure = 2 + rng.randrange(tuning.TENURE + len(critical) // 2)
            self._banned_until[move[0], network.chosen[move[0]].resources] = turn + tenure
            network.move(*move)
