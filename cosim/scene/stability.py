"""Where parts touch what they rest on, and whether a pile of them is in static equilibrium."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array, frame
from cosim.geometry.solids import Gap, Solid, gaps, least_gap
from cosim.geometry.volumes import Box
from cosim.scene.blueprint import FRICTION
from cosim.scene.cell import Cell, Place

FIT = 0.002
"""A gap or an overlap in height of so many metres counts as touching."""
GRAZE = 5e-5
"""An overlap in any direction of so many metres counts as touching."""

_STEEP = 0.3
"""A contact whose unit normal has a z below this is at the side."""
_FLAT, _SPREAD = 6e-4, 2e-4
"""Points within the first distance of a contact's plane are in it. The second widens each, so a line has an area."""
_NEAR = 0.004


@dataclass(frozen=True, eq=False)
class Contact:
    """A contact patch: `other` presses along the unit `normal` at the (n, 3) `points`."""

    other: Box
    points: Array
    normal: Array


def overlap(a: Box, b: Box) -> float:
    """Return the depth of penetration in metres, or 0 if the two part when one is moved up or down by `FIT`."""
    depths = []
    for rise in (0.0, FIT, -FIT):
        if not a.is_near(b, 0.0) or (gap := least_gap(a.shifted((0, 0, rise)).solid, b.solid, -GRAZE)) is None:
            return 0.0
        depths.append(-gap.distance)
    return depths[0]


def supports(box: Box, around: Sequence[Box]) -> Iterator[Contact]:
    """Yield the contacts that carry a box: it would sink into them if lowered, and comes free of them if raised."""
    raised, lowered = (box.shifted((0, 0, rise * (FIT + 2 * GRAZE))).solid for rise in (1, -1))
    for other in (other for other in around if box.is_near(other, FIT)):
        sunk = {(gap.piece, gap.other) for gap in gaps(lowered, other.solid, -GRAZE)}
        for gap in gaps(raised, other.solid, 2.1 * FIT) if sunk else ():
            if (gap.piece, gap.other) in sunk and gap.normal[2] > _STEEP:
                yield from _contact(box, other, gap)


def side_contacts(box: Box, fixtures: Sequence[Box]) -> Iterator[Contact]:
    """Yield the contacts that a box would lean on at its side or above it, such as the wall of a hole."""
    for other in (other for other in fixtures if box.is_near(other, FIT)):
        for gap in gaps(box.solid, other.solid, FIT):
            if gap.normal[2] <= _STEEP:
                yield from _contact(box, other, gap)


def side_gaps(box: Box, other: Box, limit: float) -> list[Gap]:
    """Return the gaps below `limit` metres between pieces of the two that stand side by side."""
    if not box.is_near(other, limit):
        return []
    (low, high), (other_low, other_high) = box.solid.bounds, other.solid.bounds
    return [
        gap
        for gap in gaps(box.solid, other.solid, limit)
        if abs(gap.normal[2]) < _STEEP
        and min(high[gap.piece, 2], other_high[gap.other, 2]) - max(low[gap.piece, 2], other_low[gap.other, 2]) > FIT
    ]


def support_margin(point: Array, points: Array) -> float:
    """Return how many metres `point` is inside the support polygon of `points`, seen from above; negative outside."""
    edges = _polygon(points[:, :2]).equations
    return float(-(np.atleast_2d(point)[:, :2] @ edges[:, :2].T + edges[:, 2]).max())


def _contact(box: Box, other: Box, gap: Gap) -> Iterator[Contact]:
    axes = frame((0, 0, 0), gap.normal)[:3, :3]
    mine = _foremost(box.solid, gap.piece, -gap.normal) @ axes
    theirs = _foremost(other.solid, gap.other, gap.normal) @ axes
    first, second = _polygon(mine[:, :2]), _polygon(theirs[:, :2])
    if len(shared := np.concatenate([_edges_within(first, second), _edges_within(second, first)])):
        shared = np.unique(shared.round(6), axis=0)
        yield Contact(other, np.column_stack([shared, np.full(len(shared), theirs[:, 2].max())]) @ axes.T, gap.normal)


def _foremost(solid: Solid, piece: int, direction: Array) -> Array:
    pose, (radius, _, half) = solid.poses[piece], solid.halves[piece]
    if solid.shapes[piece].kind == "cylinder" and abs(pose[:3, 2] @ direction) < 0.01:
        return np.asarray(pose[:3, 3] + radius * direction + np.outer((-half, half), pose[:3, 2]))
    vertices = solid.mesh(piece).vertices
    return np.asarray(vertices[vertices @ direction > (vertices @ direction).max() - _FLAT])


def _polygon(points: Array) -> ConvexHull:
    return ConvexHull((points[:, None] + _SPREAD * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])).reshape(-1, 2))


def _edges_within(polygon: ConvexHull, other: ConvexHull) -> Array:
    """Clip each edge of a polygon to the other polygon, and return the ends of what is left."""
    starts, ends = polygon.points[polygon.simplices].swapaxes(0, 1)
    before, after = (each @ other.equations[:, :2].T + other.equations[:, 2] - 1e-9 for each in (starts, ends))
    crossings = before / np.where(before == after, 1.0, before - after)
    first, last = np.where(before > 0, crossings, 0.0).max(axis=1), np.where(after > 0, crossings, 1.0).min(axis=1)
    kept = (first <= last) & ~((before > 0) & (after > 0)).any(axis=1)
    return np.concatenate([(starts + shares[:, None] * (ends - starts))[kept] for shares in (first, last)])


