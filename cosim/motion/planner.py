"""Plan the motion that takes a part to its goal, among everything else in the cell."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Literal, TypeVar

import numpy as np

from cosim.geometry.poses import Array, tilt, turned
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion
from cosim.motion.direct.arm import direct_motion
from cosim.motion.direct.carry import Carry
from cosim.motion.direct.hand import direct_route
from cosim.motion.hand_route import HandRoute
from cosim.motion.refusal import NoMotionError
from cosim.motion.search.arm import searched_motion
from cosim.motion.search.hand import searched_route
from cosim.motion.search.space import Space, Transfer
from cosim.scene.bearings import margin, supports
from cosim.scene.cell import Cell
from cosim.scene.placement import aligned, is_upright, look_alikes
from cosim.scene.seating import mates

Method = Literal["direct", "search"]
Found = TypeVar("Found")

_NEEDS_REGRASP = math.radians(100)


@dataclass(frozen=True)
class Layout:
    """Where the parts that nobody holds are, and which of them are finished. Empty before a run.

    A move also keeps clear of where the other parts start and end, or only of where those in `expected` do.
    """

    poses: Mapping[str, Array] = field(default_factory=dict)
    finished: Collection[str] = ()
    expected: Collection[str] | None = None


def arm_motions(
    cell: Cell, part: str, crew: Sequence[str], goal: Array, layout: Layout, method: Method
) -> list[ArmMotion]:
    """One, or two if the part has to be put down and grasped again. Raises `NoMotionError` if there is none."""
    arms, limits = [cell.arms[name] for name in crew], cell.scene.motion
    _require_payload(cell, part, crew)
    if method == "direct":
        return [direct_motion(arms, _carry(cell, part, crew, goal, layout), limits)]

    def search(start: Array, end: Array, leg: str) -> ArmMotion:
        return _searched(cell, part, crew, (start, end), layout, leg, lambda each: searched_motion(arms, each, limits))

    start = layout.poses.get(part, cell.starts[part])
    try:
        return [search(start, goal, "")]
    except NoMotionError:
        if tilt(aligned(cell.parts[part], start, goal), goal) > _NEEDS_REGRASP and len(crew) == 1:
            for rest in _on_its_side(cell, part, start, layout):
                with suppress(NoMotionError):
                    return [search(start, rest, "first"), search(rest, goal, "")]
        raise


def hand_route(
    cell: Cell, part: str, human: str, goal: Array, layout: Layout, method: Method, *, nudge: bool = False
) -> HandRoute:
    """With `nudge`, the route corrects a part that is already near its goal, however heavy it is."""
    hand, lifts = cell.hands[human], tuning.NUDGE_LIFTS if nudge else tuning.HAND_LIFTS
    if not nudge:
        _require_payload(cell, part, [human])
    if method == "direct":
        return direct_route(hand, _carry(cell, part, [human], goal, layout), lifts, cell.scene.motion.clearance)
    ends = layout.poses.get(part, cell.starts[part]), goal
    return _searched(cell, part, [human], ends, layout, "nudge" * nudge, lambda each: searched_route(hand, each, lifts))


def _require_payload(cell: Cell, part: str, crew: Sequence[str]) -> None:
    mass, payload = cell.parts[part].mass, min(cell.payloads[name] for name in crew)
    if mass > len(crew) * payload:
        shared = f", which is {mass / len(crew):g} kg for each," * (len(crew) > 1)
        reason = f"it weighs {mass:g} kg{shared} and the payload is {payload:g} kg"
        raise NoMotionError(reason, advice="use a stronger agent, or set its `payload`")


def _carry(cell: Cell, part: str, crew: Sequence[str], goal: Array, layout: Layout) -> Carry:
    start = aligned(cell.parts[part], layout.poses.get(part, cell.starts[part]), goal)
    if not is_upright(start, goal):
        raise NoMotionError("it has fallen over")
    return Carry(cell.box(part, start).half, start, goal, _obstacles(cell, part, crew, layout), bool(mates(cell, part)))


def _searched(
    cell: Cell,
    part: str,
    crew: Sequence[str],
    ends: tuple[Array, Array],
    layout: Layout,
    leg: str,
    search: Callable[[Transfer], Found],
) -> Found:
    box, key = cell.box(part, ends[0]), ("routes", part, *crew, leg)
    obstacles = _obstacles(cell, part, crew, layout)
    is_tight = any(
        box.at(end).is_near(other, 0.003) and other.top > box.at(end).bottom + 0.003
        for end in ends
        for other in obstacles
    )
    goals = look_alikes(cell.parts[part], ends[1], ends[0])
    middle, clearance = cell.forms[part].mass_distribution[0], cell.scene.motion.clearance
    transfer = Transfer(box, goals, middle, Space(obstacles), clearance, is_tight, dict(cell.memory.get(key, {})))
    found = search(transfer)
    if not layout.poses:
        cell.memory[key] = transfer.routes
    return found


def _on_its_side(cell: Cell, part: str, start: Array, layout: Layout) -> Iterator[Array]:
    """Poses in which it would rest where it is now, turned by a quarter."""
    box, around = cell.box(part, start), _obstacles(cell, part, (), layout)
    for axis, sign in product(np.argsort(np.abs(start[2, :3]))[:2], (1, -1)):
        rest = box.at(start @ turned(np.eye(3)[axis], sign * math.pi / 2))
        rest = rest.shifted((0, 0, box.bottom - rest.bottom))
        middle = (rest.pose @ (*cell.forms[part].mass_distribution[0], 1))[:3]
        if (under := list(supports(rest, around))) and margin(middle, np.concatenate([b.points for b in under])) > 0:
            yield rest.pose


def _obstacles(cell: Cell, part: str, crew: Sequence[str], layout: Layout) -> list[Box]:
    idle = [box for name, boxes in cell.parked.items() if name not in crew for box in boxes]
    return cell.fixtures + idle + _other_parts(cell, part, layout)


def _other_parts(cell: Cell, part: str, layout: Layout) -> list[Box]:
    """Every place where another part may be while this one moves.

    It does not depend on the order the plan takes, so the motion that runs is the one that was estimated.
    """
    boxes = []
    # A part is set against its mates as they lie, which may be a little in the place that one of them has yet to take.
    making_way = {mate.box.name for mate in mates(cell, part)} if layout.poses.keys() - {part} else ()
    for other in cell.parts:
        if other == part:
            continue
        if other in layout.poses:
            boxes.append(cell.box(other, layout.poses[other]))
        if layout.expected is not None and other not in layout.expected:
            continue
        if other not in cell.ancestors[part] and other not in cell.late:
            boxes.append(cell.box(other, cell.starts[other]))
        if part not in cell.ancestors[other] and other not in layout.finished and other not in making_way:
            boxes.append(cell.box(other, cell.goals[other]))
    return boxes
