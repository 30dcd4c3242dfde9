"""Where a gripper can hold a part that it comes at from one direction, whatever else is around."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import Array, cross, frame, moved
from cosim.geometry.solids import Hit, Solid, hits
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.arm_motion import Grasp
from cosim.motion.search.chords import Chord, outline
from cosim.robots.arm import SerialArm

TOUCHING = 3e-4
"""The least gap between a gripper and its part."""
_FRICTION_CONE = math.cos(math.radians(35))
_CUP_GAP, _CUP_GIVE = 6e-4, 0.001
"""A cup stops this short of the surface, which may be this uneven under it."""
_ASIDE = (0.0, 0.45, -0.45, 0.8, -0.8)
"""Shares of the way from the middle to the edge. Farther out the part hangs less evenly, but there may be more room."""


def holds(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[list[Grasp]]:
    """Those at `middle` first, and then the rest. All is in the part's frame, and the fingers barely open."""
    if arm.gripper.fingers:
        yield from (_pinches(arm, part, middle, approach, closing, shares) for shares in (_ASIDE[:1], _ASIDE[1:]))
    else:
        points = _suction_points(arm, part, middle, approach, closing)
        yield list(islice(points, 1))
        yield list(points)


def hitting(arm: SerialArm, gaps: Sequence[float], tools: Array, still: Solid, margin: float) -> dict[int, Hit]:
    """By index, the grasps at which the gripper is too near something at one of its `tools` (grasps, stages, 4, 4)."""
    found: dict[int, Hit] = {}
    for gap in dict.fromkeys(gaps):
        chosen, gripper = [index for index, each in enumerate(gaps) if each == gap], arm.gripper_solid(gap)
        for hit in hits(gripper, tools[chosen].reshape(-1, 1, 4, 4) @ gripper.poses, still, margin):
            index, stage = divmod(hit.stage, tools.shape[1])
            found.setdefault(chosen[index], Hit(stage, hit.piece, hit.other))
    return found


def narrowest(part: Box, middle: Array, closings: Sequence[Array]) -> float:
    spans = [outline(part.own_solid).chords(middle, closing) for closing in closings]
    return round(min((each[-1].leaves - each[0].enters for each in spans if each), default=2 * part.half.min()), 4)


def _to_the_edge(part: Box, point: Array, direction: Array) -> float:
    """Of its bounding box."""
    crossed = np.abs(direction) > 1e-6
    return float(((np.sign(direction) * part.half - point)[crossed] / direction[crossed]).min())


def _aside(part: Box, point: Array, direction: Array, share: float) -> Array:
    return point + share * _to_the_edge(part, point, math.copysign(1, share) * direction) * direction


def _pinches(
    arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array, shares: Sequence[float]
) -> list[Grasp]:
    lines, spots, level = outline(part.own_solid), [], frame((0, 0, 0), approach, closing)
    for share in shares:
        centre = _aside(part, middle, level[:3, 1], share)
        edge = _to_the_edge(part, centre, -approach)
        for back in dict.fromkeys(max(0.0, edge - depth) for depth in (tuning.GRASP_DEPTH, math.inf, 0.005)):
            walls = lines.chords(point := centre - back * approach, closing)
            whole = (
                [Chord(walls[0].enters, walls[-1].leaves, (walls[0].facing[0], walls[-1].facing[1]))] if walls else []
            )
            for chord in whole + (walls[:: len(walls) - 1] if len(walls) > 1 else []):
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
        touching = hitting(arm, [grasp.width for grasp in tried.values()], tools, part.own_solid, TOUCHING)
        found |= {index: grasp for row, (index, grasp) in enumerate(tried.items()) if row not in touching}
    return [found[index] for index in sorted(found)]


def _suction_points(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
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
