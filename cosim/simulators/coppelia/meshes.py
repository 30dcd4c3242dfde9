"""Shapes as triangles. CoppeliaSim's own round primitives are so fine that a cell of them takes seconds to build."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape

Mesh = tuple[Array, NDArray[np.int64]]
"""Vertices (n, 3), and triangles (m, 3) that run anticlockwise seen from outside."""

_SIDES = 16
_LATITUDES = np.radians(np.arange(0, 91, 22.5))
_BOX = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


def merged(shapes: list[Shape]) -> Mesh:
    vertices, triangles, count = [], [], 0
    for shape in shapes:
        points, faces = (_BOX * shape.size, _triangles(_BOX_FACES)) if shape.kind == "box" else _turned(shape)
        vertices.append(points @ shape.pose[:3, :3].T + shape.pose[:3, 3])
        triangles.append(faces + count)
        count += len(points)
    return np.concatenate(vertices), np.concatenate(triangles)


def _turned(shape: Shape) -> Mesh:
    """A profile of (share of the radius, height), from bottom to top, turned about z."""
    x, y, z = (size / 2 for size in shape.size)
    if shape.kind == "cylinder":
        upper = np.array([(1.0, z), (0.0, z)])
    else:
        dome = x if shape.kind == "capsule" else z
        upper = np.column_stack([np.cos(_LATITUDES), z - dome + dome * np.sin(_LATITUDES)])
    profile = np.concatenate([(upper * (1, -1))[::-1], upper[1:] if upper[0, 1] == 0 else upper])
    turns = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    points = np.array([(x * r * np.cos(turn), y * r * np.sin(turn), h) for r, h in profile for turn in turns])
    grid = np.arange(len(points)).reshape(-1, _SIDES)
    grid[0], grid[-1] = grid[0, 0], grid[-1, 0]  # each end is one point
    following = np.roll(grid, -1, axis=1)
    faces = _triangles(np.stack([grid[:-1], following[:-1], following[1:], grid[1:]], axis=-1).reshape(-1, 4))
    return points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _triangles(quads: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
