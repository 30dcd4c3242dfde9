"""The conditions that a plan starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cosim.errors import require_amount
from cosim.model.plan import Assignment


@dataclass(frozen=True)
class Surcharge:
    """What a task's mode costs beyond the paper's objective, when its quality is uncertain. Tables go by agent.

    Attributes:
        doing: Added for each member of the crew. It may be negative, and so may `supervising`.
        rework_cost: Charged times the chance that the mode's quality turns out below the minimum.
        variance: Of each member's quality, and `supervision_variance` of each supervisor's.
    """

    doing: Mapping[str, float] = field(default_factory=dict)
    supervising: Mapping[str, float] = field(default_factory=dict)
    rework_cost: float = 0.0
    variance: Mapping[str, float] = field(default_factory=dict)
    supervision_variance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Situation:
    """What work already under way imposes on a plan. The default is an idle cell at time zero."""

    now: float = 0.0
    busy_until: Mapping[str, float] = field(default_factory=dict)
    """By agent."""
    not_before: Mapping[str, float] = field(default_factory=dict)
    """By task."""
    lowered_quality: Mapping[str, float] = field(default_factory=dict)
    """By task: the quality to demand where the problem's minimum is out of reach."""
    shown: Mapping[str, Assignment] = field(default_factory=dict)
    """By task: the assignment that the humans have been told of."""
    switching_cost: float = 0.0
    """Charged for each task in `shown` and each human whose role in it changes."""
    surcharges: Mapping[str, Surcharge] = field(default_factory=dict)
    """By task."""
    not_after: Mapping[str, float] = field(default_factory=dict)
    """By task: its latest start, from a maximum lag to a task that has begun."""
    last_group: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    """By agent: the group and the end of its last task, for set-ups."""
    last_task: Mapping[str, str] = field(default_factory=dict)
    """By agent: the name of that task, for travel."""
    heading: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    """By agent between two tasks: the one that it travels to, and since when. To any other it has yet to set out."""
    begun: Sequence[Assignment] = ()
    """Tasks that have started, and that others may be in conflict with."""
    next_task: Mapping[str, str] = field(default_factory=dict)
    """By agent: the task that continues its last one."""
    in_use: Sequence[tuple[str, int, float]] = ()
    """What running tasks hold: a resource, how much of it, and until when."""
    may_be_late: bool = False
    """Deadlines and maximum lags are missed by as little as possible, where they cannot be met."""

    def __post_init__(self) -> None:
        require_amount("switching_cost", self.switching_cost)

    @property
    def idle_at(self) -> float:
        """When the last running task ends."""
        return max([self.now, *self.busy_until.values()])
