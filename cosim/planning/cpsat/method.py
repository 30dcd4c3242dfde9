"""CP-SAT as a turn in the search."""

import math
from dataclasses import replace

from cosim.planning.budget import TimeBudget
from cosim.planning.cpsat import tuning
from cosim.planning.exact import ExactMethod, ExactResult, interval_rows, is_too_large
from cosim.planning.instance import Instance
from cosim.planning.method import ALL_CONSTRAINTS
from cosim.planning.milp.formulation import timed_model
from cosim.planning.milp.method import read_result
from cosim.planning.milp.program import SolverSettings
from cosim.planning.milp.units import Units, common_step
from cosim.planning.solvers import backend
from cosim.planning.state import ReducedInstance, SearchState


class CpSat(ExactMethod):
    supports = ALL_CONSTRAINTS
    solver_name = "cpsat"

    def __init__(self, state: SearchState, workers: int = 0) -> None:
        """With `workers`, so many threads take turns at its own search and at large neighbourhoods."""
        super().__init__(state)
        self._workers = workers

    def fits(self, effort: float) -> bool:
        return _fits(self._state.instance, effort)

    def solve(self, reduced: ReducedInstance, effort: float, budget: TimeBudget | None = None) -> ExactResult:
        instance, best = reduced.instance, reduced.best
        if not _fits(instance, effort):
            return ExactResult()
        model = timed_model(instance, best, reduced.horizon, ticks(instance, reduced.horizon))
        is_large = len(instance.roles) > tuning.HINTED_TASKS
        # Neighbourhoods need a solution to start from, so the best one has to stay within the cutoff.
        workers = self._workers if is_large and not best.lateness else 0
        cutoff = (
            reduced.cutoff if workers else min(reduced.cutoff, best.score - instance.resolution / 2)
        ) - model.fixed_cost
        hint = model.values(best) if is_large and best.score <= reduced.cutoff and not best.lateness else None
        settings = SolverSettings(0.0, effort, hint, workers=workers)
        result = backend("cpsat").solve_model(model, cutoff, settings, budget or self._state.budget)
        return read_result(model, replace(result, bound=result.bound + model.fixed_cost))


def _fits(instance: Instance, effort: float) -> bool:
    return not is_too_large(instance, interval_rows(instance), tuning.PAIRS_PER_EFFORT, effort)


def ticks(instance: Instance, horizon: float) -> Units:
    """Exact ticks where there are any, or else so fine that rounding every task down cannot matter."""
    harmless = instance.resolution / 4 / (len(instance.roles) + 1) / instance.rate if instance.rate else horizon
    tick = max(min(harmless, horizon / tuning.LEAST_TICKS), horizon / tuning.MOST_TICKS) or 1.0
    step = common_step(instance)
    # Where the question is whether any solution is on time, rounding down by however little can change the answer.
    must_be_exact = instance.lateness_cost < math.inf and not instance.may_be_late
    if step and (step > tick or not horizon or must_be_exact):
        return Units(step, whole=True)
    return Units(tick, whole=True)
