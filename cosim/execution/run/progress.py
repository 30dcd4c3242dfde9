"""What a long call tells its caller as it goes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Progress:
    """One step of a long call. `print` shows it as a line, so `progress=print` follows a run.

    Attributes:
        stage: "planning", "running", "report" once the report is written, "trials" or "video". A warning has the
            stage "warning", and goes to the `cosim` logger as well.
        message: A line for a person, or "" if only the count has moved.
        done: Tasks, trials or frames so far.
        total: How many there are, or 0.
        time: Simulated seconds, for what happens in the cell.
        kind: Of such a cue: "do", "supervise", "plan", "progress", "notice" or "trouble".
        folder: The run's folder, once it has one.
    """

    stage: Literal["planning", "running", "report", "trials", "video", "warning"]
    message: str = ""
    done: int = 0
    total: int = 0
    time: float | None = None
    kind: str = ""
    folder: Path | None = None

    def __str__(self) -> str:
        if self.time is not None:
            return f"{self.time:7.1f} s  {self.message}"
        if self.message:
            return self.message
        return f"{self.stage}: {self.done} of {self.total}" if self.total else self.stage


OnProgress = Callable[[Progress], object]
