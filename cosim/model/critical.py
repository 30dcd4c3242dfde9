"""What sets a plan's makespan."""

from collections.abc import Iterator, Sequence

from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import before

_SAME_TIME = 1e-6


def critical_chain(problem: Problem, rows: Sequence[Assignment]) -> list[tuple[str, str]]:
    """Tasks of which each waits for the one before, up to the last to end. Each comes with what it waits for."""
    by_name, chain = {row.name: row for row in rows}, dict[str, str]()
    by_agent: dict[str, list[Assignment]] = {}
    for each in rows:
        for agent in each.involved:
            by_agent.setdefault(agent, []).append(each)
    row = max(rows, key=lambda row: row.end, default=None)
    while row:
        chain[row.name] = ""
        waits = (each for each in _waits(problem, row, by_name, by_agent) if not each[2] or each[2].name not in chain)
        met = (each for each in waits if abs(each[0] - row.start) < _SAME_TIME and row.start)
        _, chain[row.name], row = next(met, (0.0, "", None))
    return list(chain.items())[::-1]


def loads(problem: Problem, rows: Sequence[Assignment]) -> dict[str, tuple[float, float]]:
    """By agent, the seconds that it spends doing tasks, and supervising them."""
    return {
        agent.name: (
            sum(row.end - row.start for row in rows if agent.name in row.agents),
            sum(row.end - row.start for row in rows if agent.name in row.supervisors),
        )
        for agent in problem.agents
    }


def _waits(
    problem: Problem, row: Assignment, rows: dict[str, Assignment], by_agent: dict[str, list[Assignment]]
) -> Iterator[tuple[float, str, Assignment | None]]:
    """Each time that the task may have had to wait until, with the reason and the task that sets it."""
    task = problem.by_name[row.name]
    yield from ((rows[lag.after].end + lag.min, "its lag", rows[lag.after]) for lag in task.lags if lag.min)
    yield from ((rows[name].end, "", rows[name]) for name in before(task))
    setups = {(each.agent, each.from_group): each.duration for each in problem.setups if each.to_group == task.group}
    for agent in row.involved:
        for other in by_agent[agent]:
            gap = setups.get((agent, problem.by_name[other.name].group or ""), 0.0)
            way = problem.travel_time(agent, other.name, row.name)
            yield other.end + gap + way, f"{agent}'s set-up" if gap else f"{agent}'s travel" if way else agent, other
        yield problem.travel_time(agent, None, row.name), f"{agent}'s travel", None
    for other in rows.values() if problem.conflicts else ():
        if other.start < row.start and (lead := problem.lead(other, row)):
            yield other.start + lead, "its space", other
    yield from ((rows[name].end, "its place", rows[name]) for name in sorted(problem.apart[row.name]))
    for tool in task.uses:
        yield from ((rows[other.name].end, tool, rows[other.name]) for other in problem.tasks if tool in other.uses)
    yield task.release, "its release", None
    for each in problem.agents:
        yield from ((end, f"{each.name}'s break", None) for _, end in each.breaks if each.name in row.involved)
    for later in problem.tasks:
        for lag in (lag for lag in later.lags if lag.after == row.name and lag.max is not None):
            held = rows[later.name].start - (lag.max or 0.0) - (row.end - row.start)
            yield held, f"{later.name} to be able to follow in time", None
