"""A dynamic programme: from every partial plan of k tasks that could beat a cutoff, every such plan of k + 1.

Orders that lead to the same tasks done by the same times merge, which is what a MILP cannot see.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, inverted
from cosim.planning.lagrangian import Floats
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import ScheduleBuilder

MOST_CELLS = 3_000_000
"""The most cells in one array, where a cell is one mode of one partial plan. It keeps memory to about 200 MB."""
EFFORT_PER_CELL, EFFORT_PER_TASK, EFFORT_PER_LAYER = 7e-8, 1e-5, 4e-4
"""The effort that a layer takes: for each cell, for each task, and in any case."""
WIDTH_SURPLUS = 3
"""The first and last layers are never full, so the widest may be this many times what the effort would allow."""
EXTENSIONS_PER_STATE = 4
"""A beam keeps one partial plan for this many extensions, so that the next layer fits its width."""
BATCH = 20_000
"""Extensions are bounded this many at a time, so that a layer which is too wide is noticed early."""
MOST_COMPARISONS = 30
"""Each partial plan is tested for dominance against no more than this many others, the best first."""
MOST_LOADS = 8
"""Only the highest-priced and busiest resources give load bounds, as each takes an array."""
LOAD_WEIGHT = 0.1
"""Bounds often tie, so the priced load has this much say in which partial plans a beam keeps."""
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
_FLOAT_NOISE = 1e-14


@dataclass(frozen=True)
class Margins:
    """The seconds that have to pass on one side of a subproblem: before it, or after it."""

    by_task: Sequence[float]
    by_resource: Sequence[float]

    def of(self, position: int, mode: IndexedMode) -> float:
        return max(self.by_task[position], *[self.by_resource[resource] for resource in mode.resources])


@dataclass(frozen=True)
class Subproblem:
    """Some of an instance's tasks, with all the others reduced to times before and after them.

    Its score is `fixed_cost`, plus its modes' costs, plus the cost of the makespan with the margins.
    """

    tasks: Sequence[int]
    """The tasks' numbers in the instance, predecessors first. The other fields go by position in this list."""
    modes: Sequence[Sequence[IndexedMode]]
    predecessors: Sequence[Sequence[int]]
    heads: Margins
    tails: Margins
    least_makespan: float
    cost_per_second: float
    fixed_cost: float
    backwards: bool = False

    @property
    def successors(self) -> list[list[int]]:
        return inverted(self.predecessors, len(self.tasks))

    def mirrored(self) -> "Subproblem":
        """Return it with time running the other way, which has the same optimum and is often far quicker to solve."""
        last = len(self.tasks) - 1
        return replace(
            self,
            tasks=self.tasks[::-1],
            modes=self.modes[::-1],
            predecessors=[[last - other for other in later] for later in self.successors[::-1]],
            heads=Margins(self.tails.by_task[::-1], self.tails.by_resource),
            tails=Margins(self.heads.by_task[::-1], self.heads.by_resource),
            backwards=not self.backwards,
        )


def whole_problem(instance: Instance) -> Subproblem:
    tasks = instance.order
    position = {task: index for index, task in enumerate(tasks)}
    return Subproblem(
        tasks=tasks,
        modes=[instance.modes[task] for task in tasks],
        predecessors=[sorted(position[other] for other in instance.predecessors[task]) for task in tasks],
        heads=Margins([instance.head[task] for task in tasks], instance.free_at),
        tails=Margins([instance.tail[task] for task in tasks], [0.0] * len(instance.free_at)),
        least_makespan=instance.critical_path,
        cost_per_second=instance.cost_per_second,
        fixed_cost=0.0,
    )


