"""Plan the trajectory with which a crew does one task, among everything else in the cell.

Every function here raises `NoMotionError`, with the reason, if it finds no motion.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Literal, TypeVar

import numpy as np

from cosim.geometry.poses import Array, tilt, turned
from cosim.motion import tuning
from cosim.motion.cache import cache_of
from cosim.motion.direct import DirectQuery, direct_arm_paths, direct_hand_path
from cosim.motion.obstacles import Layout, obstacle_boxes, start_of
from cosim.motion.paths import ArmPath, HandPath
from cosim.motion.refusal import NoMotionError
from cosim.motion.roles import Roles
from cosim.motion.search.arm import search_arm_paths
from cosim.motion.search.hand import search_hand_path
from cosim.motion.search.query import Query, make_query, require_payload
from cosim.motion.tick_timing import TickTiming
from cosim.motion.timing import Timing
from cosim.motion.together import handover, shared_lift, work_at_part
from cosim.motion.trajectory import Trajectory
from cosim.scene.cell import Cell, Step
from cosim.scene.placement import aligned, is_upright, mates
from cosim.scene.stability import support_margin, supports

Method = Literal["direct", "search"]
"""The two ways to find a path."""
Path = TypeVar("Path")

_NEEDS_REGRASP = math.radians(100)


def timing_of(cell: Cell) -> Timing:
    return TickTiming(cell) if cell.scene.takes_turns else Timing(cell)


def plan_move(
    cell: Cell,
    task: str,
    roles: Roles,
    goal: Array,
    layout: Layout,
    method: Method,
    *,
    nudge: bool = False,
    slowdown: float = 1.0,
) -> list[Trajectory]:
    """Plan how a crew takes a task's part to `goal`, from parking to parking.

    Args:
        nudge: Whether a hand only corrects a part that is near its goal already, however heavy that is.
        slowdown: The factor by which a tired person is slower.

    Returns:
        One trajectory, or two if the part has to be put down and grasped again.
    """
    agents, step, timing = roles.agents, cell.step(task), timing_of(cell)
    if roles.handover:
        point = None if roles.handover is True else roles.handover
        return [handover(cell, step, agents, point, goal, layout)]
    if cell.hands.keys().isdisjoint(agents):
        found = _arm_paths_clear_of_hands(cell, task, agents, goal, layout, method)
        return [timing.of_arms(step.part, paths) for paths in found]
    if len(agents) > 1:
        return [shared_lift(cell, step, agents, goal, layout)]
    return [timing.of_hand(step.part, hand_path(cell, task, agents[0], goal, layout, method, nudge=nudge), slowdown)]


def plan_work(cell: Cell, task: str, roles: Roles, layout: Layout) -> Trajectory:
    """Plan how a crew comes to a task's part, works there for the stated time, and leaves."""
    return work_at_part(cell, cell.steps[task], roles.agents, roles.holder, max(roles.seconds or 0.0, 1e-3), layout)


def hand_path(
    cell: Cell, task: str, human: str, goal: Array, layout: Layout, method: Method, *, nudge: bool = False
) -> HandPath:
    hand, step = cell.hands[human], cell.step(task)
    lifts = tuning.NUDGE_LIFTS if nudge else tuning.HAND_LIFTS
    if not nudge:
        require_payload(cell, step.part, [human])
    if method == "direct":
        query = _direct_query(cell, step, [human], goal, layout)
        return direct_hand_path(hand, query, lifts, cell.scene.motion.clearance)
    searched = make_query(cell, step, [human], (start_of(step, layout), goal), layout)
    key = task, human, "nudge" if nudge else "whole"
    return _search(cell, searched, layout, key, partial(search_hand_path, hand, lifts=lifts))


def _arm_paths_clear_of_hands(
    cell: Cell, task: str, crew: Sequence[str], goal: Array, layout: Layout, method: Method
) -> list[list[ArmPath]]:
    """Prefer paths that keep so far from the resting hands that the arms need not stop for them."""
    near_resting_hand = cache_of(cell).near_resting_hand
    if cell.scene.slows_down and cell.hands and (task, *crew) not in near_resting_hand:
        try:
            return _arm_paths(cell, task, crew, goal, replace(layout, avoids_hands=True), method)
        except NoMotionError as refusal:
            if cell.hands.keys().isdisjoint(collision.obstacle.name for collision in refusal.collisions):
                raise
        if layout.is_nominal:
            near_resting_hand.add((task, *crew))
    return _arm_paths(cell, task, crew, goal, layout, method)


def _arm_paths(
    cell: Cell, task: str, crew: Sequence[str], goal: Array, layout: Layout, method: Method
) -> list[list[ArmPath]]:
    """Return each arm's path, for one pick and place, or for two with a regrasp between them."""
    arms, step = [cell.arms[name] for name in crew], cell.step(task)
    require_payload(cell, step.part, crew)
    if method == "direct":
        return [direct_arm_paths(arms, _direct_query(cell, step, crew, goal, layout), cell.scene.motion.clearance)]

    def search(start: Array, end: Array, label: str) -> list[ArmPath]:
        query = make_query(cell, step, crew, (start, end), layout)
        return _search(cell, query, layout, (task, *crew, label), lambda each: next(search_arm_paths(arms, each)))

    start = start_of(step, layout)
    try:
        return [search(start, goal, "to its goal")]
    except NoMotionError:
        if tilt(aligned(cell.parts[step.part], start, goal), goal) > _NEEDS_REGRASP and len(crew) == 1:
            for rest in _on_its_side(cell, step, start, layout):
                with suppress(NoMotionError):
                    return [search(start, rest, "to its side"), search(rest, goal, "to its goal")]
        raise


def _direct_query(cell: Cell, step: Step, crew: Sequence[str], goal: Array, layout: Layout) -> DirectQuery:
    start = aligned(cell.parts[step.part], start_of(step, layout), goal)
    if not is_upright(start, goal):
        raise NoMotionError("it has fallen over")
    has_mates = bool(step.goal and mates(cell, step.goal))
    boxes = obstacle_boxes(cell, step, crew, layout)
    return DirectQuery(cell.box(step.part, start).half, start, goal, boxes, has_mates)


def _search(cell: Cell, query: Query, layout: Layout, key: tuple[str, ...], search: Callable[[Query], Path]) -> Path:
    """Run a search that starts from the paths which are cached under `key`."""
    cached = cache_of(cell).paths
    query.known_paths |= cached.get(key, {})
    found = search(query)
    if layout.is_nominal:
        cached[key] = query.known_paths
    return found


def _on_its_side(cell: Cell, step: Step, start: Array, layout: Layout) -> Iterator[Array]:
    """Yield the poses in which the part would rest where it is now, tipped over by a quarter turn."""
    box, around = cell.box(step.part, start), obstacle_boxes(cell, step, (), layout)
    for axis, sign in product(np.argsort(np.abs(start[2, :3]))[:2], (1, -1)):
        rest = box.at(start @ turned(np.eye(3)[axis], sign * math.pi / 2))
        rest = rest.shifted((0, 0, box.bottom - rest.bottom))
        middle = (rest.pose @ (*cell.geometry[step.part].mass_distribution[0], 1))[:3]
        under = list(supports(rest, around))
        if under and support_margin(middle, np.concatenate([b.points for b in under])) > 0:
            yield rest.pose
