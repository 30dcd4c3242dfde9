"""Plan the move that takes a part to its goal from where things lie now, and start it when its path is clear."""

from collections.abc import Generator
from functools import partial
from typing import TypeVar

import numpy as np

from cosim.cell.carrying import NoMotionError
from cosim.cell.cell import Cell, Layout
from cosim.cell.placement import perturbed
from cosim.cell.poses import Array
from cosim.studies.floor import Floor
from cosim.studies.moves import ArmMove, HandMove, Move
from cosim.studies.steering import Steering

Result = TypeVar("Result")
Ticks = Generator[None, None, Result]
"""Work that yields once for every tick it takes."""


def await_turn(floor: Floor, part: str, agents: tuple[str, ...]) -> Ticks[None]:
    """Wait until the part is there, and neither it nor the agents are still caught up in earlier work."""
    idle_ticks = 0
    while part in floor.undelivered or part in floor.effectors.holds or floor.traffic.occupies(agents, part):
        idle_ticks = idle_ticks + 1 if floor.is_still and not floor.people else 0
        if idle_ticks > len(floor.cell.late) + 2:
            raise NoMotionError("something lies where it is to be delivered")
        yield


def begin_move(
    floor: Floor, steering: Steering, part: str, agents: tuple[str, ...], error: Array, *, nudge: bool
) -> Ticks[Move]:
    """`error` is the x, y and yaw by which the part will miss its goal."""
    while True:
        yield from await_turn(floor, part, agents)
        planned_at = floor.changes
        plan = partial(_plan, floor.cell, part, agents, error, floor.layout(), nudge, steering.tiredness(agents[0]))
        try:
            move: Move = steering.think(plan)
        except NoMotionError:
            # What is in the way may be a part that someone is about to take.
            if floor.is_still and floor.changes == planned_at:
                raise
            while floor.changes == planned_at and not floor.is_still:
                yield
            continue
        while floor.changes == planned_at:
            if floor.traffic.begin(move):
                return move
            yield


def _plan(
    cell: Cell, part: str, agents: tuple[str, ...], error: Array, layout: Layout, nudge: bool, tiredness: float
) -> Move:
    def move(missed_by: Array) -> Move:
        goal = perturbed(cell.goals[part], missed_by)
        if agents[0] in cell.arms:
            return ArmMove(part, cell.arm_motion(part, agents, goal, layout))
        route = cell.hand_route(part, agents[0], goal, layout, nudge=nudge)
        return HandMove(part, cell.hands[agents[0]], route, tiredness)

    # An agent stops short of an obstacle or of the end of its reach, so less of the error comes through.
    for share in (1.0, 0.75, 0.5, 0.25) if error.any() else ():
        try:
            return move(share * tiredness * error)
        except NoMotionError:
            continue
    return move(np.zeros(3))
