"""From a problem to a checked plan."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

from cosim.errors import CosimError, InputError, unknown
from cosim.model.checker import violations
from cosim.model.choices import Solver
from cosim.model.plan import Plan, describe_proof
from cosim.model.problem import Problem, require_problem
from cosim.model.situation import Situation
from cosim.planning import tuning
from cosim.planning.bounds.relaxation import simple_bound
from cosim.planning.budget import Effort, TimeBudget
from cosim.planning.heuristics.construction import first_solution
from cosim.planning.indexing import Indexer
from cosim.planning.retiming import Schedule
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState

OPTIMALITY_GAP = 1e-6
_UNLIMITED = Effort(math.inf)

_log = logging.getLogger(__name__)


def solve(problem: Problem, *, solver: str = "auto", time_limit: float = 60.0, method: str | None = None) -> Plan:
    """Find the plan of least cost, and check it against every constraint.

    Args:
        problem: The agents and tasks.
        solver: "gurobi", "highs" or "cpsat"; or "auto", which takes Gurobi and logs a warning if it has to fall back.
        time_limit: Seconds, after which the best plan so far is returned with its lower bound.
        method: "auto" or "milp", in place of the problem's own.

    Raises:
        InfeasibleError: No plan can satisfy the problem.
        UnavailableError: The solver that was named cannot be used.
    """
    require_problem(problem)
    return Planner(solver, time_limit).plan(replace(problem, method=method) if method else problem, Situation())


def lower_bound(problem: Problem, situation: Situation) -> float:
    """A cost that no plan is below, without a search."""
    indexer = Indexer(problem, situation, TimeBudget(math.inf), break_ties=False)
    return indexer.cost_bound(simple_bound(indexer.instance))


class Planner:
    """Plans any number of problems, one at a time, and gives each warning only once.

    `progress` is told the best cost and the lower bound as they move.
    """

    def __init__(self, solver: str, time_limit: float, progress: Callable[[float, float], None] | None = None) -> None:
        if solver not in list(Solver):
            raise InputError(unknown("solver", solver, Solver))
        if not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {time_limit:g}")
        self._solver = SolverSelection(str(solver))
        self._time_limit = time_limit
        self._progress = progress
        self._warned = False
        self.interrupted: Plan | None = None
        """The best that `plan` had when it raised `KeyboardInterrupt`, if it had any."""

    def plan(
        self, problem: Problem, situation: Situation, current: Schedule | None = None, effort: Effort = _UNLIMITED
    ) -> Plan:
        """`current` is a valid schedule that stays unless a better one is found."""
        self.interrupted = None
        self._solver.restart()
        budget = TimeBudget(self._time_limit - tuning.CLOSING_SECONDS_PER_TASK * len(problem.tasks))
        indexer = Indexer(problem, situation, budget)
        instance, held = indexer.instance, None if current is None else indexer.solution(current)

        def report(score: float, bound: float) -> None:
            if self._progress:
                self._progress(indexer.cost(score), indexer.cost_bound(bound))

        first = first_solution(instance)
        if held is not None and held.score - instance.resolution <= first.score:
            first = held
        state = SearchState(instance, first, budget, report)
        state.rng.seed(effort.seed)
        self._search(state, problem.method, effort)
        best = current if current is not None and state.best is held else indexer.schedule(state.best)
        if faults := violations(problem, situation, best.tasks, best.makespan, best.cost):
            raise CosimError(
                f"the plan from {self._solver.name} failed its check, which is a bug in cosim: {faults[0]}"
            )
        bound = min(indexer.cost_bound(state.bound), best.cost)
        is_optimal = best.cost - bound <= OPTIMALITY_GAP
        plan = Plan(
            status="optimal" if is_optimal else "feasible",
            solver=self._solver.name,
            cost=best.cost,
            bound=bound,
            makespan=best.makespan,
            solve_seconds=budget.elapsed,
            tasks=best.tasks,
            proved_by=state.bound_by if is_optimal else None,
        )
        if budget.interrupted:
            self.interrupted = plan
            raise KeyboardInterrupt
        if problem.method == "milp" and problem.tasks and plan.proved_by != plan.solver:
            self._warn_of_no_proof(plan, budget)
        return plan

    def _search(self, state: SearchState, method: str, effort: Effort) -> None:
        search = Search(state, self._solver)
        try:
            if method == "milp":
                search.run()
                search.prove_with_solver()
            elif effort.most is None:
                search.run_briefly()
            else:
                search.run(effort.most)
        except KeyboardInterrupt:
            state.budget.interrupted = True

    def _warn_of_no_proof(self, plan: Plan, budget: TimeBudget) -> None:
        if not self._warned:
            self._warned = True
            cause = "within the time limit" if budget.passed else "as the model is too large for it"
            found = describe_proof(plan.status, plan.proved_by)
            _log.warning("%s", f"The method is milp, but {plan.solver} gave no proof {cause}; the plan is {found}")
