"""Before cost counts at all: a solution that keeps every deadline and maximum lag, or else the least late one."""

from dataclasses import replace
from typing import NamedTuple

from cosim.planning.budget import Effort, TimeBudget
from cosim.planning.instance import Instance, Solution
from cosim.planning.roles import Roles
from cosim.planning.rules import ON_TIME, Rules
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState


class Punctuality(NamedTuple):
    solution: Solution
    is_impossible: bool
    """Whether it is proved that no solution is on time."""


def least_late(
    instance: Instance, first: Solution, solver: SolverSelection, budget: TimeBudget, effort: Effort, *, or_late: bool
) -> Punctuality:
    """Without `or_late` it stops at the proof that none is on time."""
    assert instance.rules
    if not or_late and times_conflict(instance, instance.rules):
        return Punctuality(first, is_impossible=True)
    per_second = 1 / instance.rules.interruption
    costless = replace(
        instance,
        roles=list(map(_costless, instance.roles)),
        modes=[[mode._replace(cost=0.0) for mode in modes] for modes in instance.modes],
        rate=0.0,
        resolution=ON_TIME * per_second / 2,
        lateness_cost=per_second,
        may_be_late=or_late,
    )
    state = SearchState(costless, costless.with_modes_of(first), budget)
    state.rng.seed(effort.seed)
    Search(state, solver).run_for_lateness(effort.most)
    return Punctuality(instance.with_modes_of(state.best), state.bound > costless.resolution)


def times_conflict(instance: Instance, rules: Rules) -> bool:
    """Whether the limits fail even with enough agents and tools for every task to start as soon as it may."""
    longest = [
        max(each.duration for each in (roles.executors if task in instance.unlisted else instance.modes[task]))
        for task, roles in enumerate(instance.roles)
    ]
    starts, ends = list(instance.head), [0.0] * len(longest)
    for _ in range(len(rules.max_lags) + 2):  # longest paths, which take each lag backwards at most once
        for task in instance.order:
            gaps = [*((earlier, 0.0) for earlier in instance.predecessors[task]), *rules.min_lags[task]]
            starts[task] = max([starts[task], ends[task] - longest[task], *(ends[other] + gap for other, gap in gaps)])
            ends[task] = max(ends[task], starts[task] + instance.shortest[task])
        if replace(rules, max_lags=()).lateness(starts, ends):
            return True
        late = [(a, starts[b] - most) for a, b, most in rules.max_lags if starts[b] - ends[a] > most + ON_TIME]
        if not late:
            return False
        for task, end in late:
            ends[task] = max(ends[task], end)
    return True


def _costless(roles: Roles) -> Roles:
    executors, supervisors = (
        tuple(r._replace(cost=0.0) for r in each) for each in (roles.executors, roles.supervisors)
    )
    return replace(
        roles, executors=executors, supervisors=supervisors, quality_weight=0.0, base_cost=0.0, rework_cost=0.0
    )
