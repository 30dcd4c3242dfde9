"""The built-in models of arm: Kinova's Jaco2 (j2s7s300), the UR5e and UR10e, Franka's Panda and KUKA's iiwa 14 R820.

Joint origins, ranges, speeds and payloads are the makers' published figures. The shapes are our own.
"""

from itertools import pairwise, product
from math import inf, pi, radians

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Rgb, Shape, box, capsule, cylinder
from cosim.robots.grippers import jaco3
from cosim.robots.model import ACCENT, DARK, METAL, ArmModel, Link

_HOUSING: Rgb = (0.42, 0.44, 0.47)
_WHITE: Rgb = (0.93, 0.93, 0.92)

Point = tuple[float, float, float]


def _hinge(radius: float, half: float, colour: Rgb = _WHITE, trim: float = 0.7) -> list[Shape]:
    """Return a joint's housing of `half` length along z, with end caps that have the share `trim` of its radius."""
    return [
        cylinder((0, 0, -half), (0, 0, half), radius, colour, solid=True),
        cylinder((0, 0, -half - 0.002), (0, 0, half + 0.002), trim * radius, ACCENT),
    ]


def _ring(radius: float) -> Shape:
    return cylinder((0, 0, -0.007), (0, 0, 0.007), radius, METAL)


def _straight(end: Point, radius: float, ring: float) -> list[Shape]:
    return [capsule((0, 0, 0), end, radius, DARK, solid=True), _ring(ring)]


def _elbow(end: Point, radius: float, hinge: float) -> list[Shape]:
    return [capsule((0, 0, 0), end, radius, DARK, solid=True), *_hinge(hinge, hinge + 0.004, DARK, 0.72)]


_JACO2_JOINTS = (
    # xyz, rpy, range in degrees, degrees per second, shapes
    ((0, 0, 0.15675), (0, pi, 0), (-inf, inf), 36, _straight((0, 0, -0.11), 0.041, 0.045)),
    ((0, 0.0016, -0.11875), (-pi / 2, 0, pi), (47, 313), 36, _elbow((0, -0.2, 0), 0.037, 0.046)),
    ((0, -0.205, 0), (-pi / 2, 0, 0), (-inf, inf), 36, _straight((0, 0, -0.2), 0.036, 0.04)),
    ((0, 0, -0.205), (pi / 2, 0, pi), (30, 330), 36, _elbow((0, 0.2, -0.0114), 0.031, 0.043)),
    ((0, 0.2073, -0.0114), (-pi / 2, 0, pi), (-inf, inf), 48, _straight((0, 0, -0.1), 0.031, 0.035)),
    ((0, 0, -0.10375), (pi / 2, 0, pi), (65, 295), 48, _elbow((0, 0.1, 0), 0.031, 0.036)),
    ((0, 0.10375, 0), (-pi / 2, 0, pi), (-inf, inf), 48, [_ring(0.039)]),
)

JACO2 = ArmModel(
    "jaco2",
    base=[
        cylinder((0, 0, 0), (0, 0, 0.15), 0.043, DARK),
        # One collider for the base and for the carriage that it may ride on.
        Shape("capsule", (0.11, 0.11, 0.2), pose((0, 0, 0.05)), DARK, solid=True, opacity=0.0),
    ],
    links=[
        Link(f"joint{n}", None, pose(xyz, rpy), "turn", radians(speed), (radians(low), radians(high)), shapes)
        for n, (xyz, rpy, (low, high), speed, shapes) in enumerate(_JACO2_JOINTS, start=1)
    ],
    flange=pose(rpy=(pi, 0, pi / 2)),
    payload=2.4,
    gripper=jaco3(),
    # Folded with the fingers down, out of the way of the work on either side.
    ready=(pi, 3.05, 0.0, 1.45, 0.0, 4.68, 0.0),
    # The elbow up and half bent, and the wrist off its limits.
    posture=((0.0, 0.0), (pi, 0.05), (0.0, 1.0), (1.7, 0.5), (0.0, 0.0), (pi, 0.1), (0.0, 0.0)),
    self_pairs=tuple(product((0, 1, 2), (5, 6, 7))),
)


