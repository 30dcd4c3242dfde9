"""What a simulator has to build, in terms that every simulator has: what collides, and what is seen."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from importlib.util import find_spec
from itertools import pairwise, product
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from cosim.geometry.mesh_files import MOST_SHOWN, cached_pieces
from cosim.geometry.poses import Array, frame, pose
from cosim.geometry.shapes import (
    Mesh,
    Rgb,
    Shape,
    box,
    capsule,
    collider,
    cylinder,
    ellipsoid,
    mass_distribution,
    surface,
    tessellated,
)
from cosim.geometry.solids import Solid
from cosim.geometry.volumes import Box
from cosim.robots.model import Mechanism, RailMount, rail_shapes
from cosim.scene.description import Arm, Camera, Fixture, Look, Part, Placement, SceneDescription, Table

if TYPE_CHECKING:
    from PIL import ImageFont

TICK = 0.05
"""The seconds of simulated time between two commands to a simulator."""

FRICTION = 0.8
_TOP_THICKNESS = 0.05
_ARM_HEIGHT = 0.8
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


def _body(part: Part, geometry: Geometry) -> Body:
    middle, inertia = geometry.mass_distribution
    start, radius = centre(part, part.start), min(part.size) / 2
    inertia, tag = part.mass * inertia, partial(label, part)
    return Body(part.name, start, radius, part.mass, middle, inertia, geometry.colliders, _looks(part), tag)


def _ghost(part: Part, goal: Placement) -> list[Shape]:
    """Return the translucent copy of a part that shows its goal, shrunk so that coinciding faces do not flicker."""
    shapes, placed = [], centre(part, goal)
    for shape in _looks(part)[: 1 if part.shape == "keyboard" else None]:
        size = (shape.size[0] * 0.99, shape.size[1] * 0.99, shape.size[2] * 0.97)
        mesh = shape.mesh and shape.mesh.transformed(np.diag([0.99, 0.99, 0.97, 1]))
        shapes.append(replace(shape.placed(placed), size=size, mesh=mesh, colour=_GHOST, opacity=0.16))
    return shapes


def _looks(thing: Part | Fixture) -> list[Shape]:
    """Return the shapes that are seen of a part or a fixture."""
    if thing.surface:
        return [surface(thing.surface.simplified(MOST_SHOWN), thing.colour)]
    return _LOOKS[thing.shape](*thing.size, thing.colour)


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


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Everything that a simulator builds for one cell."""

    name: str
    fixtures: dict[str, list[Shape]]
    mechanisms: Sequence[Mechanism]
    parts: Sequence[Body]
    ghosts: dict[str, list[Shape]]
    """The shapes that show each task's goal, in the world's frame."""
    camera: Array
    """The camera's pose. It looks along its z axis, with y up in the picture."""
    fov: float
    """The vertical field of view, in radians."""


def make_blueprint(
    scene: SceneDescription, geometry: Mapping[str, Geometry], mechanisms: Sequence[Mechanism], late: Collection[str]
) -> Blueprint:
    camera = scene.camera or _overview(scene)
    # Names in a scene are trimmed, so a leading space keeps these apart from them.
    fixtures = {" floor": [box((60, 60, 0.2), (*camera.target[:2], scene.floor - 0.1), (0.62, 0.66, 0.71), solid=True)]}
    fixtures |= {
        f" rail of {arm.name}": rail_shapes(rail) for arm in scene.arms if isinstance(rail := mount(arm), RailMount)
    }
    fixtures |= {table.name: _table(table, scene.floor) for table in scene.tables}
    for fixture in scene.fixtures:
        shapes = [*geometry[fixture.name].colliders, *_looks(fixture)]
        fixtures[fixture.name] = [shape.placed(centre(fixture, fixture)) for shape in shapes]
    sight = np.subtract(camera.target, camera.at)
    parts = [_body(part, geometry[part.name]) for part in scene.parts]
    # Late parts wait in a row on the floor, behind the camera.
    backwards = -np.append(sight[:2], 0) / np.linalg.norm(sight[:2])
    store = np.array([*camera.at[:2], scene.floor]) + 3 * backwards
    for index, part in enumerate(scene.parts):
        if part.name in late:
            spot = store + math.hypot(*part.size) / 2 * backwards + (0, 0, part.size[2] / 2)
            parts[index] = replace(parts[index], pose=pose(spot))
            store += (math.hypot(*part.size) + 0.02) * backwards
    view = frame(camera.at, sight, np.cross((0, 0, 1), sight))
    by_name: dict[str | None, Part] = {part.name: part for part in scene.parts}
    ghosts = {each.name: _ghost(by_name[each.part], each.goal) for each in scene.work if each.goal}
    return Blueprint(scene.name, fixtures, mechanisms, parts, ghosts, view, math.radians(camera.fov_deg))


def mount(arm: Arm) -> RailMount | Array:
    """Return an arm's rail, or the pose of its fixed base."""
    if arm.base:
        return pose(arm.base.at, (0, 0, math.radians(arm.base.yaw_deg)))
    assert arm.rail is not None
    return RailMount(arm.rail.start, arm.rail.end, arm.rail.speed, arm.park)


def _table(table: Table, floor: float) -> list[Shape]:
    (x, y, z), (width, depth) = table.top, table.size
    shapes = [box((width, depth, _TOP_THICKNESS), (x, y, z - _TOP_THICKNESS / 2), table.colour, solid=True)]
    if (leg := z - _TOP_THICKNESS - floor) > 0:
        for side, end in product((-0.45, 0.45), repeat=2):
            at = (x + side * width, y + end * depth, floor + leg / 2)
            shapes.append(box((0.06, 0.06, leg), at, (0.25, 0.26, 0.28)))
    return shapes


def _overview(scene: SceneDescription) -> Camera:
    """Return a camera that takes in the whole cell."""
    points = [part.start.at for part in scene.parts] + [each.goal.at for each in scene.work if each.goal]
    feet = [arm.rail.start for arm in scene.arms if arm.rail] + [arm.base.at for arm in scene.arms if arm.base]
    points += feet + [arm.rail.end for arm in scene.arms if arm.rail] + [(x, y, z + _ARM_HEIGHT) for x, y, z in feet]
    points += [human.rest for human in scene.humans]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    target = (low + high) / 2 - (0, 0, (high[2] - low[2]) / 5)
    at = target + (math.dist(low, high) + 0.8) * np.array([0.22, -0.78, 0.52])
    return Camera(at=at.tolist(), target=target.tolist())
