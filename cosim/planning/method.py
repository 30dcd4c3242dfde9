"""The interface that every planning method has, and the kinds of constraint that one can support."""

from enum import Enum, auto
from typing import Protocol

from cosim.model.problem import Problem
from cosim.model.situation import Situation


class Constraint(Enum):
    AGENTS_NO_OVERLAP = auto()
    CREWS = auto()
    SUPERVISION = auto()
    PRECEDENCE = auto()
    PLACES_NO_OVERLAP = auto()
    RELEASE_TIMES = auto()
    """Of tasks and of agents, as running work imposes them on a re-allocation."""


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


class PlanningMethod(Protocol):
    """Improves the best solution or the lower bound of the `SearchState` that it was made with."""

    @property
    def supports(self) -> frozenset[Constraint]:
        """The search skips the method for a problem that has any other kind."""

    def run(self, effort: float) -> None:
        """Do about `effort` seconds of work, counted and not timed, and stop early if the time budget ends."""


def constraints_of(problem: Problem, situation: Situation) -> frozenset[Constraint]:
    tasks, releases = problem.tasks, (*situation.busy_until.values(), *situation.not_before.values())
    present = {
        Constraint.AGENTS_NO_OVERLAP: True,
        Constraint.CREWS: any(task.crew > 1 for task in tasks),
        Constraint.SUPERVISION: any(any(task.supervision_quality.values()) for task in tasks),
        Constraint.PRECEDENCE: any(task.after for task in tasks),
        Constraint.PLACES_NO_OVERLAP: any(problem.apart.values()),
        Constraint.RELEASE_TIMES: any(time > situation.now for time in releases),
    }
    return frozenset(kind for kind in Constraint if present[kind])
