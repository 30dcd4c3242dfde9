"""Where straight lines pass through a part."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull

from cosim.geometry.meshes import area_vectors
from cosim.geometry.poses import Array
from cosim.geometry.solids import Solid

_SEAM = 3e-4
"""Pieces this near each other along a line are one wall."""
_ASKEW = np.array([1.3e-5, 2.9e-5, 0.7e-5])
"""Keeps a line through the middle out of the seams between pieces."""


@dataclass(frozen=True)
class Chord:
    """How far along its line it enters and leaves, and the cosine between the line and the surface's normal at each."""

    enters: float
    leaves: float
    facing: tuple[float, float]


class Outline:
    """A part's pieces as the planes around them."""

    def __init__(self, solid: Solid) -> None:
        meshes = [solid.mesh(piece) for piece in range(len(solid.shapes))]
        planes = [np.unique(ConvexHull(mesh.vertices).equations.round(7), axis=0) for mesh in meshes]
        most = max(map(len, planes))
        self._planes = np.array([np.resize(each, (most, 4)) for each in planes])
        hull = ConvexHull(solid.vertices)
        areas = np.linalg.norm(area_vectors(hull.points[hull.simplices]), axis=1)
        _, first, groups = np.unique(
            hull.equations[:, :3].round(2) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self.face_normals: Array = hull.equations[first[np.argsort(-np.bincount(groups.ravel(), areas))], :3]
        """Of the hull around it all, the largest face first."""

    def chords(self, point: Array, direction: Array) -> list[Chord]:
        """In order along the line."""
        point = point + _ASKEW - (_ASKEW @ direction) * direction
        rates, depths = self._planes[..., :3] @ direction, -(self._planes[..., :3] @ point + self._planes[..., 3])
        is_along = np.abs(rates) < 1e-6
        crossings = depths / np.where(is_along, 1.0, rates)
        ins, outs = np.where(rates <= -1e-6, crossings, -np.inf), np.where(rates >= 1e-6, crossings, np.inf)
        enters, leaves = ins.max(axis=1), outs.min(axis=1)
        found: list[Chord] = []
        for piece in sorted(
            np.flatnonzero((enters < leaves) & ~(is_along & (depths < -1e-6)).any(axis=1)), key=enters.item
        ):
            facing = -rates[piece, ins[piece].argmax()], rates[piece, outs[piece].argmin()]
            if not found or enters[piece] > found[-1].leaves + _SEAM:
                found.append(Chord(enters[piece], leaves[piece], facing))
            elif leaves[piece] > found[-1].leaves:
                found[-1] = Chord(found[-1].enters, leaves[piece], (found[-1].facing[0], facing[1]))
        return found


@lru_cache(maxsize=512)
def outline(solid: Solid) -> Outline:
    return Outline(solid)
