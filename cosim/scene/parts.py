"""What parts look like."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from cosim.geometry.mesh_files import MOST_SHOWN
from cosim.geometry.poses import Array
from cosim.geometry.shapes import Rgb, Shape, box, capsule, cylinder, ellipsoid, surface
from cosim.scene.blueprint import Body
from cosim.scene.forms import Form, centre
from cosim.scene.labels import label
from cosim.scene.things import Fixture, Look, Part

_DARK: Rgb = (0.1, 0.1, 0.11)
_LIGHT: Rgb = (0.9, 0.9, 0.9)
_GHOST: Rgb = (0.15, 0.8, 0.35)


def part_body(part: Part, form: Form) -> Body:
    (middle, inertia), start, radius = form.mass_distribution, centre(part, part.start), min(part.size) / 2
    return Body(
        part.name,
        start,
        radius,
        part.mass,
        middle,
        part.mass * inertia,
        form.colliders,
        looks(part),
        partial(label, part),
    )


def ghost(part: Part, goal: Array) -> list[Shape]:
    shapes = looks(part)[: 1 if part.shape == "keyboard" else None]
    return [replace(_shrunk(shape).placed(goal), colour=_GHOST, opacity=0.16) for shape in shapes]


def looks(thing: Part | Fixture) -> list[Shape]:
    if thing.surface:
        return [surface(thing.surface.simplified(MOST_SHOWN), thing.colour)]
    return _LOOKS[thing.shape](*thing.size, thing.colour)


def _shrunk(shape: Shape) -> Shape:
    """A little, so that faces which coincide do not flicker."""
    mesh = shape.mesh and shape.mesh.transformed(np.diag([0.99, 0.99, 0.97, 1]))
    return replace(shape, size=(shape.size[0] * 0.99, shape.size[1] * 0.99, shape.size[2] * 0.97), mesh=mesh)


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
