"""A person and an arm carry a part between them. The arm comes first and leaves last, and the part stays level."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cosim.geometry.poses import Array, inverse, tilt
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, start_of
from cosim.motion.refusal import GRASPING, NoMotionError, combine_refusals
from cosim.motion.search.arm import search_arm_paths
from cosim.motion.search.collision import CollisionChecker, Obstacles
from cosim.motion.search.query import Query, make_query, require_payload
from cosim.motion.timing import PickAndPlace, curling, dwell
from cosim.motion.together.partners import (
    CARRYING_OFFSETS,
    anchor,
    as_partner,
    hand_spots,
    near_the_end,
    sides,
    standing,
)
from cosim.motion.together.work import hand_visit
from cosim.motion.trajectory import Segment, Trajectory, backwards
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import CURL, TURN_SPEED, Hand

_LEVEL = math.radians(1)


def shared_lift(cell: Cell, step: Step, crew: Sequence[str], goal: Array, layout: Layout) -> Trajectory:
    """Plan how one arm and one hand carry a part to `goal`, or raise `NoMotionError`."""
    (arm,), (hand,) = [cell.arms[a] for a in crew if a in cell.arms], [cell.hands[a] for a in crew if a in cell.hands]
    require_payload(cell, step.part, crew)
    ends, layout = (start_of(step, layout), goal), replace(layout, avoids_hands=False)
    for_arm, for_hand = (make_query(cell, step, agents, ends, layout) for agents in ([arm.name], crew))
    if not len(level := [each for each in for_arm.goals if tilt(ends[0], each) < _LEVEL]):
        raise NoMotionError("they keep it level, and it has to be tilted", advice="turn it in a move of its own")
    part, failures = for_arm.part, list[NoMotionError]()
    checker = CollisionChecker(hand, for_hand.obstacles, for_hand.clearance, GRASPING, is_close=True)
    for side in sides(part, hand.home[:3] - anchor(cell, arm.name, part.pose[:3, 3]))[:3]:
        spots = (spot for spot in hand_spots(hand, part, side, CARRYING_OFFSETS) if not checker.collision(spot[None]))
        for spot in islice(spots, 0, 10, 5):
            partner = as_partner(cell, hand.name, np.append(spot, (0, 0)), part.pose)
            query = replace(
                for_arm,
                goals=np.array(level[:1]),
                middle=near_the_end(part, -side),
                partner=partner,
                is_shared_lift=True,
            )
            try:
                for paths in islice(search_arm_paths([arm], query), 2):
                    try:
                        return _together(cell, PickAndPlace.of_arms(paths, cell.scene.motion), hand, spot, for_hand)
                    except NoMotionError as failure:
                        failures.append(failure)
            except NoMotionError as failure:
                failures.append(failure)
    raise combine_refusals(failures or [NoMotionError(f"its start is out of the reach of {hand.name}")])


def _together(cell: Cell, arm: PickAndPlace, hand: Hand, spot: Array, query: Query) -> Trajectory:
    """Add to the arm's motion a hand that holds the part at `spot`, and slow the transfer to what the hand can do."""
    transfer, start = arm.carrying[1], query.part.pose
    assert transfer.part_poses is not None
    tools = transfer.part_poses @ inverse(start) @ hand.kinematics.tool(spot)
    yaws = np.unwrap(np.arctan2(tools[:, 1, 0], tools[:, 0, 0]))
    points = np.column_stack([tools[:, :3, 3], spot[3] + yaws - yaws[0]])
    if not all(hand.human.reach.holds(point[:3]) for point in points):
        raise NoMotionError(f"its goal or the way there is out of the reach of {hand.name}")
    visits = [
        hand_visit(hand, replace(query, obstacles=Obstacles(standing(cell, joints), query.obstacles)), point, pose)
        for joints, point, pose in (
            (arm.at_pick, points[0], start),
            (arm.at_place, points[-1], transfer.part_poses[-1]),
        )
    ]
    steps = np.diff(points, axis=0)
    seconds = np.max(
        [transfer.durations, np.linalg.norm(steps[:, :3], axis=1) / hand.human.speed, np.abs(steps[:, 3]) / TURN_SPEED],
        axis=0,
    )
    joints = {**transfer.joints, hand.name: np.pad(points, ((0, 0), (0, 2)), constant_values=CURL)}
    both = tuple(joints)
    first, last = ({name: values[at] for name, values in joints.items()} for at in (0, -1))
    leaving = backwards([*visits[1], curling(hand, points[-1])])
    segments = [
        *arm.reaching,
        *visits[0],
        curling(hand, points[0]),
        dwell(first, both, start),
        Segment("transfer", joints, seconds, both, transfer.part_poses),
        dwell(last, both, transfer.part_poses[-1]),
        *leaving,
        *arm.leaving,
    ]
    trajectory = Trajectory(cell, query.part.name, segments)
    if trajectory.agents_collide(tuning.PARTNER_GAP / 2):
        raise NoMotionError("the arm and the hand would hit each other", advice="use a longer part, or move them apart")
    return trajectory
