"""Approximate convex decomposition: cut a mesh into convex pieces, which is what physics engines collide.

The piece whose hull covers most empty space is cut next, by a plane through one of its notches: an edge at which the
surface bends inwards. So flat walls and floors stay exactly where they were drawn, and a bore is left open to within
the tolerance.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Mesh, area_vectors, hull, thickened

MOST_PIECES = 128
_TOLERANCE, _SHARE_OF_SIZE = 1e-4, 1e-3
"""A hull may lie so many metres outside the surface, or this share of the mesh's diagonal if that is more."""
_MOST_FACES, _FACES_TRIED, _NOTCHES_TRIED = 12_000, 3, 6
_MOST_CHECKED, _MOST_SAMPLED = 2000, 400
"""The error is sampled on so many triangles, of a piece that is kept and of one that is only tried."""
_NO_POINTS = np.empty((0, 3))
_ON_PLANE, _NUDGE, _HAIR = 2e-7, 2e-5, 2e-5


def convex_pieces(mesh: Mesh) -> tuple[list[Mesh], float]:
    """Return the convex pieces, and how many metres they may lie outside the surface. It is deterministic."""
    surface = mesh.simplified(_MOST_FACES).triangles
    surface = _with_area(surface if mesh.volume >= 0 else surface[:, ::-1])
    tolerance = max(_TOLERANCE, _SHARE_OF_SIZE * float(np.linalg.norm(np.ptp(mesh.bounds, axis=0))))
    pieces = [_Piece(surface, _NO_POINTS, _notches(surface))]
    uncut: list[_Piece] = []
    while pieces and len(pieces) + len(uncut) < MOST_PIECES:
        worst = max(pieces, key=lambda piece: (piece.error > tolerance, piece.covered))
        if worst.error <= tolerance:
            break
        pieces.remove(worst)
        if halves := worst.best_cut(surface):
            pieces += halves
        else:
            uncut.append(worst)
    return [hull(piece.points) for piece in pieces + uncut], max(piece.error for piece in pieces + uncut)


