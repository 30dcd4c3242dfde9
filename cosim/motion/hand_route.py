"""A clear route on which a hand fetches a part, puts it down and goes back to rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import Array, wrapped, yaw
from cosim.geometry.volumes import Box, Spheres, SweptVolume, cover
from cosim.motion import tuning
from cosim.motion.transfer import NoMotionError, Transfer, through
from cosim.scene.blueprint import TICK
from cosim.scene.hand import Hand


@dataclass(frozen=True, eq=False)
class HandRoute:
    """`points` are x, y, z and yaw. The part is held from point `grasp` to point `release`.

    Stages are indices of the point the hand is heading for.
    """

    points: Array
    grasp: int
    release: int
    duration: float
    volume: SweptVolume


def plan_hand_route(hand: Hand, transfer: Transfer, lifts: Sequence[float], clearance: float) -> HandRoute:
    """Raises `NoMotionError` with the reason if there is no route."""

    def on_top(part: Array) -> Array:
        turned = hand.home[3] + wrapped(yaw(part) - yaw(transfer.start))
        return np.array([*(part[:3, 3] + (0, 0, transfer.half[2])), turned])

    def fault(points: Sequence[Array], obstacles: Sequence[Box]) -> str | None:
        if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return "its start, its goal or the way between is out of reach"
        box = _skin_along(hand, points)[0].first_hit(obstacles, clearance)
        return f"the hand would hit '{box.name.strip()}'" if box else None

    def from_rest(point: Array, part: Array) -> list[Array]:
        rest, reasons = hand.home[:4], []
        for hover in tuning.HAND_HOVERS:
            above = point + np.array([0, 0, hover, 0])
            for way in ([rest, above, point], [rest, np.array([*rest[:2], above[2], rest[3]]), above, point]):
                reasons.append(
                    fault(way, transfer.obstacles) or fault(way[:-1], [Box("the part", part, transfer.half)])
                )
                if not reasons[-1]:
                    return way[:-1]
        raise NoMotionError(reasons[0])

    out = from_rest(on_top(transfer.start), transfer.start)
    back = from_rest(on_top(transfer.release), transfer.goal)[::-1]
    reasons = []
    for corners in transfer.corners(lifts):
        carry = [on_top(corner) for corner in corners]
        if reason := fault(carry, transfer.obstacles):
            reasons.append(reason)
            continue
        points, release = [*out, *carry, *back], len(out) + len(carry) - 1
        ticks = sum(hand.ticks_between(a, b) for a, b in pairwise(points)) + 2 * tuning.GRIP_TICKS
        way = through(corners)
        volume = SweptVolume([_skin_along(hand, points), (cover(transfer.half, way), np.full(len(way), release + 1.0))])
        return HandRoute(np.array(points), len(out), release, ticks * TICK, volume)
    raise NoMotionError(reasons[0])


def _skin_along(hand: Hand, points: Sequence[Array]) -> tuple[Spheres, Array]:
    legs = [
        np.linspace(a, b, 2 + math.ceil(max(math.dist(a[:3], b[:3]) / tuning.KNOT_SPACING, abs(a[3] - b[3]) / 0.1)))
        for a, b in pairwise(points)
    ]
    stages = np.concatenate([np.full(len(leg), index + 1.0) for index, leg in enumerate(legs)])
    return hand.skin.at(np.pad(np.concatenate(legs), ((0, 0), (0, 2)))), stages