def _universal_robot(
    name: str,
    lengths: tuple[float, ...],
    offsets: tuple[float, float],
    radii: tuple[float, float, float],
    degrees_per_second: tuple[int, ...],
    payload: float,
) -> ArmModel:
    """Return a UR arm with the Denavit-Hartenberg `lengths` d1, a2, a3, d4, d5 and d6.

    `offsets` are how far to the side the upper arm and the forearm lie.
    """
    d1, a2, a3, d4, d5, d6 = lengths
    upper, fore = offsets
    large, middle, small = radii
    seam, neck = upper - large - 0.004, small + 0.008
    origins = [
        pose((0, 0, d1), (0, 0, pi)),
        pose(rpy=(pi / 2, 0, 0)),
        pose((a2, 0, 0)),
        pose((a3, 0, d4)),
        pose((0, -d5, 0), (pi / 2, 0, 0)),
        pose((0, d6, 0), (pi / 2, pi, pi)),
    ]
    shapes = [
        [*_motor((0, 0, -large), (0, 0, large), large), _tube((0, -seam, 0), large)],
        [
            *_motor((0, 0, seam + 0.002), (0, 0, upper + large), large),
            cylinder((0, 0, upper), (a2, 0, upper), 0.75 * large, METAL, solid=True),
            *_motor((a2, 0, seam + 0.012), (a2, 0, upper + middle), middle),
        ],
        [
            cylinder((0, 0, fore - small), (0, 0, seam + 0.01), middle, _HOUSING, solid=True),
            cylinder((0, 0, fore), (a3, 0, fore), 0.92 * small, METAL, solid=True),
            *_motor((a3, 0, d4 - neck - 0.012), (a3, 0, fore - neck), small),
        ],
        [_tube((0, 0, -neck - 0.01), small), *_motor((0, neck - d5 + 0.002, 0), (0, neck, 0), small)],
        [_tube((0, 0, -neck), small), *_motor((0, d6 - 0.042, 0), (0, -neck, 0), small)],
        [cylinder((0, 0, -0.04), (0, 0, 0), 0.9 * small, METAL, solid=True)],
    ]
    names = ("shoulder", "upper arm", "forearm", "wrist 1", "wrist 2", "wrist 3")
    ranges = (2 * pi, 2 * pi, pi, 2 * pi, 2 * pi, 2 * pi)
    links = [
        Link(link, None, origin, "turn", radians(speed), (-most, most), own)
        for link, origin, speed, most, own in zip(names, origins, degrees_per_second, ranges, shapes, strict=True)
    ]
    base = [
        cylinder((0, 0, 0), (0, 0, 0.02), 1.25 * large, _HOUSING, solid=True),
        cylinder((0, 0, 0.02), (0, 0, d1 - large - 0.002), large, METAL, solid=True),
    ]
    return ArmModel(name, base, links, pose(), payload)


def _tube(end: Point, radius: float) -> Shape:
    return cylinder((0, 0, 0), end, 0.98 * radius, _HOUSING, solid=True)


def _motor(start: Point, end: Point, radius: float) -> list[Shape]:
    """Return a motor's housing, with a cap at its `end`."""
    cap = [tuple(b + share * (b - a) for a, b in zip(start, end, strict=True)) for share in (-0.12, 0.01)]
    return [cylinder(start, end, radius, _HOUSING, solid=True), cylinder(cap[0], cap[1], 1.01 * radius, ACCENT)]


UR5E = _universal_robot(
    "ur5e", (0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996), (0.138, 0.007), (0.06, 0.056, 0.039), (180,) * 6, 5.0
)
UR10E = _universal_robot(
    "ur10e",
    (0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655),
    (0.176, 0.0393),
    (0.076, 0.06, 0.046),
    (120, 120, 180, 180, 180, 180),
    12.5,
)


def _limb(radius: float, *points: Point) -> list[Shape]:
    return [capsule(a, b, radius, _WHITE, solid=True) for a, b in pairwise(points)]


