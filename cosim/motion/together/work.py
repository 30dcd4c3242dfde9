"""Timed work at a part. The holder and the workers come one after another, stay, and leave in the opposite order."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from cosim.geometry.poses import Array, frame, inverse
from cosim.geometry.volumes import Box
from cosim.motion.obstacles import Layout, start_of
from cosim.motion.paths import Grasp
from cosim.motion.refusal import NoMotionError, combine_refusals
from cosim.motion.search.arm import ArmSearch
from cosim.motion.search.collision import CollisionChecker, Obstacles
from cosim.motion.search.grasp_selection import GraspSearch
from cosim.motion.search.hand import hover
from cosim.motion.search.query import Query, make_query
from cosim.motion.search.rrt import connect, resampled
from cosim.motion.timing import arm_segment, dwell, hand_segment
from cosim.motion.together.partners import WORKING_OFFSETS, anchor, hand_spots, near_the_end, sides, standing
from cosim.motion.trajectory import Segment, Trajectory, backwards, still
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import Hand

Attempt = Callable[[], list[Segment]]

_MOST_WAYS = 4
"""So many paths are tried for one agent, before the one who came earlier takes another."""
_TOOL_GAP = 0.012
_HAND_HEIGHTS = (0.004, 0.045, -0.03)


def work_at_part(
    cell: Cell, step: Step, agents: Sequence[str], holder: str | None, seconds: float, layout: Layout
) -> Trajectory:
    """Plan `seconds` of work by the `agents`, among whom is the `holder`, or raise `NoMotionError`."""
    pose, order = start_of(step, layout), sorted(agents, key=lambda agent: agent != holder)
    failures: list[NoMotionError] = []

    def arrivals(there: dict[str, Array]) -> Iterator[list[list[Segment]]]:
        """Yield the segments with which each of those who are not `there` yet could come."""
        if len(there) == len(order):
            yield []
            return
        agent = order[len(there)]
        query = make_query(cell, step, [*there, agent], (pose, pose), replace(layout, avoids_hands=False))
        query = replace(
            query, goals=pose[None], obstacles=Obstacles(standing(cell, there), query.obstacles), stays=True
        )
        others = [anchor(cell, other, pose[:3, 3]) for other in order if other != agent] or [pose[:3, 3]]
        own = sides(query.part, anchor(cell, agent, pose[:3, 3]) - np.mean(others, axis=0))
        own = [np.zeros(3), *own] if agent == order[-1] else [*own, np.zeros(3)]
        for way in islice(_found(_attempts(cell, agent, agent == holder, query, own, failures), failures), _MOST_WAYS):
            yield from ([way, *rest] for rest in arrivals(there | {agent: way[-1].joints[agent][-1]}))

    if (ways := next(arrivals({}), None)) is None:
        raise combine_refusals(failures or [NoMotionError("the part is out of reach")])
    ends = {agent: way[-1].joints[agent][-1] for agent, way in zip(order, ways, strict=True)}
    coming = [segment for agent, way in zip(order, ways, strict=True) if agent != holder for segment in way]
    working = [*coming, still("work", ends, seconds), *backwards(coming)]
    if holder is None:
        return Trajectory(cell, step.part, working)
    holding = [*ways[0], dwell({holder: ends[holder]}), dwell({holder: ends[holder]}, (holder,), pose)]
    while_held = [segment.held((holder,), pose) for segment in working]
    return Trajectory(cell, step.part, [*holding, *while_held, *backwards(holding)])


def _found(attempts: Iterator[Attempt], failures: list[NoMotionError]) -> Iterator[list[Segment]]:
    for attempt in attempts:
        try:
            yield attempt()
        except NoMotionError as failure:
            failures.append(failure)


def _attempts(
    cell: Cell, agent: str, holds: bool, query: Query, own: Sequence[Array], failures: list[NoMotionError]
) -> Iterator[Attempt]:
    """Yield the things to try for bringing one agent to the part, at each of its `own` sides in turn."""
    part = query.part
    for side in own:
        if hand := cell.hands.get(agent):
            spots = hand_spots(hand, part, side, WORKING_OFFSETS if side.any() else (0.0,), _HAND_HEIGHTS)
            yield from (partial(hand_visit, hand, query, spot, part.pose) for spot in spots)
        elif holds:
            search = GraspSearch([arm := cell.arms[agent]], replace(query, middle=near_the_end(part, side)), failures)
            yield from (partial(_arm_visit, cell, arm, query, choice.grasps[0]) for choice in islice(search, 2))
        else:
            arm = cell.arms[agent]
            pointing = (each for each in _pointing(arm, part, side) if arm.may_reach((part.pose @ each.tool)[None]))
            yield from (partial(_arm_visit, cell, arm, query, each) for each in pointing)


def hand_visit(hand: Hand, query: Query, spot: Array, part: Array) -> list[Segment]:
    """Return the transit and the approach from a hand's rest to a `spot` on the part, which has the pose `part`."""
    around, during = query.with_part_at(part), "coming to the part,"
    if fault := CollisionChecker(hand, around, query.clearance, during, is_close=True).collision(spot[None]):
        raise fault
    above = hover(hand, query, spot, part, during)
    way = connect(
        CollisionChecker(hand, around, query.clearance, "on the way from its rest,"), hand.home[:4], above, query
    )
    if not all(hand.human.reach.holds(point[:3]) for point in way):
        raise NoMotionError("the way to the part is out of reach")
    return [hand_segment("outbound", hand, way), hand_segment("approach", hand, np.array([above, spot]))]


def _pointing(arm: SerialArm, part: Box, side: Array) -> Iterator[Grasp]:
    """Yield tool poses with the closed gripper just above the part: upright, and leaning out to that side."""
    gap, outwards = arm.gripper.gaps[0], part.pose[:3, :3] @ side
    for lean, height in ((0, 0), (45, 0), (0, 0.045)) if side.any() else ((0, 0), (0, 0.045)):
        approach = -math.cos(math.radians(lean)) * np.array([0, 0, 1.0]) - math.sin(math.radians(lean)) * outwards
        tip = np.array([*(part.pose @ (*near_the_end(part, side), 1))[:2], part.top + _TOOL_GAP + height])
        across = np.cross((0, 0, 1), outwards) if side.any() else None
        yield Grasp(inverse(part.pose) @ frame(tip - arm.tip_depth(gap) * approach, approach, across), gap, gap)


def _arm_visit(cell: Cell, arm: SerialArm, query: Query, grasp: Grasp) -> list[Segment]:
    """Return the transit and the approach from parking to a grasp."""
    around, failures = query.with_part_at(query.part.pose), []
    checker = CollisionChecker(arm, around, query.clearance, "on the way from parking,", grasp.opening)
    postures = ArmSearch(arm, grasp, query, query.part.pose).staying()
    for may_search, approach in ((may_search, each.approach) for may_search in (False, True) for each in postures):
        try:
            corners = connect(checker, arm.home[: arm.kinematics.chain], approach[0], query, may_search=may_search)
        except NoMotionError as failure:
            failures.append(failure)
            continue
        out = np.vstack([arm.home, arm.with_fingers(resampled(corners, arm.colliders.levers), grasp.opening)])
        inwards = np.vstack([arm.with_fingers(approach, grasp.opening), arm.with_fingers(approach[-1:], grasp.width)])
        return [arm_segment(cell, arm, "outbound", out), arm_segment(cell, arm, "approach", inwards)]
    raise failures[0]
