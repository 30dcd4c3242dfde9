"""Check a plan against the constraints that go beyond the paper. It too shares no code with the planner."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.situation import Situation

Rows = Mapping[str, Assignment]

_SECONDS = 1e-6


def crew_violations(problem: Problem, plan: Sequence[Assignment]) -> Iterator[str]:
    skills, rows = {agent.name: {*agent.skills} for agent in problem.agents}, {row.name: row for row in plan}
    for task in problem.tasks:
        crew = rows[task.name].agents
        # Hall's condition: every set of skills has as many members with one of them as it needs.
        for wanted in (each for size in range(len(task.needs)) for each in combinations(task.needs, size + 1)):
            if sum(not skills.get(a, set()).isdisjoint(wanted) for a in crew) < sum(task.needs[s] for s in wanted):
                yield f"the crew of task '{task.name}' does not cover its need for {' and '.join(wanted)}"
                break
        for other in (task.same_crew_as, task.continues):
            if other is not None and {*crew} != {*rows[other].agents}:
                yield f"tasks '{other}' and '{task.name}' do not have the same crew"


def order_violations(problem: Problem, order: Sequence[str]) -> Iterator[str]:
    """An order, if there is one, has every task once, and after all those that have to end first."""
    if not order:
        return
    if sorted(order, key=str) != sorted(problem.by_name, key=str):
        yield "the plan's order does not name every task exactly once"
        return
    rank = {name: index for index, name in enumerate(order)}
    for task in problem.tasks:
        for other in (*task.after, *(lag.after for lag in task.lags), task.continues):
            if other is not None and rank[other] > rank[task.name]:
                yield f"task '{task.name}' is taken before '{other}', which has to end first"


def violations(
    problem: Problem, situation: Situation, plan: Sequence[Assignment], order: Sequence[str] = ()
) -> Iterator[str]:
    rows, queues = {row.name: row for row in plan}, defaultdict(list)
    rank = {name: index for index, name in enumerate(order)}
    for row in sorted(plan, key=lambda row: (row.start, row.end, rank.get(row.name, 0))):
        for agent in row.involved:
            queues[agent].append(row)
    yield from _earliest_starts(problem, rows)
    yield from _breaks(problem, queues)
    yield from _setups(problem, situation, queues)
    yield from _conflicts(problem, situation, plan)
    yield from _resources(problem, situation, rows)
    if not situation.may_be_late:
        yield from _latest_times(problem, situation, rows)
        yield from _continuity(problem, situation, rows, queues)


def _earliest_starts(problem: Problem, rows: Rows) -> Iterator[str]:
    for task in problem.tasks:
        start = rows[task.name].start + _SECONDS
        if start < task.release:
            yield f"task '{task.name}' starts before its release"
        gaps = [(lag.after, lag.min) for lag in task.lags]
        for other, least in gaps + ([] if task.continues is None else [(task.continues, 0.0)]):
            if start < rows[other].end + least:
                yield f"task '{task.name}' starts less than {least:g} s after '{other}' ends"


def _latest_times(problem: Problem, situation: Situation, rows: Rows) -> Iterator[str]:
    for task in problem.tasks:
        row = rows[task.name]
        if task.deadline is not None and row.end > task.deadline + _SECONDS:
            yield f"task '{task.name}' ends after its deadline"
        limits = [rows[lag.after].end + lag.max for lag in task.lags if lag.max is not None]
        if row.start > min([*limits, situation.not_after.get(task.name, row.start)]) + _SECONDS:
            yield f"task '{task.name}' starts later than its maximum lag allows"


def _breaks(problem: Problem, queues: Mapping[str, list[Assignment]]) -> Iterator[str]:
    for agent in problem.agents:
        for start, end in agent.breaks:
            for row in queues[agent.name] if end > start else ():
                if row.start < end - _SECONDS and row.end > start + _SECONDS:
                    yield f"'{agent.name}' has task '{row.name}' during a break"


def _setups(problem: Problem, situation: Situation, queues: Mapping[str, list[Assignment]]) -> Iterator[str]:
    gaps = {(each.agent, each.from_group, each.to_group): each.duration for each in problem.setups}
    for agent in {each.agent for each in problem.setups} | {each.agent for each in problem.travel}:
        group, end = situation.last_group.get(agent, (None, 0.0))
        earlier = situation.last_task.get(agent)
        for row in queues[agent]:
            following = problem.by_name[row.name].group
            least = problem.travel_time(agent, earlier, row.name)
            if group and following:
                least += gaps.get((agent, group, following), 0.0)
            if row.start < end + least - _SECONDS:
                yield f"'{agent}' has no time to set up for task '{row.name}'"
            earlier, group, end = row.name, following, row.end


def _conflicts(problem: Problem, situation: Situation, plan: Sequence[Assignment]) -> Iterator[str]:
    rows = sorted(plan, key=lambda row: row.start) if problem.conflicts else []
    longest = max((each.longest for each in problem.conflicts), default=0.0)
    for index, first in enumerate([*situation.begun, *rows], start=1 - len(situation.begun)):
        for later in rows[max(0, index) :]:
            if later.start > first.start + longest:
                break
            if later.start < first.start + problem.lead(first, later) - _SECONDS:
                yield f"task '{later.name}' starts before '{first.name}' has left the space that both need"


def _resources(problem: Problem, situation: Situation, rows: Rows) -> Iterator[str]:
    changes: dict[str, list[tuple[float, int, str]]] = defaultdict(list)
    for resource, amount, until in situation.in_use:
        changes[resource] += [(-1.0, amount, ""), (until - _SECONDS, -amount, "")]
    for task in problem.tasks:
        row = rows[task.name]
        for resource, amount in task.uses.items() if row.end - row.start > _SECONDS else ():
            changes[resource] += [(row.start, amount, task.name), (row.end - _SECONDS, -amount, task.name)]
    for resource, steps in changes.items():
        used = 0
        for _, amount, name in sorted(steps, key=lambda step: step[:2]):
            if (used := used + amount) > problem.resources[resource] and amount > 0:
                yield f"task '{name}' takes more of '{resource}' than is free"


def _continuity(
    problem: Problem, situation: Situation, rows: Rows, queues: Mapping[str, list[Assignment]]
) -> Iterator[str]:
    spans = [(agent, None, name) for agent, name in situation.next_task.items() if name in rows]
    pairs = [(task.continues, task.name) for task in problem.tasks if task.continues is not None]
    for agent, first, second in [*spans, *((a, *pair) for pair in pairs for a in rows[pair[1]].agents)]:
        names = [row.name for row in queues[agent]]
        since = names.index(first) + 1 if first in names else 0
        until = names.index(second) if second in names else len(names)
        for name in names[since:until]:
            yield f"'{agent}' has task '{name}' before going on with '{second}'"
