"""Sets of agents, each seen as one resource with a capacity. Where crews are large, that is what limits a plan."""

from collections.abc import Sequence
from typing import NamedTuple

from cosim.planning import tuning
from cosim.planning.instance import Instance
from cosim.planning.roles import Roles, bits


class Pool(NamedTuple):
    """`demand` goes by task: the least that it takes of the pool, in any mode."""

    capacity: int
    demand: Sequence[int]


def has_large_crews(instance: Instance) -> bool:
    """Whether some task can pick its crew in so many ways that lists of modes are a poor guide."""
    return any(picks_crew(instance, task) for task in instance.tasks)


def picks_crew(instance: Instance, task: int) -> bool:
    roles = instance.roles[task]
    return not roles.crews and len(roles.executors) > roles.size >= (2 if roles.needs else tuning.LARGE_CREW)


def requirements(roles: Roles) -> list[tuple[int, int]]:
    """Sets of agents as bits, each with how many of them the crew has at least."""
    if roles.crews:
        return [(bits(a for crew, _ in roles.crews for a in crew), min(len(crew) for crew, _ in roles.crews))]
    return [*roles.needs, (bits(role.agent for role in roles.executors), roles.size)]


def agent_pools(instance: Instance) -> list[Pool]:
    """For each set that a task draws on, and for unions of those; without the ones that another implies."""
    wanted = [requirements(roles) for roles in instance.roles]
    sets = list(dict.fromkeys([(1 << instance.agents) - 1, *(agents for each in wanted for agents, _ in each)]))
    for index, agents in enumerate(sets):
        if len(sets) < tuning.MOST_POOLS:
            sets += dict.fromkeys(agents | other for other in sets[:index] if agents | other not in sets)
    pools: list[Pool] = []
    for agents in sets[: tuning.MOST_POOLS]:
        demand = [max(0, *(need - (able & ~agents).bit_count() for able, need in each)) for each in wanted]
        if sum(demand) > agents.bit_count() > 1:
            pools.append(Pool(agents.bit_count(), demand))
    kept: list[Pool] = []
    for pool in sorted(pools, key=lambda pool: pool.capacity - sum(pool.demand)):
        if not any(_implies(other, pool) for other in kept):
            kept.append(pool)
    return kept


def all_pools(instance: Instance) -> list[Pool]:
    """Also the tools, and each agent or place that several tasks cannot do without."""
    pools = agent_pools(instance)
    for resource in range(len(instance.free_at)):
        if sum(demand := [int(resource in each) for each in instance.must_use]) > 1:
            pools.append(Pool(1, demand))
    if rules := instance.rules:
        for number, tool in enumerate(rules.tools):
            pools.append(Pool(max(1, tool.capacity), [dict(uses).get(number, 0) for uses in rules.uses]))
    return pools


def _implies(pool: Pool, other: Pool) -> bool:
    return pool.capacity <= other.capacity and all(a >= b for a, b in zip(pool.demand, other.demand, strict=True))
