"""Search for the route of a hand."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, inverse, pose, through, tilt, wrapped, yaw
from cosim.geometry.solids import Hit
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.hand_route import HandRoute
from cosim.motion.refusal import CARRYING, GRASPING, LIFTING, PUTTING_DOWN, Clash, NoMotionError, combined
from cosim.motion.search.paths import connect, resampled
from cosim.motion.search.space import Checker, Transfer
from cosim.motion.search.ways import Load, released, withdrawal
from cosim.scene.hand import Hand, righting

YAWS = np.radians([0, 45, -45, 90, -90])
"""Of the hand at the part, from how it rests."""
_LEVEL = math.radians(0.5)
_OUT_OF_REACH = "its start, its goal or the way between is out of reach"


def searched_route(hand: Hand, transfer: Transfer, lifts: Sequence[float]) -> HandRoute:
    """Raises `NoMotionError` with the reason if none is found."""
    part, failures = transfer.part, []
    if not all(hand.human.reach.holds((*box.pose[:2, 3], box.top)) for box in (part, part.at(transfer.goals[0]))):
        raise NoMotionError(_OUT_OF_REACH)
    release = released(transfer, transfer.goals[0])
    for turn, height in product(YAWS, tuning.HAND_HEIGHTS):
        try:
            at_part = np.array([*part.pose[:2, 3], part.top + height, hand.home[3] + turn])
            return route_from(hand, transfer, at_part, release, lifts)
        except NoMotionError as failure:
            failures.append(failure)
    raise combined(failures)


def _tool(point: Array) -> Array:
    return pose(point[:3], (0, 0, point[3]))


def route_from(hand: Hand, transfer: Transfer, at_part: Array, release: Array, lifts: Sequence[float]) -> HandRoute:
    lifted, turning = _righted(hand, transfer, at_part, release)
    start, first = (turning[-1].pose, lifted[0]) if turning else (transfer.part.pose, at_part)
    grip = inverse(start) @ _tool(first)

    def holding(part: Array) -> Array:
        tool = part @ grip
        return np.array([*tool[:3, 3], first[3] + wrapped(yaw(tool) - first[3])])

    ends = ((at_part, transfer.part.pose, GRASPING), (holding(release), release, PUTTING_DOWN))
    out, back = (hover(hand, transfer, *end) for end in ends)
    carry = _carry(hand, transfer, (start, release), grip, holding, lifts)
    rest, spaces = hand.home[:4], [transfer.with_part_at(end) for end in (transfer.part.pose, release)]
    there = connect(Checker(hand, spaces[0], transfer.clearance, "on the way from its rest,"), rest, out, transfer)
    home = connect(Checker(hand, spaces[1], transfer.clearance, "on the way back to its rest,"), back, rest, transfer)
    points = np.array([*there, *[at_part] * bool(turning), *carry, *home])
    if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
        raise NoMotionError(_OUT_OF_REACH)
    way = hand.kinematics.tool(resampled(np.array(carry), hand.colliders.levers)) @ inverse(grip)
    if turning:
        rising = through([transfer.part.pose, turning[0].pose], tuning.KNOT_SPACING)
        way = np.concatenate([rising, [box.pose for box in turning], way])
    grips = [inverse(_tool(first)) @ box.pose for box in turning]
    return HandRoute(hand, points, len(there), len(points) - len(home) - 1, transfer.part.half, way, grips)


def _righted(hand: Hand, transfer: Transfer, at_part: Array, release: Array) -> tuple[list[Array], list[Box]]:
    """For a part that has the wrong side up: the point that it is lifted to, and the part at each tick of its turn."""
    part = transfer.part
    if tilt(part.pose, release) < _LEVEL:
        return [], []
    for lift in tuning.HAND_LIFTS:
        raised = part.shifted((0, 0, lift))
        turning = [raised, *righting(raised, release)]
        rising = through([part.pose, raised.pose], 0.006)[1:]
        hit = transfer.space.hit(part.own_solid, rising, -4e-4)
        hit = hit or transfer.space.hit(part.own_solid, np.array([box.pose for box in turning]), transfer.clearance)
        lifted = at_part + np.array([0, 0, lift, 0])
        if not hit:
            if fault := Checker(hand, transfer.space, transfer.clearance, LIFTING, is_close=True).fault(
                np.array([at_part, lifted])
            ):
                raise fault
            return [lifted], turning
        obstacle = transfer.space.owners[hit.other]
    raise NoMotionError(Clash("turning it upright,", None, obstacle))


def hover(hand: Hand, transfer: Transfer, point: Array, part: Array, phase: str) -> Array:
    """Where the hand comes from to reach a point: above it, or else behind it."""
    tool, around, hits = _tool(point), transfer.with_part_at(part), []
    for direction in (tool[:3, 2], -tool[:3, 1]):
        found = withdrawal(hand.solid, tool, direction, around, transfer.space, transfer.clearance)
        if not isinstance(found, Hit):
            return np.append(found[:3, 3], point[3])
        hits.append(found)
    raise NoMotionError(
        Clash(phase, "hand", around.owners[hits[0].other], hand.name, np.append(point, (0, 0)), part=part)
    )


def _carry(
    hand: Hand,
    transfer: Transfer,
    ends: tuple[Array, Array],
    grip: Array,
    holding: Callable[[Array], Array],
    lifts: Sequence[float],
) -> list[Array]:
    load = Load(transfer, [hand.solid.placed(grip)], [-grip[:3, 1]], "hand")
    with suppress(NoMotionError):
        points = [holding(corner) for corner in next(load.ways(*ends, lifts))]
        if all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return points
    out, into = (
        [holding(corner) for corner in load.way_out(end, phase)]
        for end, phase in zip(ends, (LIFTING, PUTTING_DOWN), strict=True)
    )
    checker = Checker(hand, transfer.space, transfer.clearance, CARRYING, held=transfer.part.at(inverse(grip)))
    return [*out, *connect(checker, out[-1], into[-1], transfer)[1:-1], *into[::-1]]
