"""What the loop answers when it is told something."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from cosim.errors import InputError, unknown
from cosim.model.plan import Assignment, Plan, affected_agents

Reason = Literal["infeasible", "drift", "tasks", "agents"]


@dataclass(frozen=True)
class Trigger:
    """A call for a new plan.

    Attributes:
        reason: "infeasible" if the plan no longer meets a constraint, or "drift" if it may no longer be the best. The
            loop itself gives "tasks" for new, failed or reworked tasks, and "agents" for a change of team or a refusal.
        detail: What people are told. It completes "The plan changed, as ...".
    """

    reason: Reason
    detail: str

    def __post_init__(self) -> None:
        if self.reason not in get_args(Reason):
            raise InputError(f"Trigger: {unknown('reason', str(self.reason), get_args(Reason))}")
        if not isinstance(self.detail, str):
            raise InputError(f"Trigger: the detail must be text, not {self.detail!r:.60}")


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
    """What the coordinator makes of a report.

    Attributes:
        delta: How far the cost has drifted, by equation (2). Only the end of a task has one.
        threshold: The limit that delta was held against, which is infinite if the policy has none.
        reallocation: The new plan, or None if the plan stays.
        shortfalls: The waiting tasks that cannot reach the minimum quality, each with the best that it can.
        interrupted: The running tasks that went back to the pool. The cell has to stop work on them.
        below_minimum: Every task that has ended below the minimum quality and will not be reworked, with that quality.
        reworks: The tasks that were measured below the minimum and are to be done again, each with its quality so far.
        overdue: The running tasks that should have ended well before now.
        at_risk: The tasks that are expected to miss a deadline or a maximum lag, each by how many seconds.
        late: Every task that has missed a deadline or a maximum lag, each by how many seconds.
    """

    delta: float | None
    threshold: float
    reallocation: Reallocation | None
    shortfalls: Mapping[str, float]
    interrupted: tuple[str, ...]
    below_minimum: Mapping[str, float] = field(default_factory=dict)
    reworks: Mapping[str, float] = field(default_factory=dict)
    overdue: tuple[str, ...] = ()
    at_risk: Mapping[str, float] = field(default_factory=dict)
    late: Mapping[str, float] = field(default_factory=dict)
