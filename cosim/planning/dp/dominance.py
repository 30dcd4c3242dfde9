"""Of partial plans with the same tasks in them, drop those that cannot end better than another.

Delaying everything that is left by a second adds exactly `rate` to the score. So one plan is as good as another
if, for each mode that is left and for the makespan, its cost plus `rate` times that time is no higher.
"""

import numpy as np

from cosim.planning.budget import TimeBudget
from cosim.planning.dp import tuning
from cosim.planning.dp.states import States
from cosim.planning.dp.table import Indices

_FLOAT_NOISE = 1e-14


def undominated(states: States, among: Indices, budget: TimeBudget) -> Indices:
    table, labels = states.table, states.labels
    done, makespan = states.done.take(among, axis=1), labels.makespan[among]
    rows = np.flatnonzero(~done[table.task].all(axis=1))
    times = np.where(done[table.task[rows]], makespan, states.earliest[rows].take(among, axis=1))
    values = labels.excess[among] + table.subproblem.rate * np.vstack([times, makespan])
    sets = np.packbits(done, axis=0)
    order = np.lexsort((values.sum(axis=0), *sets))  # a plan can only be beaten by one before it
    sets, values = sets.take(order, axis=1), values.T[order]
    group = np.concatenate([[0], np.cumsum((sets[:, 1:] != sets[:, :-1]).any(axis=0))])
    beaten_from = values * (1 - _FLOAT_NOISE)
    kept: list[Indices] = []
    left = np.arange(len(among))
    while len(left) and len(kept) < tuning.MOST_COMPARISONS and not budget.passed:
        leads = np.diff(group[left], prepend=-1) != 0
        kept.append(left[leads])
        rival, left = kept[-1][np.cumsum(leads)[~leads] - 1], left[~leads]
        left = left[(values[left] < beaten_from[rival]).any(axis=1)]
    survivors: Indices = among[order[np.concatenate([*kept, left])]]
    return survivors