class _Piece:
    """A part of the surface, with the `corners` inside the solid at which its cuts meet, and its `notches`."""

    def __init__(self, triangles: Array, corners: Array, notches: Array, sampled: int = _MOST_CHECKED) -> None:
        self.triangles, self.corners, self.notches = triangles, corners, notches
        self.cuts = np.empty((0, 4))
        self.points = thickened(np.concatenate([triangles.reshape(-1, 3), self.corners]))
        self._hull = ConvexHull(self.points)
        self._sample = triangles[np.random.default_rng(0).permutation(len(triangles))[:sampled]]
        vectors = area_vectors(self._sample)
        self._areas = np.linalg.norm(vectors, axis=1)
        self._normals = vectors / self._areas[:, None]

    @cached_property
    def _concavities(self) -> Array:
        """The distance from each sampled triangle along its normal to the hull."""
        planes = self._hull.equations
        depths = -(self._sample.mean(axis=1) @ planes[:, :3].T + planes[:, 3])
        facing = self._normals @ planes[:, :3].T
        rays = np.where(facing > 1e-6, depths / np.maximum(facing, 1e-6), np.inf)
        # A step of a hair's breadth faces along the hull, and is no hollow.
        return np.asarray(np.where(depths.min(axis=1) < _HAIR, 0.0, rays.min(axis=1)))

    @cached_property
    def error(self) -> float:
        return float(self._concavities.max(initial=0.0))

    @cached_property
    def covered(self) -> float:
        """The empty volume between the faces and the hull, summed face by face."""
        return float(self._areas @ self._concavities) * len(self.triangles) / max(1, len(self._sample))

    @property
    def cost(self) -> float:
        """The volume that the best cut makes least. A cut that only opens a hollow changes the first term alone."""
        return self.covered + float(self._hull.volume)

    def best_cut(self, surface: Array) -> list["_Piece"]:
        """Return the two halves of the cheapest cut, or none if no plane divides the piece."""
        cuts: list[tuple[float, int, Array, float, list[Array]]] = []
        for normal, offset in [*self._through_notches()] or self._along_faces():
            sides = [_behind(self.triangles, side * normal, side * offset) for side in (1, -1)]
            if all(len(side) for side in sides):
                cost = sum(_Piece(side, _NO_POINTS, self.notches, _MOST_SAMPLED).cost for side in sides)
                cuts.append((cost, len(cuts), normal, offset, sides))
        if not cuts:
            return []
        _, _, normal, offset, sides = min(cuts)
        crossings = self._crossings(normal, offset)
        on_cuts = np.abs(crossings @ self.cuts[:, :3].T - self.cuts[:, 3]) < _NUDGE
        corners = np.concatenate([self.corners, crossings[on_cuts.sum(axis=1) > 1]])
        halves = []
        for side, sign in zip(sides, (1, -1), strict=True):
            own = corners[sign * (corners @ normal - offset) < _ON_PLANE]
            # A corner on the surface counts only if the solid is on this piece's side of it.
            inwards = side.mean(axis=(0, 1)) - own
            nudged = own + _NUDGE * inwards / np.maximum(_NUDGE, np.linalg.norm(inwards, axis=1, keepdims=True))
            notches = _notches_behind(self.notches, sign * normal, sign * offset)
            halves.append(_Piece(side, own[_is_inside(nudged, surface)], notches))
            halves[-1].cuts = np.vstack([self.cuts, np.append(normal, offset)])
        return halves

    def _through_notches(self) -> Iterator[tuple[Array, float]]:
        """Yield planes (normal, offset) that bisect a notch's angle, or extend one side of a sharp notch."""
        planes, (starts, ends, first, second) = self._hull.equations, self.notches.swapaxes(0, 1)
        middles = (starts + ends) / 2
        depths = -(middles @ planes[:, :3].T + planes[:, 3]).max(axis=1) if len(middles) else np.zeros(0)
        weights, tried = depths * np.sqrt(np.linalg.norm(ends - starts, axis=1)), np.empty((0, 4))
        deep = np.flatnonzero((depths > _HAIR) & (weights > 0.6 * weights.max(initial=0)))
        # The deepest first, and then some from all over.
        candidates = [*deep[np.argsort(-weights[deep])[:2]], *np.random.default_rng(0).permutation(deep)]
        for index in candidates[:_NOTCHES_TRIED]:
            normals = [first[index] - second[index]]
            if first[index] @ second[index] < 0.85:
                normals += [first[index], second[index]]
            for normal in normals:
                plane = np.append(normal, normal @ middles[index]) / np.linalg.norm(normal)
                if not any((np.abs(tried - sign * plane).max(axis=1) < 1e-5).any() for sign in (1, -1)):
                    tried = np.vstack([tried, plane])
                    yield plane[:3], float(plane[3])

    def _along_faces(self) -> Iterator[tuple[Array, float]]:
        """Yield planes along faces, for a piece without notches: several bodies, apart or run into each other."""
        weights = self._concavities * np.sqrt(self._areas) * (self._concavities > self.error / 2)
        for _ in range(_FACES_TRIED):
            if weights[index := int(weights.argmax())] > 0:
                normal = self._normals[index]
                weights = weights * (self._normals @ normal < 0.999)
                yield normal, float(normal @ self._sample[index, 0])

    def _crossings(self, normal: Array, offset: float) -> Array:
        """Return the points where the hull's edges pass through the plane."""
        faces = self._hull.simplices
        starts, ends = self.points[faces.ravel()], self.points[np.roll(faces, 1, axis=1).ravel()]
        before, after = starts @ normal - offset, ends @ normal - offset
        crosses = before * after < 0
        shares = before[crosses] / (before[crosses] - after[crosses])
        return np.unique(starts[crosses] + shares[:, None] * (ends - starts)[crosses], axis=0)


