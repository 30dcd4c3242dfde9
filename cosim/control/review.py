"""What the loop answers when it is told something."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cosim.model.plan import Assignment, Plan

Reason = Literal["infeasible", "drift", "tasks", "agents"]


@dataclass(frozen=True, kw_only=True)
class Reallocation:
    """A new plan for the tasks that had not started. `before` is what they had until then."""

    time: float
    reason: Reason
    detail: str
    before: tuple[Assignment, ...]
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Review:
    """What the coordinator makes of a report. `reallocation` is None if the plan stays."""

    delta: float | None
    """Only a finished task has one."""
    threshold: float
    """What delta was held against."""
    reallocation: Reallocation | None
    shortfalls: Mapping[str, float]
    """The waiting tasks that cannot reach the minimum quality, each with the best it can."""
    interrupted: tuple[str, ...]
    """Running tasks that went back to the pool. The cell has to stop work on them."""
    below_minimum: Mapping[str, float] = field(default_factory=dict)
    """Every finished task so far that was measured below the minimum quality, with that quality."""
