"""Twins are agents, or tasks, that could change places in any plan without changing its cost."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise

from cosim.planning.instance import Instance, Solution
from cosim.planning.milp.model import Model
from cosim.planning.milp.program import Terms, scaled


def break_symmetry(model: Model, best: Solution) -> None:
    """Of solutions that differ only by twins, keep the one that arranges them as `best` does."""
    instance = model.instance
    if instance.rules:  # they tell tasks and agents apart in ways that are not compared here
        return
    rank = {task: (best.starts[task], position) for position, task in enumerate(best.order)}
    twins = [sorted(group, key=rank.__getitem__) for group in twin_tasks(instance)]
    for group in twins:
        _order_twin_tasks(model, group)
    # Renumbering twin tasks must not disturb the order of the agents, so only the other tasks set it.
    unique = sorted(set(instance.tasks).difference(*twins), key=lambda task: -instance.shortest[task])
    for group in twin_agents(instance):
        _order_twin_agents(model, group, [t for t in unique if not instance.may_use[t].isdisjoint(group)], best)


def _order_twin_tasks(model: Model, tasks: list[int]) -> None:
    model.twin_order.update((first, second) for index, first in enumerate(tasks) for second in tasks[index + 1 :])
    for first, second in pairwise(tasks):
        model.program.at_least([(model.start[second], 1.0), (model.start[first], -1.0)], 0.0)


def _order_twin_agents(model: Model, agents: Iterable[int], tasks: list[int], best: Solution) -> None:
    """Going down the list of tasks, no agent is used before the twin ahead of it."""

    def first_use(agent: int) -> int:
        return next((i for i, task in enumerate(tasks) if agent in best.chosen[task].resources), len(tasks))

    ordered = sorted(agents, key=first_use)
    for ahead, behind in pairwise(ordered):
        used: Terms = []
        for task in tasks[: len(ordered)]:
            used += model.modes[task].uses(ahead)
            if uses := model.modes[task].uses(behind):
                model.program.at_least(used + scaled(uses, -1), 0.0)


def twin_agents(instance: Instance) -> list[list[int]]:
    signatures: list[list[Hashable]] = [[time] for time in instance.free_at[: instance.agents]]
    for task, roles in enumerate(instance.roles):
        for side, members in enumerate((roles.executors, roles.supervisors)):
            for role in members:
                skills = [each >> role.agent & 1 for each, _ in roles.needs]
                signatures[role.agent].append((task, side, *role[1:], *skills, *[role.agent] * bool(roles.crews)))
    return _alike(map(tuple, signatures))


def twin_tasks(instance: Instance) -> list[list[int]]:
    return _alike(
        (roles, instance.release[task], tuple(instance.predecessors[task]), tuple(instance.successors[task]))
        for task, roles in enumerate(instance.roles)
    )


def _alike(signatures: Iterable[Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for number, signature in enumerate(signatures):
        groups[signature].append(number)
    return [group for group in groups.values() if len(group) > 1]
