"""Agents, and tasks, that could change places in any plan without changing its cost."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from cosim.allocation.instance import Instance


def twin_agents(instance: Instance) -> list[list[int]]:
    parts: list[list[Hashable]] = [[time] for time in instance.free_at[: instance.agents]]
    for task, roles in enumerate(instance.roles):
        for side, members in enumerate((roles.doers, roles.watchers)):
            for role in members:
                parts[role.agent].append((task, side, *role[1:]))
    return _alike(map(tuple, parts))


def twin_tasks(instance: Instance) -> list[list[int]]:
    return _alike(
        (roles, instance.release[task], tuple(instance.before[task]), tuple(instance.after[task]))
        for task, roles in enumerate(instance.roles)
    )


def _alike(signatures: Iterable[Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for number, signature in enumerate(signatures):
        groups[signature].append(number)
    return [group for group in groups.values() if len(group) > 1]
