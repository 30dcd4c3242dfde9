"""Search for the path of a hand."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, inverse, through, tilt, wrapped, yaw
from cosim.geometry.solids import Hit
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.paths import HandPath
from cosim.motion.refusal import CARRYING, GRASPING, LIFTING, PUTTING_DOWN, Collision, NoMotionError, combine_refusals
from cosim.motion.search.cartesian import Load, released, retreat_pose
from cosim.motion.search.query import CollisionChecker, Query
from cosim.motion.search.rrt import connect, resampled
from cosim.motion.timing import hand_pose
from cosim.scene.hand import Hand, righting

YAWS = np.radians([0, 45, -45, 90, -90])
"""The yaws to try for the hand at the part, from the one that it rests in."""
_LEVEL = math.radians(0.5)
_OUT_OF_REACH = "its start, its goal or the way between is out of reach"


def search_hand_path(hand: Hand, query: Query, lifts: Sequence[float]) -> HandPath:
    """Return the path with the first yaw and height of the palm that is clear, or raise `NoMotionError`."""
    part, failures = query.part, []
    if not all(hand.human.reach.holds((*box.pose[:2, 3], box.top)) for box in (part, part.at(query.goals[0]))):
        raise NoMotionError(_OUT_OF_REACH)
    release = released(query, query.goals[0])
    for turn, height in product(YAWS, tuning.HAND_HEIGHTS):
        try:
            at_part = np.array([*part.pose[:2, 3], part.top + height, hand.home[3] + turn])
            return hand_path_from(hand, query, at_part, release, lifts)
        except NoMotionError as failure:
            failures.append(failure)
    raise combine_refusals(failures)


def hand_path_from(hand: Hand, query: Query, at_part: Array, release: Array, lifts: Sequence[float]) -> HandPath:
    """Return the path of a hand that takes the part at the waypoint `at_part`, and lets it go in the pose `release`."""
    lifted, turning = _righted(hand, query, at_part, release)
    start, first = (turning[-1].pose, lifted[0]) if turning else (query.part.pose, at_part)
    grip = inverse(start) @ hand_pose(first)

    def holding(part: Array) -> Array:
        tool = part @ grip
        return np.array([*tool[:3, 3], first[3] + wrapped(yaw(tool) - first[3])])

    ends = ((at_part, query.part.pose, GRASPING), (holding(release), release, PUTTING_DOWN))
    out, back = (hover(hand, query, *end) for end in ends)
    transfer = _transfer(hand, query, (start, release), grip, holding, lifts)
    rest, spaces = hand.home[:4], [query.with_part_at(end) for end in (query.part.pose, release)]
    there = connect(CollisionChecker(hand, spaces[0], query.clearance, "on the way from its rest,"), rest, out, query)
    home = connect(
        CollisionChecker(hand, spaces[1], query.clearance, "on the way back to its rest,"), back, rest, query
    )
    held = [at_part, *transfer] if turning else transfer
    points = np.array([*there, *held, *home])
    if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
        raise NoMotionError(_OUT_OF_REACH)
    way = hand.kinematics.tool(resampled(np.array(transfer), hand.colliders.levers)) @ inverse(grip)
    if turning:
        rising = through([query.part.pose, turning[0].pose], tuning.WAYPOINT_SPACING)
        way = np.concatenate([rising, [box.pose for box in turning], way])
    grips = [inverse(hand_pose(first)) @ box.pose for box in turning]
    return HandPath(hand, points, len(there), len(points) - len(home) - 1, way, grips)


def _righted(hand: Hand, query: Query, at_part: Array, release: Array) -> tuple[list[Array], list[Box]]:
    """Return the waypoint that an overturned part is lifted to, and the part at each tick of its turn; or nothing."""
    part = query.part
    if tilt(part.pose, release) < _LEVEL:
        return [], []
    for lift in tuning.HAND_LIFTS:
        raised = part.shifted((0, 0, lift))
        turning = [raised, *righting(raised, release)]
        rising = through([part.pose, raised.pose], 0.006)[1:]
        hit = query.obstacles.hit(part.own_solid, rising, -4e-4)
        hit = hit or query.obstacles.hit(part.own_solid, np.array([box.pose for box in turning]), query.clearance)
        lifted = at_part + np.array([0, 0, lift, 0])
        if not hit:
            checker = CollisionChecker(hand, query.obstacles, query.clearance, LIFTING, is_close=True)
            if fault := checker.collision(np.array([at_part, lifted])):
                raise fault
            return [lifted], turning
        obstacle = query.obstacles.owners[hit.other]
    raise NoMotionError(Collision("turning it upright,", None, obstacle))


def hover(hand: Hand, query: Query, point: Array, part: Array, during: str) -> Array:
    """Return the waypoint from which the hand approaches `point`: above it, or else behind it."""
    tool, around, hits = hand_pose(point), query.with_part_at(part), []
    for direction in (tool[:3, 2], -tool[:3, 1]):
        found = retreat_pose(hand.solid, tool, direction, around, query.obstacles, query.clearance)
        if not isinstance(found, Hit):
            return np.append(found[:3, 3], point[3])
        hits.append(found)
    raise NoMotionError(
        Collision(during, "hand", around.owners[hits[0].other], hand.name, np.append(point, (0, 0)), part=part)
    )


def _transfer(
    hand: Hand,
    query: Query,
    ends: tuple[Array, Array],
    grip: Array,
    holding: Callable[[Array], Array],
    lifts: Sequence[float],
) -> list[Array]:
    """Return the waypoints with the part. `holding` gives the hand's waypoint for a pose of the part."""
    load = Load(query, [hand.solid.placed(grip)], [-grip[:3, 1]], "hand")
    with suppress(NoMotionError):
        points = [holding(corner) for corner in next(load.paths(*ends, lifts))]
        if all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return points
    out, into = (
        [holding(corner) for corner in load.path_out(end, during)]
        for end, during in zip(ends, (LIFTING, PUTTING_DOWN), strict=True)
    )
    checker = CollisionChecker(hand, query.obstacles, query.clearance, CARRYING, held=query.part.at(inverse(grip)))
    return [*out, *connect(checker, out[-1], into[-1], query)[1:-1], *into[::-1]]