def window(
    instance: Instance,
    order: Sequence[int],
    chosen: Sequence[IndexedMode],
    span: range,
    modes: Mapping[int, Sequence[IndexedMode]],
) -> Subproblem:
    """Return the subproblem of a span of a plan's order. The tasks around it keep their modes and their order."""
    earlier, tasks, later = order[: span.start], order[span.start : span.stop], order[span.stop :]
    position = {task: index for index, task in enumerate(tasks)}
    before = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at).place_all(earlier, chosen)
    after = ScheduleBuilder.backwards(instance.successors, len(instance.free_at)).place_all(later[::-1], chosen)
    # Paths that pass the window by: from an earlier task straight to a later one, or along a resource.
    bypasses = [before.ready_time(task) + after.ends[task] for task in later]
    bypasses += [a + b for a, b in zip(before.free_at, after.free_at, strict=True)]
    return Subproblem(
        tasks=tasks,
        modes=[modes[task] for task in tasks],
        predecessors=[
            [position[other] for other in instance.predecessors[task] if other in position] for task in tasks
        ],
        heads=Margins([before.ready_time(task) for task in tasks], before.free_at),
        tails=Margins([after.ready_time(task) for task in tasks], after.free_at),
        least_makespan=max(instance.least_makespan, *bypasses),
        cost_per_second=instance.cost_per_second,
        fixed_cost=math.fsum(chosen[task].cost for task in (*earlier, *later)),
    )


class ModeTable:
    """A subproblem as arrays, with a row for each mode of each task.

    Costs here are a mode's `excess` over its task's cheapest, and scores are counted from `least_cost`.
    """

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
        """Set `tail` and `tail_score`, the least time and score of what follows each mode's end."""
        cost_per_second = self.subproblem.cost_per_second
        score = cost_per_second * tail
        for position, later in reversed(list(enumerate(self.subproblem.successors))):
            here = self.rows[position]
            for there in (self.rows[other] for other in later):
                duration = self.duration[there]
                tail[here] = np.maximum(tail[here], (duration + tail[there]).min())
                score[here] = np.maximum(
                    score[here], (self.excess[there] + cost_per_second * duration + score[there]).min()
                )
        self.tail, self.tail_score = tail, score

    def _add_order(self) -> None:
        """Set `waits_for`: a task's predecessors, and any interchangeable task before it, which breaks symmetry."""
        subproblem = self.subproblem
        self.waits_for = [list(before) for before in subproblem.predecessors]
        last_alike: dict[Hashable, int] = {}
        tasks = zip(subproblem.modes, subproblem.predecessors, subproblem.successors, strict=True)
        for position, (modes, before, after) in enumerate(tasks):
            margins = (subproblem.heads.by_task[position], subproblem.tails.by_task[position])
            signature = (tuple(modes), frozenset(before), frozenset(after), margins)
            if signature in last_alike:
                self.waits_for[position].append(last_alike[signature])
            last_alike[signature] = position

    def _add_delays(self, uses: Flags) -> None:
        """Set `delay[later, placed]`, the seconds from the start of one mode until the other can start."""
        blocked = np.zeros((len(self.modes), len(self.modes)), dtype=bool)
        for users in uses[uses.any(axis=1)]:
            blocked |= users[:, None] & users
        for position, before in enumerate(self.subproblem.predecessors):
            for other in before:
                blocked[self.rows[position], self.rows[other]] = True
        self.delay = blocked * self.duration

    def _add_loads(self, uses: Flags, prices: Floats) -> None:
        """Take the highest-priced and busiest resources. Each row of `prices` gives a bound, as in `lagrangian`."""
        cost_per_second, load = self.subproblem.cost_per_second, uses * self.duration
        likely = np.where(self.excess == 0, load, 0.0).sum(axis=1)
        followed = np.lexsort((-likely, prices <= cost_per_second / 100))
        followed = followed[uses[followed].any(axis=1)][:MOST_LOADS]
        self.load = load[followed]
        self.users = [np.flatnonzero(users) for users in uses[followed]]
        self.least_tail = np.array([self.tail[users].min() for users in self.users])
        self.prices = np.vstack([prices[followed], prices[followed] / 2, cost_per_second * np.eye(len(followed))])
        self.path_price = cost_per_second - self.prices.sum(axis=1)
        priced = self.excess + np.einsum("pr,rm->pm", self.prices, self.load)
        self.priced_cost = np.minimum.reduceat(priced, self._firsts, axis=1)
        """The least that each task adds to the score, of shape (rows of prices, tasks)."""


