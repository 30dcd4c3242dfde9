"""A clear route on which a hand fetches a part, puts it down and goes back to rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.cell.blueprint import TICK
from cosim.cell.carrying import KNOT_SPACING, NoMotionError, Transfer, through
from cosim.cell.hand import Hand
from cosim.cell.poses import Array, wrapped, yaw
from cosim.cell.volumes import Box, Spheres, Sweep, cover

CARRY_LIFTS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
NUDGE_LIFTS = (0.008, *CARRY_LIFTS)
"""To correct a placement it is enough to take the weight off the part."""

GRIP_TICKS = 8
"""How long the hand stays still to close or open."""

_HOVERS = (0.06, 0.12, 0.2, 0.3, 0.45)


@dataclass(frozen=True, eq=False)
class HandRoute:
    """`points` are x, y, z and yaw. The part is held from point `grasp` to point `release`.

    Stages are indices of the point the hand is heading for.
    """

    points: Array
    grasp: int
    release: int
    duration: float
    sweep: Sweep


def plan_hand_route(hand: Hand, transfer: Transfer, lifts: Sequence[float], clearance: float) -> HandRoute:
    """Raises `NoMotionError` with the reason if there is no route."""

    def on_top(part: Array) -> Array:
        turned = hand.home[3] + wrapped(yaw(part) - yaw(transfer.start))
        return np.array([*(part[:3, 3] + (0, 0, transfer.half[2])), turned])

    def problem(points: Sequence[Array], obstacles: Sequence[Box]) -> str | None:
        if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return "its start, its goal or the way between is out of reach"
        box = _skin_along(hand, points)[0].first_hit(obstacles, clearance)
        return f"the hand would hit '{box.name.strip()}'" if box else None

    def from_rest(point: Array, part: Array) -> list[Array]:
        rest, reasons = hand.home[:4], []
        for hover in _HOVERS:
            above = point + np.array([0, 0, hover, 0])
            for way in ([rest, above, point], [rest, np.array([*rest[:2], above[2], rest[3]]), above, point]):
                reasons.append(
                    problem(way, transfer.obstacles) or problem(way[:-1], [Box("the part", part, transfer.half)])
                )
                if not reasons[-1]:
                    return way[:-1]
        raise NoMotionError(reasons[0])

    out = from_rest(on_top(transfer.start), transfer.start)
    back = from_rest(on_top(transfer.release), transfer.goal)[::-1]
    reasons = []
    for corners in transfer.corners(lifts):
        carry = [on_top(corner) for corner in corners]
        if reason := problem(carry, transfer.obstacles):
            reasons.append(reason)
            continue
        points, release = [*out, *carry, *back], len(out) + len(carry) - 1
        ticks = sum(hand.ticks_between(a, b) for a, b in pairwise(points)) + 2 * GRIP_TICKS
        way = through(corners)
        sweep = Sweep([_skin_along(hand, points), (cover(transfer.half, way), np.full(len(way), release + 1.0))])
        return HandRoute(np.array(points), len(out), release, ticks * TICK, sweep)
    raise NoMotionError(reasons[0])


def _skin_along(hand: Hand, points: Sequence[Array]) -> tuple[Spheres, Array]:
    legs = [
        np.linspace(a, b, 2 + math.ceil(max(math.dist(a[:3], b[:3]) / KNOT_SPACING, abs(a[3] - b[3]) / 0.1)))
        for a, b in pairwise(points)
    ]
    stages = np.concatenate([np.full(len(leg), index + 1.0) for index, leg in enumerate(legs)])
    return hand.skin.at(np.pad(np.concatenate(legs), ((0, 0), (0, 2)))), stages
