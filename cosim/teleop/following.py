"""What a view that follows the current part has to show."""

import math

import numpy as np

from cosim.geometry.poses import Array, from_vector
from cosim.scene.cell import Cell
from cosim.scene.marks import outline
from cosim.teleop.protocol import Observation
from cosim.teleop.status import Status

_REACHING = 0.02
"""A supervisor whose hand has moved this far is going for the part."""


class Follower:
    """It follows the task of `human`, or for an onlooker, any task."""

    def __init__(self, cell: Cell, status: Status, human: str | None) -> None:
        self._cell, self._status, self._human = cell, status, human
        self._prompt: object = None
        self._hand_when_asked = np.zeros(3)

    def points(self, observation: Observation) -> Array | None:
        """The corners of the part, with the hand that is fetching it, or else with those of its goal."""
        cell, status = self._cell, self._status
        bars = status.agenda(self._human, observation.time) if self._human else status.bars(observation.time)
        running = (cell.steps.get(bar.name) for bar in bars if bar.state == "running")
        if (step := next((step for step in running if step and step.start), None)) is None:
            return None
        box = cell.box(step.part, from_vector(observation.frame.parts[step.part]))
        hand = self._fetching_hand(observation)
        goal = outline(step.goal.box if step.goal else box).reshape(-1, 3)
        return np.vstack([outline(box).reshape(-1, 3), goal if hand is None else hand])

    def _fetching_hand(self, observation: Observation) -> Array | None:
        if not self._human or not (prompt := self._status.duties.get(self._human)) or observation.holding[self._human]:
            return None
        hand = observation.frame.joints[self._human][:3]
        if prompt is not self._prompt:
            self._prompt, self._hand_when_asked = prompt, hand
        return (
            hand
            if prompt["duty"] not in ("check", "adjust", "correct")
            or math.dist(hand, self._hand_when_asked) > _REACHING
            else None
        )
