"""Franka's Panda. Joint origins, ranges, speeds and the payload are published figures; the shapes are our own."""

from itertools import pairwise
from math import pi

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Rgb, Shape, box, capsule, cylinder
from cosim.robots.mechanism import Link
from cosim.robots.model import ACCENT, DARK, ArmModel

_WHITE: Rgb = (0.93, 0.93, 0.92)


def _limb(radius: float, *points: tuple[float, float, float]) -> list[Shape]:
    return [capsule(a, b, radius, _WHITE, solid=True) for a, b in pairwise(points)]


def _hinge(radius: float, half: float) -> list[Shape]:
    return [
        cylinder((0, 0, -half), (0, 0, half), radius, _WHITE, solid=True),
        cylinder((0, 0, -half - 0.002), (0, 0, half + 0.002), 0.7 * radius, ACCENT),
    ]


_JOINTS = (
    # xyz, roll, range in radians, radians per second, shapes
    ((0, 0, 0.333), 0, (-2.8973, 2.8973), 2.175, _limb(0.055, (0, 0, -0.17), (0, 0, -0.02))),
    ((0, 0, 0), -pi / 2, (-1.7628, 1.7628), 2.175, _hinge(0.057, 0.08) + _limb(0.054, (0, -0.02, 0), (0, -0.15, 0))),
    ((0, -0.316, 0), pi / 2, (-2.8973, 2.8973), 2.175, _limb(0.052, (0, 0, -0.14), (0, 0, -0.08), (0.0825, 0, 0))),
    (
        (0.0825, 0, 0),
        pi / 2,
        (-3.0718, -0.0698),
        2.175,
        _hinge(0.054, 0.075) + _limb(0.05, (0, 0, 0), (-0.0825, 0.08, 0)),
    ),
    (
        (-0.0825, 0.384, 0),
        -pi / 2,
        (-2.8973, 2.8973),
        2.61,
        _limb(0.049, (0, 0, -0.28), (0, 0, -0.22)) + _limb(0.028, (0, 0.01, -0.21), (0, 0.065, -0.13), (0, 0.07, 0)),
    ),
    (
        (0, 0, 0),
        pi / 2,
        (-0.0175, 3.7525),
        2.61,
        _hinge(0.045, 0.042) + _limb(0.042, (0, 0, 0), (0.088, 0, 0), (0.088, -0.03, 0)),
    ),
    (
        (0.088, 0, 0),
        pi / 2,
        (-2.8973, 2.8973),
        2.61,
        [cylinder((0, 0, 0.05), (0, 0, 0.107), 0.041, _WHITE, solid=True)],
    ),
)

PANDA = ArmModel(
    "panda",
    base=[
        box((0.21, 0.16, 0.05), (-0.035, 0, 0.025), DARK, solid=True),
        cylinder((0, 0, 0.05), (0, 0, 0.14), 0.062, _WHITE, solid=True),
    ],
    links=[
        Link(f"link{number}", None, pose(xyz, (roll, 0, 0)), "turn", speed, limits, shapes)
        for number, (xyz, roll, limits, speed, shapes) in enumerate(_JOINTS, start=1)
    ],
    flange=pose((0, 0, 0.107)),
    payload=3.0,
    ready=(0.0, -0.6, 0.0, -2.35, 0.0, 1.75, 0.0),
)
