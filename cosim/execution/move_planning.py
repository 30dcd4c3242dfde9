"""Plan the move that takes a part to its goal from where things lie now, and start it when its path is clear."""

from collections.abc import Generator
from functools import partial
from typing import TypeVar

import numpy as np

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.driver import CellDriver
from cosim.execution.moves import ArmMove, HandMove, Move
from cosim.geometry.poses import Array
from cosim.motion.planner import Layout, arm_motion, hand_route
from cosim.motion.transfer import NoMotionError
from cosim.scene.cell import Cell
from cosim.scene.placement import perturbed

_ERROR_SHARES = (1.0, 0.75, 0.5, 0.25)

Result = TypeVar("Result")
Ticks = Generator[None, None, Result]
"""Work that yields once for every tick it takes."""


def await_turn(driver: CellDriver, part: str, agents: tuple[str, ...]) -> Ticks[None]:
    """Wait until the part is there, and neither it nor the agents are still caught up in earlier work."""
    idle_ticks = 0
    while part in driver.undelivered or part in driver.effectors.holds or driver.reservations.occupies(agents, part):
        idle_ticks = idle_ticks + 1 if driver.is_still and not driver.people else 0
        if idle_ticks > len(driver.cell.late) + 2:
            raise NoMotionError("something lies where it is to be delivered")
        yield


def begin_move(
    driver: CellDriver, dispatcher: Dispatcher, part: str, agents: tuple[str, ...], error: Array, *, nudge: bool
) -> Ticks[Move]:
    """`error` is the x, y and yaw by which the part will miss its goal."""
    while True:
        yield from await_turn(driver, part, agents)
        planned_at = driver.layout_version
        plan = partial(_plan, driver.cell, part, agents, error, driver.layout(), nudge, dispatcher.slowdown(agents[0]))
        try:
            move: Move = dispatcher.compute(plan)
        except NoMotionError:
            # What is in the way may be a part that someone is about to take.
            if driver.is_still and driver.layout_version == planned_at:
                raise
            while driver.layout_version == planned_at and not driver.is_still:
                yield
            continue
        while driver.layout_version == planned_at:
            if driver.reservations.begin(move):
                return move
            yield


def _plan(
    cell: Cell, part: str, agents: tuple[str, ...], error: Array, layout: Layout, nudge: bool, slowdown: float
) -> Move:
    def move(missed_by: Array) -> Move:
        goal = perturbed(cell.goals[part], missed_by)
        if agents[0] in cell.arms:
            return ArmMove(part, arm_motion(cell, part, agents, goal, layout))
        route = hand_route(cell, part, agents[0], goal, layout, nudge=nudge)
        return HandMove(part, cell.hands[agents[0]], route, slowdown)

    # An agent stops short of an obstacle or of the end of its reach, so less of the error comes through.
    for share in _ERROR_SHARES if error.any() else ():
        try:
            return move(share * slowdown * error)
        except NoMotionError:
            continue
    return move(np.zeros(3))
