"""The recursion: from every partial plan of k tasks that could beat a cutoff, every such plan of k + 1.

Orders that lead to the same tasks done by the same times merge, which is what a MILP cannot see.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.planning.budget import TimeBudget
from cosim.planning.dp import tuning
from cosim.planning.dp.dominance import undominated
from cosim.planning.dp.states import Labels, States
from cosim.planning.dp.subproblems import Subproblem
from cosim.planning.dp.table import Indices, ModeTable
from cosim.planning.roles import IndexedMode


@dataclass(frozen=True)
class DpResult:
    placed: list[tuple[int, IndexedMode]]
    """The best plan found within the cutoff, as tasks in order with their modes. Empty if there is none."""
    bound: float
    finished: bool
    """Whether that plan is the best there is, or else there is none."""
    effort: float


def width_for(subproblem: Subproblem, effort: float) -> int:
    """How many partial plans a layer can have with this effort."""
    modes = sum(map(len, subproblem.modes))
    cells = min(tuning.MOST_CELLS, tuning.WIDTH_SURPLUS * effort / tuning.EFFORT_PER_CELL / len(subproblem.tasks))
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
    """Give up at a layer of more than `width` partial plans, or with `beam` go on with the most promising."""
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
        layer_effort = tuning.EFFORT_PER_LAYER + tuning.EFFORT_PER_TASK * len(subproblem.tasks)
        effort += layer_effort + tuning.EFFORT_PER_CELL * states.earliest.size
        if len(kept := np.flatnonzero(states.labels.bound <= slack)):
            kept = undominated(states, kept, budget)
        if beam:
            kept = most_promising(states.labels, kept, math.ceil(width / tuning.EXTENSIONS_PER_STATE))
        if not len(kept):
            return DpResult([], min(table.least_cost + dropped, cutoff), dropped == math.inf, effort)
        states = states.take(kept)
        trail.append((states.labels.parent, states.labels.mode))
    scores = states.labels.excess + subproblem.rate * states.labels.makespan
    least = float(scores.min())
    placed = _backtrack(table, trail, int(scores.argmin()))
    return DpResult(placed, table.least_cost + min(dropped, least), least <= dropped, effort)


def _backtrack(table: ModeTable, trail: list[tuple[Indices, Indices]], column: int) -> list[tuple[int, IndexedMode]]:
    last_first = []
    for parents, modes in reversed(trail):
        row, column = int(modes[column]), int(parents[column])
        last_first.append((table.subproblem.tasks[table.task[row]], table.modes[row]))
    return last_first if table.subproblem.backwards else last_first[::-1]
