"""What the search asks of a solver, whichever it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.assignment import Assignment
from cosim.allocation.exact.formulation import Formulation
from cosim.allocation.exact.milp import Settings, Solution, scaled
from cosim.allocation.exact.selection import BUNDLED_LICENCE, Selection, backend
from cosim.allocation.exact.timing import Timing
from cosim.allocation.exact.units import milp_units, ticks
from cosim.allocation.frontier import Goal
from cosim.allocation.instance import Draft
from cosim.allocation.roles import Option
from cosim.errors import UnavailableError

_OBJECTIVE_UNITS = 1e5
"""Per unit of cost. It keeps the solvers' absolute tolerances below the trifle that breaks ties."""

_MOST_TASKS = 1000
_MOST_TIMED_TASKS = 150
_HINTED_TASKS = 40
"""In a smaller model, CP-SAT does better when it is left to start where it likes."""

_COLLISIONS_PER_EFFORT = {"gurobi": 3000, "highs": 1000, "cpsat": 10_000}
"""A larger model would not get past presolve with the effort it has."""

_MOST_EFFORT_COUNTED = 30


@dataclass(frozen=True)
class Outcome:
    draft: Draft | None = None
    bound: float = -math.inf
    finished: bool = False


class Engine:
    """Serves the search for one plan."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self.name = selection.first

    @property
    def milp_solver(self) -> str:
        """CP-SAT leaves the staffing relaxation to HiGHS."""
        return "gurobi" if self.name == "gurobi" else "highs"

    def expect(self, collisions: int) -> None:
        """Leave Gurobi at once, if that is allowed, when the model is clearly beyond its licence."""
        if collisions > BUNDLED_LICENCE:
            self._takes_large_models()

    def staff(self, goal: Goal, deadline: Deadline, effort: float) -> tuple[Sequence[Option] | None, float]:
        """The best staffing if tasks could overlap, and the bound that follows. The options must fit any licence."""
        instance, units = goal.instance, milp_units(goal.instance, goal.horizon)
        model: Assignment | None = None
        if len(instance.roles) <= _MOST_TIMED_TASKS:
            model = Timing(instance, goal.best, goal.horizon, units)
        if model is None or model.milp.size > BUNDLED_LICENCE:
            model = Assignment(instance, goal.horizon, units)
        if model.milp.size > BUNDLED_LICENCE and not self._takes_large_models():
            return None, -math.inf
        solution = self._solve_milp(model, goal, Settings(instance.resolution, effort), deadline)
        return None if solution.values is None else model.options(solution.values), solution.bound

    def solve(self, goal: Goal, deadline: Deadline, effort: float) -> Outcome:
        """Search the whole model, unless it is too large for the effort or the licence."""
        name = self.name
        outcome = self._solve(goal, deadline, effort)
        if name != self.name and outcome == Outcome():  # Gurobi was lost on the way
            return self._solve(goal, deadline, effort)
        return outcome

    def _solve(self, goal: Goal, deadline: Deadline, effort: float) -> Outcome:
        instance = goal.instance
        if len(instance.roles) > _MOST_TASKS or (
            instance.collisions > BUNDLED_LICENCE and not self._takes_large_models()
        ):
            return Outcome()
        if instance.collisions > _COLLISIONS_PER_EFFORT[self.name] * min(max(1.0, effort), _MOST_EFFORT_COUNTED):
            return Outcome()
        if self.name == "cpsat":
            return self._solve_cpsat(goal, deadline, effort)
        model = Formulation(instance, goal.best, goal.horizon, milp_units(instance, goal.horizon))
        if not goal.includes_best:
            model.milp.at_least(scaled(model.score, -1), model.fixed_cost - goal.ceiling)
        if model.milp.size > BUNDLED_LICENCE and not self._takes_large_models():
            return Outcome()
        if self.name == "cpsat":
            return self._solve_cpsat(goal, deadline, effort)
        settings = Settings(
            instance.resolution, effort, model.values(goal.best) if goal.includes_best else None, lean=True
        )
        return _outcome(model, self._solve_milp(model, goal, settings, deadline))

    def _takes_large_models(self) -> bool:
        if self.name == "gurobi":
            successor = self._selection.for_large_models()
            if successor is None:
                return False
            self.name = successor
        return True

    def _solve_cpsat(self, goal: Goal, deadline: Deadline, effort: float) -> Outcome:
        instance = goal.instance
        model = Timing(instance, goal.best, goal.horizon, ticks(instance, goal.horizon))
        ceiling = min(goal.ceiling, goal.best.score - instance.resolution / 2) - model.fixed_cost
        hint = model.values(goal.best) if goal.includes_best and len(instance.roles) > _HINTED_TASKS else None
        solution = backend("cpsat").solve_timing(model, ceiling, Settings(0.0, effort, hint), deadline)
        return _outcome(model, replace(solution, bound=solution.bound + model.fixed_cost))

    def _solve_milp(self, model: Assignment, goal: Goal, settings: Settings, deadline: Deadline) -> Solution:
        model.milp.minimise(scaled(model.score, _OBJECTIVE_UNITS))
        solve = backend(self.milp_solver).solve_milp
        try:
            solution: Solution = solve(model.milp, replace(settings, gap=settings.gap * _OBJECTIVE_UNITS), deadline)
        except UnavailableError as error:
            if self.name != "gurobi":
                raise
            self.name = self._selection.replace_gurobi(error)
            return Solution()
        if solution.bound == math.inf and goal.includes_best:
            return Solution()  # it has a solution, so the solver's arithmetic has failed
        return replace(solution, bound=solution.bound / _OBJECTIVE_UNITS + model.fixed_cost)


def _outcome(model: Timing, solution: Solution) -> Outcome:
    if solution.values is None:
        return Outcome(None, solution.bound, solution.finished)
    draft = model.read(solution.values)
    return Outcome(draft, solution.bound, solution.finished and draft is not None)
