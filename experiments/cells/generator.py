"""Seeded cells as a user might write them, each with a verdict on whether it can be done.

The verdict is a rule of thumb that knows nothing of the planner: a part is doable if it is well within reach,
and a gripper that comes straight down has room beside and above it, at its start and at its goal.
"""

import math
import random
from dataclasses import dataclass

ARMS = {
    # reach in metres, payload in kilograms
    "jaco2": (0.72, 2.4),
    "ur5e": (0.82, 5.0),
    "ur10e": (1.2, 12.5),
    "panda": (0.76, 3.0),
    "iiwa14": (0.78, 14.0),
}
GRIPPERS = ("parallel", "suction", "jaco3")
_OPENING, _CUP = 0.125, 0.01
_FINGERS = {"parallel": (0.012, 0.012), "jaco3": (0.04, 0.033)}
"""The room that a finger needs beside a part, and half of what the fingers need along it."""
_PALM = {"parallel": (0.075, 0.08, 0.035), "jaco3": (0.03, 0.085, 0.05), "suction": (0.1, 0.035, 0.035)}
"""How far above a part's top the gripper gets wide, and half its width and depth there."""
_WRIST = (0.12, 0.16)
"""The same for the arm."""


@dataclass(frozen=True)
class Block:
    """In the frame of its tray or grid."""

    x: float
    y: float
    z: float
    size: tuple[float, float, float]

    def meets(self, x, y, half_x, half_y, above):
        is_over = abs(self.x - x) < self.size[0] / 2 + half_x and abs(self.y - y) < self.size[1] / 2 + half_y
        return is_over and self.z + self.size[2] > above + 1e-9


