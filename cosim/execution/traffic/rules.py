"""What the executor asks of a traffic rule, and the simplest one: moves take turns."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from cosim.execution.traffic.monitor import SeparationMonitor
from cosim.execution.traffic.move import Move
from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box, SweptVolume, cover
from cosim.motion.tick_timing import TickTrajectory
from cosim.scene.cell import Cell

_LEAST_GAP = 0.02
"""The least distance in metres between the swept volumes of two arms, or of two hands."""


class TrafficRule(ABC):
    """A way to keep moves from colliding and from deadlocking. Each method is given the `moves` that are under way."""

    retry_ticks: int
    """How long a move that was refused waits before it asks again."""
    tries_known_paths_first: bool
    """Whether a move is planned with the paths of its estimate alone before any new search."""
    keeps_timesheet: bool
    """Whether a run reports how long each agent worked, waited and was slowed."""

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        self._cell = cell
        self._monitor = monitor

    @abstractmethod
    def admits(self, move: Move, moves: Sequence[Move], *, is_return: bool) -> bool:
        """Return whether a move may begin now."""

    @abstractmethod
    def steps(self, moves: Sequence[Move]) -> Iterator[tuple[Move, float]]:
        """Yield each move that may go on in this tick, with its new time. It is moved before the next is looked at."""

    @abstractmethod
    def blocks_delivery(self, moves: Sequence[Move], place: Box) -> bool:
        """Return whether a move has yet to pass through the place of a new part."""

    def blocks_hand(self, moves: Sequence[Move], place: Box) -> bool:
        """Return whether a player should wait before they are sent to a place."""
        return False

    def ranked(self, moves: list[Move]) -> list[Move]:
        """Return the moves in the order in which they should go first."""
        return moves

    def is_in_the_way(self, move: Move, moves: Sequence[Move]) -> bool:
        """Return whether an idle move has to go on, for another's sake."""
        return False

    def destinations(self, moves: Sequence[Move]) -> dict[str, Array]:
        """Return the poses in which the moves will leave their parts, if new motions have to avoid these."""
        return {}

    def retrace(self, move: Move) -> bool:
        """Have a move go back along its own trajectory, or return False if it needs a new one for that."""
        return False


class TakingTurns(TrafficRule):
    """Format 1's rule: a move begins only when its whole swept volume is clear of what is left of every other.

    So no move ever has to give way, each takes the time that was estimated, and any can stand still for long.
    """

    retry_ticks = 1
    tries_known_paths_first = False
    keeps_timesheet = False

    def __init__(self, cell: Cell, monitor: SeparationMonitor) -> None:
        super().__init__(cell, monitor)
        self._to_reverse: list[Move] = []
        self._deliveries: dict[str, SweptVolume] = {}
        self._clear_after: WeakKeyDictionary[Move, WeakKeyDictionary[SweptVolume, float]] = WeakKeyDictionary()

    def admits(self, move: Move, moves: Sequence[Move], *, is_return: bool) -> bool:
        return self._is_clear(_on_ticks(move).swept_volume(), moves, move)

    def steps(self, moves: Sequence[Move]) -> Iterator[tuple[Move, float]]:
        for move in list(self._to_reverse):
            if self.admits(move, moves, is_return=True):
                move.reverse()
                self._to_reverse.remove(move)
        for move in moves:
            if not (move in self._to_reverse or move.done or self._monitor.must_stop(move)):
                tick = _on_ticks(move).tick_at(move.time) + (-1 if move.is_reversed else 1)
                yield move, move.trajectory.times.item(tick)

    def blocks_delivery(self, moves: Sequence[Move], place: Box) -> bool:
        if place.name not in self._deliveries:
            self._deliveries[place.name] = SweptVolume([(cover(place.half, place.pose[None]), np.zeros(1))])
        return not self._is_clear(self._deliveries[place.name], moves)

    def retrace(self, move: Move) -> bool:
        """Stop a move that has not put its part down yet, and reverse it as soon as the way back is clear."""
        if not (move.has_released or move.done):
            self._to_reverse.append(move)
        return True

    def _is_clear(self, volume: SweptVolume, moves: Sequence[Move], owner: Move | None = None) -> bool:
        for other in moves:
            if other is owner:
                continue
            trajectory, known = _on_ticks(other), self._clear_after.setdefault(other, WeakKeyDictionary())
            if volume not in known:
                gap = _LEAST_GAP
                if owner and (owner.agents[0] in self._cell.hands) != (other.agents[0] in self._cell.hands):
                    gap = max(gap, self._cell.scene.motion.safety_distance)
                known[volume] = trajectory.swept_volume().last_stage_near(volume, gap)
            first_needed = 0 if other.is_reversed else trajectory.stages[trajectory.tick_at(other.time)]
            if first_needed <= known[volume]:
                return False
        return True


def _on_ticks(move: Move) -> TickTrajectory:
    assert isinstance(move.trajectory, TickTrajectory)
    return move.trajectory
