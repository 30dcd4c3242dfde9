"""The conditions that a plan starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cosim.errors import require_amount
from cosim.model.plan import Assignment


@dataclass(frozen=True)
class Surcharge:
    """The cost of a task's mode beyond the paper's objective, when its quality is uncertain. Tables go by agent.

    Attributes:
        doing: The extra cost of each member of the crew. It may be negative, and so may `supervising`.
        rework_cost: The cost of a quality below the minimum, which is charged by its chance.
        variance: The variance of each member's quality. `supervision_variance` has that of each supervisor's.
    """

    doing: Mapping[str, float] = field(default_factory=dict)
    supervising: Mapping[str, float] = field(default_factory=dict)
    rework_cost: float = 0.0
    variance: Mapping[str, float] = field(default_factory=dict)
    supervision_variance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Situation:
    """The state that work already under way leaves a plan to start from. The default is an idle cell at time zero.

    Attributes:
        now: The seconds since the job began. All other times count from the same moment.
        busy_until: The end of each agent's running task.
        not_before: The earliest start of each task.
        lowered_quality: The quality to demand of each task for which the problem's minimum is out of reach.
        shown: The assignment of each task that the humans have been told of.
        switching_cost: The charge for each task in `shown` and each human whose role in it changes.
        surcharges: The extra costs of each task.
        not_after: The latest start of each task that has a maximum lag to a task that has begun.
        last_group: The group and the end of each agent's last task, for set-ups.
        last_task: The name of each agent's last task, for travel.
        heading: The task that each agent is travelling to, and since when. To any other it has yet to set out.
        begun: The tasks that have started, and that others may be in conflict with.
        next_task: The task that continues each agent's last one.
        in_use: The resources that running tasks hold, each with the amount and until when.
        may_be_late: Whether deadlines and maximum lags that cannot be met are missed, by as little as possible.
    """

    now: float = 0.0
    busy_until: Mapping[str, float] = field(default_factory=dict)
    not_before: Mapping[str, float] = field(default_factory=dict)
    lowered_quality: Mapping[str, float] = field(default_factory=dict)
    shown: Mapping[str, Assignment] = field(default_factory=dict)
    switching_cost: float = 0.0
    surcharges: Mapping[str, Surcharge] = field(default_factory=dict)
    not_after: Mapping[str, float] = field(default_factory=dict)
    last_group: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    last_task: Mapping[str, str] = field(default_factory=dict)
    heading: Mapping[str, tuple[str | None, float]] = field(default_factory=dict)
    begun: Sequence[Assignment] = ()
    next_task: Mapping[str, str] = field(default_factory=dict)
    in_use: Sequence[tuple[str, int, float]] = ()
    may_be_late: bool = False

    def __post_init__(self) -> None:
        require_amount("switching_cost", self.switching_cost)

    @property
    def idle_at(self) -> float:
        """The time at which the last running task ends."""
        return max([self.now, *self.busy_until.values()])
