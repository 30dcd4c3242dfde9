"""The conditions that a plan starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.errors import require_amount
from cosim.model.plan import Assignment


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

    def __post_init__(self) -> None:
        require_amount("switching_cost", self.switching_cost)

    @property
    def idle_at(self) -> float:
        """When the last running task ends."""
        return max([self.now, *self.busy_until.values()])
