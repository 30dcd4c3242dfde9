"""Of partial plans with the same tasks in them, drop those that cannot end better than another.

Delaying everything that is left by a second adds exactly `rate` to the score. So one plan is as good as another
if, for each option that is left and for the makespan, its cost plus `rate` times that time is no higher.
"""

import numpy as np

from cosim.allocation.deadline import Deadline
from cosim.allocation.sweep.states import States
from cosim.allocation.sweep.table import Indices

_RIVALS = 30
"""Each plan is compared with no more than this many others, the best first."""

_FLOAT_NOISE = 1e-14


def undominated(states: States, among: Indices, deadline: Deadline) -> Indices:
    table, outlook = states.table, states.outlook
    done, makespan = states.done.take(among, axis=1), outlook.makespan[among]
    rows = np.flatnonzero(~done[table.task].all(axis=1))
    times = np.where(done[table.task[rows]], makespan, states.earliest[rows].take(among, axis=1))
    values = outlook.excess[among] + table.part.rate * np.vstack([times, makespan])
    sets = np.packbits(done, axis=0)
    order = np.lexsort((values.sum(axis=0), *sets))  # a plan can only be beaten by one before it
    sets, values = sets.take(order, axis=1), values.T[order]
    group = np.concatenate([[0], np.cumsum((sets[:, 1:] != sets[:, :-1]).any(axis=0))])
    beaten_from = values * (1 - _FLOAT_NOISE)
    kept: list[Indices] = []
    left = np.arange(len(among))
    while len(left) and len(kept) < _RIVALS and not deadline.passed:
        leads = np.diff(group[left], prepend=-1) != 0
        kept.append(left[leads])
        rival, left = kept[-1][np.cumsum(leads)[~leads] - 1], left[~leads]
        left = left[(values[left] < beaten_from[rival]).any(axis=1)]
    survivors: Indices = among[order[np.concatenate([*kept, left])]]
    return survivors
