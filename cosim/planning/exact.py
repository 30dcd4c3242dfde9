"""The planning methods that call a solver: the whole model, on any of the three, and its assignment relaxation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cosim.errors import UnavailableError
from cosim.planning import tuning
from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics.local_search import LocalSearch, build, compact
from cosim.planning.instance import ALL_CONSTRAINTS, BASIC_CONSTRAINTS, Instance, Solution
from cosim.planning.milp.formulation import assignment_model, objective, timed_model, whole_model
from cosim.planning.milp.model import Model, Units, common_step, milp_units
from cosim.planning.milp.program import SolverResult, SolverSettings, scaled
from cosim.planning.roles import IndexedMode
from cosim.planning.solvers import BUNDLED_LICENCE, SolverSelection, backend
from cosim.planning.state import ReducedInstance, SearchState

CPSAT_PAIRS_PER_EFFORT = 10_000
"""With more pairs of tasks that can overlap, one unit of effort would go to loading CP-SAT's model."""
HINTED_TASKS = 40
"""With more tasks CP-SAT starts from the best solution. With fewer it does better when it starts where it likes."""
LEAST_TICKS, MOST_TICKS = 1e6, 1e12
"""The fewest and most ticks in the horizon, where the durations have no common step."""
PAIRS_PER_EFFORT = {"gurobi": 3000, "highs": 1000}
"""With more pairs of tasks to order, a MILP solver would not get past presolve on one unit of effort."""
OBJECTIVE_UNITS = 1e5
"""The objective's units in one of cost, which keeps the solvers' absolute tolerances below one tie-break."""
CUTOFF_DIGITS, CUTOFF_MARGIN = 6, 1e-5
"""The decimals of the costs in the cutoff's row, and its slack. Both are well clear of the solvers' tolerances."""
ASSIGNMENT_ALTERNATIVES = 750
"""The most modes beyond each task's first in the assignment relaxation. Twice as many fit any Gurobi licence."""
MOST_TIMED_TASKS = 150
"""Up to this many tasks, the assignment relaxation keeps their times and precedence."""
ASSIGNMENT_SEARCH_SHARE = 2
"""The relaxation's solution is poorly ordered, so the local search gets this multiple of the effort for it."""


@dataclass(frozen=True)
class ExactResult:
    """The answer of a solver. The default is that of one which did not run."""

    solution: Solution | None = None
    bound: float = -math.inf
    finished: bool = False


class ExactMethod(ABC):
    """A solver's search of every solution that could beat the best one."""

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    @property
    @abstractmethod
    def solver_name(self) -> str: ...

    @abstractmethod
    def solve(self, reduced: ReducedInstance, effort: float, budget: TimeBudget | None = None) -> ExactResult:
        """Give the solver the model, unless it is too large. The cutoff must be no lower than the best score."""

    def run(self, effort: float) -> None:
        reduced = self._state.reduced(self._state.cutoff)
        self.take(reduced, self.solve(reduced, effort))

    def take(self, reduced: ReducedInstance, result: ExactResult) -> None:
        """Offer the result to the search, and note whether it is a proof."""
        state, before = self._state, reduced.best
        state.offer(result.solution, min(result.bound, reduced.cutoff), self.solver_name)
        # A model built around a very poor solution is too coarse for a proof, but the next one will not be.
        precise = state.best is before or state.gap <= tuning.SOLVER_PRECISION
        if result.finished and precise:
            state.proved_by_solver, state.bound_by = True, self.solver_name

    def confirm(self, reduced: ReducedInstance, effort: float) -> None:
        """Prove the best solution by the solver's own bound, whatever bound the search has already."""
        state, result = self._state, self.solve(reduced, effort)
        state.offer(result.solution)
        if result.finished and state.best.score - result.bound <= tuning.SOLVER_PRECISION:
            state.proved_by_solver, state.bound_by = True, self.solver_name


def is_too_large(instance: Instance, rows: int, pairs_per_effort: int, effort: float) -> bool:
    """Return whether the solver would not get past presolve with this effort, given the `rows` that the rules add."""
    most_pairs = pairs_per_effort * min(max(1.0, effort), tuning.MOST_EFFORT_COUNTED)
    if len(instance.roles) > tuning.MOST_SOLVER_TASKS or rows > tuning.MOST_RULE_ROWS:
        return True
    return instance.conflict_pairs + rows > most_pairs


