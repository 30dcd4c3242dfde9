"""Check a plan against problem (1) of the paper, with one function for each constraint.

X_ij is 1 if agent j does task i, and S_ij if j supervises it. The checker reads the problem's raw fields and shares no
code with the planner, so that one mistake cannot both make a wrong plan and pass it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from statistics import NormalDist

from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.situation import Situation, Surcharge

Tasks = Sequence[Assignment]
Rows = Mapping[str, Assignment]
Queues = Mapping[str, list[Assignment]]

_SECONDS = 1e-7
_SIDE_SECONDS = 1e-6
"""The tolerance of the side constraints, which are those that go beyond the paper."""
_QUALITY = 1e-9


def violations(
    problem: Problem, situation: Situation, plan: Tasks, makespan: float, cost: float, order: Sequence[str] = ()
) -> list[str]:
    """Return what is wrong with the plan and with the figures claimed for it, which is nothing for a valid one.

    Tasks of no length at one moment are taken in `order`, or without one, as they are listed.
    """
    # Durations and costs are defined only for valid modes.
    return mode_violations(problem, situation, plan) or [
        *_duration(problem, plan),
        *_release_times(situation, plan),
        *_precedence(problem, plan),
        *_order(problem, order),
        *_agents_no_overlap(plan),
        *_places_no_overlap(problem, plan),
        *side_constraint_violations(problem, situation, plan, order),
        *_objective(problem, situation, plan, makespan, cost),
    ]


def mode_violations(problem: Problem, situation: Situation, plan: Tasks) -> list[str]:
    """Return what is wrong with who does and supervises the tasks, whatever their times."""
    listed = Counter(entry.name for entry in plan)
    wanted = Counter(task.name for task in problem.tasks)
    if listed != wanted:
        wrong = f"missing {list(wanted - listed)}, too many {list(listed - wanted)}"
        return [f"the plan does not list every task exactly once: {wrong}"]
    return [
        *_crew_size(problem, plan),
        *crew_violations(problem, plan),
        *_one_role_per_agent(plan),
        *_only_humans_supervise(problem, plan),
        *_minimum_quality(problem, situation, plan),
    ]


def _crew_size(problem: Problem, plan: Tasks) -> Iterator[str]:
    """(1b): sum_j X_ij = 1 + C_i, for any size of crew, and only over the agents who can do the task."""
    for entry in plan:
        task = problem.by_name[entry.name]
        if task.crews:
            if sorted(entry.agents) not in [sorted(crew.agents) for crew in task.crews]:
                yield f"task '{task.name}' has a crew that is none of those listed for it"
            continue
        if len(entry.agents) != task.crew:
            yield f"task '{task.name}' has a crew of {len(entry.agents)}, not {task.crew}"
        yield from (f"'{agent}' cannot do task '{task.name}'" for agent in entry.agents if agent not in task.duration)


def _one_role_per_agent(plan: Tasks) -> Iterator[str]:
    """(1c): S_ij + X_ij <= 1."""
    for entry in plan:
        if len(set(entry.involved)) != len(entry.involved):
            yield f"task '{entry.name}' gives one agent two roles"


def _only_humans_supervise(problem: Problem, plan: Tasks) -> Iterator[str]:
    """(1d): S_ij = 0 for every robot j, and for a human whose supervision quality is 0."""
    humans = {agent.name for agent in problem.agents if agent.kind == "human"}
    for entry in plan:
        for agent in entry.supervisors:
            quality = problem.by_name[entry.name].supervision_quality.get(agent, 0)
            if agent not in humans or not entry.agents or quality <= 0:
                yield f"'{agent}' cannot supervise task '{entry.name}'"


def _minimum_quality(problem: Problem, situation: Situation, plan: Tasks) -> Iterator[str]:
    """(1e): sum_j (q_ij X_ij + qs_ij S_ij) >= q_min."""
    for entry in plan:
        quality = _quality(problem, entry)
        least = situation.lowered_quality.get(entry.name, problem.min_quality)
        if entry.agents and quality < least - _QUALITY:
            yield f"task '{entry.name}' is below the minimum quality: {quality:.4g}, where {least:.4g} is needed"


def _duration(problem: Problem, plan: Tasks) -> Iterator[str]:
    """(1f): end_i - start_i >= X_ij Delta_ij."""
    for entry in plan:
        task = problem.by_name[entry.name]
        listed = [crew.duration for crew in task.crews if {*crew.agents} == {*entry.agents}]
        if not entry.end >= entry.start + max(listed or [task.duration[a] for a in entry.agents]) - _SECONDS:
            yield f"task '{entry.name}' is too short"


def _release_times(situation: Situation, plan: Tasks) -> Iterator[str]:
    """In a re-allocation: nothing starts in the past, or while running work holds its agents, place or predecessors."""
    for entry in plan:
        waits = [situation.now, situation.not_before.get(entry.name, 0)]
        waits += [situation.busy_until.get(agent, 0) for agent in entry.involved]
        if entry.start < max(waits) - _SECONDS:
            yield f"task '{entry.name}' starts before it is free to"


def _precedence(problem: Problem, plan: Tasks) -> Iterator[str]:
    """(1g): start_k >= P_ik end_i."""
    ends = {entry.name: entry.end for entry in plan}
    for entry in plan:
        for earlier in problem.by_name[entry.name].after:
            if entry.start < ends[earlier] - _SECONDS:
                yield f"task '{entry.name}' starts before '{earlier}' ends"


def _agents_no_overlap(plan: Tasks) -> Iterator[str]:
    """(1h) and (1i): start_k >= end_i or start_i >= end_k, if one agent does or supervises both."""
    for a, b in _simultaneous(plan):
        for agent in set(a.involved) & set(b.involved):
            yield f"'{agent}' has tasks '{a.name}' and '{b.name}' at once"


def _places_no_overlap(problem: Problem, plan: Tasks) -> Iterator[str]:
    """(1j) and (1k): start_k >= end_i or start_i >= end_k, if D_ik = 1."""
    for first, second in _simultaneous(plan):
        a, b = problem.by_name[first.name], problem.by_name[second.name]
        p, q = a.location, b.location
        near = p is not None and q is not None and math.dist(p, q) < problem.separation
        if near or a.name in b.apart_from or b.name in a.apart_from:
            yield f"tasks '{a.name}' and '{b.name}' use one place at once"


def _objective(problem: Problem, situation: Situation, plan: Tasks, makespan: float, cost: float) -> Iterator[str]:
    """(1a): the makespan and the cost are what the plan claims."""
    last = max([situation.now, *situation.busy_until.values(), *(entry.end for entry in plan)])
    if not abs(last - makespan) <= _SECONDS:
        yield f"the makespan is {last}, not {makespan}"
    weights = problem.weights
    longest = (max([*task.duration.values(), *(crew.duration for crew in task.crews)]) for task in problem.tasks)
    time_scale = problem.time_scale or sum(longest) or 1
    actual = weights.makespan * last / time_scale
    for entry in plan:
        task = problem.by_name[entry.name]
        actual += weights.workload * sum(task.workload.get(agent, 0) for agent in entry.agents)
        actual += weights.workload * sum(task.supervision_workload.get(agent, 0) for agent in entry.supervisors)
        actual -= weights.quality * _quality(problem, entry)
        actual -= sum(task.preference.get(agent, 0) for agent in entry.agents)
        if told := situation.shown.get(entry.name):
            moved = {*told.agents} ^ {*entry.agents} | {*told.supervisors} ^ {*entry.supervisors}
            actual += situation.switching_cost * sum(a.kind == "human" and a.name in moved for a in problem.agents)
        if entry.agents and (extra := situation.surcharges.get(entry.name)):
            actual += _surcharge(problem, entry, extra)
    if not math.isclose(actual, cost, rel_tol=1e-9, abs_tol=1e-9):
        yield f"the cost is {actual}, not {cost}"


def _surcharge(problem: Problem, entry: Assignment, extra: Surcharge) -> float:
    roles = [(extra.doing.get(a, 0), extra.variance.get(a, 0)) for a in entry.agents]
    roles += [(extra.supervising.get(a, 0), extra.supervision_variance.get(a, 0)) for a in entry.supervisors]
    variance = sum(each for _, each in roles) / (1 if problem.quality_model == "sum" else len(roles))
    margin = _quality(problem, entry) - problem.min_quality
    chance = NormalDist(margin, math.sqrt(variance)).cdf(0) if variance else margin < -_QUALITY
    return sum(each for each, _ in roles) + extra.rework_cost * chance


def _simultaneous(plan: Tasks) -> Iterator[tuple[Assignment, Assignment]]:
    running: list[Assignment] = []
    for entry in sorted(plan, key=lambda entry: entry.start):
        running = [other for other in running if other.end > entry.start + _SECONDS]
        yield from ((other, entry) for other in running if entry.end > other.start + _SECONDS)
        running.append(entry)


def _quality(problem: Problem, entry: Assignment) -> float:
    task = problem.by_name[entry.name]
    each = [task.quality.get(agent, 1) for agent in entry.agents]
    each += [task.supervision_quality.get(agent, 0) for agent in entry.supervisors]
    if problem.quality_model == "sum":
        return sum(each)
    return min(each, default=0) if problem.quality_model == "min" else max(each, default=0)


def crew_violations(problem: Problem, plan: Tasks) -> Iterator[str]:
    """Yield the crews that do not cover their task's skills, or that should be the same and are not."""
    skills = {agent.name: {*agent.skills} for agent in problem.agents}
    rows = {row.name: row for row in plan}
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


