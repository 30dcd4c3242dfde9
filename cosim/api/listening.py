"""Where progress and warnings go during a call."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from cosim.errors import InputError
from cosim.execution.run.progress import OnProgress, Progress


class Listener(logging.Handler):
    """A receiver of progress and of logged warnings, which it keeps from Python's last resort of printing them."""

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


@contextmanager
def listening(progress: OnProgress | None) -> Iterator[Listener]:
    listener, logger = Listener(progress), logging.getLogger("cosim")
    logger.addHandler(listener)
    try:
        yield listener
    finally:
        logger.removeHandler(listener)
