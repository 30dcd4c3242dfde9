"""Find what is wrong with a cell's layout before anything moves."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.scene.cell import Cell

_FIT = 0.002
"""A gap or an overlap this small counts as touching."""
_UNDERSIDE = np.array([(x, y, -1.0) for x, y in product(np.linspace(-1, 1, 21), repeat=2)])


def layout_faults(cell: Cell) -> Iterator[str]:
    starts = {name: cell.box(name, pose) for name, pose in cell.starts.items()}
    goals = {name: cell.box(name, pose) for name, pose in cell.goals.items()}
    at_first = [box for name, box in starts.items() if name not in cell.late]
    for key, boxes, others in (("start", starts, at_first), ("goal", goals, list(goals.values()))):
        for name, box in boxes.items():
            # A late part waits for its place to be cleared.
            around = cell.fixtures + [o for o in others if o.name != name and (key == "goal" or name not in cell.late)]
            for fault in _placement_faults(cell, box, around, key):
                yield f"parts['{name}'].{key}: {fault}"
    for (name, box), (other, start) in product(goals.items(), starts.items()):
        if other != name and other not in (*cell.late, *cell.ancestors[name]) and _overlap(box, start):
            yield f"parts['{name}'].goal: '{other}' starts there; add it to `after`, or move one of them"
    yield from _parking_faults(cell, [*cell.fixtures, *at_first, *goals.values()])


def _placement_faults(cell: Cell, box: Box, around: Sequence[Box], key: str) -> Iterator[str]:
    if overlapped := [other for other in around if _overlap(box, other)]:
        other = max(overlapped, key=lambda other: other.top)
        yield f"it overlaps '{other.name.strip()}'; move it aside, or onto it with z = {other.top:.4g}"
        return
    touching = {other: _contact(box, other) for other in around if abs(other.top - box.bottom) <= _FIT}
    supports = {other: points for other, points in touching.items() if len(points)}
    if not supports:
        tops = [other.top for other in around if other.top < box.bottom and len(_contact(box, other))]
        yield f"nothing is under it at z = {box.bottom:.4g}" + (
            f"; the surface below is at z = {max(tops):.4g}" if tops else ""
        )
    elif not _surround(np.concatenate(list(supports.values())), box.pose[:2, 3]):
        yield f"it would tip, as its centre is not over {' and '.join(repr(other.name.strip()) for other in supports)}"
    for below in (other.name for other in supports if other.name in cell.parts):
        if key == "goal" and below not in cell.ancestors[box.name]:
            yield f"it rests on '{below}', which may not be there yet; add '{below}' to its `after`"
        if key == "start" and box.name not in cell.ancestors[below]:
            yield f"it lies on '{below}', which may be taken first; add '{box.name}' to the `after` of '{below}'"


def _parking_faults(cell: Cell, boxes: Sequence[Box]) -> Iterator[str]:
    keys = {name: f"arms['{name}'].park" for name in cell.arms} | {
        name: f"humans['{name}'].rest" for name in cell.hands
    }
    skins = {name: agent.skin.at(agent.home[None]) for name, agent in (cell.arms | cell.hands).items()}
    for name, skin in skins.items():
        if hit := skin.first_hit(boxes, cell.scene.motion.clearance):
            yield f"{keys[name]}: waiting there, it touches '{hit.name.strip()}' or that part's goal; move it"
    for first, second in combinations(skins, 2):
        if skins[first].gap(skins[second]) < cell.scene.motion.clearance:
            yield f"{keys[second]}: waiting there, it touches '{first}'; move one of them"


def _overlap(a: Box, b: Box) -> bool:
    return bool(a.gaps(b.pose[None], b.half - (1e-5, 1e-5, _FIT))[0] < 0)


def _contact(box: Box, support: Box) -> Array:
    """Points (n, 2) that outline where the two overlap, seen from above."""
    found = []
    for sampled, other in ((box, support), (support, box)):
        points = (_UNDERSIDE * sampled.half) @ sampled.pose[:3, :3].T + sampled.pose[:3, 3]
        points[:, 2] = other.pose[2, 3]
        inner = Box("", other.pose, other.half - 1e-4)  # an edge against an edge carries nothing
        found.append(points[inner.distances(points) == 0, :2])
    return np.concatenate(found)


def _surround(points: Array, centre: Array) -> bool:
    """Whether `centre` lies inside the points' convex hull."""
    offsets = points - centre
    angles = np.sort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    return bool(np.diff(angles, append=angles[0] + math.tau).max() < math.pi - 1e-6)
