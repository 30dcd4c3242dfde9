"""The part of the loop that keeps the plan fit. The coordinator has done the bookkeeping before it is called."""

from collections.abc import Sequence
from typing import Protocol

from cosim.control.clock import Timer
from cosim.control.policy import Trigger
from cosim.control.record import LoopRecord
from cosim.control.review import Reallocation
from cosim.model.plan import Assignment


class Reviser(Protocol):
    """It keeps nothing of the job itself, and writes each new plan into the record."""

    timers: Sequence[Timer]
    """All that lapses under this policy. What was due has been expired before it is asked to revise a plan."""

    def first_plan(self, record: LoopRecord) -> None: ...

    def drift(self, record: LoopRecord) -> float:
        """Return delta, now that a task has ended."""

    def after_finish(self, record: LoopRecord) -> tuple[float, Reallocation | None]:
        """A task has ended as planned. Returns delta too."""

    def after_change(self, record: LoopRecord, trigger: Trigger, stopped: Sequence[Assignment]) -> Reallocation | None:
        """The team or the work has changed. `stopped` ran until now, and is back in the pool."""

    def after_tick(self, record: LoopRecord) -> Reallocation | None: ...
