"""The planner's one exit: every `Plan` is made here, from a schedule that has passed the checker."""

import math
from dataclasses import replace
from typing import NamedTuple

from cosim.errors import CosimError
from cosim.model.checker import violations
from cosim.model.plan import Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.planning.bounds.relaxation import simple_bound
from cosim.planning.budget import TimeBudget
from cosim.planning.indexing import Indexer
from cosim.planning.retiming import Schedule

OPTIMALITY_GAP = 1e-6


class Bound(NamedTuple):
    """A cost that no plan is below, and the solver or method that showed it."""

    cost: float
    by: str = "bounds"

    @classmethod
    def of(cls, plan: Plan) -> "Bound":
        """Return the bound of this plan, which holds for any other plan of the same problem."""
        return cls(plan.bound, plan.proved_by or "bounds")


def lower_bound(problem: Problem, situation: Situation) -> Bound:
    """Return the bound that takes no search."""
    indexer = Indexer(problem, situation, TimeBudget(math.inf), break_ties=False)
    return Bound(indexer.cost_bound(simple_bound(indexer.instance)))


def schedule_faults(problem: Problem, situation: Situation, schedule: Schedule) -> list[str]:
    """Return what the checker finds. A schedule that claims to be on time is held to that, even in a run."""
    if not schedule.lateness:
        situation = replace(situation, may_be_late=False)
    return violations(problem, situation, schedule.tasks, schedule.makespan, schedule.cost, schedule.order)


def certify(
    problem: Problem, situation: Situation, schedule: Schedule, solver: str, seconds: float, bound: Bound | None = None
) -> Plan:
    """Check the schedule, and make it a plan whose status follows from its own cost and the bound.

    A plan that is late, which only a run allows, is never optimal: no bound says that it has to be.

    Args:
        seconds: How long it took to find.
        bound: What a search has shown for this problem and situation. Without one, `lower_bound` is taken.

    Raises:
        CosimError: The schedule breaks a constraint.
    """
    if faults := schedule_faults(problem, situation, schedule):
        raise CosimError(f"the plan from {solver} failed its check, which is a bug in cosim: {faults[0]}")
    # A valid plan that costs less than a bound refutes it, and must not be called optimal on its word.
    if bound is None or bound.cost > schedule.cost + OPTIMALITY_GAP:
        bound = lower_bound(problem, situation)
    is_optimal = schedule.cost - bound.cost <= OPTIMALITY_GAP and not schedule.lateness
    starts = {row.name: row.start for row in schedule.tasks}
    return Plan(
        status="optimal" if is_optimal else "feasible",
        solver=solver,
        cost=schedule.cost,
        bound=min(bound.cost, schedule.cost),
        makespan=schedule.makespan,
        solve_seconds=seconds,
        tasks=schedule.tasks,
        proved_by=bound.by if is_optimal else None,
        order=tuple(sorted(schedule.order, key=starts.__getitem__)),
    )
