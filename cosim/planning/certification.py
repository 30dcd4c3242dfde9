"""The planner's one exit: every `Plan` is made here, from a schedule that has passed the checker."""

import math
from dataclasses import replace
from typing import NamedTuple

from cosim.errors import CosimError
from cosim.model.checker import violations
from cosim.model.plan import Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.planning.budget import TimeBudget
from cosim.planning.indexing import Indexer
from cosim.planning.lagrangian import simple_bound
from cosim.planning.schedule import Schedule

OPTIMALITY_GAP = 1e-6


class InvalidScheduleError(CosimError):
    """A schedule breaks a constraint. Unless it came from a user's policy or was only a try, that is a bug."""

    def __init__(self, solver: str, fault: str) -> None:
        super().__init__(solver, fault)
        self.solver, self.fault = solver, fault

    def __str__(self) -> str:
        return f"the plan from {self.solver} failed its check, which is a bug in cosim: {self.fault}"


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


def certify(
    problem: Problem, situation: Situation, schedule: Schedule, solver: str, seconds: float, bound: Bound | None = None
) -> Plan:
    """Check the schedule, and make it a plan whose status follows from its own cost and the bound.

    A plan that is late, which only a run allows, is never optimal: no bound says that it has to be.

    Args:
        seconds: How long it took to find.
        bound: What a search has shown for this problem and situation. Without one, `lower_bound` is taken, which has
            to list every task's modes.

    Raises:
        InvalidScheduleError: The schedule breaks a constraint.
    """
    # A schedule that claims to be on time is held to that, even in a run.
    strict = situation if schedule.lateness else replace(situation, may_be_late=False)
    if faults := violations(problem, strict, schedule.tasks, schedule.makespan, schedule.cost, schedule.order):
        raise InvalidScheduleError(solver, faults[0])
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