def cumulative_uses(instance: Instance) -> int:
    """Return how many pairs there are of a task and a cumulative resource that it takes."""
    return sum(map(len, instance.rules.uses)) if instance.rules else 0


def milp_rows(instance: Instance) -> int:
    """Return about how many rows the rules add to the MILP, where a resource flows between every two of its uses."""
    return _ordering_rows(instance) + cumulative_uses(instance) ** 2


def _ordering_rows(instance: Instance) -> int:
    rules = instance.rules
    if not rules:
        return 0
    users = [len(each) for each in instance.users[: instance.agents]]
    rows = sum(count**2 for count, setups in zip(users, rules.setups, strict=True) if setups)
    rows += sum(count * len(breaks) for count, breaks in zip(users, rules.breaks, strict=True))
    rows += 2 * len(rules.follower) * sum(users)
    rows += sum(
        users[agent] * users[conflict.agent]
        for agent, conflicts in enumerate(rules.conflicts)
        for conflict in conflicts
    )
    return rows


class Milp(ExactMethod):
    """The MILP on Gurobi or HiGHS."""

    def __init__(self, state: SearchState, solver: SolverSelection) -> None:
        super().__init__(state)
        self._solver = solver

    @property
    def solver_name(self) -> str:
        return self._solver.milp_solver

    def solve(self, reduced: ReducedInstance, effort: float, budget: TimeBudget | None = None) -> ExactResult:
        instance, best, horizon, solver = reduced.instance, reduced.best, reduced.horizon, self._solver
        if solver.name == "cpsat" or not solver.admits(instance.conflict_pairs):
            return ExactResult()
        if is_too_large(instance, milp_rows(instance), PAIRS_PER_EFFORT[solver.name], effort):
            return ExactResult()
        model = whole_model(instance, best, horizon, milp_units(instance, horizon))
        if instance.rules:  # their binaries have no values for a warm start, so a row takes its place
            _cut_off(model, reduced.cutoff)
        if not solver.admits(model.program.size):
            return ExactResult()
        start = None if instance.rules else model.values(best)
        settings = SolverSettings(instance.resolution, effort, start, branch_only=True)
        return read_result(model, minimise(model, reduced, settings, solver, budget or self._state.budget))


def _cut_off(model: Model, cutoff: float) -> None:
    """Add a row that rules out scores above the cutoff, give or take a margin.

    The row leaves out the tie-breaks and has room to spare. With differences as small as its tolerances in a row, the
    presolve of HiGHS 1.16 proves wrong optima.
    """
    terms, most = [], cutoff - model.fixed_cost + CUTOFF_MARGIN
    for column, value in objective(model):
        is_binary = model.program.integer[column] and model.program.upper[column] == 1
        rounded = round(value, CUTOFF_DIGITS) if is_binary else value
        terms.append((column, -rounded))
        most += max(0.0, rounded - value)
    model.program.at_least(terms, -most)


def minimise(
    model: Model, reduced: ReducedInstance, settings: SolverSettings, solver: SolverSelection, budget: TimeBudget
) -> SolverResult:
    """Give the model to the MILP solver. The gap in `settings` and the bound in the result are scores."""
    model.program.minimise(scaled(objective(model), OBJECTIVE_UNITS))
    settings = replace(settings, gap=settings.gap * OBJECTIVE_UNITS)
    try:
        result: SolverResult = backend(solver.milp_solver).solve_milp(model.program, settings, budget)
    except UnavailableError as error:
        if solver.name != "gurobi":
            raise
        solver.replace_gurobi(error)
        return SolverResult()
    if result.bound == math.inf and reduced.best.score <= reduced.cutoff and not reduced.instance.rules:
        return SolverResult()  # the model has a solution, so the solver's arithmetic has failed
    return replace(result, bound=result.bound / OBJECTIVE_UNITS + model.fixed_cost)


def read_result(model: Model, result: SolverResult) -> ExactResult:
    if result.values is None:
        return ExactResult(None, result.bound, result.finished)
    solution = model.read(result.values)
    return ExactResult(solution, result.bound, result.finished and solution is not None)


