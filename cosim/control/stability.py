"""Spare people a change of plan that gains too little."""

import math
from collections.abc import Sequence
from statistics import fmean

from cosim.control import tuning
from cosim.model.changes import reordered
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.situation import Situation
from cosim.model.task import able, durations
from cosim.model.timing import in_order, in_time_order, predecessors
from cosim.planning.certification import Bound, InvalidScheduleError, certify
from cosim.planning.retiming import Schedule, retime


def keep_order(problem: Problem, situation: Situation, plan: Plan, previous: Sequence[Assignment]) -> Plan:
    """`plan` with its tasks in the order of `previous`, if that costs no more."""
    if not plan.tasks or not {task.name for task in plan.tasks} <= {task.name for task in previous}:
        return plan
    kept = in_old_order(problem, situation, in_time_order(problem, plan.tasks, plan.order), previous)
    if kept.cost > plan.cost + TOLERANCE or kept.lateness:
        return plan
    try:
        return certify(problem, situation, kept, plan.solver, plan.solve_seconds, Bound.of(plan))
    except InvalidScheduleError:
        return plan


def in_old_order(
    problem: Problem, situation: Situation, rows: Sequence[Assignment], previous: Sequence[Assignment]
) -> Schedule:
    """The modes of `rows` in the order of `previous`. A task that is new keeps its place in `rows`."""
    by_name = {row.name: row for row in rows}
    old = [row.name for row in previous if row.name in by_name]
    place = {name: float(index) for index, name in enumerate(old)}
    if len(old) < len(rows):
        passed, known = 0, set(old)
        for index, row in enumerate(rows):
            passed += row.name in known
            place.setdefault(row.name, passed - 1 + (index + 1) / (len(rows) + 1))
    return retime(problem, situation, [by_name[name] for name in in_order(predecessors(problem), place.__getitem__)])


def change_costs(problem: Problem, switching_cost: float) -> dict[str, float]:
    """By agent, what one change to their work has to gain. For a person it is `switching_cost`, unless that is 0."""
    seconds = fmean([each for task in problem.tasks if task.crew for each in durations(task)] or [0.0])
    workload = fmean([task.workload.get(agent, 0.0) for task in problem.tasks for agent in able(task)] or [0.0])
    cost = tuning.CHANGE_OF_TIME * seconds * problem.cost_per_second
    cost = max(1e-6, cost + tuning.CHANGE_OF_WORKLOAD * workload * problem.weights.workload)
    return {a.name: switching_cost or cost if a.kind == "human" else tuning.ROBOT_SHARE * cost for a in problem.agents}


def reordering_cost(costs: dict[str, float], before: Sequence[Assignment], after: Sequence[Assignment]) -> float:
    """One task that goes past another is one change, and a whole new order counts for less than each of its tasks."""
    moved = reordered(list(map(vars, before)), list(map(vars, after)))
    return sum(costs[agent] * math.sqrt(len(tasks) - 1) for agent, tasks in moved.items())
