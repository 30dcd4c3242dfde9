"""From a problem to a checked plan."""

import logging
from collections.abc import Callable
from dataclasses import replace

from cosim.allocation.checker import violations
from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.engine import Engine
from cosim.allocation.exact.selection import Selection
from cosim.allocation.frontier import Frontier
from cosim.allocation.plan import Plan, describe_proof
from cosim.allocation.problem import Problem, Situation
from cosim.allocation.schedule import Schedule
from cosim.allocation.search import Search
from cosim.allocation.solvers import Solver
from cosim.allocation.translation import Translation
from cosim.errors import CosimError, InputError, unknown

SOLVERS = tuple(solver.value for solver in Solver)
OPTIMALITY_GAP = 1e-6

_CLOSING_SECONDS_PER_TASK = 1e-4
"""Kept back from the time limit, for timing and checking the plan."""

Progress = Callable[[float, float], None]
"""Hears the best cost and the lower bound so far."""

_log = logging.getLogger(__name__)


def solve(problem: Problem, *, solver: str = "auto", time_limit: float = 60.0, method: str | None = None) -> Plan:
    """The best plan found within `time_limit` seconds, checked against every constraint.

    `solver` is "gurobi", "highs", "cpsat", or "auto", which takes Gurobi and logs a warning when it has to
    fall back. `method` replaces the problem's own. Raises `InfeasibleError`, or `UnavailableError` if the named
    solver cannot be used.
    """
    return Planner(solver, time_limit).plan(replace(problem, method=method) if method else problem, Situation())


class Planner:
    """Plans any number of problems, one at a time, and explains a fallback from Gurobi only once."""

    def __init__(self, solver: str, time_limit: float, progress: Progress | None = None) -> None:
        if solver not in SOLVERS:
            raise InputError(unknown("solver", solver, SOLVERS))
        if not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {time_limit:g}")
        self._selection = Selection(solver)
        self._time_limit = time_limit
        self._progress = progress
        self._warned = False
        self.interrupted: Plan | None = None
        """The best that `plan` had when it raised `KeyboardInterrupt`, if it had any."""

    def plan(self, problem: Problem, situation: Situation, current: Schedule | None = None) -> Plan:
        """`current` is a valid schedule that stays unless a better one is found."""
        self.interrupted = None
        deadline = Deadline(self._time_limit - _CLOSING_SECONDS_PER_TASK * len(problem.tasks))
        engine = Engine(self._selection)
        translation = Translation(problem, situation, deadline)

        def report(score: float, bound: float) -> None:
            if self._progress:
                self._progress(translation.cost(score), translation.cost_bound(bound))

        held = None if current is None else translation.draft(current)
        frontier = Frontier(translation.instance, held, deadline, report)
        try:
            search = Search(frontier, engine, deadline)
            search.run()
            if problem.method == "milp":
                search.prove_with_solver()
        except KeyboardInterrupt:
            deadline.interrupted = True
        best = current if current is not None and frontier.best is held else translation.schedule(frontier.best)
        if faults := violations(problem, situation, best.tasks, best.makespan, best.cost):
            raise CosimError(f"the plan from {engine.name} failed its check, which is a bug in cosim: {faults[0]}")
        bound = min(translation.cost_bound(frontier.bound), best.cost)
        is_optimal = best.cost - bound <= OPTIMALITY_GAP
        plan = Plan(
            status="optimal" if is_optimal else "feasible",
            solver=engine.name,
            cost=best.cost,
            bound=bound,
            makespan=best.makespan,
            solve_seconds=deadline.elapsed,
            tasks=best.tasks,
            proved_by=frontier.bound_by if is_optimal else None,
        )
        if deadline.interrupted:
            self.interrupted = plan
            raise KeyboardInterrupt
        if problem.method == "milp" and problem.tasks and plan.proved_by != plan.solver and not self._warned:
            self._warned = True
            cause = "within the time limit" if deadline.passed else "as the model is too large for it"
            found = describe_proof(plan.status, plan.proved_by)
            _log.warning("%s", f"The method is milp, but {plan.solver} gave no proof {cause}; the plan is {found}")
        return plan
