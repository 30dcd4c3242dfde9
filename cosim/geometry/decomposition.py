"""Cut a mesh into convex pieces, which is what physics engines collide.

The piece whose hull covers most empty space is cut next, by a plane that is taken from its own faces. So flat walls and
floors stay exactly where they were drawn, and a bore is left open to within the tolerance.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from cosim.geometry.meshes import Mesh, area_vectors, hull, thickened
from cosim.geometry.poses import Array

MOST_PIECES = 96
_TOLERANCE, _SHARE_OF_SIZE = 1e-4, 1e-3
"""A hull may lie this far outside the surface: so many metres, or this share of the mesh's diagonal."""
_MOST_FACES, _FACES_TRIED = 20_000, 3
_MOST_CHECKED, _MOST_SAMPLED = 2000, 400
"""Triangles, of a piece that is kept and of one that is only tried."""
_NO_POINTS = np.empty((0, 3))
_ON_PLANE, _NUDGE = 2e-7, 2e-5


def convex_pieces(mesh: Mesh) -> tuple[list[Mesh], float]:
    """The pieces, and how far they may lie outside the surface. It is the same every time."""
    surface = mesh.simplified(_MOST_FACES).triangles
    surface = _with_area(surface if mesh.volume >= 0 else surface[:, ::-1])
    tolerance = max(_TOLERANCE, _SHARE_OF_SIZE * float(np.linalg.norm(np.ptp(mesh.bounds, axis=0))))
    pieces = [_Piece(surface)]
    uncut: list[_Piece] = []
    while pieces and len(pieces) + len(uncut) < MOST_PIECES:
        worst = max(pieces, key=lambda piece: piece.error)
        if worst.error <= tolerance:
            break
        pieces.remove(worst)
        if halves := worst.best_cut(surface):
            pieces += halves
        else:
            uncut.append(worst)
    return [hull(piece.points) for piece in pieces + uncut], max(piece.error for piece in pieces + uncut)


class _Piece:
    """A part of the surface, with the `corners` inside the solid at which its cuts meet."""

    def __init__(self, triangles: Array, corners: Array = _NO_POINTS, sampled: int = _MOST_CHECKED) -> None:
        self.triangles, self.corners = triangles, corners
        self.points = thickened(np.concatenate([triangles.reshape(-1, 3), self.corners]))
        self._hull = ConvexHull(self.points)
        self._sample = triangles[np.random.default_rng(0).permutation(len(triangles))[:sampled]]
        vectors = area_vectors(self._sample)
        self._areas = np.linalg.norm(vectors, axis=1)
        self._normals = vectors / self._areas[:, None]

    @cached_property
    def _cover(self) -> Array:
        """For each sampled triangle, how far it is from there straight out to the hull."""
        planes = self._hull.equations
        depths = -(self._sample.mean(axis=1) @ planes[:, :3].T + planes[:, 3])
        facing = self._normals @ planes[:, :3].T
        rays = np.where(facing > 1e-6, depths / np.maximum(facing, 1e-6), np.inf)
        # A step of a hair's breadth faces along the hull, and is no hollow.
        return np.asarray(np.minimum(rays.min(axis=1), 20 * depths.min(axis=1)))

    @cached_property
    def error(self) -> float:
        return float(self._cover.max(initial=0.0))

    @property
    def _hollow(self) -> float:
        """About the empty volume within its hull."""
        return float(self._areas @ self._cover) * len(self.triangles) / max(1, len(self._sample))

    def best_cut(self, surface: Array) -> list["_Piece"]:
        cuts: list[tuple[float, int, Array, float, list[Array]]] = []
        for normal, offset in self._planes():
            sides = [_behind(self.triangles, side * normal, side * offset) for side in (1, -1)]
            if all(len(side) for side in sides):
                hollow = sum(_Piece(side, sampled=_MOST_SAMPLED)._hollow for side in sides)
                cuts.append((hollow, len(cuts), normal, offset, sides))
        if not cuts:
            return []
        _, _, normal, offset, sides = min(cuts)
        corners = np.concatenate([self.corners, self._crossings(normal, offset)])
        halves = []
        for side, sign in zip(sides, (1, -1), strict=True):
            own = corners[sign * (corners @ normal - offset) < _ON_PLANE]
            # A corner on the surface counts only if the solid is on this piece's side of it.
            inwards = side.mean(axis=(0, 1)) - own
            nudged = own + _NUDGE * inwards / np.maximum(_NUDGE, np.linalg.norm(inwards, axis=1, keepdims=True))
            halves.append(_Piece(side, own[_is_inside(nudged, surface)]))
        return halves

    def _planes(self) -> Iterator[tuple[Array, float]]:
        """Along the most covered faces, and across them: one frees a wall, and the other halves a bore."""
        middle = self.points[self._hull.vertices].mean(axis=0)
        weights = self._cover * np.sqrt(self._areas) * (self._cover > self.error / 2)
        for _ in range(_FACES_TRIED):
            if weights[index := int(weights.argmax())] <= 0:
                break
            triangle, normal = self._sample[index], self._normals[index]
            weights = weights * (self._normals @ normal < 0.999)
            yield normal, float(normal @ triangle[0])
            for start, end in zip(triangle, np.roll(triangle, 1, axis=0), strict=True):
                across = np.cross(normal, end - start)
                yield (across := across / np.linalg.norm(across)), float(across @ start)
        for axis in np.eye(3):
            yield axis, float(axis @ middle)

    def _crossings(self, normal: Array, offset: float) -> Array:
        """Where the hull's edges pass through the plane."""
        faces = self._hull.simplices
        starts, ends = self.points[faces.ravel()], self.points[np.roll(faces, 1, axis=1).ravel()]
        before, after = starts @ normal - offset, ends @ normal - offset
        crosses = before * after < 0
        shares = before[crosses] / (before[crosses] - after[crosses])
        return np.unique(starts[crosses] + shares[:, None] * (ends - starts)[crosses], axis=0)


def _behind(triangles: Array, normal: Array, offset: float) -> Array:
    """What lies behind the plane. A triangle in the plane goes to the side that its solid is on."""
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
    """By the winding number, which a small hole in the mesh does not upset."""
    inside = []
    for point in points:
        a, b, c = (surface - point).swapaxes(0, 1)
        la, lb, lc = (np.sqrt(np.einsum("ij,ij->i", each, each)) for each in (a, b, c))
        ab, bc, ca = (np.einsum("ij,ij->i", *pair) for pair in ((a, b), (b, c), (c, a)))
        angles = np.arctan2(np.einsum("ij,ij->i", a, np.cross(b, c)), la * lb * lc + ab * lc + bc * la + ca * lb)
        inside.append(angles.sum() / (2 * np.pi) > 0.75)
    return np.array(inside, dtype=bool)
