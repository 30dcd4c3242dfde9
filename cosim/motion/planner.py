"""Plan the motion that takes a part to its goal, among everything else in the cell."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion, plan_arm_motion
from cosim.motion.hand_route import HandRoute, plan_hand_route
from cosim.motion.transfer import NoMotionError, Transfer
from cosim.scene.cell import Cell
from cosim.scene.placement import aligned, is_upright


@dataclass(frozen=True)
class Layout:
    """Where the parts that nobody holds are, and which of them are finished. Empty before a run."""

    poses: Mapping[str, Array] = field(default_factory=dict)
    finished: Collection[str] = ()


def arm_motion(cell: Cell, part: str, crew: Sequence[str], goal: Array, layout: Layout) -> ArmMotion:
    """Raises `NoMotionError` with the reason if there is none."""
    arms = [cell.arms[name] for name in crew]
    return plan_arm_motion(arms, _transfer(cell, part, crew, goal, layout), cell.scene.motion)


def hand_route(cell: Cell, part: str, human: str, goal: Array, layout: Layout, *, nudge: bool = False) -> HandRoute:
    """With `nudge`, the route corrects a part that is already near its goal, however heavy it is."""
    hand, mass = cell.hands[human], cell.parts[part].mass
    if not nudge and mass > hand.human.payload:
        raise NoMotionError(f"it weighs {mass:g} kg and the payload is {hand.human.payload:g} kg")
    transfer = _transfer(cell, part, [human], goal, layout)
    return plan_hand_route(
        hand, transfer, tuning.NUDGE_LIFTS if nudge else tuning.HAND_LIFTS, cell.scene.motion.clearance
    )


def _transfer(cell: Cell, part: str, crew: Sequence[str], goal: Array, layout: Layout) -> Transfer:
    start = aligned(cell.parts[part], layout.poses.get(part, cell.starts[part]), goal)
    if not is_upright(start):
        raise NoMotionError("it has fallen over")
    idle = [box for name, boxes in cell.parked.items() if name not in crew for box in boxes]
    return Transfer(cell.box(part, start).half, start, goal, cell.fixtures + idle + _other_parts(cell, part, layout))


def _other_parts(cell: Cell, part: str, layout: Layout) -> list[Box]:
    """Every place where another part may be while this one moves.

    It does not depend on the order the plan takes, so the motion that runs is the one that was estimated.
    """
    boxes = []
    for other in cell.parts:
        if other == part:
            continue
        if other not in cell.ancestors[part] and other not in cell.late:
            boxes.append(cell.box(other, cell.starts[other]))
        if part not in cell.ancestors[other] and other not in layout.finished:
            boxes.append(cell.box(other, cell.goals[other]))
        if other in layout.poses:
            boxes.append(cell.box(other, layout.poses[other]))
    return boxes