_PANDA_JOINTS = (
    # xyz, roll, range in radians, radians per second
    ((0, 0, 0.333), 0, (-2.8973, 2.8973), 2.175),
    ((0, 0, 0), -pi / 2, (-1.7628, 1.7628), 2.175),
    ((0, -0.316, 0), pi / 2, (-2.8973, 2.8973), 2.175),
    ((0.0825, 0, 0), pi / 2, (-3.0718, -0.0698), 2.175),
    ((-0.0825, 0.384, 0), -pi / 2, (-2.8973, 2.8973), 2.61),
    ((0, 0, 0), pi / 2, (-0.0175, 3.7525), 2.61),
    ((0.088, 0, 0), pi / 2, (-2.8973, 2.8973), 2.61),
)
_PANDA_SHAPES = (
    _limb(0.055, (0, 0, -0.17), (0, 0, -0.02)),
    _hinge(0.057, 0.08) + _limb(0.054, (0, -0.02, 0), (0, -0.15, 0)),
    _limb(0.052, (0, 0, -0.14), (0, 0, -0.08), (0.0825, 0, 0)),
    _hinge(0.054, 0.075) + _limb(0.05, (0, 0, 0), (-0.0825, 0.08, 0)),
    _limb(0.049, (0, 0, -0.28), (0, 0, -0.22)) + _limb(0.028, (0, 0.01, -0.21), (0, 0.065, -0.13), (0, 0.07, 0)),
    _hinge(0.045, 0.042) + _limb(0.042, (0, 0, 0), (0.088, 0, 0), (0.088, -0.03, 0)),
    [cylinder((0, 0, 0.05), (0, 0, 0.107), 0.041, _WHITE, solid=True)],
)

PANDA = ArmModel(
    "panda",
    base=[
        box((0.21, 0.16, 0.05), (-0.035, 0, 0.025), DARK, solid=True),
        cylinder((0, 0, 0.05), (0, 0, 0.14), 0.062, _WHITE, solid=True),
    ],
    links=[
        Link(f"link{number}", None, pose(xyz, (roll, 0, 0)), "turn", speed, limits, _PANDA_SHAPES[number - 1])
        for number, (xyz, roll, limits, speed) in enumerate(_PANDA_JOINTS, start=1)
    ],
    flange=pose((0, 0, 0.107)),
    payload=3.0,
    ready=(0.0, -0.6, 0.0, -2.35, 0.0, 1.75, 0.0),
)


def _column(length: float, radius: float) -> list[Shape]:
    return [
        capsule((0, 0, 0.03), (0, 0, length - 0.02), radius, METAL, solid=True),
        cylinder((0, 0, -0.008), (0, 0, 0.008), radius + 0.001, ACCENT),
    ]


def _bend(length: float, radius: float) -> list[Shape]:
    return [
        cylinder((0, 0, -radius - 0.012), (0, 0, radius + 0.012), radius, METAL, solid=True),
        cylinder((0, 0, -radius - 0.014), (0, 0, radius + 0.014), 0.7 * radius, ACCENT),
        capsule((0, 0, 0), (0, length, 0), radius - 0.002, METAL, solid=True),
    ]


_IIWA14_JOINTS = (
    # xyz, roll, degrees to either side, degrees per second, shapes
    ((0, 0, 0.1575), 0, 170, 85, _column(0.2025, 0.07)),
    ((0, 0, 0.2025), -pi / 2, 120, 85, _bend(-0.18, 0.069)),
    ((0, -0.2045, 0), pi / 2, 170, 100, _column(0.2155, 0.066)),
    ((0, 0, 0.2155), pi / 2, 120, 75, _bend(0.16, 0.064)),
    ((0, 0.1845, 0), -pi / 2, 170, 130, _column(0.2155, 0.057)),
    ((0, 0, 0.2155), -pi / 2, 120, 135, _bend(-0.035, 0.054)),
    ((0, -0.081, 0), pi / 2, 175, 135, [cylinder((0, 0, 0), (0, 0, 0.045), 0.044, METAL, solid=True)]),
)

IIWA14 = ArmModel(
    "iiwa14",
    base=[
        cylinder((0, 0, 0), (0, 0, 0.04), 0.108, DARK, solid=True),
        cylinder((0, 0, 0.04), (0, 0, 0.15), 0.08, METAL, solid=True),
    ],
    links=[
        Link(f"link{n}", None, pose(xyz, (roll, 0, 0)), "turn", radians(speed), (-radians(most), radians(most)), shapes)
        for n, (xyz, roll, most, speed, shapes) in enumerate(_IIWA14_JOINTS, start=1)
    ],
    flange=pose((0, 0, 0.045)),
    payload=14.0,
    ready=(0.0, -0.1, 0.0, -1.83, 0.0, pi - 1.73, 0.0),
)


ARM_MODELS: dict[str, ArmModel] = {model.name: model for model in (JACO2, UR5E, UR10E, PANDA, IIWA14)}
DEFAULT_MODEL = JACO2.name
