"""Shapes as triangles."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import numpy as np

from cosim.geometry.meshes import Faces, Mesh
from cosim.geometry.shapes import Shape

_LATITUDES = np.radians(np.arange(0, 91, 22.5))
_BOX = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


def merged(shapes: Iterable[Shape], sides: int = 16) -> Mesh:
    return Mesh.joined([tessellated(shape, sides) for shape in shapes])


def tessellated(shape: Shape, sides: int = 16) -> Mesh:
    """In the frame that the shape's pose is given in. Round shapes get that many `sides`."""
    return (shape.mesh or _primitive(shape.kind, shape.size, sides)).transformed(shape.pose)


@lru_cache(maxsize=1024)
def _primitive(kind: str, size: tuple[float, float, float], sides: int) -> Mesh:
    if kind == "box":
        return Mesh(_BOX * size, _triangles(_BOX_FACES))
    # A profile of (share of the radius, height), from bottom to top, turned about z.
    x, y, z = (each / 2 for each in size)
    if kind == "cylinder":
        upper = np.array([(1.0, z), (0.0, z)])
    else:
        dome = x if kind == "capsule" else z
        upper = np.column_stack([np.cos(_LATITUDES), z - dome + dome * np.sin(_LATITUDES)])
    profile = np.concatenate([(upper * (1, -1))[::-1], upper[1:] if upper[0, 1] == 0 else upper])
    turns = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    points = np.array([(x * r * np.cos(turn), y * r * np.sin(turn), h) for r, h in profile for turn in turns])
    grid = np.arange(len(points)).reshape(-1, sides)
    grid[0], grid[-1] = grid[0, 0], grid[-1, 0]  # each end is one point
    following = np.roll(grid, -1, axis=1)
    faces = _triangles(np.stack([grid[:-1], following[:-1], following[1:], grid[1:]], axis=-1).reshape(-1, 4))
    return Mesh(points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _triangles(quads: Faces) -> Faces:
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
