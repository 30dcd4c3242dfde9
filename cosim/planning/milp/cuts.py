"""Rows that change no optimum but speed the solver up: valid inequalities on loads, and symmetry breaking."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

from cosim.planning.instance import Instance, Solution
from cosim.planning.lagrangian import idle_time
from cosim.planning.milp.model import Model
from cosim.planning.milp.program import Terms, scaled

MOST_CUT_TERMS = 20_000
"""The cuts around tasks grow with the square of the tasks, so they stop at this many terms."""


def loads_within_makespan(model: Model) -> None:
    """The makespan is at least each resource's load, plus the time in which it cannot work."""
    for resource, users in enumerate(model.instance.users):
        if len(users) > 1:
            idle = model.units(idle_time(model.instance, resource))
            model.program.at_least([(model.makespan, 1.0), *_minus_load(model, users, resource)], idle)


def loads_around_tasks(model: Model) -> None:
    """The loads also fit after a fork in the precedence graph, before a join, and between the two."""
    instance, start, end = model.instance, model.start, model.end
    most_terms = len(model.program.columns) + MOST_CUT_TERMS

    def fit_within(span: Terms, tasks: set[int], margins: Sequence[float] | None = None) -> None:
        if len(model.program.columns) > most_terms:
            return
        for resource, users in enumerate(instance.users):
            inside = [task for task in users if task in tasks]
            if len(inside) > 1:
                margin = min(margins[task] for task in inside) if margins else 0.0
                model.program.at_least(span + _minus_load(model, inside, resource), model.units(margin))

    for task in instance.tasks:
        ancestors = instance.ancestors[task]
        if len(instance.successors[task]) > 1:
            fit_within([(model.makespan, 1.0), (end[task], -1.0)], instance.descendants[task], instance.tail)
        if len(instance.predecessors[task]) > 1:
            fit_within([(start[task], 1.0)], ancestors, instance.head)
            for fork in sorted(ancestors):
                if len(ancestors.intersection(instance.successors[fork])) > 1:
                    fit_within([(start[task], 1.0), (end[fork], -1.0)], ancestors & instance.descendants[fork])


def _minus_load(model: Model, tasks: Iterable[int], resource: int) -> Terms:
    return scaled([term for task in tasks for term in model.modes[task].load.get(resource, ())], -1)


def break_symmetry(model: Model, best: Solution) -> None:
    """Of solutions that differ only by symmetric agents or tasks, keep the one that arranges them as `best` does.

    Agents, or tasks, are symmetric if they could change places in any plan without changing its cost.
    """
    instance = model.instance
    if instance.rules:  # they tell tasks and agents apart in ways that are not compared here
        return
    rank = {task: (best.starts[task], position) for position, task in enumerate(best.order)}
    groups = [sorted(group, key=rank.__getitem__) for group in symmetric_tasks(instance)]
    for group in groups:
        _order_tasks(model, group)
    # Renumbering symmetric tasks must not disturb the order of the agents, so only the other tasks set it.
    unique = sorted(set(instance.tasks).difference(*groups), key=lambda task: -instance.shortest[task])
    for group in symmetric_agents(instance):
        _order_agents(model, group, [t for t in unique if not instance.may_use[t].isdisjoint(group)], best)


def _order_tasks(model: Model, tasks: list[int]) -> None:
    model.symmetric_order.update((first, second) for index, first in enumerate(tasks) for second in tasks[index + 1 :])
    for first, second in pairwise(tasks):
        model.program.at_least([(model.start[second], 1.0), (model.start[first], -1.0)], 0.0)


def _order_agents(model: Model, agents: Iterable[int], tasks: list[int], best: Solution) -> None:
    """Going down the list of tasks, no agent is used before the symmetric one ahead of it."""

    def first_use(agent: int) -> int:
        return next((i for i, task in enumerate(tasks) if agent in best.chosen[task].resources), len(tasks))

    ordered = sorted(agents, key=first_use)
    for ahead, behind in pairwise(ordered):
        used: Terms = []
        for task in tasks[: len(ordered)]:
            used += model.modes[task].uses(ahead)
            if uses := model.modes[task].uses(behind):
                model.program.at_least(used + scaled(uses, -1), 0.0)


def symmetric_agents(instance: Instance) -> list[list[int]]:
    signatures: list[list[Hashable]] = [[time] for time in instance.free_at[: instance.agents]]
    for task, roles in enumerate(instance.roles):
        for side, members in enumerate((roles.executors, roles.supervisors)):
            for role in members:
                skills = [each >> role.agent & 1 for each, _ in roles.needs]
                identity = role.agent if roles.crews else None  # listed crews name their agents
                signatures[role.agent].append((task, side, *role[1:], *skills, identity))
    return _alike(map(tuple, signatures))


def symmetric_tasks(instance: Instance) -> list[list[int]]:
    return _alike(
        (roles, instance.release[task], tuple(instance.predecessors[task]), tuple(instance.successors[task]))
        for task, roles in enumerate(instance.roles)
    )


def _alike(signatures: Iterable[Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for number, signature in enumerate(signatures):
        groups[signature].append(number)
    return [group for group in groups.values() if len(group) > 1]
