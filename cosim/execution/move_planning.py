"""Plan the move that takes a part to its goal from where things lie now, and start it when its path is clear."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.driver import AnyMove, CellDriver
from cosim.execution.moves import ArmMove, HandMove, Move
from cosim.execution.traffic.move import RoutineMove
from cosim.execution.traffic.right_of_way import RETRY_TICKS
from cosim.geometry.poses import Array
from cosim.motion.crews import Roles, move_stretches, roles_of
from cosim.motion.obstacles import Layout
from cosim.motion.planner import Method, arm_motions, hand_route
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Stretch
from cosim.scene.cell import Step
from cosim.scene.placement import targets
from cosim.scene.stability import supports

Result = TypeVar("Result")
Planned = TypeVar("Planned")
Ticks = Generator[None, None, Result]
"""Work that yields once for every tick it takes."""


def await_turn(driver: CellDriver, part: str, agents: tuple[str, ...]) -> Ticks[None]:
    """Wait until the part is there, and neither it nor the agents are still caught up in earlier work."""
    idle_ticks = 0
    while part in driver.undelivered or part in driver.effectors.holds or driver.occupies(agents, part):
        is_idle = driver.is_still and not driver.people and not driver.going
        idle_ticks = idle_ticks + 1 if is_idle else 0
        if idle_ticks > len(driver.cell.late) + 2:
            raise NoMotionError("something lies where it is to be delivered")
        yield


@dataclass(frozen=True, eq=False)
class Errand:
    """`agents` are to take a step's part to its goal, missing that by `error` in x, y and yaw; or back to its start.

    To `nudge` a part is to correct it where it lies. On a retry, it goes where its supports will hold it.
    """

    step: Step
    agents: tuple[str, ...]
    error: Array
    nudge: bool = False
    is_retry: bool = False
    to_start: bool = False


def plan_and_begin(
    driver: CellDriver,
    dispatcher: Dispatcher,
    part: str,
    agents: tuple[str, ...],
    plan: Callable[[Layout], Planned],
    begin: Callable[[Planned], Result | None],
) -> Ticks[Result]:
    """Try to `begin` what was planned until that succeeds, and plan again whenever things come to lie otherwise."""
    driver.traffic.claimed.update(agents)
    try:
        while True:
            yield from await_turn(driver, part, agents)
            planned_at = driver.layout_version
            try:
                planned = dispatcher.compute(partial(plan, driver.layout()))
            except NoMotionError:
                # What is in the way may be a part that someone is about to take.
                if driver.is_still and driver.layout_version == planned_at:
                    raise
                while driver.layout_version == planned_at and not driver.is_still:
                    yield
                continue
            while driver.layout_version == planned_at and not driver.traffic.occupies(agents, part):
                if (begun := begin(planned)) is not None:
                    return begun
                for _ in range(RETRY_TICKS if driver.cell.scene.has_traffic else 1):
                    yield
    finally:
        driver.traffic.claimed.subtract(agents)


def begin_move(driver: CellDriver, dispatcher: Dispatcher, errand: Errand) -> Ticks[AnyMove]:
    step, slowdown = errand.step, max(map(dispatcher.slowdown, errand.agents))
    planning = partial(plan_and_begin, driver, dispatcher, step.part, errand.agents)

    def in_turn(move: Move) -> Move | None:
        return move if driver.reservations.begin(move) else None

    def in_traffic(legs: Sequence[Sequence[Stretch]]) -> RoutineMove | None:
        if move := driver.router.begin(step.name, step.part, legs[0], slowdown, goes_home=len(legs) > 1):
            move.is_last = len(legs) == 1
        return move

    if driver.cell.scene.has_traffic:
        return (yield from planning(partial(plan_stretches, driver, errand, slowdown), in_traffic))
    return (yield from planning(partial(_plan_move, driver, errand, slowdown), in_turn))


def plan_stretches(driver: CellDriver, errand: Errand, slowdown: float, layout: Layout) -> list[list[Stretch]]:
    """As it was estimated if that can be, and else by any way that things as they lie now leave."""
    cell, task, failures = driver.cell, errand.step.name, []
    crews = [roles_of(cell, task, errand.agents)]
    if errand.nudge and len(errand.agents) > 1:  # which takes neither strength nor much reach
        alone = [agent for agent in crews[0].agents[::-1] if agent in cell.hands or crews[0].handover]
        crews[:0] = [Roles((agent,)) for agent in alone if agent not in driver.people]
    elif crews[0].handover:  # a part that was dropped may lie where the giver no longer gets at it
        crews += [Roles((agent,)) for agent in crews[0].agents[::-1] if agent not in driver.people]
    for method, goal, among in _tries(driver, errand, layout, slowdown):
        for roles in crews:
            try:
                return move_stretches(cell, task, roles, goal, among, method, nudge=errand.nudge)
            except NoMotionError as failure:
                failures.append(failure)
    raise failures[-len(crews)] if failures else NoMotionError("nothing is under its start to put it back on")


def _plan_move(driver: CellDriver, errand: Errand, slowdown: float, layout: Layout) -> Move:
    cell, step, failures = driver.cell, errand.step, []
    for method, goal, among in _tries(driver, errand, layout, slowdown):
        try:
            if errand.agents[0] in cell.hands:
                route = hand_route(cell, step.name, errand.agents[0], goal, among, method, nudge=errand.nudge)
                return HandMove(step.part, route.hand, route, slowdown)
            first, *others = arm_motions(cell, step.name, errand.agents, goal, among, method)
        except NoMotionError as failure:
            failures.append(failure)
        else:
            move = ArmMove(step.part, first)
            move.is_last = not others
            return move
    raise failures[-1] if failures else NoMotionError("nothing is under its start to put it back on")


def as_it_lies(driver: CellDriver, layout: Layout) -> Layout:
    """With no place kept free but for the parts that people are playing."""
    return replace(layout, expected=[person.part for person in driver.people.values() if person.part])


def _tries(
    driver: CellDriver, errand: Errand, layout: Layout, slowdown: float
) -> Iterator[tuple[Method, Array, Layout]]:
    cell, step, lying = driver.cell, errand.step, as_it_lies(driver, layout)
    if errand.to_start or step.goal is None:
        around = cell.fixtures + [cell.box(name, pose) for name, pose in layout.poses.items() if name != step.part]
        if step.start and any(supports(step.start.box, around)):
            yield "search", step.start.box.pose, lying
        return
    poses = {**layout.poses, **layout.pending}
    options = partial(targets, cell, step.goal, slowdown * errand.error, poses, is_retry=errand.is_retry)
    if not cell.scene.always_searches:
        yield from (("direct", goal, layout) for goal in options())
    if cell.scene.has_traffic:  # the paths of the estimate are remembered, so it seldom takes a new tree
        yield "search", next(options()), replace(layout, trees=0)
    yield "search", next(options()), layout
    # A search that fails takes long, so it gets only every other one.
    goals = list(options())
    yield from (("search", goal, lying) for goal in [*goals[:-1:2], goals[-1]])
