"""A Kinova Jaco2 with seven joints (j2s7s300), and its hand of three fingers.

Joint origins, ranges, speeds and the payload are Kinova's published figures. The shapes are our own.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product
from math import pi

import numpy as np

from cosim.geometry.poses import Array, frame, inverse, moved, pose
from cosim.geometry.shapes import Shape, capsule, cylinder
from cosim.robots.mechanism import Link
from cosim.robots.model import ACCENT, DARK, METAL, ArmModel, Gripper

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
_OPENING, _TOOL_DEPTH = 0.125, 0.16

# A finger in the tool's frame: (outwards, forwards) of its root, and of knuckle and tip from the root.
_ROOT, _KNUCKLE, _TIP = (0.03, -0.085), (0.038, 0.046), (0.03, 0.097)
_FINGER_RADIUS = 0.009


@lru_cache(maxsize=32)
def jaco3(opening: float = _OPENING) -> Gripper:
    """With another `opening`, the whole hand is to that scale."""
    scale, tool = opening / _OPENING, pose((0, 0, _TOOL_DEPTH))
    palm = [
        capsule((0, 0, -0.145), (0, 0, -0.12), 0.037, DARK, solid=True),
        cylinder((0, 0, -0.118), (0, 0, -0.078), 0.041, DARK, solid=True),
        cylinder((0, 0, -0.106), (0, 0, -0.098), 0.042, ACCENT),
    ]
    fingers = [_finger(1, -1, 0.0), _finger(2, 1, 0.02), _finger(3, 1, -0.02)]
    gaps = np.arange(0, 0.1605, 0.001)
    angles = np.arcsin((gaps / 2 + _FINGER_RADIUS - _ROOT[0]) / math.hypot(*_TIP)) - math.atan2(*_TIP)
    return Gripper(
        "jaco3",
        [_scaled(shape.placed(tool), scale) for shape in palm],
        [
            replace(
                finger,
                origin=_stretched(tool @ finger.origin, scale),
                shapes=[_scaled(shape, scale) for shape in finger.shapes],
            )
            for finger in fingers
        ],
        _stretched(tool, scale),
        opening,
        scale * gaps,
        np.tile(angles[:, None], 3),
        rest_gap=scale * 2 * (_ROOT[0] + _TIP[0] - _FINGER_RADIUS),
    )


def _stretched(matrix: Array, scale: float) -> Array:
    return moved(matrix, (scale - 1) * matrix[:3, 3])


def _scaled(shape: Shape, scale: float) -> Shape:
    x, y, z = (scale * each for each in shape.size)
    return replace(shape, size=(x, y, z), pose=_stretched(shape.pose, scale))


def _finger(number: int, side: int, across: float) -> Link:
    root = (side * _ROOT[0], across, _ROOT[1])
    knuckle, tip = (np.add(root, (side * out, 0, forward)) for out, forward in (_KNUCKLE, _TIP))
    hinge = frame(root, (0, side, 0))
    shapes = [
        capsule(root, knuckle, _FINGER_RADIUS + 0.001, DARK, solid=True),
        capsule(knuckle, tip, _FINGER_RADIUS, METAL, solid=True),
    ]
    local = [shape.placed(inverse(hinge)) for shape in shapes]
    return Link(f"finger{number}", None, hinge, "turn", 0.4, (-0.6, 0.4), local)


def _links() -> list[Link]:
    def tube(end: tuple[float, float, float], radius: float) -> Shape:
        return capsule((0, 0, 0), end, radius, DARK, solid=True)

    def ring(radius: float) -> Shape:
        return cylinder((0, 0, -0.007), (0, 0, 0.007), radius, METAL)

    def elbow(radius: float) -> list[Shape]:
        reach = radius + 0.004
        return [
            cylinder((0, 0, -reach), (0, 0, reach), radius, DARK, solid=True),
            cylinder((0, 0, -reach - 0.002), (0, 0, reach + 0.002), radius * 0.72, ACCENT),
        ]

    shapes = [
        [tube((0, 0, -0.11), 0.041), ring(0.045)],
        [tube((0, -0.2, 0), 0.037), *elbow(0.046)],
        [tube((0, 0, -0.2), 0.036), ring(0.04)],
        [tube((0, 0.2, -0.0114), 0.031), *elbow(0.043)],
        [tube((0, 0, -0.1), 0.031), ring(0.035)],
        [tube((0, 0.1, 0), 0.031), *elbow(0.036)],
        [ring(0.039)],
    ]
    return [
        Link(
            f"joint{number}",
            None,
            pose(xyz, rpy),
            "turn",
            math.radians(speed),
            (math.radians(degrees[0]), math.radians(degrees[1])) if degrees else (-math.inf, math.inf),
            own,
        )
        for number, ((xyz, rpy, degrees, speed), own) in enumerate(zip(_JOINTS, shapes, strict=True), start=1)
    ]


JACO2 = ArmModel(
    "jaco2",
    base=[
        cylinder((0, 0, 0), (0, 0, 0.15), 0.043, DARK),
        # One collider for the base and for the carriage that it may ride on.
        Shape("capsule", (0.11, 0.11, 0.2), pose((0, 0, 0.05)), DARK, solid=True, opacity=0.0),
    ],
    links=_links(),
    flange=pose(rpy=(pi, 0, pi / 2)),
    payload=2.4,
    gripper=jaco3(),
    # Folded with the fingers down, out of the way of the work on either side.
    ready=(pi, 3.05, 0.0, 1.45, 0.0, 4.68, 0.0),
    # The elbow up and half bent, and the wrist off its limits.
    posture=((0.0, 0.0), (pi, 0.05), (0.0, 1.0), (1.7, 0.5), (0.0, 0.0), (pi, 0.1), (0.0, 0.0)),
    self_pairs=tuple(product((0, 1, 2), (5, 6, 7))),
)
