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
"""A gap or an overlap in height this small counts as touching."""
GRAZE = 5e-5
"""Any overlap this small counts as touching."""

_STEEP = 0.3
"""A contact whose normal rises less than this is at the side."""
_FLAT, _SPREAD = 6e-4, 2e-4
"""Points this near a contact's plane bear on it. Each has this radius, so that a line has an area."""


@dataclass(frozen=True, eq=False)
class Contact:
    """`other` presses along `normal` at the (n, 3) `points`."""

    other: Box
    points: Array
    normal: Array

    @property
    def carries(self) -> bool:
        return bool(self.normal[2] > _STEEP)


def overlap(a: Box, b: Box) -> float:
    """How deep, or 0 if they part when one is moved up or down by `FIT`."""
    depths = []
    for rise in (0.0, FIT, -FIT):
        if not a.is_near(b, 0.0) or (gap := least_gap(a.shifted((0, 0, rise)).solid, b.solid, -GRAZE)) is None:
            return 0.0
        depths.append(-gap.distance)
    return depths[0]


def supports(box: Box, around: Sequence[Box]) -> Iterator[Contact]:
    """What it would sink into if it were lowered, and comes free of if it is raised."""
    raised, lowered = (box.shifted((0, 0, rise * (FIT + 2 * GRAZE))).solid for rise in (1, -1))
    for other in (other for other in around if box.is_near(other, FIT)):
        sunk = {(gap.piece, gap.other) for gap in gaps(lowered, other.solid, -GRAZE)}
        for gap in gaps(raised, other.solid, 2.1 * FIT) if sunk else ():
            if (gap.piece, gap.other) in sunk and gap.normal[2] > _STEEP:
                yield from _bearing(box, other, gap)


def side_contacts(box: Box, fixtures: Sequence[Box]) -> Iterator[Contact]:
    """What it would lean on at its side or above it, such as the wall of a hole."""
    for other in (other for other in fixtures if box.is_near(other, FIT)):
        for gap in gaps(box.solid, other.solid, FIT):
            if gap.normal[2] <= _STEEP:
                yield from _bearing(box, other, gap)


def side_gaps(box: Box, other: Box, limit: float) -> list[Gap]:
    """Between their pieces that stand side by side, and are nearer than `limit`."""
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
    """How far inside the points' outline it is, seen from above; negative outside."""
    edges = _outline(points[:, :2]).equations
    return float(-(np.atleast_2d(point)[:, :2] @ edges[:, :2].T + edges[:, 2]).max())


def _bearing(box: Box, other: Box, gap: Gap) -> Iterator[Contact]:
    axes = frame((0, 0, 0), gap.normal)[:3, :3]
    mine, theirs = (
        _foremost(box.solid, gap.piece, -gap.normal) @ axes,
        _foremost(other.solid, gap.other, gap.normal) @ axes,
    )
    first, second = _outline(mine[:, :2]), _outline(theirs[:, :2])
    if len(shared := np.concatenate([_edges_within(first, second), _edges_within(second, first)])):
        shared = np.unique(shared.round(6), axis=0)
        yield Contact(other, np.column_stack([shared, np.full(len(shared), theirs[:, 2].max())]) @ axes.T, gap.normal)


def _foremost(solid: Solid, piece: int, direction: Array) -> Array:
    pose, (radius, _, half) = solid.poses[piece], solid.halves[piece]
    if solid.shapes[piece].kind == "cylinder" and abs(pose[:3, 2] @ direction) < 0.01:
        return np.asarray(pose[:3, 3] + radius * direction + np.outer((-half, half), pose[:3, 2]))
    vertices = solid.mesh(piece).vertices
    return np.asarray(vertices[vertices @ direction > (vertices @ direction).max() - _FLAT])


def _outline(points: Array) -> ConvexHull:
    return ConvexHull((points[:, None] + _SPREAD * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])).reshape(-1, 2))


def _edges_within(polygon: ConvexHull, other: ConvexHull) -> Array:
    """The ends of what is left of each edge, when it is cut to the other polygon."""
    starts, ends = polygon.points[polygon.simplices].swapaxes(0, 1)
    before, after = (each @ other.equations[:, :2].T + other.equations[:, 2] - 1e-9 for each in (starts, ends))
    crossings = before / np.where(before == after, 1.0, before - after)
    first, last = np.where(before > 0, crossings, 0.0).max(axis=1), np.where(after > 0, crossings, 1.0).min(axis=1)
    kept = (first <= last) & ~((before > 0) & (after > 0)).any(axis=1)
    return np.concatenate([(starts + shares[:, None] * (ends - starts))[kept] for shares in (first, last)])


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
        return np.asarray((place.box.pose @ (*self._cell.geometry[place.part].mass_distribution[0], 1))[:3])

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
        return support_margin(self.centre_of_mass(place), base) > 0 and all(
            support_margin(each.points, base) > -1e-4 for each in loads
        )

    def _stands(self, group: frozenset[Place]) -> bool:
        """With everything else held fast."""
        from scipy.optimize import linprog
        from scipy.sparse import bmat, coo_array

        places, blocks = sorted(group, key=self._cell.places.index), []
        for place in places:
            for bearing in (*self.supports[place], *side_contacts(place.box, self._cell.fixtures)):
                sides = {place.box: 1.0, bearing.other: -1.0}
                blocks.append(
                    [coo_array(sides[p.box] * self._wrenches(bearing, p)) if p.box in sides else None for p in places]
                )
        masses = np.array([self._cell.parts[place.part].mass for place in places])
        weights = np.outer(masses / masses.max(), (0, 0, 1, 0, 0, 0)).ravel()
        matrix = bmat(blocks).T
        return bool(linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=weights).status == 0)

    def _wrenches(self, bearing: Contact, place: Place) -> Array:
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
    return support_margin(point, level) if len(level) else np.inf
