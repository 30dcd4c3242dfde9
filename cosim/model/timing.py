"""The order and times of tasks: precedence, the critical chain, and lateness."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from cosim.errors import InfeasibleError
from cosim.model.plan import Assignment, tie_breaks
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import before

Priority = float | tuple[float, ...]

_ROUNDING = 1e-6
_MOST_NAMED = 10


def predecessors(problem: Problem) -> dict[str, Sequence[str]]:
    return {task.name: before(task) for task in problem.tasks}


def in_time_order(problem: Problem, tasks: Iterable[Assignment], order: Sequence[str] = ()) -> list[Assignment]:
    """Return the tasks in the order that their times imply, and where times tie, with predecessors first.

    Times cannot say which of two tasks of no length at one moment comes first, though set-ups and `continues` depend
    on it. `order`, which a plan has, settles that.
    """
    by_name = {task.name: task for task in tasks}
    tie_break = tie_breaks(by_name.values(), order)

    def priority(name: str) -> Priority:
        row = by_name[name]
        if problem.resources or problem.conflicts:
            # Tasks that share a resource or space may overlap, and take it in the order of their starts.
            return row.start, row.end, tie_break[name]
        # Midpoints, unlike starts, put a task of no length on the right side of its neighbour.
        return row.start + row.end, tie_break[name]

    return [by_name[name] for name in in_order(predecessors(problem), priority)]


def in_order(after: Mapping[str, Sequence[str]], priority: Callable[[str], Priority] = lambda _: 0.0) -> list[str]:
    """Return the tasks in topological order, with ties going to the lowest priority and then to the first listed."""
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
    """Return the direct and indirect predecessors of each task."""
    found: dict[str, set[str]] = {}
    for name in in_order(after):
        found[name] = set(after[name]).union(*(found[earlier] for earlier in after[name]))
    return found


class _Wait(NamedTuple):
    """A time that a task may have had to wait until, with the reason in words and the task that sets it."""

    until: float
    reason: str
    task: Assignment | None = None


def critical_chain(problem: Problem, rows: Sequence[Assignment]) -> list[tuple[str, str]]:
    """Return the tasks that set the makespan, in order, each with what it waits for."""
    by_name = {row.name: row for row in rows}
    by_agent: dict[str, list[Assignment]] = {}
    for each in rows:
        for agent in each.involved:
            by_agent.setdefault(agent, []).append(each)
    chain: dict[str, str] = {}
    row = max(rows, key=lambda row: row.end, default=None)
    while row:
        chain[row.name] = ""
        for until, reason, earlier in _waits(problem, row, by_name, by_agent):
            if row.start and abs(until - row.start) < _ROUNDING and not (earlier and earlier.name in chain):
                chain[row.name] = reason
                row = earlier
                break
        else:
            break
    return list(chain.items())[::-1]


def loads(problem: Problem, rows: Sequence[Assignment]) -> dict[str, tuple[float, float]]:
    """Return the seconds that each agent spends doing tasks, and those that it spends supervising."""
    return {
        agent.name: (
            sum(row.end - row.start for row in rows if agent.name in row.agents),
            sum(row.end - row.start for row in rows if agent.name in row.supervisors),
        )
        for agent in problem.agents
    }


def _waits(
    problem: Problem, row: Assignment, rows: dict[str, Assignment], by_agent: dict[str, list[Assignment]]
) -> Iterator[_Wait]:
    task = problem.by_name[row.name]
    yield from (_Wait(rows[lag.after].end + lag.min, "its lag", rows[lag.after]) for lag in task.lags if lag.min)
    yield from (_Wait(rows[name].end, "", rows[name]) for name in before(task))
    setups = {(each.agent, each.from_group): each.duration for each in problem.setups if each.to_group == task.group}
    for agent in row.involved:
        for other in by_agent[agent]:
            setup = setups.get((agent, problem.by_name[other.name].group or ""), 0.0)
            travel = problem.travel_time(agent, other.name, row.name)
            reason = f"{agent}'s set-up" if setup else f"{agent}'s travel" if travel else agent
            yield _Wait(other.end + setup + travel, reason, other)
        yield _Wait(problem.travel_time(agent, None, row.name), f"{agent}'s travel")
    if problem.conflicts:
        for other in rows.values():
            if other.start < row.start and (lead := problem.lead(other, row)):
                yield _Wait(other.start + lead, "its space", other)
    yield from (_Wait(rows[name].end, "its place", rows[name]) for name in sorted(problem.apart[row.name]))
    for resource in task.uses:
        users = (rows[other.name] for other in problem.tasks if resource in other.uses)
        yield from (_Wait(user.end, resource, user) for user in users)
    yield _Wait(task.release, "its release")
    for each in problem.agents:
        yield from (_Wait(end, f"{each.name}'s break") for _, end in each.breaks if each.name in row.involved)
    for later in problem.tasks:
        for lag in later.lags:
            if lag.after == row.name and lag.max is not None:
                held = rows[later.name].start - lag.max - (row.end - row.start)
                yield _Wait(held, f"{later.name} to be able to follow in time")


def late_tasks(problem: Problem, situation: Situation, rows: Sequence[Assignment]) -> dict[str, float]:
    """Return the tasks that miss a deadline or a maximum lag, each with its largest miss in seconds."""
    ends = {row.name: row.end for row in rows}
    late = {}
    for row in rows:
        task = problem.by_name[row.name]
        limits = [ends[lag.after] + lag.max for lag in task.lags if lag.max is not None and lag.after in ends]
        seconds = row.start - min([*limits, situation.not_after.get(row.name, row.start)])
        if task.deadline is not None:
            seconds = max(seconds, row.end - task.deadline)
        if seconds > _ROUNDING:
            late[row.name] = seconds
    return late


def describe_late(late: Mapping[str, float]) -> str:
    return list_some([f"'{name}' by {seconds:.3g} s" for name, seconds in late.items()])


def list_some(phrases: Sequence[str]) -> str:
    """Join the first few phrases with commas, and count the rest."""
    listed = ", ".join(phrases[:_MOST_NAMED])
    return f"{listed} and {len(phrases) - _MOST_NAMED} more" if len(phrases) > _MOST_NAMED else listed
