"""Where one thing rests on another, or stands against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array, frame
from cosim.geometry.solids import Gap, Solid, gaps, least_gap
from cosim.geometry.volumes import Box

FIT = 0.002
"""A gap or an overlap in height this small counts as touching."""
GRAZE = 5e-5
"""Any overlap this small counts as touching."""

_STEEP = 0.3
"""A contact whose normal rises less than this is at the side."""
_FLAT, _SPREAD = 6e-4, 2e-4
"""Points this near a contact's plane bear on it. Each has this radius, so that a line has an area."""


@dataclass(frozen=True, eq=False)
class Bearing:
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


def supports(box: Box, around: Sequence[Box]) -> Iterator[Bearing]:
    """What it would sink into if it were lowered, and comes free of if it is raised."""
    raised, lowered = (box.shifted((0, 0, rise * (FIT + 2 * GRAZE))).solid for rise in (1, -1))
    for other in (other for other in around if box.is_near(other, FIT)):
        sunk = {(gap.piece, gap.other) for gap in gaps(lowered, other.solid, -GRAZE)}
        for gap in gaps(raised, other.solid, 2.1 * FIT) if sunk else ():
            if (gap.piece, gap.other) in sunk and gap.normal[2] > _STEEP:
                yield from _bearing(box, other, gap)


def props(box: Box, fixtures: Sequence[Box]) -> Iterator[Bearing]:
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


def margin(point: Array, points: Array) -> float:
    """How far inside the points' outline it is, seen from above; negative outside."""
    edges = _outline(points[:, :2]).equations
    return float(-(np.atleast_2d(point)[:, :2] @ edges[:, :2].T + edges[:, 2]).max())


def _bearing(box: Box, other: Box, gap: Gap) -> Iterator[Bearing]:
    axes = frame((0, 0, 0), gap.normal)[:3, :3]
    mine, theirs = (
        _foremost(box.solid, gap.piece, -gap.normal) @ axes,
        _foremost(other.solid, gap.other, gap.normal) @ axes,
    )
    first, second = _outline(mine[:, :2]), _outline(theirs[:, :2])
    if len(shared := np.concatenate([_edges_within(first, second), _edges_within(second, first)])):
        shared = np.unique(shared.round(6), axis=0)
        yield Bearing(other, np.column_stack([shared, np.full(len(shared), theirs[:, 2].max())]) @ axes.T, gap.normal)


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
