"""Partial plans, each a column of the same arrays. Tasks are placed in the order in which they start."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from cosim.planning.bounds.pricing import Floats
from cosim.planning.dp import tuning
from cosim.planning.dp.table import Flags, Indices, ModeTable


@dataclass
class Labels:
    """What partial plans have cost, and what is known of the rest."""

    parent: Indices
    """The column of the plan with one task fewer."""
    mode: Indices
    """The mode placed last."""
    excess: Floats
    """What the placed modes cost above their tasks' cheapest."""
    makespan: Floats
    """No completion is shorter."""
    unavailable: Floats
    """By resource with a load bound, the part of the makespan that the tasks still to place cannot use."""
    priced_cost: Floats
    """By row of prices, the least that the tasks still to place add to the score."""
    bound: Floats
    priority: Floats
    """Lower for the plans more worth keeping."""

    def __len__(self) -> int:
        return len(self.excess)

    def take(self, columns: Indices) -> "Labels":
        return Labels(*(getattr(self, field.name).take(columns, axis=-1) for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Labels"]) -> "Labels":
        return Labels(*(np.concatenate([getattr(labels, f.name) for labels in parts], axis=-1) for f in fields(Labels)))

    def raise_bound(self, table: ModeTable, by_path: Floats) -> None:
        by_load = self.priced_cost + np.einsum("pr,rs->ps", table.prices, self.unavailable)
        by_load += table.path_price[:, None] * self.makespan
        rest = np.maximum(by_load.max(axis=0), np.maximum(by_path, table.subproblem.rate * self.makespan))
        self.bound = np.maximum(self.bound, self.excess + rest)
        self.priority = self.bound + tuning.LOAD_WEIGHT * (self.excess + by_load[0])


@dataclass
class States:
    table: ModeTable
    labels: Labels
    done: Flags
    """By task."""
    earliest: Floats
    """By mode, when it can start. With the makespan, that is all that the rest of the plan depends on."""

    @classmethod
    def empty(cls, table: ModeTable) -> "States":
        """The one plan with no task in it."""
        nowhere, zero = np.zeros(1, np.intp), np.zeros(1)
        makespan, unavailable = np.full(1, float(table.subproblem.least_makespan)), np.zeros((len(table.users), 1))
        labels = Labels(
            nowhere, nowhere, zero, makespan, unavailable, table.priced_cost.sum(axis=1)[:, None], zero, zero
        )
        return cls(table, labels, np.zeros((len(table.rows), 1), dtype=bool), table.head[:, None].copy())._tightened()

    def take(self, columns: Indices) -> "States":
        done, earliest = self.done.take(columns, axis=1), self.earliest.take(columns, axis=1)
        return States(self.table, self.labels.take(columns), done, earliest)

    def extensions(self, slack: float, most: float) -> Labels | None:
        """The ways to place one more task with a bound of at most `slack`, unless there are more than `most`."""
        modes, parents = np.nonzero(self._worth_placing())
        batches: list[Labels] = []
        for first in range(0, len(modes), tuning.BATCH):
            batch = self._quick_labels(modes[first : first + tuning.BATCH], parents[first : first + tuning.BATCH])
            batches.append(batch.take(np.flatnonzero(batch.bound <= slack)))
            if sum(map(len, batches)) > most:
                return None
        return Labels.joined(batches)

    def after(self, extensions: Labels) -> "States":
        earliest = self.table.delay.take(extensions.mode, axis=1)
        earliest += self.earliest[extensions.mode, extensions.parent]
        np.maximum(earliest, self.earliest.take(extensions.parent, axis=1), out=earliest)
        done = self.done.take(extensions.parent, axis=1)
        done[self.table.task[extensions.mode], np.arange(len(extensions))] = True
        return States(self.table, extensions, done, earliest)._tightened()

    def _quick_labels(self, mode: Indices, parent: Indices) -> Labels:
        table, now = self.table, self.labels
        start = self.earliest[mode, parent]
        end, load = start + table.duration[mode], table.load.take(mode, axis=1)
        makespan = np.maximum(now.makespan[parent], end + table.tail[mode])
        # A resource that gets no more work is unavailable for the whole makespan, and that can come before any tail.
        idle_until = np.minimum(start + load + table.least_tail[:, None], makespan)
        unavailable = np.maximum(now.unavailable.take(parent, axis=1) + load, idle_until)
        priced_cost = now.priced_cost.take(parent, axis=1) - table.priced_cost.take(table.task[mode], axis=1)
        excess, bound = now.excess[parent] + table.excess[mode], now.bound[parent]
        extensions = Labels(parent, mode, excess, makespan, unavailable, priced_cost, bound, bound)
        extensions.raise_bound(table, table.subproblem.rate * end + table.tail_score[mode])
        return extensions

    def _worth_placing(self) -> Flags:
        """The modes that are ready, unless another task could be over before them at no extra cost."""
        table, ready = self.table, ~self.done
        for task, others in enumerate(table.waits_for):
            for other in others:
                ready[task] &= self.done[other]
        ready = ready[table.task]
        ends = np.where(ready & (table.excess == 0)[:, None], self.earliest + table.duration[:, None], np.inf)
        first_end = ends.min(axis=0)
        worth: Flags = ready & ((self.earliest < first_end) | (ends == first_end))  # the second is for zero durations
        return worth

    def _tightened(self) -> "States":
        by_path = self._follow_precedence()
        table, labels = self.table, self.labels
        for unavailable, users in zip(labels.unavailable, table.users, strict=True):
            done = self.done[table.task[users]]
            first = np.where(done, np.inf, self.earliest[users]).min(axis=0)
            last = np.where(done, np.inf, table.tail[users, None]).min(axis=0)
            np.maximum(unavailable, np.minimum(first + last, labels.makespan), out=unavailable)
        labels.raise_bound(table, by_path)
        return self

    def _follow_precedence(self) -> Floats:
        """Delay tasks for the predecessors still to place, and return the most that one chain adds to the score."""
        table, makespan, rate = self.table, self.labels.makespan, self.table.subproblem.rate
        by_path = np.zeros(len(makespan))
        ends: dict[int, Floats] = {}
        for task in np.flatnonzero(~self.done.all(axis=1)).tolist():
            rows, left = table.rows[task], ~self.done[task]
            earliest = self.earliest[rows]
            for other in table.subproblem.predecessors[task]:
                if other in ends:
                    np.maximum(earliest, ends[other], out=earliest)
            end = earliest + table.duration[rows, None]
            ends[task] = _least(end) * left
            np.maximum(makespan, _least(end + table.tail[rows, None]) * left, out=makespan)
            score = rate * end + (table.excess[rows] + table.tail_score[rows])[:, None]
            np.maximum(by_path, _least(score) * left, out=by_path)
        return by_path


def _least(rows: Floats) -> Floats:
    least: Floats = rows[0] if len(rows) == 1 else rows.min(axis=0)
    return least