class CpSat(ExactMethod):
    """The model on CP-SAT. With `workers`, so many threads take turns at its search and at large neighbourhoods."""

    solver_name = "cpsat"

    def __init__(self, state: SearchState, workers: int = 0) -> None:
        super().__init__(state)
        self._workers = workers

    def fits(self, effort: float) -> bool:
        return _fits(self._state.instance, effort)

    def solve(self, reduced: ReducedInstance, effort: float, budget: TimeBudget | None = None) -> ExactResult:
        instance, best = reduced.instance, reduced.best
        if not _fits(instance, effort):
            return ExactResult()
        model = timed_model(instance, best, reduced.horizon, ticks(instance, reduced.horizon))
        is_large = len(instance.roles) > HINTED_TASKS
        # Neighbourhoods need a solution to start from, so the best one has to stay within the cutoff.
        workers = self._workers if is_large and not best.lateness else 0
        cutoff = reduced.cutoff if workers else best.score - instance.resolution / 2
        hint = model.values(best) if is_large and not best.lateness else None
        settings = SolverSettings(0.0, effort, hint, workers=workers)
        result = backend("cpsat").solve_model(model, cutoff - model.fixed_cost, settings, budget or self._state.budget)
        return read_result(model, replace(result, bound=result.bound + model.fixed_cost))


def _fits(instance: Instance, effort: float) -> bool:
    rows = _ordering_rows(instance) + cumulative_uses(instance)  # each use of a resource is one interval
    return not is_too_large(instance, rows, CPSAT_PAIRS_PER_EFFORT, effort)


def ticks(instance: Instance, horizon: float) -> Units:
    """Return exact ticks where there are any, or else ticks so fine that rounding every task down cannot matter."""
    harmless = (
        instance.resolution / 4 / (len(instance.roles) + 1) / instance.cost_per_second
        if instance.cost_per_second
        else horizon
    )
    tick = max(min(harmless, horizon / LEAST_TICKS), horizon / MOST_TICKS) or 1.0
    step = common_step(instance)
    # Where the question is whether any solution is on time, rounding down by however little can change the answer.
    must_be_exact = instance.lateness_cost < math.inf and not instance.may_be_late
    if step and (step > tick or not horizon or must_be_exact):
        return Units(step, whole=True)
    return Units(tick, whole=True)


class ModeAssignment:
    """The assignment relaxation, in which a solver picks modes as if tasks could overlap.

    That gives a bound, and modes with balanced loads, which the heuristics put in order.
    """

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState, solver: SolverSelection) -> None:
        self._state, self._solver = state, solver

    def run(self, effort: float) -> None:
        state = self._state
        reduced = state.reduced(state.cutoff_for(ASSIGNMENT_ALTERNATIVES), sampled=True)
        chosen, bound = self.solve(reduced, effort)
        if not state.instance.unlisted:
            state.offer(None, min(bound, reduced.cutoff), self._solver.milp_solver)
        if chosen is None or state.is_over:
            return
        fixed = replace(reduced.instance, modes=[[mode] for mode in chosen])
        if solution := build(fixed, [[(0.0, mode)] for mode in chosen], 1.0, state.budget):
            solution = compact(fixed, solution, state.budget)
            state.offer(solution)
            if not state.is_over:
                LocalSearch(state).improve(solution, effort * ASSIGNMENT_SEARCH_SHARE)

    def solve(self, reduced: ReducedInstance, effort: float) -> tuple[Sequence[IndexedMode] | None, float]:
        """Return the best mode of each task, and the bound that follows."""
        instance, horizon, solver = reduced.instance, reduced.horizon, self._solver
        units, model = milp_units(instance, horizon), None
        if len(instance.roles) <= MOST_TIMED_TASKS:
            model = timed_model(instance, reduced.best, horizon, units)
        if model is None or model.program.size > BUNDLED_LICENCE:
            model = assignment_model(instance, horizon, units)
        if not solver.admits(model.program.size) and solver.name == "gurobi":
            return None, -math.inf
        result = minimise(model, reduced, SolverSettings(instance.resolution, effort), solver, self._state.budget)
        return None if result.values is None else model.read_modes(result.values), result.bound
