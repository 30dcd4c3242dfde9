"""The answer to an allocation problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

_OWN_PROOFS = {"bounds": "cosim's lower bounds", "dp": "cosim's dynamic programme"}


@dataclass(frozen=True)
class Assignment:
    """One task of a plan: who does it, who supervises it, and its start and end in seconds."""

    name: str
    agents: tuple[str, ...]
    supervisors: tuple[str, ...] = ()
    start: float = 0.0
    end: float = 0.0

    @property
    def involved(self) -> tuple[str, ...]:
        return self.agents + self.supervisors


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An assignment for every task, with what the plan costs and what is proved about that.

    `cost` is the paper's objective and `bound` a lower bound on it; `optimal` means within 1e-6.

    `tasks` are in the problem's order. `order` names them in order of start, and so says which comes first of tasks of
    no length at one moment. A plan that an older cosim stored has no `order`.
    `solver` is the one that was chosen, whether or not it was needed. `proved_by` is who closed the gap: "gurobi",
    "highs" or "cpsat"; "bounds" or "dp" for cosim's own methods; None if the plan is not proven optimal.
    """

    status: Literal["optimal", "feasible"]
    solver: str
    cost: float
    bound: float
    makespan: float
    solve_seconds: float
    tasks: tuple[Assignment, ...]
    proved_by: str | None = None
    order: tuple[str, ...] = ()


def tie_breaks(tasks: Iterable[Assignment], order: Sequence[str]) -> dict[str, int]:
    """Return each task's key for when times tie: its place in `order` if it has no length, and otherwise 0."""
    rank = {name: index for index, name in enumerate(order)}
    return {task.name: rank.get(task.name, 0) if task.start == task.end else 0 for task in tasks}


def by_start(plan: Plan) -> list[Assignment]:
    """Return the plan's tasks as people read them: by start, then by end, and those of no length in its order."""
    tie_break = tie_breaks(plan.tasks, plan.order)
    return sorted(plan.tasks, key=lambda row: (row.start, row.end, tie_break[row.name]))


def describe_proof(status: str, proved_by: str | None) -> str:
    """Say whether a plan is optimal and who showed it. An older stored plan does not say who."""
    if status != "optimal":
        return "feasible, not proved optimal"
    return f"optimal, proved by {_OWN_PROOFS.get(proved_by, proved_by)}" if proved_by else "optimal"