def _order(problem: Problem, order: Sequence[str]) -> Iterator[str]:
    """An order, if there is one, has every task once, and after all its predecessors."""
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


def side_constraint_violations(
    problem: Problem, situation: Situation, plan: Tasks, order: Sequence[str] = ()
) -> Iterator[str]:
    """Yield what is wrong with the plan's times under the constraints that go beyond the paper."""
    rows = {row.name: row for row in plan}
    queues = defaultdict(list)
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
        start = rows[task.name].start + _SIDE_SECONDS
        if start < task.release:
            yield f"task '{task.name}' starts before its release"
        gaps = [(lag.after, lag.min) for lag in task.lags]
        for other, least in gaps + ([] if task.continues is None else [(task.continues, 0.0)]):
            if start < rows[other].end + least:
                yield f"task '{task.name}' starts less than {least:g} s after '{other}' ends"


def _latest_times(problem: Problem, situation: Situation, rows: Rows) -> Iterator[str]:
    for task in problem.tasks:
        row = rows[task.name]
        if task.deadline is not None and row.end > task.deadline + _SIDE_SECONDS:
            yield f"task '{task.name}' ends after its deadline"
        limits = [rows[lag.after].end + lag.max for lag in task.lags if lag.max is not None]
        if row.start > min([*limits, situation.not_after.get(task.name, row.start)]) + _SIDE_SECONDS:
            yield f"task '{task.name}' starts later than its maximum lag allows"


