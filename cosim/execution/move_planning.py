"""Plan the move that takes a part to its goal from where things lie now, and start it when its path is clear."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.driver import CellDriver
from cosim.execution.moves import ArmMove, HandMove, Move
from cosim.geometry.poses import Array
from cosim.motion.planner import Layout, Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.scene.bearings import supports
from cosim.scene.cell import Cell
from cosim.scene.seating import targets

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


@dataclass(frozen=True, eq=False)
class Errand:
    """`agents` are to take `part` to its goal, and miss that by `error` in x, y and yaw; or else back to its start.

    To `nudge` a part is to correct it where it lies. On a retry, it goes where its supports will hold it.
    """

    part: str
    agents: tuple[str, ...]
    error: Array
    nudge: bool = False
    is_retry: bool = False
    to_start: bool = False


def begin_move(driver: CellDriver, dispatcher: Dispatcher, errand: Errand) -> Ticks[Move]:
    while True:
        yield from await_turn(driver, errand.part, errand.agents)
        planned_at, slowdown = driver.layout_version, dispatcher.slowdown(errand.agents[0])
        played = [person.part for person in driver.people.values() if person.part]
        try:
            move: Move = dispatcher.compute(partial(_plan, driver.cell, errand, driver.layout(), played, slowdown))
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


def _plan(cell: Cell, errand: Errand, layout: Layout, played: list[str], slowdown: float) -> Move:
    """As it was estimated if that can be, and else by any way that things as they lie now leave."""
    failures = []
    for method, goal, among in _tries(cell, errand, layout, played, slowdown):
        try:
            if errand.agents[0] in cell.hands:
                route = hand_route(cell, errand.part, errand.agents[0], goal, among, method, nudge=errand.nudge)
                return HandMove(errand.part, route.hand, route, slowdown)
            first, *others = arm_motions(cell, errand.part, errand.agents, goal, among, method)
        except NoMotionError as failure:
            failures.append(failure)
        else:
            move = ArmMove(errand.part, first)
            move.is_last = not others
            return move
    raise failures[-1] if failures else NoMotionError("nothing is under its start to put it back on")


def _tries(
    cell: Cell, errand: Errand, layout: Layout, played: list[str], slowdown: float
) -> Iterator[tuple[Method, Array, Layout]]:
    part, as_it_lies = errand.part, replace(layout, expected=played)
    if errand.to_start:
        around = cell.fixtures + [cell.box(name, pose) for name, pose in layout.poses.items() if name != part]
        if any(supports(cell.box(part, cell.starts[part]), around)):
            yield "search", cell.starts[part], as_it_lies
        return
    options = partial(targets, cell, part, slowdown * errand.error, layout.poses, is_retry=errand.is_retry)
    if not cell.scene.always_searches:
        yield from (("direct", goal, layout) for goal in options())
    yield "search", next(options()), layout
    # A search that fails takes long, so it gets only every other one.
    goals = list(options())
    yield from (("search", goal, as_it_lies) for goal in [*goals[:-1:2], goals[-1]])
