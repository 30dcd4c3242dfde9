"""Spare people a change of order that gains nothing."""

from collections.abc import Sequence
from dataclasses import replace

from cosim.allocation.checker import violations
from cosim.allocation.plan import Assignment, Plan
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import TOLERANCE, Problem, Situation
from cosim.allocation.schedule import predecessors, retime


def in_familiar_order(problem: Problem, situation: Situation, plan: Plan, told: Sequence[Assignment]) -> Plan:
    """`plan` with its tasks in the order of `told`, if that costs no more."""
    place = {task.name: index for index, task in enumerate(told)}
    staffed = {task.name: task for task in plan.tasks}
    if not staffed or not staffed.keys() <= place.keys():
        return plan
    order = in_order(predecessors(problem), place.__getitem__)
    kept = retime(problem, situation, [staffed[name] for name in order])
    if kept.cost > plan.cost + TOLERANCE or violations(problem, situation, kept.tasks, kept.makespan, kept.cost):
        return plan
    return replace(plan, tasks=kept.tasks, makespan=kept.makespan, cost=kept.cost, bound=min(plan.bound, kept.cost))
