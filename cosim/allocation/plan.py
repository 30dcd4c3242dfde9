"""The answer to an allocation problem."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Assignment:
    """Who does one task, who supervises it, and when (seconds)."""

    name: str
    agents: tuple[str, ...]
    supervisors: tuple[str, ...]
    start: float
    end: float

    @property
    def involved(self) -> tuple[str, ...]:
        return self.agents + self.supervisors


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`cost` is the paper's objective and `bound` a lower bound on it; `optimal` means within 1e-6."""

    status: Literal["optimal", "feasible"]
    solver: str
    cost: float
    bound: float
    makespan: float
    solve_seconds: float
    tasks: tuple[Assignment, ...]