def _breaks(problem: Problem, queues: Queues) -> Iterator[str]:
    for agent in problem.agents:
        for start, end in agent.breaks:
            for row in queues[agent.name]:
                if end > start and row.start < end - _SIDE_SECONDS and row.end > start + _SIDE_SECONDS:
                    yield f"'{agent.name}' has task '{row.name}' during a break"


def _setups(problem: Problem, situation: Situation, queues: Queues) -> Iterator[str]:
    gaps = {(each.agent, each.from_group, each.to_group): each.duration for each in problem.setups}
    for agent in {each.agent for each in problem.setups} | {each.agent for each in problem.travel}:
        group, end = situation.last_group.get(agent, (None, 0.0))
        earlier = situation.last_task.get(agent)
        for row in queues[agent]:
            following = problem.by_name[row.name].group
            least = problem.travel_time(agent, earlier, row.name)
            if group and following:
                least += gaps.get((agent, group, following), 0.0)
            if row.start < end + least - _SIDE_SECONDS:
                yield f"'{agent}' has no time to set up for task '{row.name}'"
            earlier, group, end = row.name, following, row.end


def _conflicts(problem: Problem, situation: Situation, plan: Tasks) -> Iterator[str]:
    rows = sorted(plan, key=lambda row: row.start) if problem.conflicts else []
    longest = max((each.longest for each in problem.conflicts), default=0.0)
    for index, first in enumerate([*situation.begun, *rows], start=1 - len(situation.begun)):
        for later in rows[max(0, index) :]:
            if later.start > first.start + longest:
                break
            if later.start < first.start + problem.lead(first, later) - _SIDE_SECONDS:
                yield f"task '{later.name}' starts before '{first.name}' has left the space that both need"


def _resources(problem: Problem, situation: Situation, rows: Rows) -> Iterator[str]:
    changes: dict[str, list[tuple[float, int, str]]] = defaultdict(list)
    for resource, amount, until in situation.in_use:
        changes[resource] += [(-1.0, amount, ""), (until - _SIDE_SECONDS, -amount, "")]
    for task in problem.tasks:
        row = rows[task.name]
        if row.end - row.start > _SIDE_SECONDS:
            for resource, amount in task.uses.items():
                changes[resource] += [(row.start, amount, task.name), (row.end - _SIDE_SECONDS, -amount, task.name)]
    for resource, steps in changes.items():
        used = 0
        for _, amount, name in sorted(steps, key=lambda step: step[:2]):
            used += amount
            if used > problem.resources[resource] and amount > 0:
                yield f"task '{name}' takes more of '{resource}' than is free"


def _continuity(problem: Problem, situation: Situation, rows: Rows, queues: Queues) -> Iterator[str]:
    spans = [(agent, None, name) for agent, name in situation.next_task.items() if name in rows]
    pairs = [(task.continues, task.name) for task in problem.tasks if task.continues is not None]
    for agent, first, second in [*spans, *((a, *pair) for pair in pairs for a in rows[pair[1]].agents)]:
        names = [row.name for row in queues[agent]]
        since = names.index(first) + 1 if first in names else 0
        until = names.index(second) if second in names else len(names)
        for name in names[since:until]:
            yield f"'{agent}' has task '{name}' before going on with '{second}'"
