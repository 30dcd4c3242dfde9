"""A part's name as flat triangles, which look the same in every simulator."""

import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import Array, pose
from cosim.geometry.shapes import Rgb, Shape, box, surface
from cosim.scene.things import Part

if TYPE_CHECKING:
    from PIL import ImageFont

_PIXELS = 28
_RAISED = 0.0006
"""Above a face, so that the two do not flicker."""
_LINE_HEIGHT = 0.06
_BLACK: Rgb = (0.05, 0.05, 0.05)
_WHITE: Rgb = (0.98, 0.98, 0.96)


def label(part: Part) -> list[Shape]:
    """Printed on its flat faces. A part that has none gets a tag that lies flat in front of it."""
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
    """As large as fits, on as many lines as allow that."""
    wrappings = {tuple(wrap(name, math.ceil(len(name) / lines) + 2, break_long_words=False)) for lines in (1, 2, 3)}
    meshes = [mesh for lines in sorted(wrappings) if (mesh := _lettering("\n".join(lines)))]
    if not meshes:
        return []
    scales = [
        min(*((width, height) / np.ptp(mesh.bounds, axis=0)[:2]), 1.3 * _LINE_HEIGHT / _PIXELS) for mesh in meshes
    ]
    mesh, scale = meshes[int(np.argmax(scales))], max(scales)
    fitted = face @ pose((0, 0, _RAISED)) @ np.diag([scale, scale, 1, 1]) @ pose(-mesh.bounds.mean(axis=0))
    return [surface(mesh.transformed(fitted), ink)]


def font(pixels: int) -> "ImageFont.FreeTypeFont | ImageFont.ImageFont":
    from PIL import ImageFont

    # Matplotlib's font has most scripts. Only its file is needed, and importing it takes long.
    package = find_spec("matplotlib")
    file = Path(package.origin or "" if package else "").parent / "mpl-data/fonts/ttf/DejaVuSans-Bold.ttf"
    return ImageFont.truetype(file, pixels) if file.exists() else ImageFont.load_default()


@cache
def _lettering(text: str) -> Mesh | None:
    """A rectangle for each run of dark pixels in a row."""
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
