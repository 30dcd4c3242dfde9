"""Hold a plan against the paper's constraints.

It reads the problem's raw fields and shares no code with the formulation, so that one mistake cannot
both make a wrong plan and pass it.
"""

import math
from collections.abc import Iterator, Sequence

from cosim.allocation.plan import Assignment
from cosim.allocation.problem import Problem, Situation, Task

_SECONDS = 1e-7
_QUALITY = 1e-9


def violations(
    problem: Problem, situation: Situation, plan: Sequence[Assignment], makespan: float, cost: float
) -> list[str]:
    """What is wrong with the plan and the figures claimed for it; empty if nothing is."""
    tasks = {task.name: task for task in problem.tasks}
    if sorted(entry.name for entry in plan) != sorted(tasks):
        return ["the plan does not list every task exactly once"]
    found = [fault for entry in plan for fault in _staffing(problem, situation, tasks[entry.name], entry)]
    if found:
        return found
    ends = {entry.name: entry.end for entry in plan}
    found += [fault for entry in plan for fault in _timing(situation, tasks[entry.name], entry, ends)]
    found += _overlaps(problem, tasks, plan)
    found += _totals(problem, situation, tasks, plan, makespan, cost)
    return found


def _staffing(problem: Problem, situation: Situation, task: Task, entry: Assignment) -> Iterator[str]:
    humans = {agent.name for agent in problem.agents if agent.kind == "human"}
    everyone = entry.agents + entry.supervisors
    if len(entry.agents) != task.crew:
        yield f"task '{task.name}' has a crew of {len(entry.agents)}, not {task.crew}"
    if len(set(everyone)) != len(everyone):
        yield f"task '{task.name}' gives one agent two roles"
    for agent in entry.agents:
        if agent not in task.duration:
            yield f"'{agent}' cannot do task '{task.name}'"
    for agent in entry.supervisors:
        if agent not in humans or task.supervision_quality.get(agent, 0) <= 0:
            yield f"'{agent}' cannot supervise task '{task.name}'"
    if _quality(problem, task, entry) < situation.lowered_quality.get(task.name, problem.min_quality) - _QUALITY:
        yield f"task '{task.name}' is below the minimum quality"


def _timing(situation: Situation, task: Task, entry: Assignment, ends: dict[str, float]) -> Iterator[str]:
    if not all(entry.end >= entry.start + task.duration[agent] - _SECONDS for agent in entry.agents):
        yield f"task '{task.name}' is too short"
    waits = [situation.now, situation.not_before.get(task.name, 0)]
    waits += [situation.busy_until.get(agent, 0) for agent in entry.agents + entry.supervisors]
    if entry.start < max(waits) - _SECONDS:
        yield f"task '{task.name}' starts before it is free to"
    for earlier in task.after:
        if entry.start < ends[earlier] - _SECONDS:
            yield f"task '{task.name}' starts before '{earlier}' ends"


def _overlaps(problem: Problem, tasks: dict[str, Task], plan: Sequence[Assignment]) -> Iterator[str]:
    for a, b in _simultaneous(plan):
        for agent in set(a.agents + a.supervisors) & set(b.agents + b.supervisors):
            yield f"'{agent}' has tasks '{a.name}' and '{b.name}' at once"
        p, q = tasks[a.name].location, tasks[b.name].location
        near = p is not None and q is not None and math.dist(p, q) < problem.separation
        if near or a.name in tasks[b.name].apart_from or b.name in tasks[a.name].apart_from:
            yield f"tasks '{a.name}' and '{b.name}' use one place at once"


def _simultaneous(plan: Sequence[Assignment]) -> Iterator[tuple[Assignment, Assignment]]:
    running: list[Assignment] = []
    for entry in sorted(plan, key=lambda entry: entry.start):
        running = [other for other in running if other.end > entry.start + _SECONDS]
        yield from ((other, entry) for other in running if entry.end > other.start + _SECONDS)
        running.append(entry)


def _totals(
    problem: Problem,
    situation: Situation,
    tasks: dict[str, Task],
    plan: Sequence[Assignment],
    makespan: float,
    cost: float,
) -> Iterator[str]:
    last = max([situation.now, *situation.busy_until.values(), *(entry.end for entry in plan)])
    if not abs(last - makespan) <= _SECONDS:
        yield f"the makespan is {last}, not {makespan}"
    weights = problem.weights
    actual = (
        weights.makespan
        * last
        / (problem.time_scale or sum(max(task.duration.values()) for task in problem.tasks) or 1)
    )
    for entry in plan:
        task = tasks[entry.name]
        actual += weights.workload * sum(task.workload.get(agent, 0) for agent in entry.agents)
        actual += weights.workload * sum(task.supervision_workload.get(agent, 0) for agent in entry.supervisors)
        actual -= weights.quality * _quality(problem, task, entry)
        actual -= sum(task.preference.get(agent, 0) for agent in entry.agents)
        if told := situation.shown.get(entry.name):
            moved = {*told.agents} ^ {*entry.agents} | {*told.supervisors} ^ {*entry.supervisors}
            actual += situation.switching_cost * sum(a.kind == "human" and a.name in moved for a in problem.agents)
    if not math.isclose(actual, cost, rel_tol=1e-9, abs_tol=1e-9):
        yield f"the cost is {actual}, not {cost}"


def _quality(problem: Problem, task: Task, entry: Assignment) -> float:
    each = [task.quality.get(agent, 1) for agent in entry.agents]
    each += [task.supervision_quality.get(agent, 0) for agent in entry.supervisors]
    if problem.quality_model == "sum":
        return sum(each)
    return min(each, default=0) if problem.quality_model == "min" else max(each, default=0)