def cell(seed):
    """The keys of its scene, and whether it is doable."""
    rng = random.Random(seed)
    model, gripper = list(ARMS)[seed % 5], GRIPPERS[seed // 5 % 3]
    reach, payload = ARMS[model]
    largest = rng.choice((0.04, 0.08, 0.12, 0.2))
    shapes = [_shape(rng, largest, gripper) for _ in range(rng.randint(3, 5))]
    sizes, order = [size for _, size in shapes], rng.choice(("chain", "chain", "free"))
    gap = rng.choice((0.0, 0.005, 0.015, 0.025, 0.045))
    stacked = _stack(rng, sizes)
    starts = _grid(sizes, rng.choice((0.015, 0.03, 0.045, 0.06)), {})
    goals = _grid(sizes, gap, stacked)
    walls = _walls(goals, rng.choice((0.02, 0.045)), rng.uniform(0.02, 0.06)) if rng.random() < 0.3 else []
    is_on_rail, radius = rng.random() < 0.4, rng.uniform(0.6, 0.7) * reach
    turn = rng.uniform(0.7, 1.1)
    spots = [(radius * math.cos(turn), side * radius * math.sin(turn), rng.uniform(-90, 90)) for side in (-1, 1)]
    spots = [(0.62 * reach, math.copysign(0.42, y), yaw) for _, y, yaw in spots] if is_on_rail else spots
    masses = [round(min(0.9 * payload, max(0.003, 600 * math.prod(size))), 3) for size in sizes]
    parts = []
    for index, (shape, size) in enumerate(shapes):
        after = {index - 1} if order == "chain" and index else set()
        after |= {stacked[index]} if index in stacked else set()
        ends = {"start": _placed(starts[index], spots[0]), "goal": _placed(goals[index], spots[1])}
        part = {"name": f"p{index}", "shape": shape, "size": size, "mass": masses[index], **ends}
        parts.append(part | {"after": [f"p{each}" for each in sorted(after)]})
    fixtures = [{"name": f"wall {n}", "size": wall.size, **_placed(wall, spots[1])} for n, wall in enumerate(walls)]
    if rng.random() < 0.25:
        fixtures.append({"name": "post", "size": [0.05, 0.05, rng.uniform(0.3, 0.6)], "at": [0.85 * reach, 0, 0]})
    mount = {"rail": {"start": [0, -0.6, 0], "end": [0, 0.6, 0]}} if is_on_rail else {"base": {"at": [0, 0, 0]}}
    error = {"sigma": rng.uniform(0, 0.005), "yaw_sigma_deg": rng.uniform(0, 1)}
    scene = {
        "format": 2,
        "motion": {"speed": 0.25},
        "tables": [{"name": "bench", "top": [0.4, 0, 0], "size": [2.0, 2.6]}],
        "arms": [{"name": "arm", "model": model, "gripper": gripper, "error": error, **mount}],
        "fixtures": fixtures,
        "parts": parts,
    }
    points = [part[end]["at"] for part in parts for end in ("start", "goal")]
    distances = [abs(x) if is_on_rail else math.hypot(x, y) for x, y, _ in points]
    is_in_reach = 0.38 * reach < min(distances) and max(distances) < 0.88 * reach
    has_room = all(_can_take(index, gripper, starts, goals, walls, order, stacked) for index in range(len(parts)))
    return scene, is_in_reach and has_room


def _shape(rng, largest, gripper):
    x, y, z = (round(rng.uniform(max(0.015, largest / 3), largest), 3) for _ in range(3))
    y = y if gripper == "suction" else min(y, round(rng.uniform(0.07, 0.12), 3))
    z = min(z, 2 * min(x, y))
    return ("cylinder", (y, y, z)) if rng.random() < 0.3 else ("box", (x, y, z))


def _stack(rng, sizes):
    """By part, the one that it goes on: perhaps the last on the widest."""
    below = max(range(len(sizes) - 1), key=lambda index: min(sizes[index][:2]))
    return {len(sizes) - 1: below} if rng.random() < 0.5 and min(sizes[below][:2]) >= 0.04 else {}


def _grid(sizes, gap, stacked):
    """Rows of two, with `gap` between the parts of a row and between the rows."""
    blocks, y, level = {}, 0.0, [index for index in range(len(sizes)) if index not in stacked]
    for row in (level[first : first + 2] for first in range(0, len(level), 2)):
        depth = max(sizes[index][1] for index in row)
        for index, side in zip(row, (-1, 1), strict=False):
            blocks[index] = (side * (sizes[index][0] + gap) / 2, y + depth / 2, 0.0)
        y += depth + gap
    for index, below in stacked.items():
        blocks[index] = (*blocks[below][:2], sizes[below][2])
    return [Block(blocks[n][0], blocks[n][1] - (y - gap) / 2, blocks[n][2], size) for n, size in enumerate(sizes)]


def _walls(blocks, room, height):
    half_x = room + max(abs(block.x) + block.size[0] / 2 for block in blocks)
    half_y = room + max(abs(block.y) + block.size[1] / 2 for block in blocks)
    sides = [Block(side * (half_x + 0.002), 0, 0, (0.004, 2 * half_y, height)) for side in (-1, 1)]
    return sides + [Block(0, side * (half_y + 0.002), 0, (2 * half_x, 0.004, height)) for side in (-1, 1)]


def _placed(block, spot):
    x, y, yaw = spot
    cos, sin = math.cos(math.radians(yaw)), math.sin(math.radians(yaw))
    return {"at": [x + cos * block.x - sin * block.y, y + sin * block.x + cos * block.y, block.z], "yaw_deg": yaw}


def _can_take(index, gripper, starts, goals, walls, order, stacked):
    others = [n for n in range(len(starts)) if n != index]
    at_start = [starts[n] for n in others if (order == "free" or n > index) and stacked.get(index) != n]
    at_goal = walls + [goals[n] for n in others if (order == "free" or n < index) and stacked.get(n) != index]
    ends = ((starts[index], at_start), (goals[index], at_goal))
    return any(all(_has_room(part, around, gripper, axis) for part, around in ends) for axis in (0, 1))


def _has_room(part, around, gripper, axis):
    top, (rise, *palm) = part.z + part.size[2], _PALM[gripper]
    zones = [
        (*palm, top + rise),
        (_WRIST[1], _WRIST[1], top + _WRIST[0]),
        (part.size[axis] / 2 - 1e-6, part.size[1 - axis] / 2 - 1e-6, top),
    ]
    if gripper == "suction":
        fits = min(part.size[:2]) >= _CUP
    else:
        beside, along = _FINGERS[gripper]
        zones.append((part.size[axis] / 2 + beside, along, max(part.z, top - 0.025)))
        fits = part.size[axis] <= _OPENING
    zones = [(a, b, above) if axis == 0 else (b, a, above) for a, b, above in zones]
    return fits and not any(other.meets(part.x, part.y, *zone) for other in around for zone in zones)
