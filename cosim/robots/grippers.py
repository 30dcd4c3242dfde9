"""A parallel gripper and a suction cup, of any size."""

from functools import lru_cache

import numpy as np

from cosim.geometry.poses import frame, inverse, pose
from cosim.geometry.shapes import box, cylinder
from cosim.robots.mechanism import Link
from cosim.robots.model import ACCENT, DARK, METAL, Gripper

_SPARE_STROKE = 0.008
"""The fingers open this much wider than the widest part."""
_PALM = 0.06


@lru_cache(maxsize=32)
def parallel(
    opening: float = 0.125, finger_length: float = 0.09, finger_width: float = 0.016, finger_thickness: float = 0.007
) -> Gripper:
    stroke, depth = opening + _SPARE_STROKE, max(0.036, finger_width + 0.012)
    palm = [
        cylinder((0, 0, 0), (0, 0, 0.03), 0.031, DARK, solid=True),
        cylinder((0, 0, 0.008), (0, 0, 0.016), 0.032, ACCENT),
        box((stroke + 2 * finger_thickness, depth, _PALM - 0.03), (0, 0, (_PALM + 0.03) / 2), DARK, solid=True),
    ]
    fingers = []
    for number, side in enumerate((-1, 1), start=1):
        slide, middle = frame((0, 0, 0), (side, 0, 0)), (side * finger_thickness / 2, 0, _PALM + finger_length / 2)
        shape = box((finger_thickness, finger_width, finger_length), middle, METAL, solid=True).placed(inverse(slide))
        fingers.append(Link(f"finger{number}", None, slide, "slide", 0.1, (0.0, stroke / 2), [shape]))
    tool = pose((0, 0, _PALM + finger_length - min(0.01, finger_length / 2)))
    gaps = np.array([0.0, stroke])
    return Gripper("parallel", palm, fingers, tool, opening, gaps, np.outer(gaps, (0.5, 0.5)), stroke / 2)


@lru_cache(maxsize=32)
def suction(diameter: float = 0.01, length: float = 0.14) -> Gripper:
    radius, body = diameter / 2, min(0.035, length / 3)
    lip = length - min(max(0.006, radius / 2), length / 4)
    palm = [
        cylinder((0, 0, 0), (0, 0, body), 0.03, DARK, solid=True),
        cylinder((0, 0, 0.2 * body), (0, 0, 0.45 * body), 0.031, ACCENT),
        cylinder((0, 0, body), (0, 0, lip), min(0.8 * radius, 0.012), METAL, solid=True),
        cylinder((0, 0, lip), (0, 0, length), radius, DARK, solid=True),
    ]
    return Gripper("suction", palm, (), pose((0, 0, length)), diameter)
