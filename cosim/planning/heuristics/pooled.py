"""Search for times as if agents were only counted, which is much quicker, and find crews for the best afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.sequencing import Sequencing
from cosim.planning.instance import Instance
from cosim.planning.method import ALL_CONSTRAINTS
from cosim.planning.pools import all_pools
from cosim.planning.roles import IndexedMode
from cosim.planning.rules import Tool, no_rules
from cosim.planning.state import SearchState


class PooledSearch:
    """`staff` is given starts and an effort, to make a solution of them."""

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState, staff: Callable[[Sequence[float], float], None]) -> None:
        self._state, self._staff = state, staff
        self._tried: set[tuple[float, ...]] = set()

    def run(self, effort: float) -> None:
        state, step = self._state, min(effort, tuning.POOLED_PER_TASK * len(self._state.instance.roles))
        while effort > 0 and not state.is_over:
            effort -= step
            found = self._sequencing.explore(step)
            if found.makespan < state.best.makespan - 1e-9 and tuple(found.keys) not in self._tried:
                self._tried.add(tuple(found.keys))
                self._staff(found.keys, step / 2)
                effort -= step / 2

    @cached_property
    def _sequencing(self) -> Sequencing:
        pooled = _pooled(self._state.instance)
        first = pooled.solution(pooled.in_order_of(self._state.best.starts), [modes[0] for modes in pooled.modes])
        state = SearchState(pooled, first, self._state.budget)
        state.bound = -1.0  # it goes on at its optimum, as another schedule may be easier to staff
        return Sequencing(state)


def _pooled(instance: Instance) -> Instance:
    """Each task has one mode with no agent in it, and the pools are tools."""
    pools, count = all_pools(instance), len(instance.roles)
    rules = replace(
        no_rules(count, 0),
        min_lags=instance.rules.min_lags if instance.rules else [()] * count,
        tools=[Tool(pool.capacity, ()) for pool in pools],
        uses=[[(n, pool.demand[task]) for n, pool in enumerate(pools) if pool.demand[task]] for task in instance.tasks],
    )
    modes = [[IndexedMode(seconds, 0.0, (task,), (), ())] for task, seconds in enumerate(instance.shortest)]
    roles = [replace(each, size=0, executors=(), supervisors=(), needs=(), crews=()) for each in instance.roles]
    agentless = replace(instance, roles=roles, modes=modes, unlisted=frozenset(), agents=0, free_at=[0.0] * count)
    return replace(agentless, release=instance.head, rules=rules, rate=instance.rate or 1.0)
