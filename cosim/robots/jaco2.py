"""A Kinova Jaco2 with seven joints and three fingers (j2s7s300), on a sliding track.

Joint origins, ranges and speeds are Kinova's published figures. The shapes are our own.
"""

import math
from math import pi

import numpy as np

from cosim.geometry.poses import frame, inverse, pose
from cosim.geometry.shapes import Rgb, Shape, box, capsule, cylinder
from cosim.robots.arm import ArmModel, Gripper, Track
from cosim.robots.mechanism import Link, Mechanism

_RAIL_HEIGHT = 0.04
_CARRIAGE_HEIGHT = 0.07

_READY = (pi, 3.05, 0.0, 1.45, 0.0, 4.68, 0.0)
"""Folded along the rail with the fingers down, out of the way of the work on either side."""

_JOINTS = (
    # xyz, rpy, range in degrees, degrees per second
    ((0, 0, 0.15675), (0, pi, 0), None, 36),
    ((0, 0.0016, -0.11875), (-pi / 2, 0, pi), (47, 313), 36),
    ((0, -0.205, 0), (-pi / 2, 0, 0), None, 36),
    ((0, 0, -0.205), (pi / 2, 0, pi), (30, 330), 36),
    ((0, 0.2073, -0.0114), (-pi / 2, 0, pi), None, 48),
    ((0, 0, -0.10375), (pi / 2, 0, pi), (65, 295), 48),
    ((0, 0.10375, 0), (-pi / 2, 0, pi), None, 48),
)
_TOOL = pose((0, 0, -0.16), (pi, 0, pi / 2))

# A finger in the tool's frame: (outwards, forwards) of its root, and of knuckle and tip from the root.
_ROOT, _KNUCKLE, _TIP = (0.03, -0.085), (0.038, 0.046), (0.03, 0.097)
_FINGER_RADIUS = 0.009

_CARBON: Rgb = (0.13, 0.13, 0.15)
_METAL: Rgb = (0.72, 0.74, 0.77)


def _finger_angle(gap: float) -> float:
    """The angle of each finger that leaves `gap` metres between opposite fingertips."""
    outwards = gap / 2 + _FINGER_RADIUS - _ROOT[0]
    return math.asin(outwards / math.hypot(*_TIP)) - math.atan2(*_TIP)


def _mechanism(name: str, track: Track, colour: Rgb) -> Mechanism:
    """Joints: the track in metres from the rail's start, the seven arm joints, and the three fingers."""
    along = np.subtract(track.end, track.start)
    slide = frame(np.add(track.start, (0, 0, _RAIL_HEIGHT)), along, (0, 0, 1))
    # From the track's frame (x up, z along the rail) to one with z up and the folded arm along the rail.
    upright = frame((0, 0, 0), (1, 0, 0), (0, 0, 1))
    base = upright @ pose((0, 0, _CARRIAGE_HEIGHT))
    carriage = [
        box((0.15, 0.12, 0.028), (0, 0, 0.016), colour),
        cylinder((0, 0, 0.03), (0, 0, _CARRIAGE_HEIGHT), 0.052, _METAL),
        cylinder((0, 0, _CARRIAGE_HEIGHT), (0, 0, _CARRIAGE_HEIGHT + 0.15), 0.043, _CARBON),
        # One collider for all three, clear of the rail it rides on.
        Shape("capsule", (0.11, 0.11, 0.2), pose((0, 0, 0.12)), _CARBON, solid=True, opacity=0.0),
    ]
    travel = (0.0, float(np.linalg.norm(along)))
    shapes = [shape.placed(upright) for shape in carriage]
    links = [Link("track", None, slide, "slide", track.speed, travel, shapes, "near")]
    for index, ((xyz, rpy, degrees, speed), shapes) in enumerate(zip(_JOINTS, _shapes(colour), strict=True)):
        links.append(
            Link(
                f"joint{index + 1}",
                index,
                base @ pose(xyz, rpy) if index == 0 else pose(xyz, rpy),
                "turn",
                math.radians(speed),
                (math.radians(degrees[0]), math.radians(degrees[1])) if degrees else (-math.inf, math.inf),
                shapes,
                "near" if index < 2 else "far" if index > 3 else "middle",
            )
        )
    links += [_finger(1, -1, 0.0), _finger(2, 1, 0.02), _finger(3, 1, -0.02)]
    return Mechanism(name, links, 7, _TOOL, np.array([track.park, *_READY, 0.0, 0.0, 0.0]))


