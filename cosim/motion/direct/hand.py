"""The direct route of a hand."""

from collections.abc import Sequence

import numpy as np

from cosim.geometry.poses import Array, through, wrapped, yaw
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.direct.carry import Carry
from cosim.motion.hand_route import HandRoute, skin_along
from cosim.motion.refusal import Clash, NoMotionError
from cosim.scene.hand import Hand


def direct_route(hand: Hand, carry: Carry, lifts: Sequence[float], clearance: float) -> HandRoute:
    """Raises `NoMotionError` with the reason if there is no route."""

    def on_top(part: Array) -> Array:
        turned = hand.home[3] + wrapped(yaw(part) - yaw(carry.start))
        return np.array([*(part[:3, 3] + (0, 0, carry.half[2])), turned])

    def fault(points: Sequence[Array], obstacles: Sequence[Box]) -> NoMotionError | None:
        if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return NoMotionError("its start, its goal or the way between is out of reach")
        box = skin_along(hand, points)[0].first_hit(obstacles, clearance)
        return NoMotionError(Clash("on its way", "hand", box)) if box else None

    def from_rest(point: Array, part: Array) -> list[Array]:
        rest, faults = hand.home[:4], []
        for hover in tuning.HAND_HOVERS:
            above = point + np.array([0, 0, hover, 0])
            for way in ([rest, above, point], [rest, np.array([*rest[:2], above[2], rest[3]]), above, point]):
                if not (found := fault(way, carry.obstacles) or fault(way[:-1], [Box("the part", part, carry.half)])):
                    return way[:-1]
                faults.append(found)
        raise faults[0]

    out = from_rest(on_top(carry.start), carry.start)
    back = from_rest(on_top(carry.release), carry.goal)[::-1]
    faults = []
    for corners in carry.corners(lifts):
        held = [on_top(corner) for corner in corners]
        if not (found := fault(held, carry.obstacles)):
            way = through(corners, tuning.KNOT_SPACING)
            return HandRoute(hand, np.array([*out, *held, *back]), len(out), len(out) + len(held) - 1, carry.half, way)
        faults.append(found)
    raise faults[0]
