"""A handover between an arm and a person who is played."""

import math
from collections.abc import Sequence

from cosim.execution.move_planning import Ticks
from cosim.execution.played_crew import PlayedCrew
from cosim.execution.traffic.move import RoutineMove
from cosim.execution.traffic.right_of_way import RETRY_TICKS
from cosim.geometry.poses import angle, distance, inverse
from cosim.motion.crews import roles_of
from cosim.motion.routine import Stretch
from cosim.scene.placement import aligned

_NEAR_METRES, _NEAR_RADIANS = 0.03, math.radians(20)
"""A part that is held so near to the meeting point is there."""


class PlayedHandover(PlayedCrew):
    def carry(self, *, is_retry: bool) -> Ticks[None]:
        """Until the part lies still. Raises `NoMotionError` if they cannot."""
        while self._person.is_asked:
            yield
        if roles_of(self._cell, self._step.name, self._agents).agents[0] == self._arm:
            yield from self._take((yield from self._planned(self._begin_before_meeting, is_retry)))
        else:
            yield from self._give((yield from self._planned(list, is_retry)))

    def _take(self, move: RoutineMove) -> Ticks[None]:
        self._start()
        yield from self._meet(move, "take")
        if move.played:
            yield from self._handling.leave_to(self._person, self._step, "place")

    def _give(self, stretches: Sequence[Stretch]) -> Ticks[None]:
        person, step, effectors = self._person, self._step, self._effectors
        first = next(n for n, each in enumerate(stretches) if not self._is_own(each))
        kept = [
            each for each in stretches[first:] if len(each.seconds) and not (self._is_own(each) and each.kind == "home")
        ]
        self._start()
        if (held := kept[0].part) is None:  # the arm can do it all from where the part lies
            while not self._begin(kept, (len(kept), len(kept))):
                yield
            return (yield from self._handling.await_release())
        last, move = 1 + max(n for n, each in enumerate(kept) if self._is_own(each)), None
        with self._handling.asking(person, step, "give", held[0]):
            while move is None:
                for _ in range(RETRY_TICKS):
                    yield
                lies = aligned(self._cell.parts[step.part], effectors.pose(step.part), held[0])
                is_there = distance(lies, held[0]) < _NEAR_METRES and angle(lies, held[0]) < _NEAR_RADIANS
                if is_there and effectors.held_by(person.name) == step.part:
                    move = self._begin(kept, (0, last))
        try:
            with self._handling.asking(person, step, "wait", None):
                yield from self._guide(move, held[0] @ inverse(lies) @ effectors.pose(step.part))
                while move.guides:
                    yield
        finally:
            if move.limit < math.inf:
                self._driver.traffic.moves.remove(move)
        yield from self._handling.await_release()
