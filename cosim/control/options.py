"""What a coordinator is told once, when it is made."""

import logging
from dataclasses import dataclass
from numbers import Real

from cosim.errors import InputError, require_amount
from cosim.model.problem import DRIFT_THRESHOLD

ASSURED = "assured"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoopOptions:
    """The arguments of `Coordinator` that have the same names. `policy` is only a name here."""

    solver: str
    threshold: float
    time_limit: float
    smoothing: float
    switching_cost: float
    change_interval: float | None
    policy: str
    attempts: int
    lateness: float
    wait_for_proof: bool

    def __post_init__(self) -> None:
        for name in ("threshold", "time_limit", *["change_interval"] * (self.change_interval is not None)):
            if not isinstance(value := getattr(self, name), Real):
                raise InputError(f"{name}: must be a number, not {value!r:.60}")
        require_amount("smoothing", self.smoothing, most=1)
        require_amount("switching_cost", self.switching_cost)
        require_amount("lateness", self.lateness)
        if isinstance(self.attempts, bool) or not hasattr(self.attempts, "__index__") or self.attempts < 1:
            raise InputError(f"attempts: must be a whole number of at least 1, not {self.attempts!r:.60}")

    def warn_of_unused(self) -> None:
        given = {"threshold": self.threshold != DRIFT_THRESHOLD, "smoothing": self.smoothing}
        given["change_interval"] = self.change_interval is not None
        if self.policy == ASSURED and (unused := [name for name, is_given in given.items() if is_given]):
            _log.warning("The assured policy has no use for %s, which is the paper's", " or ".join(unused))