def _rail(track: Track) -> list[Shape]:
    along = np.subtract(track.end, track.start)
    length = float(np.linalg.norm(along)) + 0.18
    shapes = [box((length, 0.09, _RAIL_HEIGHT), (0, 0, _RAIL_HEIGHT / 2), _METAL, solid=True)]
    shapes += [box((length - 0.02, 0.012, 0.002), (0, y, _RAIL_HEIGHT), _CARBON) for y in (-0.025, 0.025)]
    return [shape.placed(frame(track.start + along / 2, (0, 0, 1), along)) for shape in shapes]


def _shapes(accent: Rgb) -> list[list[Shape]]:
    def tube(end: tuple[float, float, float], radius: float) -> Shape:
        return capsule((0, 0, 0), end, radius, _CARBON, solid=True)

    def ring(radius: float) -> Shape:
        return cylinder((0, 0, -0.007), (0, 0, 0.007), radius, _METAL)

    def elbow(radius: float) -> list[Shape]:
        reach = radius + 0.004
        return [
            cylinder((0, 0, -reach), (0, 0, reach), radius, _CARBON, solid=True),
            cylinder((0, 0, -reach - 0.002), (0, 0, reach + 0.002), radius * 0.72, accent),
        ]

    palm = [
        capsule((0, 0, -0.145), (0, 0, -0.12), 0.037, _CARBON, solid=True),
        cylinder((0, 0, -0.118), (0, 0, -0.078), 0.041, _CARBON, solid=True),
        cylinder((0, 0, -0.106), (0, 0, -0.098), 0.042, accent),
    ]
    return [
        [tube((0, 0, -0.11), 0.041), ring(0.045)],
        [tube((0, -0.2, 0), 0.037), *elbow(0.046)],
        [tube((0, 0, -0.2), 0.036), ring(0.04)],
        [tube((0, 0.2, -0.0114), 0.031), *elbow(0.043)],
        [tube((0, 0, -0.1), 0.031), ring(0.035)],
        [tube((0, 0.1, 0), 0.031), *elbow(0.036)],
        [ring(0.039), *(shape.placed(_TOOL) for shape in palm)],
    ]


def _finger(number: int, side: int, across: float) -> Link:
    root = (side * _ROOT[0], across, _ROOT[1])
    knuckle, tip = (np.add(root, (side * out, 0, forward)) for out, forward in (_KNUCKLE, _TIP))
    hinge = frame(root, (0, side, 0))
    shapes = [
        capsule(root, knuckle, _FINGER_RADIUS + 0.001, _CARBON, solid=True),
        capsule(knuckle, tip, _FINGER_RADIUS, _METAL, solid=True),
    ]
    local = [shape.placed(inverse(hinge)) for shape in shapes]
    return Link(f"finger{number}", 7, _TOOL @ hinge, "turn", 0.4, (-0.6, 0.4), local, "far")


JACO2 = ArmModel(
    mechanism=_mechanism,
    rail=_rail,
    gripper=Gripper(max_opening=0.125, fingertip_depth=0.021, finger_angle=_finger_angle),
    # The elbow up and half bent, and the wrist off its limits.
    posture=(0.0, 0.0, pi, 0.0, 1.7, 0.0, pi, 0.0),
    posture_weights=(0.0, 0.0, 0.05, 1.0, 0.5, 0.0, 0.1, 0.0),
    shoulder_height=_CARRIAGE_HEIGHT + 0.2755,
    shoulder_to_wrist=0.7212,
    wrist_to_tool=0.26375,
)
