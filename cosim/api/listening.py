"""Where progress and warnings go during a call."""

import logging
from typing import Self

from cosim.errors import InputError
from cosim.execution.run.progress import OnProgress, Progress


class Listener(logging.Handler):
    """A receiver of progress and, inside `with`, of logged warnings, which Python would print as a last resort."""

    def __init__(self, progress: OnProgress | None) -> None:
        super().__init__(logging.WARNING)
        if progress is not None and not callable(progress):
            raise InputError(f"progress: must be a function, such as print, not {progress!r:.60}")
        self._progress = progress
        self.warnings: list[str] = []

    def __call__(self, progress: Progress) -> None:
        if self._progress:
            self._progress(progress)

    def emit(self, record: logging.LogRecord) -> None:
        self.warnings.append(record.getMessage())
        self(Progress("warning", record.getMessage()))

    def __enter__(self) -> Self:
        logging.getLogger("cosim").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("cosim").removeHandler(self)
