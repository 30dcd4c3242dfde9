"""What the cell reports of a task that has ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.errors import InputError, require_amount
from cosim.model.modes import crew_duration
from cosim.model.plan import Assignment
from cosim.model.task import Task

_LEAST_SHARE = 1e-3
"""Of its expected duration. A task that is reported shorter than this was not timed."""


@dataclass(frozen=True)
class TaskReport:
    """Whatever was not measured is None, or left out.

    Attributes:
        expected: The task as it was expected to go.
        done: Who did it, with the measured start and end.
        found: The crew's own quality, before a supervisor intervened.
        is_rework: It repeats work that missed the minimum, so its time and workload say little about the task.
    """

    expected: Task
    done: Assignment
    quality: float | None = None
    intervened: bool = False
    workload: Mapping[str, float] = field(default_factory=dict)
    found: float | None = None
    is_rework: bool = False

    @property
    def credited(self) -> tuple[str, ...]:
        """Whose quality the measurement is."""
        return self.done.supervisors if self.intervened else self.done.agents

    @property
    def seconds(self) -> float | None:
        """None for a report of no length, as when start and end are sent together."""
        seconds = self.done.end - self.done.start
        return seconds if seconds > _LEAST_SHARE * crew_duration(self.expected, self.done.agents) else None

    def validate(self, quality_model: str) -> None:
        done, adds_up = self.done, quality_model == "sum"
        if not (isinstance(self.intervened, int) or hasattr(self.intervened, "item")) or self.intervened not in (0, 1):
            raise InputError(f"intervened: must be True or False, not {self.intervened!r:.60}")
        if self.intervened and not done.supervisors:
            raise InputError(f"task '{done.name}' has no supervisor who could have intervened")
        if self.quality is not None and not done.agents:
            require_amount("quality", self.quality, most=1)  # a wait has none, but a cell may send one for every task
        elif self.quality is not None:
            require_amount("quality", self.quality, most=len(self.credited) if adds_up else 1)
        if self.found is not None:
            require_amount("found", self.found, most=len(done.agents) if adds_up else 1)
            if not self.intervened:
                raise InputError("found: is the quality before an intervention, so it needs intervened=True")
        if not isinstance(self.workload, Mapping):
            raise InputError(f"workload: must be a dict by agent, such as {{'r1': 0.5}}, not {self.workload!r:.60}")
        for agent, value in self.workload.items():
            if agent not in done.involved:
                raise InputError(f"workload: '{agent}' has no part in task '{done.name}'")
            require_amount(f"workload.{agent}", value)
