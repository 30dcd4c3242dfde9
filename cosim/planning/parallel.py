"""Work on the other cores during one round of a search.

Each piece is limited by a count of work, and its result is taken only when the round ends. So a search still repeats,
however the pieces race.
"""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path
from subprocess import DEVNULL, PIPE
from threading import Thread
from typing import Protocol

from cosim.planning import tuning
from cosim.planning.exact import ExactMethod, ExactResult
from cosim.planning.instance import Solution
from cosim.planning.state import SearchState


class Background(Protocol):
    def join(self) -> None:
        """Wait for the work to end, and offer what it found to the search."""

    def cancel(self) -> None: ...


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class SolverThread:
    """A solver's turn in the background. It needs no process, as a solver lets go of Python's lock.

    If it finishes, it ends the round at once. Its solution then stands for any equal one that the round has found by
    then, since that depends on the race.
    """

    def __init__(self, exact: ExactMethod, state: SearchState, effort: float) -> None:
        self._exact, self._state, self._whole = exact, state, state.budget
        self._budget, self._round = state.budget.part(1.0), state.budget.part(1.0)
        self._reduced, self._result = state.reduced(state.cutoff), Future[ExactResult]()
        state.budget = self._round
        Thread(target=self._solve, args=(effort,), name="search").start()

    def join(self) -> None:
        state, result, before = self._state, self._result.result(), self._reduced.best
        own = min(before, result.solution or before, key=lambda each: each.score)
        if result.finished and own.score <= state.cutoff:
            state.best, state.bound = own, min(state.bound, own.score)
        self._exact.take(self._reduced, result)

    def cancel(self) -> None:
        self._budget.end()
        self._state.budget = self._whole

    def _solve(self, effort: float) -> None:
        try:
            result = self._exact.solve(self._reduced, effort, self._budget)
        except BaseException as error:
            self._round.end()
            self._result.set_exception(error)
        else:
            if result.finished:
                self._round.end()
            self._result.set_result(result)


class HeuristicProcess:
    """The heuristics in another process, with another seed. One that cannot start or is too late finds nothing."""

    def __init__(self, state: SearchState, effort: float, seed: int) -> None:
        self._state = state
        self._found = Future[Solution | None]()
        self._process: subprocess.Popen[bytes] | None = None
        until = time.time() + state.budget.left - tuning.HANDING_BACK
        job = pickle.dumps((state.instance, state.best, effort, seed, until))
        root = str(Path(__file__).parents[2])
        program = f"import sys; sys.path[0] = {root!r}; from cosim.planning import search; search.run_worker()"
        try:
            self._process = subprocess.Popen([sys.executable, "-c", program], stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        except OSError:
            self._found.set_result(None)
        else:
            Thread(target=self._talk, args=(self._process, job), name="search").start()

    def join(self) -> None:
        state = self._state
        if self._found.done() or not state.is_over:
            found = state.budget.run(self._found.result, self.cancel)
            state.offer(None if state.closed else found)

    def cancel(self) -> None:
        if self._process:
            self._process.kill()

    def _talk(self, process: "subprocess.Popen[bytes]", job: bytes) -> None:
        answer = process.communicate(job)[0]
        self._found.set_result(None if process.returncode else pickle.loads(answer))
