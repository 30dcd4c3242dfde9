"""What the MILP and CP-SAT have in common: a solver searches every solution below a cutoff."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from cosim.planning import tuning
from cosim.planning.budget import TimeBudget
from cosim.planning.instance import Instance, Solution
from cosim.planning.method import Constraint
from cosim.planning.state import ReducedInstance, SearchState


@dataclass(frozen=True)
class ExactResult:
    """The default is that of a solver which did not run."""

    solution: Solution | None = None
    bound: float = -math.inf
    finished: bool = False


class ExactMethod(ABC):
    supports: frozenset[Constraint]

    def __init__(self, state: SearchState) -> None:
        self._state = state

    @property
    @abstractmethod
    def solver_name(self) -> str: ...

    @abstractmethod
    def solve(self, reduced: ReducedInstance, effort: float, budget: TimeBudget | None = None) -> ExactResult:
        """Give the solver the model, unless it is too large for the effort or the licence. `budget` is the search's."""

    def run(self, effort: float) -> None:
        """Search all solutions that could beat the best one."""
        reduced = self._state.reduced(self._state.cutoff)
        self.take(reduced, self.solve(reduced, effort))

    def take(self, reduced: ReducedInstance, result: ExactResult) -> None:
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


def tool_uses(instance: Instance) -> int:
    """Return how many pairs there are of a task and a tool that it takes."""
    return sum(map(len, instance.rules.uses)) if instance.rules else 0


def interval_rows(instance: Instance) -> int:
    """Return about how many rows the rules add to CP-SAT's model, which has one interval for each use of a tool."""
    return _ordering_rows(instance) + tool_uses(instance)


def milp_rows(instance: Instance) -> int:
    """Return about how many rows the rules add to the MILP, in which a tool flows between every two of its uses."""
    return _ordering_rows(instance) + tool_uses(instance) ** 2


def _ordering_rows(instance: Instance) -> int:
    if not (rules := instance.rules):
        return 0
    users = [len(each) for each in instance.users[: instance.agents]]
    rows = sum(count**2 for count, setups in zip(users, rules.setups, strict=True) if setups)
    rows += sum(
        count * (len(breaks) + 2 * len(rules.follower)) for count, breaks in zip(users, rules.breaks, strict=True)
    )
    rows += sum(users[agent] * users[rival.agent] for agent, rivals in enumerate(rules.rivals) for rival in rivals)
    return rows
