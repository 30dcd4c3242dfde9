"""Timed work at a part. The holder and the workers come one after another, stay, and leave in the opposite order."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from cosim.geometry.poses import Array, frame, inverse
from cosim.geometry.volumes import Box
from cosim.motion.arm_motion import Grasp
from cosim.motion.obstacles import Layout, start_of
from cosim.motion.planner import make_transfer
from cosim.motion.refusal import NoMotionError, combined
from cosim.motion.routine import Stretch, backwards, still
from cosim.motion.search.grasps import GraspSearch
from cosim.motion.search.hand import hover
from cosim.motion.search.holder import Holder
from cosim.motion.search.paths import connect, resampled
from cosim.motion.search.space import Checker, Space, Transfer
from cosim.motion.stretches import grip, hand_stretch
from cosim.motion.together.sides import WORKING_OFFSETS, anchor, hand_spots, near_the_end, sides, standing
from cosim.motion.trips import arm_stretch
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import Hand

Attempt = Callable[[], list[Stretch]]

_MOST_WAYS = 4
"""For one agent, before another gives way."""
_TOOL_GAP = 0.012
_HAND_HEIGHTS = (0.004, 0.045, -0.03)


def work_at_part(
    cell: Cell, step: Step, agents: Sequence[str], holder: str | None, seconds: float, layout: Layout
) -> list[Stretch]:
    """`agents` has the holder too. Raises `NoMotionError` if one of them cannot get to the part."""
    pose, order = start_of(step, layout), sorted(agents, key=lambda agent: agent != holder)
    failures: list[NoMotionError] = []

    def arrivals(there: dict[str, Array]) -> Iterator[list[list[Stretch]]]:
        """The ways of those who are not `there` yet."""
        if len(there) == len(order):
            yield []
            return
        agent = order[len(there)]
        transfer = make_transfer(cell, step, [*there, agent], (pose, pose), replace(layout, shuns_hands=False))
        transfer = replace(transfer, goals=pose[None], space=Space(standing(cell, there), transfer.space), stays=True)
        others = [anchor(cell, other, pose[:3, 3]) for other in order if other != agent] or [pose[:3, 3]]
        own = sides(transfer.part, anchor(cell, agent, pose[:3, 3]) - np.mean(others, axis=0))
        own = [np.zeros(3), *own] if agent == order[-1] else [*own, np.zeros(3)]
        for way in islice(
            _found(_attempts(cell, agent, agent == holder, transfer, own, failures), failures), _MOST_WAYS
        ):
            yield from ([way, *rest] for rest in arrivals(there | {agent: way[-1].joints[agent][-1]}))

    if (ways := next(arrivals({}), None)) is None:
        raise combined(failures or [NoMotionError("the part is out of reach")])
    ends = {agent: way[-1].joints[agent][-1] for agent, way in zip(order, ways, strict=True)}
    coming = [stretch for way in ways[bool(holder) :] for stretch in way]
    working = [*coming, still("stay", ends, seconds), *backwards(coming)]
    if holder is None:
        return working
    holding = [*ways[0], grip({holder: ends[holder]}), grip({holder: ends[holder]}, (holder,), pose)]
    return [*holding, *(stretch.held((holder,), pose) for stretch in working), *backwards(holding)]


def _found(attempts: Iterator[Attempt], failures: list[NoMotionError]) -> Iterator[list[Stretch]]:
    for attempt in attempts:
        try:
            yield attempt()
        except NoMotionError as failure:
            failures.append(failure)


def _attempts(
    cell: Cell, agent: str, holds: bool, transfer: Transfer, own: Sequence[Array], failures: list[NoMotionError]
) -> Iterator[Attempt]:
    part = transfer.part
    for side in own:
        if hand := cell.hands.get(agent):
            spots = hand_spots(hand, part, side, WORKING_OFFSETS if side.any() else (0.0,), _HAND_HEIGHTS)
            yield from (partial(hand_visit, hand, transfer, spot, part.pose) for spot in spots)
        elif holds:
            search = GraspSearch(
                [arm := cell.arms[agent]], replace(transfer, middle=near_the_end(part, side)), failures
            )
            yield from (partial(_arm_visit, cell, arm, transfer, choice.grasps[0]) for choice in islice(search, 2))
        else:
            arm = cell.arms[agent]
            pointing = (each for each in _pointing(arm, part, side) if arm.may_reach((part.pose @ each.tool)[None]))
            yield from (partial(_arm_visit, cell, arm, transfer, each) for each in pointing)


def hand_visit(hand: Hand, transfer: Transfer, spot: Array, part: Array) -> list[Stretch]:
    """From its rest to a spot on the part, which is at that pose."""
    around, phase = transfer.with_part_at(part), "coming to the part,"
    if fault := Checker(hand, around, transfer.clearance, phase, is_close=True).fault(spot[None]):
        raise fault
    above = hover(hand, transfer, spot, part, phase)
    way = connect(
        Checker(hand, around, transfer.clearance, "on the way from its rest,"), hand.home[:4], above, transfer
    )
    if not all(hand.human.reach.holds(point[:3]) for point in way):
        raise NoMotionError("the way to the part is out of reach")
    return [hand_stretch("out", hand, way), hand_stretch("in", hand, np.array([above, spot]))]


def _pointing(arm: SerialArm, part: Box, side: Array) -> Iterator[Grasp]:
    """With the closed gripper just clear of the part's top: upright, and leaning out to that side."""
    gap, outwards = arm.gripper.gaps[0], part.pose[:3, :3] @ side
    for lean, height in ((0, 0), (45, 0), (0, 0.045)) if side.any() else ((0, 0), (0, 0.045)):
        approach = -math.cos(math.radians(lean)) * np.array([0, 0, 1.0]) - math.sin(math.radians(lean)) * outwards
        tip = np.array([*(part.pose @ (*near_the_end(part, side), 1))[:2], part.top + _TOOL_GAP + height])
        across = np.cross((0, 0, 1), outwards) if side.any() else None
        yield Grasp(inverse(part.pose) @ frame(tip - arm.tip_depth(gap) * approach, approach, across), gap, gap)


def _arm_visit(cell: Cell, arm: SerialArm, transfer: Transfer, grasp: Grasp) -> list[Stretch]:
    around, failures = transfer.with_part_at(transfer.part.pose), []
    checker = Checker(arm, around, transfer.clearance, "on the way from parking,", grasp.opening)
    postures = Holder(arm, grasp, transfer, transfer.part.pose).staying()
    for may_grow, approach in ((may_grow, each.approach) for may_grow in (False, True) for each in postures):
        try:
            corners = connect(checker, arm.home[: arm.kinematics.chain], approach[0], transfer, may_grow=may_grow)
        except NoMotionError as failure:
            failures.append(failure)
            continue
        out = np.vstack([arm.home, arm.with_fingers(resampled(corners, arm.colliders.levers), grasp.opening)])
        inwards = np.vstack([arm.with_fingers(approach, grasp.opening), arm.with_fingers(approach[-1:], grasp.width)])
        return [arm_stretch(cell, arm, "out", out), arm_stretch(cell, arm, "in", inwards)]
    raise failures[0]
