"""KUKA's LBR iiwa 14 R820. Lengths, ranges, speeds and the payload are published figures; the shapes are our own."""

from math import pi, radians

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Shape, capsule, cylinder
from cosim.robots.mechanism import Link
from cosim.robots.model import ACCENT, DARK, METAL, ArmModel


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


_JOINTS = (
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
        Link(
            f"link{number}",
            None,
            pose(xyz, (roll, 0, 0)),
            "turn",
            radians(speed),
            (-radians(most), radians(most)),
            shapes,
        )
        for number, (xyz, roll, most, speed, shapes) in enumerate(_JOINTS, start=1)
    ],
    flange=pose((0, 0, 0.045)),
    payload=14.0,
    ready=(0.0, -0.1, 0.0, -1.83, 0.0, pi - 1.73, 0.0),
)
