"""The geometry of parts and fixtures: what collides, and what is seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from cosim.geometry.mesh_files import MOST_SHOWN, cached_pieces
from cosim.geometry.meshes import Mesh, mass_distribution
from cosim.geometry.poses import Array, pose
from cosim.geometry.shapes import Rgb, Shape, box, capsule, collider, cylinder, ellipsoid, surface, tessellated
from cosim.geometry.solids import Solid
from cosim.geometry.volumes import Box
from cosim.scene.description import Fixture, Look, Part, Placement

_DARK: Rgb = (0.1, 0.1, 0.11)
_LIGHT: Rgb = (0.9, 0.9, 0.9)
_GHOST: Rgb = (0.15, 0.8, 0.35)
_PIXELS = 28
_RAISED = 0.0006
"""Text lies so many metres above a face, so that the two do not flicker."""
_LINE_HEIGHT = 0.06
_BLACK: Rgb = (0.05, 0.05, 0.05)
_WHITE: Rgb = (0.98, 0.98, 0.96)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The collision geometry of a part or a fixture, centred on its bounding `box`.

    The convex `colliders` may stick out of a mesh by `error` metres.
    """

    box: Box
    colliders: list[Shape]
    error: float = 0.0

    @cached_property
    def mass_distribution(self) -> tuple[Array, Array]:
        """Its centre of mass (3,), and its inertia tensor (3, 3) for 1 kg."""
        centre, inertia = mass_distribution([tessellated(shape, 48) for shape in self.colliders])
        return centre.round(9), inertia


def geometry_of(thing: Part | Fixture) -> Geometry:
    half = np.array(thing.size) / 2
    if thing.surface:
        pieces, error = cached_pieces(thing.surface)
        colliders = [collider(piece) for piece in pieces]
        return Geometry(Box(thing.name, pose(), half, Solid.of(colliders)), colliders, error)
    shape = Shape("cylinder" if thing.shape == "cylinder" else "box", thing.size, pose(), thing.colour, True, 0.0)
    return Geometry(Box.around(thing.name, shape), [shape])


def centre(thing: Part | Fixture, placement: Placement) -> Array:
    """Return the pose of a thing's bounding box: over the placement's point, with its lowest point at that height."""
    placed = pose(placement.at, placement.rpy)
    up, half = placed[2, :3].round(12), np.array(thing.size) / 2
    if thing.surface:
        placed[2, 3] -= (thing.surface.vertices @ up).min()
    elif thing.shape == "cylinder":
        placed[2, 3] += half[0] * np.hypot(*up[:2]) + half[2] * abs(up[2])
    else:
        placed[2, 3] += np.abs(up) @ half
    return placed


@dataclass(frozen=True, eq=False)
class Body:
    """A part as a dynamic rigid body, with its frame at the centre of its bounding box.

    `radius` is half its least side, and `inertia` is its tensor about the centre of mass. `shapes` are what is seen of
    it. `label` makes its printed name, which only pictures need.
    """

    name: str
    pose: Array
    radius: float
    mass: float
    centre_of_mass: Array
    inertia: Array
    colliders: Sequence[Shape]
    shapes: Sequence[Shape]
    label: Callable[[], list[Shape]]

    @property
    def can_roll(self) -> bool:
        return self.colliders[0].kind != "box"


def part_body(part: Part, geometry: Geometry) -> Body:
    middle, inertia = geometry.mass_distribution
    start, radius = centre(part, part.start), min(part.size) / 2
    inertia, tag = part.mass * inertia, partial(label, part)
    return Body(part.name, start, radius, part.mass, middle, inertia, geometry.colliders, looks(part), tag)


def ghost(part: Part, goal: Array) -> list[Shape]:
    """Return the translucent copy of a part that shows its goal."""
    shapes = looks(part)[: 1 if part.shape == "keyboard" else None]
    return [replace(_shrunk(shape).placed(goal), colour=_GHOST, opacity=0.16) for shape in shapes]


def looks(thing: Part | Fixture) -> list[Shape]:
    """Return the shapes that are seen of a part or a fixture."""
    if thing.surface:
        return [surface(thing.surface.simplified(MOST_SHOWN), thing.colour)]
    return _LOOKS[thing.shape](*thing.size, thing.colour)


def _shrunk(shape: Shape) -> Shape:
    """Return the shape a little smaller, so that faces which coincide do not flicker."""
    mesh = shape.mesh and shape.mesh.transformed(np.diag([0.99, 0.99, 0.97, 1]))
    return replace(shape, size=(shape.size[0] * 0.99, shape.size[1] * 0.99, shape.size[2] * 0.97), mesh=mesh)


