"""From a problem to a checked plan: first a solution that is on time, and then the one of least cost."""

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
from cosim.planning.budget import Effort, TimeBudget
from cosim.planning.certification import Bound, certify
from cosim.planning.conflict import Feasibility, describe_conflict
from cosim.planning.heuristics.local_search import first_solution
from cosim.planning.heuristics.sequencing import NoCommonCrewError
from cosim.planning.indexing import Indexer
from cosim.planning.instance import Instance, Solution
from cosim.planning.lagrangian import simple_bound
from cosim.planning.parallel import available_cores
from cosim.planning.roles import Roles
from cosim.planning.rules import ON_TIME, Rules
from cosim.planning.schedule import Schedule
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState

_UNLIMITED = Effort(math.inf)

_log = logging.getLogger(__name__)


class Planner:
    """A planner for any number of problems, one at a time, which gives each warning only once.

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
        """The best plan that `plan` had when it raised `KeyboardInterrupt`, if it had any."""

    def within(self, seconds: float) -> "Planner":
        """Return a planner with another time limit, which reports no progress and repeats no warning."""
        other = copy(self)
        other.time_limit, other._progress = seconds, None
        return other

    def plan(
        self, problem: Problem, situation: Situation, current: Schedule | None = None, effort: Effort = _UNLIMITED
    ) -> Plan:
        """Return the best plan that is found. `current` is a valid schedule that stays unless there is a better one."""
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
        """Return the solution to start from, which is late only where the situation allows that."""
        first = _first_solution(problem, instance)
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
        if not instance.rules:
            return Feasibility.FEASIBLE
        first = _first_solution(problem, instance)
        if not first.lateness:
            return Feasibility.FEASIBLE
        part = budget.part(tuning.CONFLICT_SHARE)
        found, is_impossible = least_late(instance, first, self._solver, part, _UNLIMITED, or_late=False)
        if is_impossible:
            return Feasibility.INFEASIBLE
        if not found.lateness:
            return Feasibility.FEASIBLE
        return Feasibility.OUT_OF_TIME if part.passed else Feasibility.UNDECIDED

    def _least_cost_when_late(self, indexer: Indexer, late: Solution, budget: TimeBudget, effort: Effort) -> Schedule:
        """Return the cheapest schedule that is found to miss no limit by more than `late` does."""
        instance, fallback = indexer.instance, indexer.schedule(late)
        assert instance.rules
        eased = replace(instance, rules=instance.rules.moved_to(late.starts, late.ends))
        first = eased.with_modes_of(late)
        if first.lateness:  # a sequence is interrupted, which no limit can allow for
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


def _first_solution(problem: Problem, instance: Instance) -> Solution:
    try:
        return first_solution(instance)
    except NoCommonCrewError as error:
        names = " and ".join(f"'{problem.tasks[task].name}'" for task in sorted(error.tasks))
        if error.sampled:
            raise NoPlanFoundError(f"no crew was found that can do {names}, though one may exist") from None
        raise InfeasibleError(
            f"{names} must have the same crew, and no crew can do them all to the minimum quality"
        ) from None


def least_late(
    instance: Instance, first: Solution, solver: SolverSelection, budget: TimeBudget, effort: Effort, *, or_late: bool
) -> tuple[Solution, bool]:
    """Return the least late solution that is found, and whether it is proved that none is on time.

    Cost plays no part in this search. Without `or_late` it stops at that proof.
    """
    assert instance.rules
    if not or_late and times_conflict(instance, instance.rules):
        return first, True
    per_second = 1 / instance.rules.interruption
    costless = replace(
        instance,
        roles=list(map(_costless, instance.roles)),
        modes=[[mode._replace(cost=0.0) for mode in modes] for modes in instance.modes],
        cost_per_second=0.0,
        resolution=ON_TIME * per_second / 2,
        lateness_cost=per_second,
        may_be_late=or_late,
    )
    state = SearchState(costless, costless.with_modes_of(first), budget)
    state.rng.seed(effort.seed)
    Search(state, solver).run_for_lateness(effort.most)
    return instance.with_modes_of(state.best), state.bound > costless.resolution


def times_conflict(instance: Instance, rules: Rules) -> bool:
    """Return whether the limits fail even with enough agents and resources for every task to start when it may."""
    longest = instance.longest
    starts, ends = list(instance.head), [0.0] * len(longest)
    for _ in range(len(rules.max_lags) + 2):  # longest paths, which take each lag backwards at most once
        for task in instance.order:
            gaps = [*((earlier, 0.0) for earlier in instance.predecessors[task]), *rules.min_lags[task]]
            starts[task] = max([starts[task], ends[task] - longest[task], *(ends[other] + gap for other, gap in gaps)])
            ends[task] = max(ends[task], starts[task] + instance.shortest[task])
        if replace(rules, max_lags=()).lateness(starts, ends):
            return True
        late = [(a, starts[b] - most) for a, b, most in rules.max_lags if starts[b] - ends[a] > most + ON_TIME]
        if not late:
            return False
        for task, end in late:
            ends[task] = max(ends[task], end)
    return True


def _costless(roles: Roles) -> Roles:
    executors = tuple(role._replace(cost=0.0) for role in roles.executors)
    supervisors = tuple(role._replace(cost=0.0) for role in roles.supervisors)
    free = replace(roles, quality_weight=0.0, base_cost=0.0, rework_cost=0.0)
    return replace(free, executors=executors, supervisors=supervisors)
