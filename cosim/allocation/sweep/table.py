"""A part as arrays, with a row for each option of each task."""

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cosim.allocation.pricing import Floats
from cosim.allocation.sweep.parts import Part

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_MOST_LOADS = 8


class Table:
    """Costs here are an option's `excess` over its task's cheapest, and scores are counted from `floor`."""

    def __init__(self, part: Part, prices: Sequence[float]) -> None:
        self.part = part
        self.options = [option for each in part.options for option in each]
        counts = [len(each) for each in part.options]
        edges = np.cumsum([0, *counts])
        self._firsts = edges[:-1]
        self.rows = [slice(first, last) for first, last in pairwise(edges.tolist())]
        self.task = np.repeat(np.arange(len(counts)), counts)
        self.duration = np.array([option.duration for option in self.options])
        cost = np.array([option.cost for option in self.options], dtype=float)
        cheapest = np.minimum.reduceat(cost, self._firsts)
        self.excess: Floats = cost - cheapest[self.task]
        self.floor = part.fixed_cost + math.fsum(cheapest)
        placed = list(zip(self.task.tolist(), self.options, strict=True))
        self.head = np.array([part.heads.of(*each) for each in placed], dtype=float)
        uses = np.zeros((len(prices), len(self.options)), dtype=bool)
        for row, option in enumerate(self.options):
            uses[list(option.resources), row] = True
        self._add_tails(np.array([part.tails.of(*each) for each in placed], dtype=float))
        self._add_order()
        self._add_delays(uses)
        self._add_loads(uses, np.array(prices))

    def _add_tails(self, tail: Floats) -> None:
        """What follows an option's end takes at least `tail`, and adds at least `tail_score`."""
        rate = self.part.rate
        score = rate * tail
        for position, later in reversed(list(enumerate(self.part.after))):
            here = self.rows[position]
            for there in (self.rows[other] for other in later):
                duration = self.duration[there]
                tail[here] = np.maximum(tail[here], (duration + tail[there]).min())
                score[here] = np.maximum(score[here], (self.excess[there] + rate * duration + score[there]).min())
        self.tail, self.tail_score = tail, score

    def _add_order(self) -> None:
        """A task is placed after its predecessors, and after any twin that could take its place."""
        part = self.part
        self.waits_for = [list(before) for before in part.before]
        last_twin: dict[Hashable, int] = {}
        for position, (options, before, after) in enumerate(zip(part.options, part.before, part.after, strict=True)):
            margins = (part.heads.by_task[position], part.tails.by_task[position])
            signature = (tuple(options), frozenset(before), frozenset(after), margins)
            if signature in last_twin:
                self.waits_for[position].append(last_twin[signature])
            last_twin[signature] = position

    def _add_delays(self, uses: Flags) -> None:
        """`delay[later, placed]` is how long after the start of one option the other can start."""
        blocked = np.zeros((len(self.options), len(self.options)), dtype=bool)
        for users in uses[uses.any(axis=1)]:
            blocked |= users[:, None] & users
        for position, before in enumerate(self.part.before):
            for other in before:
                blocked[self.rows[position], self.rows[other]] = True
        self.delay = blocked * self.duration

    def _add_loads(self, uses: Flags, prices: Floats) -> None:
        """Follow the dearest and busiest resources. Each row of `prices` gives a bound, as in `relaxation`."""
        rate, load = self.part.rate, uses * self.duration
        likely = np.where(self.excess == 0, load, 0.0).sum(axis=1)
        followed = np.lexsort((-likely, prices <= rate / 100))
        followed = followed[uses[followed].any(axis=1)][:_MOST_LOADS]
        self.load = load[followed]
        self.users = [np.flatnonzero(users) for users in uses[followed]]
        self.least_tail = np.array([self.tail[users].min() for users in self.users])
        self.prices = np.vstack([prices[followed], prices[followed] / 2, rate * np.eye(len(followed))])
        self.path_price = rate - self.prices.sum(axis=1)
        priced = self.excess + np.einsum("pr,ro->po", self.prices, self.load)
        self.rent = np.minimum.reduceat(priced, self._firsts, axis=1)
        """By row of prices and by task, the least that the task adds to the score."""
