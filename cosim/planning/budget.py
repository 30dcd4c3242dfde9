"""When planning has to stop: at its time limit, when its effort is spent, or at Ctrl-C."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from threading import Event, Thread
from typing import NamedTuple, TypeVar

from cosim.planning import tuning

Answer = TypeVar("Answer")

_POLL_SECONDS = 0.02


class Effort(NamedTuple):
    """A limit that is counted and not timed, so the plan is the same on every machine. The method "milp" has none."""

    most: float | None = None
    """The work of all methods together, in very roughly seconds. None is a brief search of some tens of ms."""
    seed: int = 0
    """The seed of the search's random moves."""


class TimeBudget:
    """A wall-clock limit in seconds, which Ctrl-C ends early."""

    def __init__(self, seconds: float, whole: "TimeBudget | None" = None) -> None:
        self._began = time.perf_counter()
        self._seconds = seconds
        self._interrupt: Event = whole._interrupt if whole else Event()

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def interrupt(self) -> None:
        self._interrupt.set()

    def part(self, share: float) -> "TimeBudget":
        """Return a budget with this share of the time that is left. Ctrl-C ends both."""
        return TimeBudget(share * self.left, self)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, as loading a solver is no part of the time limit."""
        since = time.perf_counter()
        try:
            yield
        finally:
            self._began += time.perf_counter() - since

    def end(self) -> None:
        self._seconds = 0.0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._seconds - self.elapsed)

    @property
    def passed(self) -> bool:
        return self.left == 0

    def overdue(self, work_left: float) -> bool:
        """Return whether work that cannot be skipped, and needs `work_left` more seconds, would overrun the limit."""
        return self.elapsed + work_left > self._seconds + tuning.GRACE_SECONDS

    def run(self, solve: Callable[[], Answer], cancel: Callable[[], object]) -> Answer | None:
        """Return a solver's answer, or None if it is still going a moment after it was told to stop.

        It gets a thread of its own, because Python cannot see Ctrl-C while a solver holds the main one.
        Ctrl-C sets `interrupted` and does not raise, so that what the solver has found is not lost.
        """
        answer: Future[Answer] = Future()

        def work() -> None:
            try:
                answer.set_result(solve())
            except BaseException as error:
                answer.set_exception(error)

        try:
            Thread(target=work, name="solver").start()
            while not (answer.done() or self.passed):
                wait([answer], _POLL_SECONDS)
        except KeyboardInterrupt:
            self.interrupt()
        finally:
            patience = time.perf_counter() + tuning.GRACE_SECONDS
            while not answer.done() and time.perf_counter() < patience:
                cancel()  # again and again, as a solver that is still starting forgets it
                wait([answer], _POLL_SECONDS)
        return answer.result() if answer.done() else None
