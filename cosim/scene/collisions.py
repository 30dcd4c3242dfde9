"""Tell collisions from the contacts that the work needs."""

import math
from collections.abc import Mapping, Set
from functools import cache

import numpy as np

from cosim.geometry.poses import Array, from_vector
from cosim.geometry.solids import gaps
from cosim.geometry.volumes import Box
from cosim.scene.cell import Cell
from cosim.scene.placement import MATING
from cosim.scene.stability import side_gaps

_SINKING = 0.006
"""A part may seem to sink so many metres into what it rests on."""

_SAME_COLLISION = 1.0
"""Contacts of one pair that are at most so many seconds apart are one collision."""


class CollisionWatch:
    """A filter that finds the collisions among the contacts that a simulator reports.

    Three kinds of contact are intended: an agent with the part that it works on, a part resting on something, and
    things that the scene itself puts side by side.
    """

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._last_seen: dict[tuple[str, str], float] = {}
        self._rested_at: dict[tuple[str, str], Array] = {}
        self._are_neighbours = cache(self._neighbours)

    def new_collisions(
        self, time: float, contacts: Set[tuple[str, str]], parts: Mapping[str, Array], working: Set[tuple[str, str]]
    ) -> list[tuple[str, str]]:
        """Return the pairs that have just begun to collide. `working` pairs each busy agent with its part."""
        found = []
        for pair in contacts:
            if pair in working or pair[::-1] in working:
                continue
            if self._cell.agents.keys().isdisjoint(pair) and (self._are_neighbours(*pair) or self._rests(pair, parts)):
                continue
            if time - self._last_seen.get(pair, -math.inf) > _SAME_COLLISION:
                found.append(pair)
            self._last_seen[pair] = time
        return sorted(found)

    def _rests(self, pair: tuple[str, str], parts: Mapping[str, Array]) -> bool:
        poses = np.array([parts[name] for name in pair if name in parts])
        if pair in self._rested_at and np.abs(poses - self._rested_at[pair]).max(initial=0.0) < 1e-3:
            return True
        first, second = (
            [self._cell.box(name, from_vector(parts[name]))] if name in parts else self._as_planned(name)
            for name in pair
        )
        if rests := all(_is_above_or_below(a, b) for a in first for b in second):
            self._rested_at[pair] = poses
        return rests

    def _neighbours(self, first: str, second: str) -> bool:
        boxes = self._as_planned(second)
        return any(side_gaps(a, b, MATING) for a in self._as_planned(first) for b in boxes)

    def _as_planned(self, name: str) -> list[Box]:
        if name in self._cell.parts:
            return [place.box for place in self._cell.places_of[name]]
        return [box for box in self._cell.fixtures if box.name == name]


def _is_above_or_below(a: Box, b: Box) -> bool:
    if not a.is_near(b, 0.001) or a.bottom >= b.top - _SINKING or b.bottom >= a.top - _SINKING:
        return True
    return all(abs(gap.normal[2]) > 0.5 for gap in gaps(a.solid, b.solid, 2e-4))