def _notches(surface: Array) -> Array:
    """Return the concave edges with shape (n, 4, 3): the two ends of each, and the normals on its two sides."""
    _, vertices = np.unique(surface.reshape(-1, 3).round(7) + 0.0, axis=0, return_inverse=True)
    starts, ends = (faces := vertices.reshape(-1, 3)).ravel(), np.roll(faces, -1, axis=1).ravel()
    _, mine, theirs = np.intersect1d(starts * len(starts) + ends, ends * len(starts) + starts, return_indices=True)
    normals = (vectors := area_vectors(surface)) / np.linalg.norm(vectors, axis=1, keepdims=True)
    points = surface.reshape(-1, 3), np.roll(surface, -1, axis=1).reshape(-1, 3)
    edges = np.stack([points[0][mine], points[1][mine], normals[mine // 3], normals[theirs // 3]], axis=1)
    edges = edges[mine < theirs]
    along = edges[:, 1] - edges[:, 0]
    bends = np.einsum("ij,ij->i", np.cross(edges[:, 2], edges[:, 3]), along)
    return np.asarray(edges[bends < -0.005 * np.linalg.norm(along, axis=1)])


def _notches_behind(notches: Array, normal: Array, offset: float) -> Array:
    """Clip the notches to behind a plane. One that lies in the plane has been cut open, and is dropped."""
    heights = notches[:, :2] @ normal - offset
    kept, heights = notches[heights.min(axis=1) < -_NUDGE], heights[heights.min(axis=1) < -_NUDGE]
    for end in (0, 1):
        over = heights[:, end] > 0
        shares = heights[over, end] / (heights[over, end] - heights[over, 1 - end])
        kept[over, end] += shares[:, None] * (kept[over, 1 - end] - kept[over, end])
    return np.asarray(kept)


def _behind(triangles: Array, normal: Array, offset: float) -> Array:
    """Clip the triangles to behind a plane. One that lies in the plane goes to the side that its solid is on."""
    heights = triangles @ normal - offset
    heights[np.abs(heights) < _ON_PLANE] = 0
    front, back = (heights > 0).sum(axis=1), (heights < 0).sum(axis=1)
    flat = triangles[front + back == 0]
    kept = [triangles[(front == 0) & (back > 0)], flat[area_vectors(flat) @ normal > 0]]
    for count in (1, 2):
        chosen = np.flatnonzero((front == count) & (back > 0))
        # Turned so that the vertex which is alone on its side comes first.
        alone = (heights[chosen].argmax if count == 1 else heights[chosen].argmin)(axis=1)
        order = (chosen[:, None], (alone[:, None] + np.arange(3)) % 3)
        (a, b, c), (at_a, at_b, at_c) = triangles[order].swapaxes(0, 1), heights[order].T[:, :, None]
        on_ab, on_ac = a + (b - a) * at_a / (at_a - at_b), a + (c - a) * at_a / (at_a - at_c)
        parts = [(on_ab, b, c), (on_ab, c, on_ac)] if count == 1 else [(a, on_ab, on_ac)]
        kept += [np.stack(part, axis=1) for part in parts]
    return _with_area(np.concatenate(kept))


def _with_area(triangles: Array) -> Array:
    return np.asarray(triangles[np.linalg.norm(area_vectors(triangles), axis=1) > 1e-12])


def _is_inside(points: Array, surface: Array) -> NDArray[np.bool_]:
    """Return which points are inside the surface, by the winding number, which a small hole does not upset."""
    inside = []
    for point in points:
        a, b, c = (surface - point).swapaxes(0, 1)
        la, lb, lc = (np.sqrt(np.einsum("ij,ij->i", each, each)) for each in (a, b, c))
        ab, bc, ca = (np.einsum("ij,ij->i", *pair) for pair in ((a, b), (b, c), (c, a)))
        angles = np.arctan2(np.einsum("ij,ij->i", a, np.cross(b, c)), la * lb * lc + ab * lc + bc * la + ca * lb)
        inside.append(angles.sum() / (2 * np.pi) > 0.75)
    return np.array(inside, dtype=bool)
