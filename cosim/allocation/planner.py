"""From a problem to a checked plan."""

import logging
import math
import time
from importlib import import_module

from cosim.allocation.checker import violations
from cosim.allocation.formulation import COST_UNITS, Formulation
from cosim.allocation.milp import Milp, Solution
from cosim.allocation.modes import useful_modes
from cosim.allocation.plan import Plan
from cosim.allocation.problem import TOLERANCE, Problem, Situation
from cosim.allocation.schedule import Schedule, greedy
from cosim.allocation.solvers import Solver
from cosim.errors import CosimError, InputError, UnavailableError, unknown

SOLVERS = tuple(solver.value for solver in Solver)
OPTIMALITY_GAP = 1e-6

_log = logging.getLogger(__name__)


def solve(problem: Problem, *, solver: str = "auto", time_limit: float = 60.0) -> Plan:
    """The best plan found within `time_limit` seconds, checked against every constraint.

    `solver` is "gurobi", "highs", or "auto", which takes Gurobi and logs a warning when it has to fall
    back. Raises `InfeasibleError`, or `UnavailableError` if the named solver cannot be used.
    """
    return Planner(solver, time_limit).plan(problem, Situation())


class Planner:
    """Plans any number of problems, and explains a fallback to HiGHS only once."""

    def __init__(self, solver: str, time_limit: float) -> None:
        if solver not in SOLVERS:
            raise InputError(unknown("solver", solver, SOLVERS))
        if not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {time_limit:g}")
        self._requested = solver
        self._time_limit = time_limit
        self._warned = False

    def plan(self, problem: Problem, situation: Situation, current: Schedule | None = None) -> Plan:
        """`current` is a valid schedule that stays unless a better one is found."""
        began = time.perf_counter()
        deadline = began + self._time_limit
        modes = {task.name: useful_modes(problem, situation, task) for task in problem.tasks}
        best = _better(current, greedy(problem, situation, modes))
        model = Formulation(problem, situation, modes, best.cost)
        solver, solution = self._solve(model.milp, self._requested, deadline)
        if solution.values is not None:
            best = _better(best, model.read(solution.values))
        bound = model.bound(solution.bound if problem.tasks else -math.inf)

        if best.supervisions > model.fewest_supervisions and time.perf_counter() < deadline:
            tie_break = Formulation(problem, situation, modes, best.cost)
            if best.supervisions > tie_break.fewest_supervisions:
                tie_break.seek_fewer_supervisions(best.supervisions)
                retry = self._requested if solver == "gurobi" else solver
                if (values := self._solve(tie_break.milp, retry, deadline)[1].values) is not None:
                    best = _better(best, tie_break.read(values))

        if faults := violations(problem, situation, best.tasks, best.makespan, best.cost):
            raise CosimError(f"the plan from {solver} failed its check, which is a bug in cosim: {faults[0]}")
        return Plan(
            status="optimal" if best.cost - bound <= OPTIMALITY_GAP else "feasible",
            solver=solver,
            cost=best.cost,
            bound=min(bound, best.cost),
            makespan=best.makespan,
            solve_seconds=time.perf_counter() - began,
            tasks=best.tasks,
        )

    def _solve(self, milp: Milp, solver: str, deadline: float) -> tuple[str, Solution]:
        if solver == "auto":
            try:
                return self._solve(milp, "gurobi", deadline)
            except UnavailableError as error:
                if not self._warned:
                    _log.warning("Using HiGHS: %s", error)
                self._warned = True
                solver = "highs"
        backend = import_module(f"cosim.allocation.{solver}")
        seconds = max(0.0, deadline - time.perf_counter())
        return solver, backend.solve_milp(milp, seconds, 0.01 * OPTIMALITY_GAP * COST_UNITS)


def _better(held: Schedule | None, rival: Schedule) -> Schedule:
    if held is None or rival.cost < held.cost - TOLERANCE:
        return rival
    return rival if rival.cost <= held.cost + TOLERANCE and rival.supervisions < held.supervisions else held
