"""The interface that every planning method has, and the kinds of constraint that one can support."""

from enum import Enum, auto
from typing import Protocol

from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import before
from cosim.planning.rules import Rules


class Constraint(Enum):
    AGENTS_NO_OVERLAP = auto()
    CREWS = auto()
    SUPERVISION = auto()
    PRECEDENCE = auto()
    PLACES_NO_OVERLAP = auto()
    RELEASE_TIMES = auto()
    """Of tasks and of agents, as running work imposes them on a re-allocation."""
    LAGS = auto()
    DEADLINES = auto()
    BREAKS = auto()
    SETUPS = auto()
    CONFLICTS = auto()
    TOOLS = auto()
    SAME_CREW = auto()
    """With `continues`."""


BASIC_CONSTRAINTS = frozenset(
    {
        Constraint.AGENTS_NO_OVERLAP,
        Constraint.CREWS,
        Constraint.SUPERVISION,
        Constraint.PRECEDENCE,
        Constraint.PLACES_NO_OVERLAP,
        Constraint.RELEASE_TIMES,
    }
)
"""Those of the paper and its re-allocation. Keep a new kind out of here, so that each method has to opt in to it."""
ALL_CONSTRAINTS = frozenset(Constraint)


class PlanningMethod(Protocol):
    """Improves the best solution or the lower bound of the `SearchState` that it was made with."""

    @property
    def supports(self) -> frozenset[Constraint]:
        """The search skips the method for a problem that has any other kind."""

    def run(self, effort: float) -> None:
        """Do about `effort` seconds of work, counted and not timed, and stop early if the time budget ends."""


def constraints_of(problem: Problem, situation: Situation, rules: Rules | None = None) -> frozenset[Constraint]:
    tasks = problem.tasks
    releases = (*situation.busy_until.values(), *situation.not_before.values(), *(task.release for task in tasks))
    present = {
        Constraint.AGENTS_NO_OVERLAP: True,
        Constraint.CREWS: any(task.crew > 1 for task in tasks),
        Constraint.SUPERVISION: any(any(task.supervision_quality.values()) for task in tasks),
        Constraint.PRECEDENCE: any(map(before, tasks)),
        Constraint.PLACES_NO_OVERLAP: any(problem.apart.values()),
        Constraint.RELEASE_TIMES: any(time > situation.now for time in releases),
    }
    if rules:
        present |= {
            Constraint.LAGS: any(rules.min_lags) or bool(rules.max_lags),
            Constraint.DEADLINES: rules.has_limits,
            Constraint.BREAKS: any(rules.breaks),
            Constraint.SETUPS: any(rules.setups),
            Constraint.CONFLICTS: bool(rules.rivals),
            Constraint.TOOLS: bool(rules.tools),
            Constraint.SAME_CREW: bool(rules.same_crew or rules.reserved),
        }
    return frozenset(kind for kind in Constraint if present.get(kind))
