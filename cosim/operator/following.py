"""What a view that follows the current part has to show."""

import math

import numpy as np

from cosim.cell.cell import Cell
from cosim.cell.marks import outline
from cosim.cell.poses import Array, from_vector
from cosim.operator.protocol import Glimpse
from cosim.operator.status import Status

_REACHING = 0.02
"""A supervisor whose hand has moved this far is going for the part."""


class Follower:
    """It follows the task of `human`, or for an onlooker, any task."""

    def __init__(self, cell: Cell, status: Status, human: str | None) -> None:
        self._cell, self._status, self._human = cell, status, human
        self._prompt: object = None
        self._hand_when_asked = np.zeros(3)

    def points(self, glimpse: Glimpse) -> Array | None:
        """The corners of the part, with the hand that is fetching it, or else with those of its goal."""
        cell, status = self._cell, self._status
        bars = status.agenda(self._human, glimpse.time) if self._human else status.bars(glimpse.time)
        part = next((bar.name for bar in bars if bar.state == "running" and bar.name in cell.parts), None)
        if part is None:
            return None
        corners = outline(cell.box(part, from_vector(glimpse.frame.parts[part]))).reshape(-1, 3)
        hand = self._fetching_hand(glimpse)
        return np.vstack([corners, outline(cell.box(part, cell.goals[part])).reshape(-1, 3) if hand is None else hand])

    def _fetching_hand(self, glimpse: Glimpse) -> Array | None:
        if not self._human or not (prompt := self._status.duties.get(self._human)) or glimpse.holding[self._human]:
            return None
        hand = glimpse.frame.joints[self._human][:3]
        if prompt is not self._prompt:
            self._prompt, self._hand_when_asked = prompt, hand
        return hand if prompt["duty"] == "place" or math.dist(hand, self._hand_when_asked) > _REACHING else None
