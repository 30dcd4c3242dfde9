"""A stand-in for the person, who moves the hand with the same commands that a gamepad gives."""

import math
from collections.abc import Iterator

from cosim.motion.hand_route import HandRoute
from cosim.motion.tuning import GRIP_TICKS
from cosim.scene.blueprint import TICK
from cosim.scene.hand import Hand, HandCommand


def follow(hand: Hand, route: HandRoute, slowdown: float = 1.0) -> Iterator[tuple[int, HandCommand]]:
    """Yield one command for each tick, with the index of the waypoint that the hand is heading for."""
    for index in range(1, len(route.points)):
        here, there = route.points[index - 1], route.points[index]
        ticks = math.ceil(hand.ticks_between(here, there) * slowdown)
        x, y, z, yaw = ((there - here) / (max(ticks, 1) * TICK)).tolist()
        yield from [(index, HandCommand((x, y, z, yaw)))] * ticks
        if index == route.grasp + 1:
            yield from [(index, HandCommand())] * len(route.grips)
        if index in (route.grasp, route.release):
            yield from ((index, HandCommand(grasp=tick == 1)) for tick in range(GRIP_TICKS))
