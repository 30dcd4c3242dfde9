"""Numbers drawn from thin boxes, which look the same in every simulator."""

import math
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Shape, box

# Strokes through points of a grid 4 wide and 8 high, each point written as two figures, x then y.
_STROKES = {
    "0": "10 30 41 47 38 18 07 01 10",
    "1": "16 28 20",
    "2": "07 18 38 47 45 01 00 40",
    "3": "07 18 38 47 45 34 24 34 43 41 30 10 01",
    "4": "30 38 03 02 42",
    "5": "48 08 04 15 35 44 41 30 10 01",
    "6": "38 18 06 01 10 30 41 44 35 15 04",
    "7": "08 48 10",
    "8": "14 05 07 18 38 47 45 34 14 03 01 10 30 41 43 34",
    "9": "10 30 42 47 38 18 07 04 13 33 44",
}


def label(number: str, height: float) -> list[Shape]:
    """Dark figures on a white plate `height` high, lying on the xy plane and read from +z."""
    unit = height / 11.5
    width = (6 * len(number) - 2) * unit
    shapes = [box((max(width + 3.5 * unit, height), height, 0.0006), (0, 0, 0.0003), (0.98, 0.98, 0.96))]
    for place, digit in enumerate(number):
        corner = np.array([6 * place * unit - width / 2, -4 * unit])
        points = [corner + unit * np.array([int(x), int(y)]) for x, y in map(tuple, _STROKES[digit].split())]
        for a, b in pairwise(points):
            middle = pose((*(a + b) / 2, 0.0009), (0, 0, math.atan2(b[1] - a[1], b[0] - a[0])))
            shapes.append(Shape("box", (math.dist(a, b) + 0.6 * unit, 1.1 * unit, 0.0006), middle, (0.05,) * 3))
    return shapes