@dataclass
class Labels:
    """The costs and bounds of partial plans. The last axis of each array is the plan."""

    parent: Indices
    """The column of the plan with one task fewer."""
    mode: Indices
    """The row of the mode that was placed last."""
    excess: Floats
    """The cost of the placed modes above their tasks' cheapest."""
    makespan: Floats
    """A lower bound on the makespan of any completion."""
    unavailable: Floats
    """The seconds of the makespan that the remaining tasks cannot use, of shape (resources, plans)."""
    priced_cost: Floats
    """The least that the remaining tasks add to the score, of shape (rows of prices, plans)."""
    bound: Floats
    """A lower bound on the score of any completion."""
    priority: Floats
    """The rank in a beam search, which keeps the lowest."""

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
        rest = np.maximum(by_load.max(axis=0), np.maximum(by_path, table.subproblem.cost_per_second * self.makespan))
        self.bound = np.maximum(self.bound, self.excess + rest)
        self.priority = self.bound + LOAD_WEIGHT * (self.excess + by_load[0])


@dataclass
class States:
    """Partial plans, each a column of the same arrays. Tasks are placed in the order in which they start."""

    table: ModeTable
    labels: Labels
    done: Flags
    """Whether each task is placed, of shape (tasks, plans)."""
    earliest: Floats
    """Each mode's earliest start, of shape (modes, plans). The rest depends only on this and the makespan."""

    @classmethod
    def empty(cls, table: ModeTable) -> "States":
        """Return the one plan with no task in it."""
        nowhere, zero = np.zeros(1, np.intp), np.zeros(1)
        makespan = np.full(1, float(table.subproblem.least_makespan))
        unavailable = np.zeros((len(table.users), 1))
        priced_cost = table.priced_cost.sum(axis=1)[:, None]
        labels = Labels(nowhere, nowhere, zero, makespan, unavailable, priced_cost, zero, zero)
        return cls(table, labels, np.zeros((len(table.rows), 1), dtype=bool), table.head[:, None].copy())._tightened()

    def take(self, columns: Indices) -> "States":
        done = self.done.take(columns, axis=1)
        earliest = self.earliest.take(columns, axis=1)
        return States(self.table, self.labels.take(columns), done, earliest)

    def extensions(self, slack: float, most: float) -> Labels | None:
        """Return the ways to place one more task with a bound of at most `slack`, or None if there are over `most`."""
        modes, parents = np.nonzero(self._worth_placing())
        batches: list[Labels] = []
        for first in range(0, len(modes), BATCH):
            batch = self._quick_labels(modes[first : first + BATCH], parents[first : first + BATCH])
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
        extensions.raise_bound(table, table.subproblem.cost_per_second * end + table.tail_score[mode])
        return extensions

    def _worth_placing(self) -> Flags:
        """Flag the modes that are ready, unless another task could be over before them at no extra cost."""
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
        table, makespan, cost_per_second = self.table, self.labels.makespan, self.table.subproblem.cost_per_second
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
            score = cost_per_second * end + (table.excess[rows] + table.tail_score[rows])[:, None]
            np.maximum(by_path, _least(score) * left, out=by_path)
        return by_path


def _least(rows: Floats) -> Floats:
    least: Floats = rows[0] if len(rows) == 1 else rows.min(axis=0)
    return least


