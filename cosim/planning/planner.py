"""From a problem to a checked plan."""

import logging
import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace

from cosim.errors import InfeasibleError, InputError, NoPlanFoundError, unknown
from cosim.model.choices import Solver
from cosim.model.plan import Plan, describe_proof
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.planning import tuning
from cosim.planning.bounds.relaxation import simple_bound
from cosim.planning.budget import Effort, TimeBudget
from cosim.planning.certification import Bound, certify
from cosim.planning.conflict import Feasibility, describe_conflict
from cosim.planning.heuristics.construction import first_solution
from cosim.planning.heuristics.sequencing import NoCommonCrewError
from cosim.planning.indexing import Indexer
from cosim.planning.instance import Instance, Solution
from cosim.planning.parallel import available_cores
from cosim.planning.punctuality import least_late
from cosim.planning.retiming import Schedule
from cosim.planning.rules import ON_TIME
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState

_UNLIMITED = Effort(math.inf)

_log = logging.getLogger(__name__)


class Planner:
    """Plans any number of problems, one at a time, and gives each warning only once.

    `progress` is told the best cost and the lower bound as they move. `cores` of None takes all there are.
    """

    def __init__(
        self,
        solver: str,
        time_limit: float,
        progress: Callable[[float, float], None] | None = None,
        cores: int | None = 1,
    ) -> None:
        if cores is not None and (isinstance(cores, bool) or not isinstance(cores, int) or cores < 1):
            raise InputError(f"cores: must be a whole number of at least 1, not {cores!r:.60}")
        self._cores = cores or min(available_cores(), tuning.MOST_CORES)
        if solver not in list(Solver):
            raise InputError(unknown("solver", solver, Solver))
        if not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {time_limit:g}")
        self._solver = SolverSelection(str(solver))
        self.time_limit = time_limit
        self._progress = progress
        self._warned = False
        self.interrupted: Plan | None = None
        """The best that `plan` had when it raised `KeyboardInterrupt`, if it had any."""

    def within(self, seconds: float) -> "Planner":
        """One with another time limit, which reports no progress and repeats no warning."""
        other = copy(self)
        other.time_limit, other._progress = seconds, None
        return other

    def plan(
        self, problem: Problem, situation: Situation, current: Schedule | None = None, effort: Effort = _UNLIMITED
    ) -> Plan:
        """`current` is a valid schedule that stays unless a better one is found."""
        self.interrupted = None
        self._solver.restart()
        budget = TimeBudget(self.time_limit - tuning.CLOSING_SECONDS_PER_TASK * len(problem.tasks))
        indexer = Indexer(problem, situation, budget)
        instance, held = indexer.instance, None if current is None else indexer.solution(current)

        def report(score: float, bound: float) -> None:
            if self._progress:
                self._progress(indexer.cost(score), indexer.cost_bound(bound))

        first = self._first_on_time(problem, situation, instance, held, budget, effort)
        if first.lateness:
            best = self._least_cost_when_late(indexer, first, budget, effort)
            bound = Bound(indexer.cost_bound(simple_bound(instance)))
        else:
            state = SearchState(instance, first, budget, report)
            self._search(state, problem.method, effort)
            best = current if current is not None and state.best is held else indexer.schedule(state.best)
            bound = Bound(indexer.cost_bound(state.bound), state.bound_by)
        plan = certify(problem, situation, best, self._solver.name, budget.elapsed, bound)
        plan = replace(plan, solve_seconds=budget.elapsed)  # the check counts too
        if budget.interrupted:
            self.interrupted = plan
            raise KeyboardInterrupt
        if problem.method == "milp" and problem.tasks and not first.lateness and plan.proved_by != plan.solver:
            self._warn_of_no_proof(plan, budget)
        return plan

    def _first_on_time(
        self,
        problem: Problem,
        situation: Situation,
        instance: Instance,
        held: Solution | None,
        budget: TimeBudget,
        effort: Effort,
    ) -> Solution:
        """It is late only where the situation allows that."""
        first = _first(problem, instance)
        if held is not None and (held.lateness, held.score - instance.resolution) <= (first.lateness, first.score):
            first = held
        if not first.lateness:
            return first
        # In a run, half of the time is kept for the cost of the plan that is least late.
        share = budget.part(0.5) if situation.may_be_late else budget
        limit = effort if situation.may_be_late else _UNLIMITED
        first, is_impossible = least_late(instance, first, self._solver, share, limit, or_late=situation.may_be_late)
        if not first.lateness or situation.may_be_late:
            return first
        if budget.interrupted:
            raise KeyboardInterrupt
        if is_impossible:
            raise InfeasibleError(describe_conflict(problem, lambda part: self._feasibility(part, situation, budget)))
        missed = "the best so far misses its deadlines, maximum lags or uninterrupted sequences"
        if budget.passed:
            raise NoPlanFoundError(
                f"no plan was found within the time limit of {self.time_limit:g} s, though one may exist; {missed}. "
                "Try a longer time limit"
            )
        raise NoPlanFoundError(
            f"no plan was found, though one may exist; {missed}. {self._solver.name} took it to be on time within its "
            "tolerances, so more time would not help. Try another solver, or times with fewer decimals"
        )

    def _feasibility(self, problem: Problem, situation: Situation, budget: TimeBudget) -> Feasibility:
        if budget.passed:
            return Feasibility.OUT_OF_TIME
        instance = Indexer(problem, situation, budget).instance
        if not instance.rules or not (first := _first(problem, instance)).lateness:
            return Feasibility.FEASIBLE
        part = budget.part(tuning.CONFLICT_SHARE)
        found, is_impossible = least_late(instance, first, self._solver, part, _UNLIMITED, or_late=False)
        if is_impossible:
            return Feasibility.INFEASIBLE
        if not found.lateness:
            return Feasibility.FEASIBLE
        return Feasibility.OUT_OF_TIME if part.passed else Feasibility.UNDECIDED

    def _least_cost_when_late(self, indexer: Indexer, late: Solution, budget: TimeBudget, effort: Effort) -> Schedule:
        """With no limit missed by more than `late` misses it."""
        instance, fallback = indexer.instance, indexer.schedule(late)
        assert instance.rules
        eased = replace(instance, rules=instance.rules.moved_to(late.starts, late.ends))
        if (first := eased.with_modes_of(late)).lateness:  # a sequence is interrupted, which no limit can allow for
            return fallback
        state = SearchState(eased, first, budget)
        self._search(state, "auto", effort)
        found = indexer.schedule(state.best)
        return found if found.lateness <= fallback.lateness + ON_TIME else fallback

    def _search(self, state: SearchState, method: str, effort: Effort) -> None:
        state.rng.seed(effort.seed)
        search = Search(state, self._solver, self._cores if effort.most == math.inf else 1, any_solver=method != "milp")
        try:
            if method == "milp":
                search.run()
                search.prove_with_solver()
            elif effort.most is None:
                search.run_briefly()
            else:
                search.run(effort.most)
        except KeyboardInterrupt:
            state.budget.interrupt()

    def _warn_of_no_proof(self, plan: Plan, budget: TimeBudget) -> None:
        if not self._warned:
            self._warned = True
            cause = "within the time limit" if budget.passed else "as the model is too large or too finely timed for it"
            found = describe_proof(plan.status, plan.proved_by)
            _log.warning("%s", f"The method is milp, but {plan.solver} gave no proof {cause}; the plan is {found}")


def _first(problem: Problem, instance: Instance) -> Solution:
    try:
        return first_solution(instance)
    except NoCommonCrewError as error:
        names = " and ".join(f"'{problem.tasks[task].name}'" for task in sorted(error.tasks))
        if error.sampled:
            raise NoPlanFoundError(f"no crew was found that can do {names}, though one may exist") from None
        raise InfeasibleError(
            f"{names} must have the same crew, and no crew can do them all to the minimum quality"
        ) from None
