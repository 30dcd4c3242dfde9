"""The way of an empty gripper or hand from one point in the open to another."""

from collections.abc import Iterator

import numpy as np

from cosim.geometry.poses import Array, moved
from cosim.motion import tuning
from cosim.motion.arm_motion import seconds_along
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Kind, Stretch
from cosim.motion.search.paths import connect, resampled
from cosim.motion.search.space import Checker, Space, Transfer
from cosim.motion.stretches import hand_stretch
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell

_PHASE = "on the way between two places,"


def trip(cell: Cell, agent: str, kind: Kind, ends: tuple[Array, Array], space: Space) -> Stretch:
    """The `ends` have all its joints. Raises `NoMotionError` if there is no way."""
    clearance, chain = cell.scene.motion.clearance, cell.agents[agent].kinematics.chain
    start, end = (joints[:chain] for joints in ends)
    trees = Transfer(cell.parked[agent][0], np.eye(4)[None], np.zeros(3), space, clearance, False, trees_left=1)
    if hand := cell.hands.get(agent):
        return hand_stretch(kind, hand, connect(Checker(hand, space, clearance, _PHASE), start, end, trees))
    # An end may be as near to things as the straight stretch at a part lets it.
    arm, clearance = cell.arms[agent], 0.7 * clearance
    checkers = [Checker(arm, space, clearance, _PHASE, arm.gap_at(joints)) for joints in ends]
    side = int(not checkers[1].fault(start[None]))
    checker = checkers[side]
    clear = (corners for corners in _plain_ways(arm, start, end) if not checker.fault(corners))
    corners = found if (found := next(clear, None)) is not None else connect(checker, start, end, trees)
    knots = resampled(corners, arm.colliders.levers)
    knots = np.hstack([knots, np.tile(ends[side][chain:], (len(knots), 1))])
    return arm_stretch(cell, arm, kind, np.vstack([ends[0], knots, ends[1]]))


def arm_stretch(cell: Cell, arm: SerialArm, kind: Kind, knots: Array) -> Stretch:
    return Stretch(kind, {arm.name: knots}, seconds_along(arm, knots, cell.scene.motion))


def trip_seconds(cell: Cell, arm: SerialArm, start: Array, ends: Array) -> Array:
    """To each of the (n, links) `ends`, if nothing is in the way."""
    chain, limits = arm.kinematics.chain, cell.scene.motion
    knots = np.linspace(np.broadcast_to(start, ends.shape), ends, 5)
    knots[..., chain:] = 0.0
    fingers = (np.abs(ends - start) / arm.kinematics.speeds)[:, chain:].max(axis=1, initial=0.0)
    return np.asarray(seconds_along(arm, knots, limits).sum(axis=0) + fingers)


def _plain_ways(arm: SerialArm, start: Array, end: Array) -> Iterator[Array]:
    """Straight; with the middle raised; and up, across and down."""
    yield np.array([start, end])
    for shares in ((0.5,), (0.15, 0.85), (0.0, 1.0)):
        seeds = np.array([start + share * (end - start) for share in shares])
        tools, top = arm.kinematics.tool(seeds), arm.kinematics.tool(np.array([start, end]))[:, 2, 3].max()
        for lift in tuning.TRIP_LIFTS:
            targets = np.array([moved(tool, (0, 0, top + lift - tool[2, 3])) for tool in tools])
            raised, solved = arm.kinematics.solve_all(targets, seeds, relax=0)
            if solved.all():
                yield np.array([start, *raised, end])


def rerouted(cell: Cell, stretch: Stretch, space: Space) -> Stretch:
    """The same ends, among other things. Raises `NoMotionError` if there is no way."""
    ((agent, knots),) = stretch.joints.items()
    try:
        return trip(cell, agent, stretch.kind, (knots[0], knots[-1]), space)
    except NoMotionError as reason:
        raise NoMotionError(f"for {agent}, {reason}", reason.clashes, reason.advice) from None
