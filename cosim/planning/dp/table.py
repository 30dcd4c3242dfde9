"""A subproblem as arrays, with a row for each mode of each task."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cosim.planning.bounds.pricing import Floats
from cosim.planning.dp import tuning
from cosim.planning.dp.subproblems import Subproblem

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


class ModeTable:
    """Costs here are a mode's `excess` over its task's cheapest, and scores are counted from `least_cost`."""

    def __init__(self, subproblem: Subproblem, prices: Sequence[float]) -> None:
        self.subproblem = subproblem
        self.modes = [mode for each in subproblem.modes for mode in each]
        counts = [len(each) for each in subproblem.modes]
        edges = np.cumsum([0, *counts])
        self._firsts = edges[:-1]
        self.rows = [slice(first, last) for first, last in pairwise(edges.tolist())]
        self.task = np.repeat(np.arange(len(counts)), counts)
        self.duration = np.array([mode.duration for mode in self.modes])
        cost = np.array([mode.cost for mode in self.modes], dtype=float)
        cheapest = np.minimum.reduceat(cost, self._firsts)
        self.excess: Floats = cost - cheapest[self.task]
        self.least_cost = subproblem.fixed_cost + math.fsum(cheapest)
        placed = list(zip(self.task.tolist(), self.modes, strict=True))
        self.head = np.array([subproblem.heads.of(*each) for each in placed], dtype=float)
        uses = np.zeros((len(prices), len(self.modes)), dtype=bool)
        for row, mode in enumerate(self.modes):
            uses[list(mode.resources), row] = True
        self._add_tails(np.array([subproblem.tails.of(*each) for each in placed], dtype=float))
        self._add_order()
        self._add_delays(uses)
        self._add_loads(uses, np.array(prices))

    def _add_tails(self, tail: Floats) -> None:
        """What follows a mode's end takes at least `tail`, and adds at least `tail_score`."""
        rate = self.subproblem.rate
        score = rate * tail
        for position, later in reversed(list(enumerate(self.subproblem.successors))):
            here = self.rows[position]
            for there in (self.rows[other] for other in later):
                duration = self.duration[there]
                tail[here] = np.maximum(tail[here], (duration + tail[there]).min())
                score[here] = np.maximum(score[here], (self.excess[there] + rate * duration + score[there]).min())
        self.tail, self.tail_score = tail, score

    def _add_order(self) -> None:
        """A task is placed after its predecessors, and after any twin that could take its place."""
        subproblem = self.subproblem
        self.waits_for = [list(before) for before in subproblem.predecessors]
        last_twin: dict[Hashable, int] = {}
        for position, (modes, before, after) in enumerate(
            zip(subproblem.modes, subproblem.predecessors, subproblem.successors, strict=True)
        ):
            margins = (subproblem.heads.by_task[position], subproblem.tails.by_task[position])
            signature = (tuple(modes), frozenset(before), frozenset(after), margins)
            if signature in last_twin:
                self.waits_for[position].append(last_twin[signature])
            last_twin[signature] = position

    def _add_delays(self, uses: Flags) -> None:
        """`delay[later, placed]` is how long after the start of one mode the other can start."""
        blocked = np.zeros((len(self.modes), len(self.modes)), dtype=bool)
        for users in uses[uses.any(axis=1)]:
            blocked |= users[:, None] & users
        for position, before in enumerate(self.subproblem.predecessors):
            for other in before:
                blocked[self.rows[position], self.rows[other]] = True
        self.delay = blocked * self.duration

    def _add_loads(self, uses: Flags, prices: Floats) -> None:
        """Take the highest-priced and busiest resources. Each row of `prices` gives a bound, as in `bounds`."""
        rate, load = self.subproblem.rate, uses * self.duration
        likely = np.where(self.excess == 0, load, 0.0).sum(axis=1)
        followed = np.lexsort((-likely, prices <= rate / 100))
        followed = followed[uses[followed].any(axis=1)][: tuning.MOST_LOADS]
        self.load = load[followed]
        self.users = [np.flatnonzero(users) for users in uses[followed]]
        self.least_tail = np.array([self.tail[users].min() for users in self.users])
        self.prices = np.vstack([prices[followed], prices[followed] / 2, rate * np.eye(len(followed))])
        self.path_price = rate - self.prices.sum(axis=1)
        priced = self.excess + np.einsum("pr,rm->pm", self.prices, self.load)
        self.priced_cost = np.minimum.reduceat(priced, self._firsts, axis=1)
        """By row of prices and by task, the least that the task adds to the score."""
