"""One task in the physical cell, from waiting for a clear path to the measurement of its result."""

from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from cosim.allocation.plan import Assignment
from cosim.allocation.problem import TOLERANCE
from cosim.cell.blueprint import TICK
from cosim.cell.carrying import NoMotionError
from cosim.cell.placement import Measurement, draw_error, measure, perturbed
from cosim.cell.poses import Array
from cosim.errors import CosimError
from cosim.randomness import stream
from cosim.studies.floor import Floor
from cosim.studies.journal import Journal
from cosim.studies.moves import ArmMove, HandMove, Move

Result = TypeVar("Result")
Ticks = Generator[None, None, Result]
"""Work that yields once for every tick it takes."""

_STILL_TICKS = 5
_STILL = 1e-4
"""The most that a settled part's position or quaternion changes in a tick."""
_SETTLE_SECONDS = 10.0


class Job:
    def __init__(self, task: Assignment, floor: Floor, journal: Journal, seed: int, noise: float) -> None:
        self.task = task
        self.started = False
        self.intervened = False
        self._floor = floor
        self._cell = floor.cell
        self._journal = journal
        self._noise = noise
        self._random = stream(seed, "placement", task.name)

    def run(self, on_start: Callable[[], None]) -> Ticks[Measurement]:
        """Raises `CosimError` if the part cannot be placed."""
        name, retries = self.task.name, self._cell.scene.motion.retries
        for attempt in range(retries + 1):
            try:
                move = yield from self._begin(self.task.agents, nudge=False)
            except NoMotionError as reason:
                raise CosimError(f"{' and '.join(self.task.agents)} cannot move part '{name}': {reason}") from None
            if not self.started:
                self.started = True
                on_start()
            result = yield from self._outcome(move)
            moves = [move]
            if not result.placed or result.quality < self._cell.scene.min_quality - TOLERANCE:
                moves += yield from self._intervene(result)
            while not all(move.done for move in moves):
                yield
            # The part may have been knocked since it settled, so what counts is measured last.
            result = yield from self._outcome(moves[-1], quiet_ticks=1)
            if result.placed:
                return result
            self.intervened = False
            self._journal.missed(self._floor.state.time, name, result.error, will_retry=attempt < retries)
        raise CosimError(f"part '{name}' is not at its goal after {retries + 1} attempts ({result.error:.3f} m off)")

    def _intervene(self, result: Measurement) -> Ticks[list[Move]]:
        for human in self.task.supervisors:
            try:
                move = yield from self._begin((human,), nudge=result.placed)
            except NoMotionError as reason:
                self._journal.warn(self._floor.state.time, f"{human} cannot correct part '{self.task.name}': {reason}")
                continue
            self.intervened = True
            self._journal.intervened(self._floor.state.time, self.task.name, human, result.error, result.quality)
            return [move]
        return []

    def _begin(self, agents: tuple[str, ...], *, nudge: bool) -> Ticks[Move]:
        """Plan a move from where the parts are, and wait until its path is clear."""
        floor = self._floor
        settings = [self._cell.errors[agent] for agent in agents]
        error = self._noise * draw_error(settings, self._random)
        while True:
            planned_at = floor.changes
            try:
                move = self._plan(agents, error, nudge)
            except NoMotionError:
                # What is in the way may be a part that someone is about to take.
                if floor.is_still:
                    raise
                while floor.changes == planned_at and not floor.is_still:
                    yield
                continue
            while floor.changes == planned_at:
                if floor.begin(move):
                    return move
                yield

    def _plan(self, agents: tuple[str, ...], error: Array, nudge: bool) -> Move:
        # An agent stops short of an obstacle or of the end of its reach, so less of the error comes through.
        for share in (1.0, 0.75, 0.5, 0.25) if error.any() else ():
            try:
                return self._move(agents, share * error, nudge)
            except NoMotionError:
                continue
        return self._move(agents, np.zeros(3), nudge)

    def _move(self, agents: tuple[str, ...], error: Array, nudge: bool) -> Move:
        cell, name, layout = self._cell, self.task.name, self._floor.layout()
        goal = perturbed(cell.goals[name], error)
        if agents[0] in cell.arms:
            return ArmMove(name, cell.arm_motion(name, agents, goal, layout))
        return HandMove(name, cell.hands[agents[0]], cell.hand_route(name, agents[0], goal, layout, nudge=nudge))

    def _outcome(self, move: Move, quiet_ticks: int = _STILL_TICKS) -> Ticks[Measurement]:
        """Wait until the part is let go and has settled, and measure it where the simulator has it."""
        floor, name = self._floor, self.task.name
        while not move.released:
            yield
        quiet = 0
        for _ in range(round(_SETTLE_SECONDS / TICK)):
            before = floor.state.parts[name]
            yield
            quiet = quiet + 1 if np.abs(floor.state.parts[name] - before).max() < _STILL else 0
            if quiet >= quiet_ticks:
                floor.changes += 1
                return measure(self._cell.parts[name], floor.pose(name), self._cell.scene.tolerance)
        raise CosimError(f"part '{name}' was still moving {_SETTLE_SECONDS:g} s after it was let go")
