"""Who may move when: each move reserves the space that it has yet to pass through."""

from collections.abc import Collection, Iterator
from weakref import WeakKeyDictionary

from cosim.execution.moves import Move
from cosim.geometry.volumes import SweptVolume
from cosim.scene.cell import Cell

_LEAST_GAP = 0.02
"""The least distance between the paths of two arms, or of two hands."""


class MotionReservations:
    """A move begins only when its whole path is clear of what is left of every other.

    So none ever has to give way to another, each takes the time that was estimated for it, and any of them
    can stand still for as long as it likes.
    """

    def __init__(self, cell: Cell) -> None:
        self.moves: list[Move] = []
        self._cell = cell
        self._turning: list[Move] = []
        self._clear_after: WeakKeyDictionary[Move, WeakKeyDictionary[SweptVolume, float]] = WeakKeyDictionary()

    def occupies(self, agents: Collection[str], part: str) -> bool:
        return any((move.part == part and not move.released) or set(move.agents) & {*agents} for move in self.moves)

    def begin(self, move: Move) -> bool:
        """Start the move if its path is clear, and say whether it was."""
        if clear := self.is_clear(move.volume, move):
            self.moves.append(move)
        return clear

    def turn_back(self, move: Move) -> None:
        """Stop a move that has not put its part down yet, and undo it as soon as the way back is clear."""
        if move in self.moves and not move.released:
            self._turning.append(move)

    def moving(self) -> Iterator[Move]:
        """The moves that go on in this tick."""
        for move in list(self._turning):
            if self.is_clear(move.volume, move):
                move.backwards = True
                self._turning.remove(move)
        return (move for move in self.moves if move not in self._turning and not move.done)

    def drop_finished(self) -> None:
        self.moves = [move for move in self.moves if not move.done]

    def is_clear(self, volume: SweptVolume, of: Move | None = None) -> bool:
        for other in self.moves:
            if other is of:
                continue
            known = self._clear_after.setdefault(other, WeakKeyDictionary())
            if volume not in known:
                mixed = of is not None and (of.agents[0] in self._cell.hands) != (other.agents[0] in self._cell.hands)
                gap = max(_LEAST_GAP, self._cell.scene.motion.safety_distance * mixed)
                known[volume] = other.volume.last_stage_near(volume, gap)
            if other.stage <= known[volume]:
                return False
        return True
