"""Grasp sampling: where a gripper can hold a part from one direction, whatever else is around."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

import numpy as np
from scipy.spatial import ConvexHull

from cosim.geometry.meshes import area_vectors
from cosim.geometry.poses import Array, cross, frame, moved
from cosim.geometry.solids import Hit, Solid, hits
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.paths import Grasp
from cosim.robots.arm import SerialArm

_SEAM = 3e-4
"""Pieces this near each other along a line are one wall."""
_ASKEW = np.array([1.3e-5, 2.9e-5, 0.7e-5])
"""This offset keeps a line through the middle out of the seams between pieces."""


@dataclass(frozen=True)
class Chord:
    """The piece of a line that is inside a part.

    Attributes:
        enters: How far along the line it begins.
        leaves: How far along the line it ends.
        facing: The cosine between the line and the surface's normal, at each of the two.
    """

    enters: float
    leaves: float
    facing: tuple[float, float]


class Outline:
    """A part's convex pieces as the planes around them, for casting rays."""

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
        """The (n, 3) normals of the part's convex hull, the largest face first."""

    def chords(self, point: Array, direction: Array) -> list[Chord]:
        """Return the chords of the line through a point, in order along its direction."""
        point = point + _ASKEW - (_ASKEW @ direction) * direction
        rates, depths = self._planes[..., :3] @ direction, -(self._planes[..., :3] @ point + self._planes[..., 3])
        is_along = np.abs(rates) < 1e-6
        crossings = depths / np.where(is_along, 1.0, rates)
        ins, outs = np.where(rates <= -1e-6, crossings, -np.inf), np.where(rates >= 1e-6, crossings, np.inf)
        enters, leaves = ins.max(axis=1), outs.min(axis=1)
        found: list[Chord] = []
        is_crossed = (enters < leaves) & ~(is_along & (depths < -1e-6)).any(axis=1)
        for piece in sorted(np.flatnonzero(is_crossed), key=enters.item):
            facing = -rates[piece, ins[piece].argmax()], rates[piece, outs[piece].argmin()]
            if not found or enters[piece] > found[-1].leaves + _SEAM:
                found.append(Chord(enters[piece], leaves[piece], facing))
            elif leaves[piece] > found[-1].leaves:
                found[-1] = Chord(found[-1].enters, leaves[piece], (found[-1].facing[0], facing[1]))
        return found


@lru_cache(maxsize=512)
def outline(solid: Solid) -> Outline:
    return Outline(solid)


TOUCHING = 3e-4
"""The least gap between a gripper and its part."""
_FRICTION_CONE = math.cos(math.radians(35))
_CUP_GAP, _CUP_GIVE = 6e-4, 0.001
"""A cup stops this short of the surface, which may be this uneven under it."""
_ASIDE = (0.0, 0.45, -0.45, 0.8, -0.8)
"""The shares of the way from middle to edge. Farther out the part hangs less evenly, but there may be more room."""


