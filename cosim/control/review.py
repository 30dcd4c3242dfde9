"""What the loop answers when it is told something."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cosim.model.changes import affected_agents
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

    @property
    def affected(self) -> tuple[str, ...]:
        """The agents whose own work changes: which tasks they do or supervise, or in what order."""
        return tuple(affected_agents(list(map(vars, self.before)), list(map(vars, self.plan.tasks))))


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
    """Every task so far that has ended below the minimum quality and will not be reworked, with that quality."""
    reworks: Mapping[str, float] = field(default_factory=dict)
    """The tasks that were measured below the minimum and are to be done again, each with its quality so far."""
    overdue: tuple[str, ...] = ()
    """The running tasks that should have ended well before now."""
    at_risk: Mapping[str, float] = field(default_factory=dict)
    """The tasks that are expected to miss a deadline or a maximum lag, each by how many seconds."""
    late: Mapping[str, float] = field(default_factory=dict)
    """Every task so far that has missed one, likewise."""
