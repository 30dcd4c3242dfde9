"""Lines drawn over the view, which show a person the part, its goal, and what lies under the hand."""

from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Rgb
from cosim.geometry.volumes import Box

Marks = Mapping[str, Array]
"""The line segments (n, 2, 3) to draw for each kind in `COLOURS`."""

COLOURS: dict[str, Rgb] = {"part": (1.0, 0.1, 0.75), "goal": (0.0, 0.6, 0.1), "depth": (0.05, 0.3, 1.0)}

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_EDGES = np.array([pair for pair in combinations(range(8), 2) if np.abs(np.diff(_CORNERS[[*pair]], axis=0)).sum() == 2])
_UNDERSIDE = _EDGES[(_CORNERS[_EDGES, 2] < 0).all(axis=1)]
_CROSS = 0.04 * np.array([[[-1, 0, 0], [1, 0, 0]], [[0, -1, 0], [0, 1, 0]]])


def outline(box: Box) -> Array:
    """Return the edges of a box as segments (12, 2, 3), just outside it."""
    return np.asarray(_corners(box)[_EDGES])


def plumb_line(tool: Array, held: Box | None, boxes: Sequence[Box]) -> Array:
    """Return segments from the hand straight down to the first surface, a cross there, and a held part's footprint."""
    tops = np.array([box.top for box in boxes])
    below = [top for box, top in zip(boxes, tops, strict=True) if top <= tool[2] + 0.02 and _is_over(tool, box, top)]
    foot = np.array([tool[0], tool[1], max(below, default=tool[2] - 1) + 0.002])
    lines = [np.array([[tool[:3], foot]]), foot + _CROSS]
    if held:
        footprint = _corners(held)[_UNDERSIDE]
        footprint[..., 2] = foot[2]
        lines.append(footprint)
    return np.concatenate(lines)


def _is_over(tool: Array, box: Box, top: float) -> bool:
    return bool(box.distances(np.array([[tool[0], tool[1], top]]))[0] < 0.002)


def _corners(box: Box) -> Array:
    return np.asarray((_CORNERS * (box.half + 0.002)) @ box.pose[:3, :3].T + box.pose[:3, 3])
