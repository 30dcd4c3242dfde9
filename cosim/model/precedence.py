"""The order that `after` imposes on tasks."""

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from cosim.errors import InfeasibleError
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import before

Priority = float | tuple[float, ...]


def predecessors(problem: Problem) -> dict[str, Sequence[str]]:
    return {task.name: before(task) for task in problem.tasks}


def in_time_order(problem: Problem, tasks: Iterable[Assignment], order: Sequence[str] = ()) -> list[Assignment]:
    """Return the tasks in the order that their times imply, and where times tie, with predecessors first.

    Times cannot say which of two tasks of no length at one moment comes first, though set-ups and `continues` depend
    on it. `order`, which a plan has, settles that.
    """
    by_name = {task.name: task for task in tasks}
    rank = {name: index for index, name in enumerate(order)}

    def priority(name: str) -> Priority:
        row = by_name[name]
        tie_break = rank.get(name, 0) if row.start == row.end else 0
        if problem.resources or problem.conflicts:
            # Tasks that share a resource or space may overlap, and take it in the order of their starts.
            return row.start, row.end, tie_break
        # Midpoints, unlike starts, put a task of no length on the right side of its neighbour.
        return row.start + row.end, tie_break

    return [by_name[name] for name in in_order(predecessors(problem), priority)]


def in_order(after: Mapping[str, Sequence[str]], priority: Callable[[str], Priority] = lambda _: 0.0) -> list[str]:
    """Tasks with predecessors first; otherwise by lowest priority, then as listed."""
    sorter = TopologicalSorter(after)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = " -> ".join(f"'{name}'" for name in error.args[1])
        raise InfeasibleError(f"precedence cycle: {cycle}; each has to end before the next starts") from None
    position = {name: index for index, name in enumerate(after)}
    ready: list[tuple[Priority, int, str]] = []
    order = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heapq.heappush(ready, (priority(name), position[name], name))
        order.append(heapq.heappop(ready)[2])
        sorter.done(order[-1])
    return order


def ancestors(after: Mapping[str, Sequence[str]]) -> dict[str, set[str]]:
    """For each task, every task that has to end before it starts."""
    found: dict[str, set[str]] = {}
    for name in in_order(after):
        found[name] = set(after[name]).union(*(found[earlier] for earlier in after[name]))
    return found
