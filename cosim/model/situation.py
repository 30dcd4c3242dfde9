"""The conditions that a plan starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cosim.errors import require_amount
from cosim.model.plan import Assignment


@dataclass(frozen=True)
class Surcharge:
    """The cost of a task's mode beyond the paper's objective, when its quality is uncertain. Tables go by agent."""

    doing: Mapping[str, float] = field(default_factory=dict)
    """The extra cost of each member of the crew. It may be negative, and so may `supervising`."""
    supervising: Mapping[str, float] = field(default_factory=dict)
    rework_cost: float = 0.0
    """The cost of a quality below the minimum, which is charged by its chance."""
    variance: Mapping[str, float] = field(default_factory=dict)
    """The variance of each member's quality. `supervision_variance` has that of each supervisor's."""
    supervision_variance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Situation:
    """The state that work already under way leaves a plan to start from. The default is an idle cell at time zero."""

    now: float = 0.0
    """The seconds since the job began. All other times count from the same moment."""
    busy_until: Mapping[str, float] = field(default_factory=dict)
    """The end of each agent's running task."""
    not_before: Mapping[str, float] = field(default_factory=dict)
    """The earliest start of each task."""
    lowered_quality: Mapping[str, float] = field(default_factory=dict)
    """The quality to demand of each task for which the problem's minimum is out of reach."""
    shown: Mapping[str, Assignment] = field(default_factory=dict)
    """The assignment of each task that the humans have been told of."""
    switching_cost: float = 0.0
    """The charge for each task in `shown` and each human whose role in it changes."""
    surcharges: Mapping[str, Surcharge] = field(default_factory=dict)
    """The extra costs of each task."""
    not_after: Mapping[str, float] = field(default_factory=dict)
    """The latest start of each task that has a maximum lag to a task that has begun."""
    last_group: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    """The group and the end of each agent's last task, for set-ups."""
    last_task: Mapping[str, str] = field(default_factory=dict)
    """The name of each agent's last task, for travel."""
    heading: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    """The task that each agent is travelling to, and since when. To any other it has yet to set out."""
    begun: Sequence[Assignment] = ()
    """The tasks that have started, and that others may be in conflict with."""
    next_task: Mapping[str, str] = field(default_factory=dict)
    """The task that continues each agent's last one."""
    in_use: Sequence[tuple[str, int, float]] = ()
    """The resources that running tasks hold, each with the amount and until when."""
    may_be_late: bool = False
    """Whether deadlines and maximum lags that cannot be met are missed, by as little as possible."""

    def __post_init__(self) -> None:
        require_amount("switching_cost", self.switching_cost)

    @property
    def idle_at(self) -> float:
        """The time at which the last running task ends."""
        return max([self.now, *self.busy_until.values()])