def _arc(points: list[tuple[float, float, float]], radius: float, colour: Rgb) -> list[Shape]:
    return [capsule(a, b, radius, colour) for a, b in pairwise(points)]


def _cup(x: float, y: float, z: float, colour: Rgb) -> list[Shape]:
    radius = min(y, 0.75 * x) / 2
    middle = radius - x / 2
    loop = x - 2 * radius - 0.005
    turns = np.linspace(0, math.pi, 7)
    handle = [(middle + radius + loop * math.sin(turn), 0.0, 0.28 * z * math.cos(turn)) for turn in turns]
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


if TYPE_CHECKING:
    from PIL import ImageFont


def label(part: Part) -> list[Shape]:
    """Return a part's name as flat triangles on its flat faces, or if it has none, on a tag in front of it."""
    x, y, z = part.size
    ink = _BLACK if np.dot(part.colour, (0.3, 0.6, 0.1)) > 0.5 else _WHITE
    if part.mesh or part.shape not in ("box", "cylinder"):
        width = max(x, 0.04)
        tag = pose((0, -y / 2 - width / 6 - 0.002, -z / 2 + _RAISED))
        plate = box((width, width / 3, _RAISED), (0, 0, -_RAISED / 2), _WHITE).placed(tag)
        return [plate, *_text(part.name, 0.9 * width, 0.27 * width, tag, _BLACK)]
    if part.shape == "cylinder":
        return _text(part.name, 0.75 * x, 0.5 * y, pose((0, 0, z / 2)), ink)
    front = _text(part.name, 0.85 * x, 0.6 * z, pose((0, -y / 2, 0), (math.pi / 2, 0, 0)), ink)
    # On a wide top, at the front, where other parts are least likely to stand.
    towards = max(0.0, y / 2 - 2 * _LINE_HEIGHT)
    return front + _text(part.name, 0.85 * x, min(0.6 * y, 2 * _LINE_HEIGHT), pose((0, -towards, z / 2)), ink)


def _text(name: str, width: float, height: float, face: Array, ink: Rgb) -> list[Shape]:
    """Return the name on a face, as large as fits in `width` by `height` metres on up to three lines."""
    wrappings = {tuple(wrap(name, math.ceil(len(name) / lines) + 2, break_long_words=False)) for lines in (1, 2, 3)}
    meshes = [mesh for lines in sorted(wrappings) if (mesh := _lettering("\n".join(lines)))]
    if not meshes:
        return []
    largest = 1.3 * _LINE_HEIGHT / _PIXELS
    scales = [min(*((width, height) / np.ptp(mesh.bounds, axis=0)[:2]), largest) for mesh in meshes]
    mesh, scale = meshes[int(np.argmax(scales))], max(scales)
    fitted = face @ pose((0, 0, _RAISED)) @ np.diag([scale, scale, 1, 1]) @ pose(-mesh.bounds.mean(axis=0))
    return [surface(mesh.transformed(fitted), ink)]


def font_file(*, bold: bool) -> Path | None:
    """Return Matplotlib's DejaVu font, which has most scripts. Matplotlib is not imported, as that takes long."""
    package = find_spec("matplotlib")
    if package is None or package.origin is None:
        return None
    file = Path(package.origin).parent / "mpl-data/fonts/ttf" / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return file if file.exists() else None


def font(pixels: int) -> "ImageFont.FreeTypeFont | ImageFont.ImageFont":
    from PIL import ImageFont

    file = font_file(bold=True)
    return ImageFont.truetype(file, pixels) if file else ImageFont.load_default()


@cache
def _lettering(text: str) -> Mesh | None:
    """Return the text as a flat mesh in pixels, with a rectangle for each run of dark pixels in a row."""
    from PIL import Image, ImageDraw

    image = Image.new("L", (2 * _PIXELS * (1 + len(text)), 2 * _PIXELS * (1 + text.count("\n"))))
    ImageDraw.Draw(image).multiline_text((_PIXELS, 4), text, fill=255, font=font(_PIXELS), align="center", spacing=0)
    edges = np.diff((np.asarray(image) > 110).astype(int), axis=1, prepend=0, append=0)
    (rows, lefts), (_, rights) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    if not len(rows):
        return None
    corners = [(lefts, -rows - 1), (rights, -rows - 1), (rights, -rows), (lefts, -rows)]
    vertices = np.stack([np.column_stack([x, y, 0 * x]) for x, y in corners], axis=1).reshape(-1, 3).astype(float)
    return Mesh(vertices, np.arange(len(vertices)).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
