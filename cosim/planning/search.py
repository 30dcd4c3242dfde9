"""The anytime search: a few quick turns, and then rounds of improving and proving, each longer than the last.

Every turn is limited by a count of its work and never by the clock, which only ends the search. So a search that
finishes takes the same steps, and gives the same plan, however busy the machine is.
"""

import math
import pickle
import sys
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Protocol

from cosim.planning import tuning
from cosim.planning.bounds import CapacityBound, LagrangianBound
from cosim.planning.budget import TimeBudget
from cosim.planning.decomposition import FullDp, WindowSearch
from cosim.planning.exact import CpSat, ExactMethod, Milp, ModeAssignment, cumulative_uses
from cosim.planning.heuristics.local_search import Construction, LocalSearch
from cosim.planning.heuristics.sequencing import PooledSearch, Sequencing, SerialConstruction
from cosim.planning.instance import Constraint, has_large_crews
from cosim.planning.parallel import Background, HeuristicProcess, SolverThread
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState


class PlanningMethod(Protocol):
    """A way to improve the best solution or the lower bound of the `SearchState` that it was made with."""

    @property
    def supports(self) -> frozenset[Constraint]:
        """The kinds of constraint that it respects. The search skips it for a problem that has any other."""

    def run(self, effort: float) -> None:
        """Do about `effort` seconds of work, counted and not timed, and stop early if the time budget ends."""


Turns = Iterator[tuple[PlanningMethod, float]]
"""Methods in the order in which they run, each with its effort."""


