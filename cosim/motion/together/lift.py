"""A person and an arm carry a part between them. The arm comes first and leaves last, and the part stays level."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cosim.geometry.poses import Array, inverse, tilt
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, start_of
from cosim.motion.planner import make_transfer, require_payload
from cosim.motion.refusal import GRASPING, NoMotionError, combined
from cosim.motion.routine import Routine, Stretch, backwards
from cosim.motion.search.arm import searched_motions
from cosim.motion.search.space import Checker, Space, Transfer
from cosim.motion.stretches import Phases, curling, grip
from cosim.motion.together.sides import CARRYING_OFFSETS, anchor, as_partner, hand_spots, near_the_end, sides, standing
from cosim.motion.together.work import hand_visit
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import CURL, TURN_SPEED, Hand

_LEVEL = math.radians(1)


def shared_lift(cell: Cell, step: Step, crew: Sequence[str], goal: Array, layout: Layout) -> list[Stretch]:
    """Raises `NoMotionError` if they cannot."""
    (arm,), (hand,) = [cell.arms[a] for a in crew if a in cell.arms], [cell.hands[a] for a in crew if a in cell.hands]
    require_payload(cell, step.part, crew)
    ends, layout = (start_of(step, layout), goal), replace(layout, shuns_hands=False)
    for_arm, for_hand = (make_transfer(cell, step, agents, ends, layout) for agents in ([arm.name], crew))
    if not len(level := [each for each in for_arm.goals if tilt(ends[0], each) < _LEVEL]):
        raise NoMotionError("they keep it level, and it has to be tilted", advice="turn it in a move of its own")
    part, failures = for_arm.part, list[NoMotionError]()
    checker = Checker(hand, for_hand.space, for_hand.clearance, GRASPING, is_close=True)
    for side in sides(part, hand.home[:3] - anchor(cell, arm.name, part.pose[:3, 3]))[:3]:
        spots = (spot for spot in hand_spots(hand, part, side, CARRYING_OFFSETS) if not checker.fault(spot[None]))
        for spot in islice(spots, 0, 10, 5):
            partner = as_partner(cell, hand.name, np.append(spot, (0, 0)), part.pose)
            transfer = replace(
                for_arm, goals=np.array(level[:1]), middle=near_the_end(part, -side), partner=partner, is_shared=True
            )
            try:
                for motion in islice(searched_motions([arm], transfer, cell.scene.motion), 2):
                    try:
                        return _together(cell, Phases.of(motion), hand, spot, for_hand)
                    except NoMotionError as failure:
                        failures.append(failure)
            except NoMotionError as failure:
                failures.append(failure)
    raise combined(failures or [NoMotionError(f"its start is out of the reach of {hand.name}")])


def _together(cell: Cell, arm: Phases, hand: Hand, spot: Array, transfer: Transfer) -> list[Stretch]:
    carry, start = arm.carry[1], transfer.part.pose
    assert carry.part is not None
    tools = carry.part @ inverse(start) @ hand.kinematics.tool(spot)
    yaws = np.unwrap(np.arctan2(tools[:, 1, 0], tools[:, 0, 0]))
    points = np.column_stack([tools[:, :3, 3], spot[3] + yaws - yaws[0]])
    if not all(hand.human.reach.holds(point[:3]) for point in points):
        raise NoMotionError(f"its goal or the way there is out of the reach of {hand.name}")
    ways = [
        hand_visit(hand, replace(transfer, space=Space(standing(cell, joints), transfer.space)), point, pose)
        for joints, point, pose in ((arm.at_start, points[0], start), (arm.at_goal, points[-1], carry.part[-1]))
    ]
    steps = np.diff(points, axis=0)
    seconds = np.max(
        [carry.seconds, np.linalg.norm(steps[:, :3], axis=1) / hand.human.speed, np.abs(steps[:, 3]) / TURN_SPEED],
        axis=0,
    )
    joints = {**carry.joints, hand.name: np.pad(points, ((0, 0), (0, 2)), constant_values=CURL)}
    both, (first, last) = tuple(joints), ({name: values[at] for name, values in joints.items()} for at in (0, -1))
    leaving = backwards([*ways[1], curling(hand, points[-1])])
    stretches = [
        *arm.coming,
        *ways[0],
        curling(hand, points[0]),
        grip(first, both, start),
        Stretch("carry", joints, seconds, both, carry.part),
        grip(last, both, carry.part[-1]),
        *leaving,
        *arm.going,
    ]
    if Routine(cell, None, stretches).agents_meet(tuning.PARTNER_GAP / 2):
        raise NoMotionError("the arm and the hand would hit each other", advice="use a longer part, or move them apart")
    return stretches
