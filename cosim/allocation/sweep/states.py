"""Partial plans, each a column of the same arrays. Tasks are placed in the order in which they start."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from cosim.allocation.pricing import Floats
from cosim.allocation.sweep.table import Flags, Indices, Table

_BATCH = 20_000
_BALANCE = 0.1
"""Bounds often tie, so the priced load has this much say in which plans look best."""


@dataclass
class Outlook:
    """What partial plans have cost, and what is known of the rest."""

    parent: Indices
    """The column of the plan with one task fewer."""
    option: Indices
    """The option placed last."""
    excess: Floats
    makespan: Floats
    """No completion is shorter."""
    closed: Floats
    """By followed resource, the part of the makespan that the tasks still to place cannot use."""
    rent: Floats
    """By row of prices, for the tasks still to place."""
    bound: Floats
    promise: Floats
    """Lower for the plans more worth keeping."""

    def __len__(self) -> int:
        return len(self.excess)

    def take(self, columns: Indices) -> "Outlook":
        return Outlook(*(getattr(self, field.name).take(columns, axis=-1) for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Outlook"]) -> "Outlook":
        return Outlook(*(np.concatenate([getattr(part, f.name) for part in parts], axis=-1) for f in fields(Outlook)))

    def raise_bound(self, table: Table, by_path: Floats) -> None:
        by_load = self.rent + np.einsum("pr,rs->ps", table.prices, self.closed)
        by_load += table.path_price[:, None] * self.makespan
        rest = np.maximum(by_load.max(axis=0), np.maximum(by_path, table.part.rate * self.makespan))
        self.bound = np.maximum(self.bound, self.excess + rest)
        self.promise = self.bound + _BALANCE * (self.excess + by_load[0])


@dataclass
class States:
    table: Table
    outlook: Outlook
    done: Flags
    """By task."""
    earliest: Floats
    """By option, when it can start. With `makespan`, that is all that the past means for the rest."""

    @classmethod
    def empty(cls, table: Table) -> "States":
        """The one plan with no task in it."""
        nowhere, zero = np.zeros(1, np.intp), np.zeros(1)
        makespan, closed = np.full(1, float(table.part.least_makespan)), np.zeros((len(table.users), 1))
        outlook = Outlook(nowhere, nowhere, zero, makespan, closed, table.rent.sum(axis=1)[:, None], zero, zero)
        return cls(table, outlook, np.zeros((len(table.rows), 1), dtype=bool), table.head[:, None].copy())._tightened()

    def take(self, columns: Indices) -> "States":
        done, earliest = self.done.take(columns, axis=1), self.earliest.take(columns, axis=1)
        return States(self.table, self.outlook.take(columns), done, earliest)

    def moves(self, room: float, most: float) -> Outlook | None:
        """The ways to place one more task with a bound of at most `room`, unless there are more than `most`."""
        options, parents = np.nonzero(self._worth_placing())
        batches: list[Outlook] = []
        for first in range(0, len(options), _BATCH):
            batch = self._quick_outlook(options[first : first + _BATCH], parents[first : first + _BATCH])
            batches.append(batch.take(np.flatnonzero(batch.bound <= room)))
            if sum(map(len, batches)) > most:
                return None
        return Outlook.joined(batches)

    def after(self, moves: Outlook) -> "States":
        earliest = self.table.delay.take(moves.option, axis=1)
        earliest += self.earliest[moves.option, moves.parent]
        np.maximum(earliest, self.earliest.take(moves.parent, axis=1), out=earliest)
        done = self.done.take(moves.parent, axis=1)
        done[self.table.task[moves.option], np.arange(len(moves))] = True
        return States(self.table, moves, done, earliest)._tightened()

    def _quick_outlook(self, option: Indices, parent: Indices) -> Outlook:
        table, now = self.table, self.outlook
        start = self.earliest[option, parent]
        end, load = start + table.duration[option], table.load.take(option, axis=1)
        makespan = np.maximum(now.makespan[parent], end + table.tail[option])
        # A resource that gets no more work is closed for the whole makespan, and that can come before any tail.
        reopens = np.minimum(start + load + table.least_tail[:, None], makespan)
        closed = np.maximum(now.closed.take(parent, axis=1) + load, reopens)
        rent = now.rent.take(parent, axis=1) - table.rent.take(table.task[option], axis=1)
        excess, bound = now.excess[parent] + table.excess[option], now.bound[parent]
        moves = Outlook(parent, option, excess, makespan, closed, rent, bound, bound)
        moves.raise_bound(table, table.part.rate * end + table.tail_score[option])
        return moves

    def _worth_placing(self) -> Flags:
        """The options that are ready, unless another task could be over before them at no extra cost."""
        table, ready = self.table, ~self.done
        for task, others in enumerate(table.waits_for):
            for other in others:
                ready[task] &= self.done[other]
        ready = ready[table.task]
        ends = np.where(ready & (table.excess == 0)[:, None], self.earliest + table.duration[:, None], np.inf)
        first_end = ends.min(axis=0)
        worth: Flags = ready & ((self.earliest < first_end) | (ends == first_end))  # the second is for no duration
        return worth

    def _tightened(self) -> "States":
        by_path = self._follow_precedence()
        table, outlook = self.table, self.outlook
        for closed, users in zip(outlook.closed, table.users, strict=True):
            done = self.done[table.task[users]]
            first = np.where(done, np.inf, self.earliest[users]).min(axis=0)
            last = np.where(done, np.inf, table.tail[users, None]).min(axis=0)
            np.maximum(closed, np.minimum(first + last, outlook.makespan), out=closed)
        outlook.raise_bound(table, by_path)
        return self

    def _follow_precedence(self) -> Floats:
        """Delay tasks for the predecessors still to place, and return the most that one chain adds to the score."""
        table, makespan, rate = self.table, self.outlook.makespan, self.table.part.rate
        by_path = np.zeros(len(makespan))
        ends: dict[int, Floats] = {}
        for task in np.flatnonzero(~self.done.all(axis=1)).tolist():
            rows, left = table.rows[task], ~self.done[task]
            earliest = self.earliest[rows]
            for other in table.part.before[task]:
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