class Search:
    """A portfolio of planning methods, which take turns on one state.

    Args:
        cores: With more than one, the others work beside this one in each round, but for a small problem's first.
        any_solver: Whether CP-SAT may have turns even though it is not the solver in use.
    """

    def __init__(self, state: SearchState, solver: SolverSelection, cores: int = 1, *, any_solver: bool = True) -> None:
        self._state, self._solver, self._cores, self._any_solver = state, solver, cores, any_solver
        self._background: list[Background] = []
        self._size = "small" if len(state.instance.roles) <= tuning.SMALL_PROBLEM else "large"
        self._bound, self._construction = LagrangianBound(state), Construction(state)
        self._local_search = LocalSearch(state)
        self._assignment = ModeAssignment(state, solver)
        self._windows, self._full_dp = WindowSearch(state), FullDp(state)
        self._milp, self._cpsat = Milp(state, solver), CpSat(state)
        self._sequencing = Sequencing(state)
        self._capacity = CapacityBound(state, self._sequencing.start_from)
        self._pooled = PooledSearch(state, self._sequencing.start_from)
        picks_crews = has_large_crews(state.instance)
        has_pools = picks_crews or Constraint.CUMULATIVE_RESOURCES in state.instance.constraints
        self._uses_sequencing = bool(state.instance.rules) or has_pools
        self._uses_capacity = has_pools and self._size == "small"
        modes = sum(map(len, state.instance.modes))
        self._has_few_modes = not state.instance.unlisted and modes <= tuning.FEW_MODES
        self._uses_pooled = picks_crews and self._size == "small" and not self._has_few_modes
        self._shares: dict[PlanningMethod, float] = {}

    def run(self, most_effort: float = math.inf) -> None:
        """Search until the best solution is proved optimal, the time is up, or the methods have had `most_effort`."""
        try:
            self._take(self._turns(), most_effort)
            self._join()
        finally:
            for each in self._background:
                each.cancel()

    def run_heuristics(self, effort: float) -> None:
        """Run the heuristics of one round, as a search on another core does."""
        turns = [(self._bound, tuning.LATER_PRICES), *self._heuristics(effort, self._efforts(effort))]
        self._take(iter(turns), math.inf)

    def run_briefly(self) -> None:
        """Give one short turn to each method that finds good solutions soonest. No solver is called."""
        self._take(self._brief_turns(), math.inf)

    def run_for_lateness(self, most_effort: float | None) -> None:
        """Search an instance in which only lateness costs anything. An effort of None makes it brief."""
        self._take(self._lateness_turns(), tuning.BRIEF_LATENESS if most_effort is None else most_effort)

    def _lateness_turns(self) -> Turns:
        yield SerialConstruction(self._sequencing), 0.0
        yield self._sequencing, tuning.BRIEF_LATENESS
        effort = tuning.QUICK_MILP
        while True:
            yield from ((exact, effort) for exact in self._exact_methods())
            yield self._sequencing, effort
            effort = min(effort * tuning.GROWTH, tuning.LAST_ROUND)

    def _take(self, turns: Turns, effort_left: float) -> None:
        self._state.offer(None)
        while effort_left > 0 and not self._state.is_over and (turn := next(turns, None)):
            method, effort = turn
            if self._can_use(method):
                method.run(min(effort, effort_left))
                effort_left -= effort

    def prove_with_solver(self) -> None:
        """Have the solver prove the best solution, even though another method has.

        It gets the model with every mode first. If that takes long, it gets the one that prices have reduced.
        """
        state = self._state
        for exact in filter(self._can_use, self._exact_methods()):
            if self._wants_proof():
                exact.confirm(state.unreduced(), tuning.WHOLE_MODEL_EFFORT)
        if self._wants_proof() and self._can_use(self._bound):
            self._bound.run(tuning.LATER_PRICES)
        for exact in filter(self._can_use, self._exact_methods()):
            if self._wants_proof():
                exact.confirm(state.reduced(state.cutoff), min(tuning.LAST_ROUND, tuning.GROWTH * state.budget.left))

    def _wants_proof(self) -> bool:
        state = self._state
        return bool(state.instance.roles) and not state.proved_by_solver and not state.budget.passed

    def _can_use(self, method: PlanningMethod) -> bool:
        return self._state.instance.constraints <= method.supports

    def _turns(self) -> Turns:
        state, prices = self._state, tuning.FIRST_PRICES[self._size]
        yield self._bound, prices
        yield self._construction, 0.0
        tasks = min(len(state.instance.roles), tuning.FIRST_SEARCH_TASKS)
        yield self._local_search, tuning.FIRST_SEARCH_PER_TASK * tasks
        if self._uses_sequencing:
            yield SerialConstruction(self._sequencing), 0.0
            if self._leads_with_cpsat:
                yield self._cpsat, tuning.QUICK_CPSAT
            yield self._sequencing, tuning.FIRST_SEQUENCING_PER_TASK * tasks
        if self._uses_capacity:
            yield self._capacity, tuning.FIRST_CAPACITY
        yield self._bound, prices
        self._solver.admits(state.instance.conflict_pairs)  # leaves Gurobi now if its licence is clearly too small
        if self._size == "small" and not self._leads_with_cpsat:
            yield from self._quick_proofs()
        effort = tuning.FIRST_ROUND
        while True:
            is_due = self._size == "large" or effort > tuning.FIRST_ROUND or self._leads_with_cpsat
            has_solver = is_due and self._start_background(effort)
            yield from self._round(effort, with_solver=not has_solver)
            self._join()
            effort = min(effort * tuning.GROWTH, tuning.LAST_ROUND)

    @cached_property
    def _leads_with_cpsat(self) -> bool:
        """Whether many tasks share cumulative resources, which CP-SAT settles far sooner than all else."""
        return cumulative_uses(self._state.instance) >= tuning.MANY_CUMULATIVE_USES and self._may_use_cpsat()

    def _may_use_cpsat(self) -> bool:
        if self._solver.name == "cpsat":
            return True
        with self._state.budget.paused():
            return self._any_solver and self._cores > 1 and self._solver.may_use_cpsat()

    def _start_background(self, effort: float) -> bool:
        """Start the round's work on the other cores, and return whether CP-SAT is part of it."""
        state, others = self._state, self._cores - 1
        cpsat, share = CpSat(state, others), tuning.BACKGROUND_SHARE * effort
        uses_solver = others > 0 and self._may_use_cpsat() and cpsat.fits(share)
        if uses_solver:  # where the first round left a gap, CP-SAT does best of the solvers
            self._background.append(SolverThread(cpsat, state, share))
            others = 0 if self._size == "large" else others - 1
        if effort > tuning.FIRST_ROUND:  # a process takes that long to start
            for _ in range(others):
                self._background.append(HeuristicProcess(state, effort, state.rng.getrandbits(32)))
        return uses_solver

    def _join(self) -> None:
        while self._background:
            self._background[0].join()
            self._background.pop(0).cancel()

    def _brief_turns(self) -> Turns:
        share = min(1.0, len(self._state.instance.roles) / tuning.SMALL_PROBLEM)
        yield self._bound, tuning.FIRST_PRICES["small"]
        yield self._construction, 0.0
        yield self._local_search, share * tuning.BRIEF_SEARCH
        if self._uses_sequencing:
            yield self._sequencing, share * tuning.BRIEF_SEARCH
        if self._size == "small":
            yield self._bound, tuning.FIRST_PRICES["small"]
            yield self._full_dp, tuning.BRIEF_DP

    def _quick_proofs(self) -> Turns:
        """Try for a proof. CP-SAT settles easy problems sooner than the dynamic programme, and a MILP solver later."""
        is_cpsat = self._solver.name == "cpsat"
        if is_cpsat:
            yield self._cpsat, tuning.QUICK_CPSAT
        for windows, full_dp in tuning.QUICK_DP:
            yield self._windows, windows
            yield self._bound, tuning.FIRST_PRICES["small"]
            yield self._full_dp, full_dp
        if not is_cpsat:
            # Under rules the dynamic programme has had no turn, and only a solver is likely to give the proof.
            is_left_to_solver = self._state.instance.rules is not None and self._has_few_modes
            effort = tuning.FEW_MODES_MILP if is_left_to_solver else tuning.QUICK_MILP
            yield from ((exact, effort) for exact in self._exact_methods())

    def _round(self, round_effort: float, *, with_solver: bool) -> Turns:
        effort = self._efforts(round_effort)
        if self._uses_capacity:
            yield self._capacity, tuning.CAPACITY_SHARE * round_effort
        yield self._assignment, effort["assignment"]
        yield from self._heuristics(round_effort, effort)
        yield self._bound, tuning.LATER_PRICES
        if self._size == "small":
            yield self._full_dp, effort["full_dp"]
        if not with_solver:
            return
        for exact in self._exact_methods():
            if self._size == "small":
                yield exact, effort["solver"]
            else:
                yield from self._paced(exact, effort["solver"])

    def _heuristics(self, round_effort: float, effort: Mapping[str, float]) -> Turns:
        if self._uses_pooled:
            yield self._pooled, tuning.POOLED_SHARE * round_effort
        if self._uses_sequencing:
            yield self._sequencing, tuning.SEQUENCING_SHARE * round_effort
        yield self._local_search, effort["local_search"]
        yield from self._paced(self._windows, effort["windows"])

    def _efforts(self, round_effort: float) -> dict[str, float]:
        shares = tuning.ROUND_SHARES["crews" if self._uses_pooled else self._size]
        return {name: share * round_effort for name, share in shares.items()}

    def _exact_methods(self) -> Iterator[ExactMethod]:
        """Yield the method of the solver in use, and then its successor's if Gurobi had to hand over meanwhile."""
        name = None
        while name != self._solver.name:
            name = self._solver.name
            yield self._cpsat if name == "cpsat" else self._milp

    def _paced(self, method: PlanningMethod, effort: float) -> Turns:
        """Yield one turn. A method that did not narrow the gap gets less effort next time, and more once it does."""
        state, share = self._state, self._shares.get(method, 1.0)
        gap = state.gap
        yield method, effort * share
        narrowed = state.gap < gap - state.instance.resolution
        share = share * tuning.GROWTH if narrowed else share / tuning.GROWTH
        self._shares[method] = min(1.0, max(tuning.LEAST_SHARE, share))


def run_worker() -> None:
    """Be the other end of a `HeuristicProcess`: read a job from standard input, and write the best solution."""
    instance, best, effort, seed, until = pickle.load(sys.stdin.buffer)
    state = SearchState(instance, best, TimeBudget(until - time.time()))
    state.rng.seed(seed)
    Search(state, SolverSelection("highs")).run_heuristics(effort)
    pickle.dump(state.best, sys.stdout.buffer)
