"""Check a plan against problem (1) of the paper, with one function for each constraint.

X_ij is 1 if agent j does task i, and S_ij if j supervises it. The checker reads the problem's raw fields and shares no
code with the planner, so that one mistake cannot both make a wrong plan and pass it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import NormalDist

from cosim.model import conditions
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.situation import Situation, Surcharge

Tasks = Sequence[Assignment]

_SECONDS = 1e-7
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
        *conditions.order_violations(problem, order),
        *_agents_no_overlap(plan),
        *_places_no_overlap(problem, plan),
        *conditions.violations(problem, situation, plan, order),
        *_objective(problem, situation, plan, makespan, cost),
    ]


def mode_violations(problem: Problem, situation: Situation, plan: Tasks) -> list[str]:
    """What is wrong with who does and supervises the tasks, whatever their times."""
    listed, wanted = Counter(entry.name for entry in plan), Counter(task.name for task in problem.tasks)
    if listed != wanted:
        wrong = f"missing {list(wanted - listed)}, too many {list(listed - wanted)}"
        return [f"the plan does not list every task exactly once: {wrong}"]
    return [
        *_crew_size(problem, plan),
        *conditions.crew_violations(problem, plan),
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
            if (
                agent not in humans
                or not entry.agents
                or problem.by_name[entry.name].supervision_quality.get(agent, 0) <= 0
            ):
                yield f"'{agent}' cannot supervise task '{entry.name}'"


def _minimum_quality(problem: Problem, situation: Situation, plan: Tasks) -> Iterator[str]:
    """(1e): sum_j (q_ij X_ij + qs_ij S_ij) >= q_min."""
    for entry in plan:
        quality, least = _quality(problem, entry), situation.lowered_quality.get(entry.name, problem.min_quality)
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
