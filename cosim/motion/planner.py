"""Plan the motion that takes a part to its goal, among everything else in the cell."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Literal, TypeVar

import numpy as np

from cosim.geometry.poses import Array, tilt, turned
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion
from cosim.motion.direct.arm import direct_motion
from cosim.motion.direct.carry import Carry
from cosim.motion.direct.hand import direct_route
from cosim.motion.hand_route import HandRoute
from cosim.motion.obstacles import Layout, obstacles, start_of
from cosim.motion.refusal import NoMotionError
from cosim.motion.search.arm import searched_motion
from cosim.motion.search.hand import searched_route
from cosim.motion.search.space import Space, Transfer
from cosim.scene.cell import Cell, Step
from cosim.scene.placement import aligned, is_upright, look_alikes, mates
from cosim.scene.stability import support_margin, supports

Method = Literal["direct", "search"]
Found = TypeVar("Found")

_NEEDS_REGRASP = math.radians(100)


def arm_motions(
    cell: Cell, task: str, crew: Sequence[str], goal: Array, layout: Layout, method: Method
) -> list[ArmMotion]:
    """One, or two if the part has to be put down and grasped again. Raises `NoMotionError` if there is none."""
    arms, limits, step = [cell.arms[name] for name in crew], cell.scene.motion, cell.step(task)
    require_payload(cell, step.part, crew)
    if method == "direct":
        return [direct_motion(arms, _carry(cell, step, crew, goal, layout), limits)]

    def search(start: Array, end: Array, leg: str) -> ArmMotion:
        return _searched(cell, step, crew, (start, end), layout, leg, lambda each: searched_motion(arms, each, limits))

    start = start_of(step, layout)
    try:
        return [search(start, goal, "")]
    except NoMotionError:
        if tilt(aligned(cell.parts[step.part], start, goal), goal) > _NEEDS_REGRASP and len(crew) == 1:
            for rest in _on_its_side(cell, step, start, layout):
                with suppress(NoMotionError):
                    return [search(start, rest, "first"), search(rest, goal, "")]
        raise


def hand_route(
    cell: Cell, task: str, human: str, goal: Array, layout: Layout, method: Method, *, nudge: bool = False
) -> HandRoute:
    """With `nudge`, the route corrects a part that is already near its goal, however heavy it is."""
    hand, lifts, step = cell.hands[human], tuning.NUDGE_LIFTS if nudge else tuning.HAND_LIFTS, cell.step(task)
    if not nudge:
        require_payload(cell, step.part, [human])
    if method == "direct":
        return direct_route(hand, _carry(cell, step, [human], goal, layout), lifts, cell.scene.motion.clearance)
    ends = start_of(step, layout), goal
    return _searched(cell, step, [human], ends, layout, "nudge" * nudge, lambda each: searched_route(hand, each, lifts))


def require_payload(cell: Cell, part: str, crew: Sequence[str]) -> None:
    mass, payload = cell.parts[part].mass, min(cell.payloads[name] for name in crew)
    if mass > len(crew) * payload:
        shared = f", which is {mass / len(crew):g} kg for each," * (len(crew) > 1)
        reason = f"it weighs {mass:g} kg{shared} and the payload is {payload:g} kg"
        raise NoMotionError(reason, advice="use a stronger agent, or set its `payload`")


def make_transfer(cell: Cell, step: Step, crew: Sequence[str], ends: tuple[Array, Array], layout: Layout) -> Transfer:
    box, around = cell.box(step.part, ends[0]), obstacles(cell, step, crew, layout)
    space = Space(around)
    is_tight = any(
        other.top > end.bottom + 0.003
        for end in map(box.at, ends)
        for other in space.near(end, 0.003)
        if end.is_near(other, 0.003)
    )
    goals, middle = look_alikes(cell.parts[step.part], ends[1], ends[0]), cell.geometry[step.part].mass_distribution[0]
    return Transfer(box, goals, middle, space, cell.scene.motion.clearance, is_tight, trees_left=layout.trees)


def _carry(cell: Cell, step: Step, crew: Sequence[str], goal: Array, layout: Layout) -> Carry:
    start = aligned(cell.parts[step.part], start_of(step, layout), goal)
    if not is_upright(start, goal):
        raise NoMotionError("it has fallen over")
    has_mates = bool(step.goal and mates(cell, step.goal))
    return Carry(cell.box(step.part, start).half, start, goal, obstacles(cell, step, crew, layout), has_mates)


def _searched(
    cell: Cell,
    step: Step,
    crew: Sequence[str],
    ends: tuple[Array, Array],
    layout: Layout,
    leg: str,
    search: Callable[[Transfer], Found],
) -> Found:
    transfer, key = make_transfer(cell, step, crew, ends, layout), ("routes", step.name, *crew, leg)
    transfer.routes |= cell.memory.get(key, {})
    found = search(transfer)
    if not layout.poses:
        cell.memory[key] = transfer.routes
    return found


def _on_its_side(cell: Cell, step: Step, start: Array, layout: Layout) -> Iterator[Array]:
    """Poses in which it would rest where it is now, turned by a quarter."""
    box, around = cell.box(step.part, start), obstacles(cell, step, (), layout)
    for axis, sign in product(np.argsort(np.abs(start[2, :3]))[:2], (1, -1)):
        rest = box.at(start @ turned(np.eye(3)[axis], sign * math.pi / 2))
        rest = rest.shifted((0, 0, box.bottom - rest.bottom))
        middle = (rest.pose @ (*cell.geometry[step.part].mass_distribution[0], 1))[:3]
        if (under := list(supports(rest, around))) and support_margin(
            middle, np.concatenate([b.points for b in under])
        ) > 0:
            yield rest.pose