def undominated(states: States, among: Indices, budget: TimeBudget) -> Indices:
    """Return those of these columns that no other plan with the same tasks in it is sure to beat.

    Delaying everything that is left by a second adds exactly one second's cost to the score. So one plan is as good as
    another if, for each mode that is left and for the makespan, its cost plus the cost of that time is no higher.
    """
    table, labels = states.table, states.labels
    done, makespan = states.done.take(among, axis=1), labels.makespan[among]
    rows = np.flatnonzero(~done[table.task].all(axis=1))
    times = np.where(done[table.task[rows]], makespan, states.earliest[rows].take(among, axis=1))
    values = labels.excess[among] + table.subproblem.cost_per_second * np.vstack([times, makespan])
    sets = np.packbits(done, axis=0)
    order = np.lexsort((values.sum(axis=0), *sets))  # a plan can only be beaten by one before it
    sets, values = sets.take(order, axis=1), values.T[order]
    group = np.concatenate([[0], np.cumsum((sets[:, 1:] != sets[:, :-1]).any(axis=0))])
    beaten_from = values * (1 - _FLOAT_NOISE)
    kept: list[Indices] = []
    left = np.arange(len(among))
    while len(left) and len(kept) < MOST_COMPARISONS and not budget.passed:
        leads = np.diff(group[left], prepend=-1) != 0
        kept.append(left[leads])
        rival, left = kept[-1][np.cumsum(leads)[~leads] - 1], left[~leads]
        left = left[(values[left] < beaten_from[rival]).any(axis=1)]
    survivors: Indices = among[order[np.concatenate([*kept, left])]]
    return survivors


@dataclass(frozen=True)
class DpResult:
    placed: list[tuple[int, IndexedMode]]
    """The best plan found within the cutoff, as tasks in order with their modes. Empty if there is none."""
    bound: float
    finished: bool
    """Whether that plan is the best there is, or else there is none."""
    effort: float


def width_for(subproblem: Subproblem, effort: float) -> int:
    """Return how many partial plans a layer can have with this effort."""
    modes = sum(map(len, subproblem.modes))
    cells = min(MOST_CELLS, WIDTH_SURPLUS * effort / EFFORT_PER_CELL / len(subproblem.tasks))
    return max(1, int(cells / modes))


def solve_dp(
    subproblem: Subproblem,
    prices: Sequence[float],
    cutoff: float,
    width: int,
    budget: TimeBudget,
    *,
    beam: bool = False,
) -> DpResult:
    """Solve the subproblem. At a layer of more than `width` plans, give up, or with `beam` keep the most promising."""
    table = ModeTable(subproblem, prices)
    slack, states = cutoff - table.least_cost, States.empty(table)
    trail: list[tuple[Indices, Indices]] = []
    dropped, effort = math.inf, 0.0

    def most_promising(labels: Labels, columns: Indices, most: int) -> Indices:
        nonlocal dropped
        if len(columns) <= most:
            return columns
        columns = columns[np.argsort(labels.priority[columns], kind="stable")]
        dropped = min(dropped, float(labels.bound[columns[most:]].min()))
        return columns[:most]

    for _ in subproblem.tasks:
        if budget.passed or (extensions := states.extensions(slack, math.inf if beam else width)) is None:
            return DpResult([], table.least_cost + min(dropped, slack, float(states.labels.bound.min())), False, effort)
        states = states.after(extensions.take(most_promising(extensions, np.arange(len(extensions)), width)))
        layer_effort = EFFORT_PER_LAYER + EFFORT_PER_TASK * len(subproblem.tasks)
        effort += layer_effort + EFFORT_PER_CELL * states.earliest.size
        kept = np.flatnonzero(states.labels.bound <= slack)
        if len(kept):
            kept = undominated(states, kept, budget)
        if beam:
            kept = most_promising(states.labels, kept, math.ceil(width / EXTENSIONS_PER_STATE))
        if not len(kept):
            return DpResult([], min(table.least_cost + dropped, cutoff), dropped == math.inf, effort)
        states = states.take(kept)
        trail.append((states.labels.parent, states.labels.mode))
    scores = states.labels.excess + subproblem.cost_per_second * states.labels.makespan
    least = float(scores.min())
    placed = _backtrack(table, trail, int(scores.argmin()))
    return DpResult(placed, table.least_cost + min(dropped, least), least <= dropped, effort)


def _backtrack(table: ModeTable, trail: list[tuple[Indices, Indices]], column: int) -> list[tuple[int, IndexedMode]]:
    last_first = []
    for parents, modes in reversed(trail):
        row, column = int(modes[column]), int(parents[column])
        last_first.append((table.subproblem.tasks[table.task[row]], table.modes[row]))
    return last_first if table.subproblem.backwards else last_first[::-1]