class Piles:
    """The graph of what rests on what, among all places of a cell. A late part's start has only fixtures around it."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        places = cell.places
        self._by_box = {place.box: place for place in places}
        middles = np.array([place.box.pose[:3, 3] for place in places])
        extents = np.array([place.box.extent for place in places])
        self.near = {
            place: [
                other
                for other in compress(places, (np.abs(middles - middle) <= extents + extent + _NEAR).all(axis=1))
                if cell.may_meet(place, other)
                and not any(not each.put and each.part in cell.arriving_later for each in (place, other))
            ]
            for place, middle, extent in zip(places, middles, extents, strict=True)
        }
        """For each place, those within a few millimetres where another part may lie at the same time."""
        self.supports = {p: [*supports(p.box, cell.fixtures + [o.box for o in self.near[p]])] for p in places}
        self.under = {place: list(dict.fromkeys(each.other for each in self.supports[place])) for place in places}
        self.on: dict[Place, list[Place]] = {place: [] for place in places}
        for place in places:
            for below in self.places_under(place):
                self.on[below].append(place)
        self.stands = cache(self._stands)
        self.is_steady = cache(self._is_steady)

    def places_under(self, place: Place) -> list[Place]:
        return [self._by_box[box] for box in self.under[place] if box in self._by_box]

    def centre_of_mass(self, place: Place) -> Array:
        return np.asarray((place.box.pose @ (*self._cell.geometry[place.part].mass_distribution[0], 1))[:3])

    def load(self, place: Place) -> frozenset[Place]:
        """Return the place and all that rests on it, directly or not."""
        found = [place]
        for each in found:
            found += [other for other in self.on[each] if other not in found]
        return frozenset(found)

    def tipping(self, done: Collection[str], ignored: Collection[Place] = ()) -> tuple[Place, frozenset[Place]] | None:
        """Return the highest part that would tip once those tasks are done and all that goes with it, if any."""
        present = [place for place in self._cell.places_after(done) if place not in ignored]
        unsteady = [place for place in present if not self.is_steady(place)]
        unsteady.sort(key=lambda place: -place.box.bottom)
        groups = [self.load(place) & {*present} for place in unsteady]
        for place, group in zip(unsteady, groups, strict=True):
            if not self.stands(group):
                return place, group
        whole = frozenset().union(*groups)
        return None if len(unsteady) < 2 or self.stands(whole) else (unsteady[-1], whole)

    def _is_steady(self, place: Place) -> bool:
        """Return whether a part stands under any load, because all that presses on it is over its support polygon."""
        loads = [each for above in self.on[place] for each in self.supports[above] if each.other is place.box]
        if not self.supports[place] or any(each.normal[2] < 0.9999 for each in self.supports[place] + loads):
            return False
        base = np.concatenate([each.points for each in self.supports[place]])
        is_balanced = support_margin(self.centre_of_mass(place), base) > 0
        return is_balanced and all(support_margin(each.points, base) > -1e-4 for each in loads)

    def _stands(self, group: frozenset[Place]) -> bool:
        """Return whether contact forces exist that hold the group in equilibrium, with everything else held fast."""
        from scipy.optimize import linprog
        from scipy.sparse import bmat, coo_array

        places, blocks = sorted(group, key=self._cell.places.index), []
        for place in places:
            for contact in (*self.supports[place], *side_contacts(place.box, self._cell.fixtures)):
                signs = {place.box: 1.0, contact.other: -1.0}
                row = [coo_array(signs[p.box] * self._wrenches(contact, p)) if p.box in signs else None for p in places]
                blocks.append(row)
        masses = np.array([self._cell.parts[place.part].mass for place in places])
        weights = np.outer(masses / masses.max(), (0, 0, 1, 0, 0, 0)).ravel()
        matrix = bmat(blocks).T
        return bool(linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=weights).status == 0)

    def _wrenches(self, contact: Contact, place: Place) -> Array:
        """Return the wrenches (n, 6) of a unit push at each point, along each edge of its friction pyramid."""
        x, y, normal = frame((0, 0, 0), contact.normal)[:3, :3].T
        friction = FRICTION if contact.normal[2] > _STEEP else 0.0
        pushes = normal + friction * np.array([x, -x, y, -y])
        moments = np.cross((contact.points - self.centre_of_mass(place))[:, None], pushes)
        return np.concatenate([np.broadcast_to(pushes, moments.shape), 10 * moments], axis=2).reshape(-1, 6)


def piles_of(cell: Cell) -> Piles:
    if ("piles",) not in cell.memory:
        cell.memory["piles",] = Piles(cell)
    piles: Piles = cell.memory["piles",]
    return piles


def room_to_slip(point: Array, below: Sequence[Box], height: float) -> float:
    """Return how far a centre of mass at `point` could move, and stay over the surfaces of `below` at `height`."""
    vertices = np.concatenate([box.solid.vertices for box in below])
    level = vertices[np.abs(vertices[:, 2] - height) < 0.003]
    return support_margin(point, level) if len(level) else np.inf
