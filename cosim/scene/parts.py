"""Parts. Each looks like what it is, and collides as the box or cylinder around it."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import pose
from cosim.geometry.shapes import Rgb, Shape, box, capsule, cylinder, ellipsoid
from cosim.scene.blueprint import Body
from cosim.scene.description import Look, Part
from cosim.scene.digits import label
from cosim.scene.placement import centre

_DARK: Rgb = (0.1, 0.1, 0.11)
_LIGHT: Rgb = (0.9, 0.9, 0.9)
_GHOST: Rgb = (0.15, 0.8, 0.35)


def part_body(part: Part, position_in_scene: int) -> Body:
    """It shows its name if that is a number, and otherwise its position in the scene."""
    number = part.name if part.name.isascii() and part.name.isdigit() else str(position_in_scene)
    shapes = _LOOKS[part.shape](*part.size, part.colour)
    collider = Shape("cylinder" if part.shape == "cylinder" else "box", part.size, pose(), part.colour, True, 0.0)
    # A little smaller than the part, so that faces which coincide do not flicker.
    ghost = [
        replace(shape, size=(shape.size[0] * 0.99, shape.size[1] * 0.99, shape.size[2] * 0.97))
        for shape in (shapes[:1] if part.shape == "keyboard" else shapes)
    ]
    goal = centre(part, part.goal)
    ghost = [replace(shape.placed(goal), colour=_GHOST, opacity=0.16) for shape in ghost]
    return Body(part.name, centre(part, part.start), part.mass, collider, shapes + _labels(part, number), ghost)


def _labels(part: Part, number: str) -> list[Shape]:
    x, y, z = part.size
    if part.shape != "box":
        leaning = pose((0, -y / 2 - 0.024, -z / 2 + 0.018), (math.radians(45), 0, 0))
        return [shape.placed(leaning) for shape in label(number, 0.048)]
    height = min(0.11, 0.66 * min(x, y))
    # On a wide top, towards the front and off centre, where other parts are least likely to stand.
    top = pose((-x / 5.5, 0.75 * height - y / 2, z / 2) if min(x, y) > 3 * height else (0, 0, z / 2))
    front = pose((0, -y / 2, 0), (math.pi / 2, 0, 0))
    on_front = label(number, min(height, 0.8 * z))
    return [shape.placed(top) for shape in label(number, height)] + [shape.placed(front) for shape in on_front]


def _arc(points: list[tuple[float, float, float]], radius: float, colour: Rgb) -> list[Shape]:
    return [capsule(a, b, radius, colour) for a, b in pairwise(points)]


def _cup(x: float, y: float, z: float, colour: Rgb) -> list[Shape]:
    radius = min(y, 0.75 * x) / 2
    middle = radius - x / 2
    loop = x - 2 * radius - 0.005
    handle = [
        (middle + radius + loop * math.sin(turn), 0.0, 0.28 * z * math.cos(turn)) for turn in np.linspace(0, math.pi, 7)
    ]
    return [
        cylinder((middle, 0, -z / 2), (middle, 0, z / 2 - 0.0005), radius, colour),
        cylinder((middle, 0, z / 2 - 0.004), (middle, 0, z / 2), radius * 0.86, (0.25, 0.13, 0.06)),
        *_arc(handle, 0.005, colour),
    ]


def _headphones(x: float, y: float, z: float, colour: Rgb) -> list[Shape]:
    ear = 0.22 * y - y / 2
    band = [
        ((x / 2 - 0.01) * math.cos(turn), ear + (y / 2 - 0.01 - ear) * math.sin(turn), 0.0)
        for turn in np.linspace(0, math.pi, 11)
    ]
    shapes = _arc(band, 0.009, _DARK)
    for side in (-1, 1):
        shapes.append(ellipsoid((0.22 * x, 0.42 * y, 0.95 * z), (side * 0.38 * x, ear, 0), colour))
        shapes.append(ellipsoid((0.16 * x, 0.44 * y, z), (side * 0.27 * x, ear, 0), _DARK))
    return shapes


def _keyboard(x: float, y: float, z: float, colour: Rgb) -> list[Shape]:
    shapes = [box((x, y, 0.7 * z), (0, 0, -0.15 * z), colour)]
    pitch_x, pitch_y = 0.96 * x / 13, 0.9 * y / 4
    keys = [(column, row, 1) for row in range(1, 4) for column in range(13)]
    keys += [(column, 0, 1) for column in (0, 1, 2, 10, 11, 12)] + [(6, 0, 7)]
    for column, row, span in keys:
        at = ((column - 6) * pitch_x, (row - 1.5) * pitch_y, 0.35 * z)
        shapes.append(box(((span - 0.2) * pitch_x, 0.8 * pitch_y, 0.3 * z), at, _LIGHT))
    return shapes


def _mouse(x: float, y: float, z: float, colour: Rgb) -> list[Shape]:
    return [
        ellipsoid((x, y, z), (0, 0, 0), colour),
        ellipsoid((0.96 * x, 0.96 * y, 0.5 * z), (0, 0, -0.25 * z), _DARK),
        ellipsoid((0.03 * x, 0.62 * y, 0.9 * z), (0, 0.17 * y, 0.05 * z), _DARK),
        cylinder((-0.06 * x, 0.24 * y, 0.3 * z), (0.06 * x, 0.24 * y, 0.3 * z), 0.22 * z, _DARK),
    ]


_LOOKS: dict[Look, Callable[[float, float, float, Rgb], list[Shape]]] = {
    "box": lambda x, y, z, colour: [box((x, y, z), (0, 0, 0), colour)],
    "cylinder": lambda x, _, z, colour: [cylinder((0, 0, -z / 2), (0, 0, z / 2), x / 2, colour)],
    "cup": _cup,
    "headphones": _headphones,
    "keyboard": _keyboard,
    "mouse": _mouse,
}
