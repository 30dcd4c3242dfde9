"""The MILP on Gurobi or HiGHS, as a turn in the search."""

import math
from dataclasses import replace

from cosim.errors import UnavailableError
from cosim.planning.budget import TimeBudget
from cosim.planning.exact import ExactMethod, ExactResult, is_too_large, milp_rows
from cosim.planning.method import ALL_CONSTRAINTS
from cosim.planning.milp import tuning
from cosim.planning.milp.formulation import objective, whole_model
from cosim.planning.milp.model import Model
from cosim.planning.milp.program import SolverResult, SolverSettings, scaled
from cosim.planning.milp.units import milp_units
from cosim.planning.solvers import SolverSelection, backend
from cosim.planning.state import ReducedInstance, SearchState


class Milp(ExactMethod):
    supports = ALL_CONSTRAINTS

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
        if is_too_large(instance, milp_rows(instance), tuning.PAIRS_PER_EFFORT[solver.name], effort):
            return ExactResult()
        model = whole_model(instance, best, horizon, milp_units(instance, horizon))
        if not reduced.includes_best:
            _cut_off(model, reduced.cutoff)
        if not solver.admits(model.program.size):
            return ExactResult()
        start = model.values(best) if reduced.includes_best else None
        settings = SolverSettings(instance.resolution, effort, start, branch_only=True)
        return read_result(model, minimise(model, reduced, settings, solver, budget or self._state.budget))


def _cut_off(model: Model, cutoff: float) -> None:
    """Add a row that rules out scores above the cutoff, give or take a margin.

    The row leaves out the tie-breaks and has room to spare. With differences as small as its tolerances in a row, the
    presolve of HiGHS 1.16 proves wrong optima.
    """
    terms, most = [], cutoff - model.fixed_cost + tuning.CUTOFF_MARGIN
    for column, value in objective(model):
        is_binary = model.program.integer[column] and model.program.upper[column] == 1
        rounded = round(value, tuning.CUTOFF_DIGITS) if is_binary else value
        terms.append((column, -rounded))
        most += max(0.0, rounded - value)
    model.program.at_least(terms, -most)


def minimise(
    model: Model, reduced: ReducedInstance, settings: SolverSettings, solver: SolverSelection, budget: TimeBudget
) -> SolverResult:
    """The gap in `settings` and the bound in the result are scores."""
    model.program.minimise(scaled(objective(model), tuning.OBJECTIVE_UNITS))
    settings = replace(settings, gap=settings.gap * tuning.OBJECTIVE_UNITS)
    try:
        result: SolverResult = backend(solver.milp_solver).solve_milp(model.program, settings, budget)
    except UnavailableError as error:
        if solver.name != "gurobi":
            raise
        solver.replace_gurobi(error)
        return SolverResult()
    if result.bound == math.inf and reduced.includes_best:
        return SolverResult()  # the model has a solution, so the solver's arithmetic has failed
    return replace(result, bound=result.bound / tuning.OBJECTIVE_UNITS + model.fixed_cost)


def read_result(model: Model, result: SolverResult) -> ExactResult:
    if result.values is None:
        return ExactResult(None, result.bound, result.finished)
    solution = model.read(result.values)
    return ExactResult(solution, result.bound, result.finished and solution is not None)
