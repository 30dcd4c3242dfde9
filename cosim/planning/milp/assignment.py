"""The assignment relaxation: the solver picks modes as if tasks could overlap, and the heuristics put them in order."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cosim.planning.heuristics.construction import build, compact
from cosim.planning.heuristics.local_search import LocalSearch
from cosim.planning.method import BASIC_CONSTRAINTS
from cosim.planning.milp import tuning
from cosim.planning.milp.formulation import assignment_model, timed_model
from cosim.planning.milp.method import minimise
from cosim.planning.milp.program import SolverSettings
from cosim.planning.milp.units import milp_units
from cosim.planning.roles import IndexedMode
from cosim.planning.solvers import BUNDLED_LICENCE, SolverSelection
from cosim.planning.state import ReducedInstance, SearchState


class ModeAssignment:
    """It gives a bound, and a solution with balanced loads."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState, solver: SolverSelection) -> None:
        self._state, self._solver = state, solver

    def run(self, effort: float) -> None:
        state = self._state
        reduced = state.reduced(state.cutoff_for(tuning.ASSIGNMENT_ALTERNATIVES), sampled=True)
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
                LocalSearch(state).improve(solution, effort * tuning.ASSIGNMENT_SEARCH_SHARE)

    def solve(self, reduced: ReducedInstance, effort: float) -> tuple[Sequence[IndexedMode] | None, float]:
        """The best mode of each task, and the bound that follows."""
        instance, horizon, solver = reduced.instance, reduced.horizon, self._solver
        units, model = milp_units(instance, horizon), None
        if len(instance.roles) <= tuning.MOST_TIMED_TASKS:
            model = timed_model(instance, reduced.best, horizon, units)
        if model is None or model.program.size > BUNDLED_LICENCE:
            model = assignment_model(instance, horizon, units)
        if not solver.admits(model.program.size) and solver.name == "gurobi":
            return None, -math.inf
        result = minimise(model, reduced, SolverSettings(instance.resolution, effort), solver, self._state.budget)
        return None if result.values is None else model.read_modes(result.values), result.bound
