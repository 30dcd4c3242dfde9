"""Whether piles of parts stand: some set of contact forces has to hold every part at once."""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import compress

import numpy as np

from cosim.geometry.poses import Array, frame
from cosim.geometry.volumes import Box
from cosim.scene.bearings import Bearing, margin, props, supports
from cosim.scene.blueprint import FRICTION
from cosim.scene.cell import Cell
from cosim.scene.steps import Place

_NEAR = 0.004


class Piles:
    """What rests on what, among all the places of a cell. A late part's start has only fixtures around it."""

    def __init__(self, cell: Cell) -> None:
        self._cell, places = cell, cell.places
        self._by_box = {place.box: place for place in places}
        middles, extents = (
            np.array(each) for each in zip(*((p.box.pose[:3, 3], p.box.extent) for p in places), strict=True)
        )
        self.near = {
            place: [
                other
                for other in compress(places, (np.abs(middles - middle) <= extents + extent + _NEAR).all(axis=1))
                if cell.may_meet(place, other)
                and not any(not each.put and each.part in cell.late for each in (place, other))
            ]
            for place, middle, extent in zip(places, middles, extents, strict=True)
        }
        """For each, those within a few millimetres where another part may lie at the same time."""
        self.supports = {p: [*supports(p.box, cell.fixtures + [o.box for o in self.near[p]])] for p in places}
        self.under = {
            place: list(dict.fromkeys(each.other for each in found)) for place, found in self.supports.items()
        }
        self.on: dict[Place, list[Place]] = {place: [] for place in places}
        for place in places:
            for below in self.places_under(place):
                self.on[below].append(place)
        self.stands = cache(self._stands)
        self.is_steady = cache(self._is_steady)

    def places_under(self, place: Place) -> list[Place]:
        return [self._by_box[box] for box in self.under[place] if box in self._by_box]

    def centre_of_mass(self, place: Place) -> Array:
        return np.asarray((place.box.pose @ (*self._cell.forms[place.part].mass_distribution[0], 1))[:3])

    def load(self, place: Place) -> frozenset[Place]:
        """It and all that rests on it."""
        found = [place]
        for each in found:
            found += [other for other in self.on[each] if other not in found]
        return frozenset(found)

    def after(self, done: Collection[str]) -> list[Place]:
        """Where the parts lie once those tasks are done."""
        return [
            place for place in self._cell.places if (not place.put or place.put in done) and place.taken not in done
        ]

    def tipping(self, present: Collection[Place]) -> tuple[Place, frozenset[Place]] | None:
        """The highest of the `present` parts that would tip, and all that goes with it."""
        unsteady = sorted(
            (place for place in present if not self.is_steady(place)), key=lambda place: -place.box.bottom
        )
        groups = [self.load(place) & {*present} for place in unsteady]
        for place, group in zip(unsteady, groups, strict=True):
            if not self.stands(group):
                return place, group
        return None if len(unsteady) < 2 or self.stands(whole := frozenset().union(*groups)) else (unsteady[-1], whole)

    def _is_steady(self, place: Place) -> bool:
        """Whether it stands under any load, as all that presses on it is over its supports."""
        loads = [each for above in self.on[place] for each in self.supports[above] if each.other is place.box]
        if not self.supports[place] or any(each.normal[2] < 0.9999 for each in self.supports[place] + loads):
            return False
        base = np.concatenate([each.points for each in self.supports[place]])
        return margin(self.centre_of_mass(place), base) > 0 and all(margin(each.points, base) > -1e-4 for each in loads)

    def _stands(self, group: frozenset[Place]) -> bool:
        """With everything else held fast."""
        from scipy.optimize import linprog
        from scipy.sparse import bmat, coo_array

        places, blocks = sorted(group, key=self._cell.places.index), []
        for place in places:
            for bearing in (*self.supports[place], *props(place.box, self._cell.fixtures)):
                sides = {place.box: 1.0, bearing.other: -1.0}
                blocks.append(
                    [coo_array(sides[p.box] * self._wrenches(bearing, p)) if p.box in sides else None for p in places]
                )
        masses = np.array([self._cell.parts[place.part].mass for place in places])
        weights = np.outer(masses / masses.max(), (0, 0, 1, 0, 0, 0)).ravel()
        matrix = bmat(blocks).T
        return bool(linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=weights).status == 0)

    def _wrenches(self, bearing: Bearing, place: Place) -> Array:
        """The force and the moment of a unit push at each point, along each edge of its friction pyramid."""
        x, y, normal = frame((0, 0, 0), bearing.normal)[:3, :3].T
        pushes = normal + FRICTION * bearing.carries * np.array([x, -x, y, -y])
        moments = np.cross((bearing.points - self.centre_of_mass(place))[:, None], pushes)
        return np.concatenate([np.broadcast_to(pushes, moments.shape), 10 * moments], axis=2).reshape(-1, 6)


def piles_of(cell: Cell) -> Piles:
    if ("piles",) not in cell.memory:
        cell.memory["piles",] = Piles(cell)
    piles: Piles = cell.memory["piles",]
    return piles


def room_to_slip(point: Array, below: Sequence[Box], height: float) -> float:
    """How far a centre of mass over `point` could move, and still be over the surfaces that these have at `height`."""
    vertices = np.concatenate([box.solid.vertices for box in below])
    level = vertices[np.abs(vertices[:, 2] - height) < 0.003]
    return margin(point, level) if len(level) else np.inf
