"""Where a gripper can hold a part that it comes at from one direction, whatever else is around."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, frame
from cosim.geometry.solids import first_hit
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.arm_motion import Grasp
from cosim.motion.search.chords import Chord, outline
from cosim.robots.arm import SerialArm

_FRICTION_CONE = math.cos(math.radians(35))
_CUP_GAP, _CUP_GIVE = 6e-4, 0.001
"""A cup stops this short of the surface, which may be this uneven under it."""
_ASIDE = (0.0, 0.45, -0.45, 0.8, -0.8)
"""Shares of the way from the middle to the edge. Farther out the part hangs less evenly, but there may be more room."""


def holds(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
    """As near `middle` as can be first. All is in the part's frame, and the fingers open by the least margin."""
    yield from (_pinches if arm.gripper.fingers else _suction_points)(arm, part, middle, approach, closing)


def narrowest(part: Box, middle: Array, closings: Sequence[Array]) -> float:
    spans = [outline(part.own_solid).chords(middle, closing) for closing in closings]
    return round(min((each[-1].leaves - each[0].enters for each in spans if each), default=2 * part.half.min()), 4)


def _to_the_edge(part: Box, point: Array, direction: Array) -> float:
    """Of its bounding box."""
    crossed = np.abs(direction) > 1e-6
    return float(((np.sign(direction) * part.half - point)[crossed] / direction[crossed]).min())


def _aside(part: Box, point: Array, direction: Array, share: float) -> Array:
    return point + share * _to_the_edge(part, point, math.copysign(1, share) * direction) * direction


def _pinches(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
    for share in _ASIDE:
        centre = _aside(part, middle, np.cross(approach, closing), share)
        edge = _to_the_edge(part, centre, -approach)
        for back in dict.fromkeys(max(0.0, edge - depth) for depth in (tuning.GRASP_DEPTH, math.inf, 0.005)):
            point = centre - back * approach
            walls = outline(part.own_solid).chords(point, closing)
            whole = (
                [Chord(walls[0].enters, walls[-1].leaves, (walls[0].facing[0], walls[-1].facing[1]))] if walls else []
            )
            for chord in whole + (walls[:: len(walls) - 1] if len(walls) > 1 else []):
                width = chord.leaves - chord.enters
                if width <= arm.gripper.opening + 1e-6 and min(chord.facing) > _FRICTION_CONE:
                    yield from _closed_on(
                        arm, part, point + (chord.enters + width / 2) * closing, approach, closing, width
                    )


def _closed_on(
    arm: SerialArm, part: Box, point: Array, approach: Array, closing: Array, width: float
) -> Iterator[Grasp]:
    for overreach in tuning.OVERREACHES:
        # A finger has a breadth, within which a curved part may be wider than at the point itself.
        for spare in (tuning.CLOSED_MARGIN, 0.006):
            closed, opened = width + spare, min(width + spare + 0.002, arm.gripper.gaps[-1])
            tool = frame(point + (overreach - arm.tip_depth(closed)) * approach, approach, closing)
            gripper = arm.gripper_solid(closed)
            if closed <= opened and not first_hit(gripper, (tool @ gripper.poses)[None], part.own_solid, 3e-4):
                yield Grasp(tool, closed, opened)
                break


def _suction_points(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
    lines, across = outline(part.own_solid), np.cross(approach, closing)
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
