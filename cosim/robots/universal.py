"""Universal Robots' UR5e and UR10e. Lengths, ranges, speeds and payloads are published; the shapes are our own."""

from math import pi, radians

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Rgb, Shape, cylinder
from cosim.robots.mechanism import Link
from cosim.robots.model import ACCENT, METAL, ArmModel

_HOUSING: Rgb = (0.42, 0.44, 0.47)

Point = tuple[float, float, float]


def _arm(
    name: str,
    lengths: tuple[float, ...],
    offsets: tuple[float, float],
    radii: tuple[float, float, float],
    degrees_per_second: tuple[int, ...],
    payload: float,
) -> ArmModel:
    """`lengths` are d1, a2, a3, d4, d5 and d6. `offsets` are how far to the side the upper arm and the forearm lie."""
    (d1, a2, a3, d4, d5, d6), (upper, fore), (large, middle, small) = lengths, offsets, radii
    seam, neck = upper - large - 0.004, small + 0.008
    joints = [
        (pose((0, 0, d1), (0, 0, pi)), [*_motor((0, 0, -large), (0, 0, large), large), _tube((0, -seam, 0), large)]),
        (
            pose(rpy=(pi / 2, 0, 0)),
            [
                *_motor((0, 0, seam + 0.002), (0, 0, upper + large), large),
                cylinder((0, 0, upper), (a2, 0, upper), 0.75 * large, METAL, solid=True),
                *_motor((a2, 0, seam + 0.012), (a2, 0, upper + middle), middle),
            ],
        ),
        (
            pose((a2, 0, 0)),
            [
                cylinder((0, 0, fore - small), (0, 0, seam + 0.01), middle, _HOUSING, solid=True),
                cylinder((0, 0, fore), (a3, 0, fore), 0.92 * small, METAL, solid=True),
                *_motor((a3, 0, d4 - neck - 0.012), (a3, 0, fore - neck), small),
            ],
        ),
        (
            pose((a3, 0, d4)),
            [_tube((0, 0, -neck - 0.01), small), *_motor((0, neck - d5 + 0.002, 0), (0, neck, 0), small)],
        ),
        (
            pose((0, -d5, 0), (pi / 2, 0, 0)),
            [_tube((0, 0, -neck), small), *_motor((0, d6 - 0.042, 0), (0, -neck, 0), small)],
        ),
        (pose((0, d6, 0), (pi / 2, pi, pi)), [cylinder((0, 0, -0.04), (0, 0, 0), 0.9 * small, METAL, solid=True)]),
    ]
    names = ("shoulder", "upper arm", "forearm", "wrist 1", "wrist 2", "wrist 3")
    turns = (2, 2, 1, 2, 2, 2)
    links = [
        Link(link, None, origin, "turn", radians(speed), (-half_turns * pi, half_turns * pi), shapes)
        for link, (origin, shapes), speed, half_turns in zip(names, joints, degrees_per_second, turns, strict=True)
    ]
    base = [
        cylinder((0, 0, 0), (0, 0, 0.02), 1.25 * large, _HOUSING, solid=True),
        cylinder((0, 0, 0.02), (0, 0, d1 - large - 0.002), large, METAL, solid=True),
    ]
    return ArmModel(name, base, links, pose(), payload)


def _tube(end: Point, radius: float) -> Shape:
    return cylinder((0, 0, 0), end, 0.98 * radius, _HOUSING, solid=True)


def _motor(start: Point, end: Point, radius: float) -> list[Shape]:
    """With a cap at its end."""
    cap = [tuple(b + share * (b - a) for a, b in zip(start, end, strict=True)) for share in (-0.12, 0.01)]
    return [cylinder(start, end, radius, _HOUSING, solid=True), cylinder(cap[0], cap[1], 1.01 * radius, ACCENT)]


UR5E = _arm(
    "ur5e", (0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996), (0.138, 0.007), (0.06, 0.056, 0.039), (180,) * 6, 5.0
)
UR10E = _arm(
    "ur10e",
    (0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655),
    (0.176, 0.0393),
    (0.076, 0.06, 0.046),
    (120, 120, 180, 180, 180, 180),
    12.5,
)
