"""Spare people a change of order that gains nothing."""

from collections.abc import Sequence
from dataclasses import replace

from cosim.model.checker import violations
from cosim.model.plan import Assignment, Plan
from cosim.model.precedence import in_order, predecessors
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.situation import Situation
from cosim.planning.retiming import retime


def keep_order(problem: Problem, situation: Situation, plan: Plan, previous: Sequence[Assignment]) -> Plan:
    """`plan` with its tasks in the order of `previous`, if that costs no more."""
    place = {task.name: index for index, task in enumerate(previous)}
    by_name = {task.name: task for task in plan.tasks}
    if not by_name or not by_name.keys() <= place.keys():
        return plan
    order = in_order(predecessors(problem), place.__getitem__)
    kept = retime(problem, situation, [by_name[name] for name in order])
    if kept.cost > plan.cost + TOLERANCE or violations(problem, situation, kept.tasks, kept.makespan, kept.cost):
        return plan
    return replace(plan, tasks=kept.tasks, makespan=kept.makespan, cost=kept.cost, bound=min(plan.bound, kept.cost))
