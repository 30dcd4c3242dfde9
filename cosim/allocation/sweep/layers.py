"""The sweep: from every partial plan of k tasks that could beat a ceiling, every such plan of k + 1.

Orders that lead to the same tasks done by the same times merge, which is what a MILP cannot see.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.allocation.deadline import Deadline
from cosim.allocation.roles import Option
from cosim.allocation.sweep.dominance import undominated
from cosim.allocation.sweep.parts import Part
from cosim.allocation.sweep.states import Outlook, States
from cosim.allocation.sweep.table import Indices, Table

MOST_OPTIONS = 1500
"""In a part, as its table grows with their square."""

_MOVES_PER_STATE = 4
_MOST_CELLS = 3_000_000
"""In one array. It keeps a sweep to about 200 MB."""

_EFFORT_PER_CELL, _EFFORT_PER_TASK, _EFFORT_PER_LAYER = 7e-8, 1e-5, 4e-4


@dataclass(frozen=True)
class Swept:
    placed: list[tuple[int, Option]]
    """The best plan found within the ceiling, as tasks in order with their options. Empty if there is none."""
    bound: float
    finished: bool
    """Whether that plan is the best there is, or else there is none."""
    effort: float


def width_for(part: Part, effort: float) -> int:
    """How many partial plans a layer can have with this effort."""
    options = sum(map(len, part.options))
    cells = min(_MOST_CELLS, 3 * effort / _EFFORT_PER_CELL / len(part.tasks))  # the outer layers are never full
    return max(1, int(cells / options))


def sweep(
    part: Part, prices: Sequence[float], ceiling: float, width: int, deadline: Deadline, *, beam: bool = False
) -> Swept:
    """Give up at a layer of more than `width` partial plans, or with `beam` go on with the most promising."""
    table = Table(part, prices)
    room, states = ceiling - table.floor, States.empty(table)
    trail: list[tuple[Indices, Indices]] = []
    dropped, effort = math.inf, 0.0

    def most_promising(outlook: Outlook, columns: Indices, most: int) -> Indices:
        nonlocal dropped
        if len(columns) <= most:
            return columns
        columns = columns[np.argsort(outlook.promise[columns], kind="stable")]
        dropped = min(dropped, float(outlook.bound[columns[most:]].min()))
        return columns[:most]

    for _ in part.tasks:
        if deadline.passed or (moves := states.moves(room, math.inf if beam else width)) is None:
            return Swept([], table.floor + min(dropped, room, float(states.outlook.bound.min())), False, effort)
        states = states.after(moves.take(most_promising(moves, np.arange(len(moves)), width)))
        effort += _EFFORT_PER_LAYER + _EFFORT_PER_TASK * len(part.tasks) + _EFFORT_PER_CELL * states.earliest.size
        if len(kept := np.flatnonzero(states.outlook.bound <= room)):
            kept = undominated(states, kept, deadline)
        if beam:
            kept = most_promising(states.outlook, kept, math.ceil(width / _MOVES_PER_STATE))
        if not len(kept):
            return Swept([], min(table.floor + dropped, ceiling), dropped == math.inf, effort)
        states = states.take(kept)
        trail.append((states.outlook.parent, states.outlook.option))
    scores = states.outlook.excess + part.rate * states.outlook.makespan
    least = float(scores.min())
    placed = _trace(table, trail, int(scores.argmin()))
    return Swept(placed, table.floor + min(dropped, least), least <= dropped, effort)


def _trace(table: Table, trail: list[tuple[Indices, Indices]], column: int) -> list[tuple[int, Option]]:
    last_first = []
    for parents, options in reversed(trail):
        row, column = int(options[column]), int(parents[column])
        last_first.append((table.part.tasks[table.task[row]], table.options[row]))
    return last_first if table.part.backwards else last_first[::-1]
