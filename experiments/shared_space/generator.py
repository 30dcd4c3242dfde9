"""Seeded cells in which two or three arms stack parts on one table."""

import math
import random

_REACHES = {"ur5e": 0.62, "panda": 0.56, "ur10e": 0.8}
"""How far each stands from the middle."""
VISITOR = {
    "name": "visitor",
    "rest": [0, -1.5, 0.25],
    "reach": {"low": [-0.5, -1.55, 0], "high": [0.5, 0.4, 0.5]},
    "payload": 0.01,
    "speed": 0.8,
}
"""They can lift nothing, and so get no task. They rest where no arm has to stop for them."""


def cell(seed, parts=None):
    """The keys of a format 2 scene. Each arm has a row or two of parts beside it, and others may reach some."""
    rng = random.Random(seed)
    count = rng.choice((2, 3))
    parts = parts or rng.randint(4, 6) * count
    arms, feeders = [], []
    for index in range(count):
        model, turn = rng.choice(list(_REACHES)), math.radians((180, 0, 90)[index] + rng.uniform(-10, 10))
        turn += math.radians((20, -20, 0)[index]) * (count == 3)
        base = _polar((0, 0), away := _REACHES[model] + rng.uniform(-0.03, 0.05), turn)
        mounting = {"at": [*base, 0], "yaw_deg": round(math.degrees(turn) + 180, 1)}
        gripper = rng.choice(("parallel", "suction"))
        arms.append({"name": f"r{index + 1}", "model": model, "base": mounting, "gripper": gripper})
        arms[-1]["error"] = {"sigma": 0.001}
        side = turn + math.pi - math.radians(rng.uniform(80, 105))
        rows = [(ring, step) for step in (0, 1, -1, 2) for ring in (0.68, 0.88)]
        feeders.append([_polar(base, ring * away, side - 0.13 * step / (ring * away)) for ring, step in rows])
    side, pitch = round(rng.uniform(0.04, 0.06), 3), rng.uniform(0.13, 0.2)
    spots = rng.sample([(x * pitch, y * pitch) for x in (-1, 0, 1) for y in (-0.5, 0.5)], rng.randint(4, 6))
    piles, entries = [[] for _ in spots], []
    for number in range(parts):
        pile = rng.choice([index for index, each in enumerate(piles) if len(each) <= parts // len(piles)])
        height = round(rng.uniform(0.025, 0.045), 3)
        below = round(sum(part["size"][2] for part in piles[pile]), 3)
        part = {"name": f"p{number + 1}", "size": [side, side, height], "mass": 0.1}
        part["start"] = {"at": [*feeders[number % count][number // count], 0], "yaw_deg": rng.randint(-45, 45)}
        part["goal"] = {"at": [*(round(each, 3) for each in spots[pile]), below]}
        part["after"] = [each["name"] for each in piles[pile][-1:]]
        piles[pile].append(part)
        entries.append(part)
    keys = {"format": 2, "name": f"shared {seed}", "motion": {"speed": rng.choice((0.15, 0.25, 0.4))}}
    return keys | {"tables": [{"name": "bench", "top": [0, 0, 0], "size": [3, 3]}], "arms": arms, "parts": entries}


def field(parts):
    """Two arms on rails fill one strip between them from rows of their own, two parts high. It grows with `parts`."""
    length = 0.12 * math.ceil(parts / 4) + 0.3
    arms, entries = [], []
    for name, side in (("r1", -1), ("r2", 1)):
        rail = {"start": [-0.3, 0.6 * side, 0], "end": [length, 0.6 * side, 0], "speed": 0.5}
        arms.append({"name": name, "model": "ur5e", "rail": rail, "gripper": "suction", "error": {"sigma": 0.001}})
    for number in range(parts):
        column, side, layer = number // 4, (-1, 1)[number % 2], number // 2 % 2
        start, goal = (
            [0.12 * column + 0.3, side * (1.0 + 0.1 * layer), 0],
            [0.12 * column + 0.3, 0.07 * side, 0.04 * layer],
        )
        part = {"name": f"p{number}", "size": [0.05, 0.05, 0.04], "mass": 0.1, "after": [f"p{number - 2}"] * layer}
        entries.append(part | {"start": {"at": start}, "goal": {"at": goal}})
    table = {"name": "bench", "top": [length / 2, 0, 0], "size": [length + 1.5, 3]}
    return {"format": 2, "motion": {"speed": 0.4}, "tables": [table], "arms": arms, "parts": entries}


def _polar(origin, length, turn):
    return [round(origin[0] + length * math.cos(turn), 3), round(origin[1] + length * math.sin(turn), 3)]
