"""A stand-in for the person, who moves the hand with the same commands that a gamepad gives."""

from collections.abc import Iterator

from cosim.cell.blueprint import TICK
from cosim.cell.hand import Hand, HandCommand
from cosim.cell.hand_route import GRIP_TICKS, HandRoute


def follow(hand: Hand, route: HandRoute) -> Iterator[tuple[int, HandCommand]]:
    """One command per tick, each with the index of the point that the hand is heading for."""
    for index in range(1, len(route.points)):
        here, there = route.points[index - 1], route.points[index]
        ticks = hand.ticks_between(here, there)
        x, y, z, yaw = ((there - here) / (max(ticks, 1) * TICK)).tolist()
        command = HandCommand((x, y, z, yaw), grasp=route.grasp < index <= route.release)
        yield from [(index, command)] * ticks
        if index in (route.grasp, route.release):
            yield from [(index, HandCommand(grasp=index == route.grasp))] * GRIP_TICKS
