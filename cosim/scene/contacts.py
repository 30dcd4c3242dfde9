"""Tell the contacts that the work needs from collisions."""

import math
from collections.abc import Mapping, Set

from cosim.geometry.poses import Array, from_vector
from cosim.geometry.volumes import Box
from cosim.scene.cell import Cell

_SINKING = 0.006
"""How far a part may seem to sink into what it rests on."""

_SAME_COLLISION = 1.0
"""Seconds: contacts of one pair that follow each other this closely are one collision."""


class CollisionWatch:
    """Intended contacts: an agent with the part it is working on, a part resting on something, and things
    that the scene itself puts side by side. Every other contact that the simulator reports is a collision.
    """

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._agents = {*cell.arms, *cell.hands}
        self._last_seen: dict[tuple[str, str], float] = {}

    def new_collisions(
        self, time: float, contacts: Set[tuple[str, str]], parts: Mapping[str, Array], working: Set[tuple[str, str]]
    ) -> list[tuple[str, str]]:
        """`working` pairs each busy agent with its part."""
        found = []
        for pair in contacts:
            if pair in working or pair[::-1] in working:
                continue
            if self._agents.isdisjoint(pair) and (self._resting(pair, parts) or self._neighbours(*pair)):
                continue
            if time - self._last_seen.get(pair, -math.inf) > _SAME_COLLISION:
                found.append(pair)
            self._last_seen[pair] = time
        return sorted(found)

    def _resting(self, pair: tuple[str, str], parts: Mapping[str, Array]) -> bool:
        first, second = (
            [self._cell.box(name, from_vector(parts[name]))] if name in parts else self._as_planned(name)
            for name in pair
        )
        return all(a.bottom >= b.top - _SINKING or b.bottom >= a.top - _SINKING for a in first for b in second)

    def _neighbours(self, first: str, second: str) -> bool:
        boxes = self._as_planned(second)
        return any(
            a.gaps(b.pose[None], b.half)[0] < 0.001 and min(a.top, b.top) - max(a.bottom, b.bottom) > _SINKING
            for a in self._as_planned(first)
            for b in boxes
        )

    def _as_planned(self, name: str) -> list[Box]:
        cell = self._cell
        if name in cell.parts:
            return [cell.box(name, cell.starts[name]), cell.box(name, cell.goals[name])]
        return [box for box in cell.fixtures if box.name == name]
