"""Tabu search: move one task at a time to another place in the order, or to other agents."""

import math
import random
from collections.abc import Iterator, Sequence

from cosim.allocation.deadline import Deadline
from cosim.allocation.heuristics.construction import Ranked, compact
from cosim.allocation.heuristics.network import Network
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.roles import Option

_CRITICAL_TASKS, _OTHER_TASKS = 7, 3
"""How many tasks each move chooses among. Those off the critical path only move to become cheaper."""

_TENURE = 4
_PATIENCE = 1000
_COMPACT_EVERY = 60


class TabuSearch:
    def __init__(self, instance: Instance, ranked: Ranked, prices: Sequence[float], rng: random.Random) -> None:
        self._instance, self._prices, self._rng = instance, prices, rng
        self._options = [sorted((self._guide(option), option) for _, option in each) for each in ranked]
        self._banned_until: dict[tuple[int, tuple[int, ...]], int] = {}

    def improve(self, best: Draft, moves: int, deadline: Deadline) -> Iterator[Draft]:
        """Each plan that is better than all before it."""
        instance, network, stale = self._instance, Network(self._instance, best), 0
        for turn in range(1, moves + 1):
            if deadline.passed:
                return
            if turn % _COMPACT_EVERY:
                self._move(network, turn)
            else:
                network = Network(instance, compact(instance, instance.draft(network.order, network.chosen), deadline))
            stale += 1
            if network.score < best.score - instance.resolution:
                best, stale = instance.draft(network.order, network.chosen), 0
                yield best
            elif stale >= _PATIENCE:
                network, stale = Network(instance, best), 0

    def _guide(self, option: Option) -> float:
        """The option's cost, with rent for the time it takes from busy agents."""
        return option.cost + option.duration * sum([self._prices[r] for r in option.resources])

    def _move(self, network: Network, turn: int) -> None:
        """Make the most promising move that does not undo a recent one, even if it makes the plan worse."""
        rng, rate, critical = self._rng, self._instance.rate, network.critical()
        others = [task for task in rng.choices(network.order, k=_OTHER_TASKS) if task not in critical]
        least, move = math.inf, None
        for task in rng.sample(critical, min(len(critical), _CRITICAL_TASKS)) + others:
            held, off_path = network.chosen[task], task in others
            guide = self._guide(held)
            if off_path and guide <= self._options[task][0][0]:
                continue
            shortest, around = network.makespan - (0.0 if off_path else held.duration), network.around(task)
            with network.lifted(task):
                for rival_guide, option in self._options[task]:
                    extra = rival_guide - guide
                    if extra + rate * shortest >= least or (off_path and extra >= 0):
                        break
                    banned = self._banned_until.get((task, option.resources), 0) > turn
                    if banned or extra + rate * (around + option.duration) >= least:
                        continue
                    path, slot = network.best_slot(task, option)
                    if (value := extra + rate * max(path, shortest)) < least:
                        least, move = value, (task, option, slot)
        if move is not None:
            tenure = 2 + rng.randrange(_TENURE + len(critical) // 2)
            self._banned_until[move[0], network.chosen[move[0]].resources] = turn + tenure
            network.move(*move)