def sample_grasps(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[list[Grasp]]:
    """Yield grasps in two batches: those at the point `middle`, and then the rest.

    The gripper moves along `approach` and its fingers along `closing`. All is in the part's frame, and the
    fingers barely open.
    """
    if arm.gripper.fingers:
        yield from (
            _antipodal_grasps(arm, part, middle, approach, closing, shares) for shares in (_ASIDE[:1], _ASIDE[1:])
        )
    else:
        points = _suction_grasps(arm, part, middle, approach, closing)
        yield list(islice(points, 1))
        yield list(points)


def gripper_hits(arm: SerialArm, gaps: Sequence[float], tools: Array, still: Solid, margin: float) -> dict[int, Hit]:
    """Return, by index, the grasps at which the gripper is too near a solid at one of its (grasps, n, 4, 4) `tools`."""
    found: dict[int, Hit] = {}
    for gap in dict.fromkeys(gaps):
        chosen, gripper = [index for index, each in enumerate(gaps) if each == gap], arm.gripper_solid(gap)
        for hit in hits(gripper, tools[chosen].reshape(-1, 1, 4, 4) @ gripper.poses, still, margin):
            index, stage = divmod(hit.stage, tools.shape[1])
            found.setdefault(chosen[index], Hit(stage, hit.piece, hit.other))
    return found


def narrowest(part: Box, middle: Array, closings: Sequence[Array]) -> float:
    """Return the part's least width through `middle`, along any of those directions."""
    spans = [outline(part.own_solid).chords(middle, closing) for closing in closings]
    return round(min((each[-1].leaves - each[0].enters for each in spans if each), default=2 * part.half.min()), 4)


def _to_the_edge(part: Box, point: Array, direction: Array) -> float:
    """Return the distance from a point to the part's bounding box, along a direction."""
    crossed = np.abs(direction) > 1e-6
    return float(((np.sign(direction) * part.half - point)[crossed] / direction[crossed]).min())


def _aside(part: Box, point: Array, direction: Array, share: float) -> Array:
    return point + share * _to_the_edge(part, point, math.copysign(1, share) * direction) * direction


def _antipodal_grasps(
    arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array, shares: Sequence[float]
) -> list[Grasp]:
    """Return the grasps whose two contacts face each other within the friction cone."""
    lines, spots, level = outline(part.own_solid), [], frame((0, 0, 0), approach, closing)
    for share in shares:
        centre = _aside(part, middle, level[:3, 1], share)
        edge = _to_the_edge(part, centre, -approach)
        for back in dict.fromkeys(max(0.0, edge - depth) for depth in (tuning.GRASP_DEPTH, math.inf, 0.005)):
            walls = lines.chords(point := centre - back * approach, closing)
            if not walls:
                continue
            # The fingers may close on the whole part, or on its first or last wall alone.
            chords = [Chord(walls[0].enters, walls[-1].leaves, (walls[0].facing[0], walls[-1].facing[1]))]
            if len(walls) > 1:
                chords += [walls[0], walls[-1]]
            for chord in chords:
                width = round(chord.leaves - chord.enters, 4)
                if width <= arm.gripper.opening and min(chord.facing) > _FRICTION_CONE:
                    spots += [
                        (point + (chord.enters + width / 2) * closing + over * approach, width)
                        for over in tuning.OVERREACHES
                    ]
    found: dict[int, Grasp] = {}
    # A finger has a breadth, within which a curved part may be wider than at the point itself.
    for spare in (tuning.CLOSED_MARGIN, 0.006) if part.content else (tuning.CLOSED_MARGIN,):
        tried = {
            index: Grasp(moved(level, tip - arm.tip_depth(gap) * approach), gap, min(gap + 0.002, arm.gripper.gaps[-1]))
            for index, (tip, width) in enumerate(spots)
            if index not in found and (gap := width + spare) <= arm.gripper.gaps[-1]
        }
        tools = np.array([grasp.tool for grasp in tried.values()]).reshape(-1, 1, 4, 4)
        touching = gripper_hits(arm, [grasp.width for grasp in tried.values()], tools, part.own_solid, TOUCHING)
        found |= {index: grasp for row, (index, grasp) in enumerate(tried.items()) if row not in touching}
    return [found[index] for index in sorted(found)]


def _suction_grasps(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
    """Yield the grasps at which the surface is flat under the whole rim of the cup, the most central first."""
    lines, across = outline(part.own_solid), cross(approach, closing)
    turns = np.arange(6)[:, None] * math.tau / 6
    rim = 0.48 * arm.gripper.opening * (np.cos(turns) * closing + np.sin(turns) * across)
    shares = (*_ASIDE, 0.62, -0.62)
    for first, second in sorted(product(shares, repeat=2), key=lambda pair: math.hypot(*pair))[:33]:
        point = _aside(part, _aside(part, middle, closing, first), across, second)
        if not (under := lines.chords(point, approach)) or under[0].facing[0] < 0.97:
            continue
        depths = [chords[0].enters if (chords := lines.chords(each, approach)) else math.inf for each in point + rim]
        if np.ptp([*depths, under[0].enters]) <= _CUP_GIVE:
            yield Grasp(
                frame(point + (min(*depths, under[0].enters) - _CUP_GAP) * approach, approach, closing), 0.0, 0.0
            )
