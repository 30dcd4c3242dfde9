"""Transits: the motion of an empty gripper or hand from one configuration in the open to another."""

from collections.abc import Iterator

import numpy as np

from cosim.geometry.poses import Array, moved
from cosim.motion import tuning
from cosim.motion.refusal import NoMotionError
from cosim.motion.search.query import CollisionChecker, Obstacles, Query
from cosim.motion.search.rrt import connect, resampled
from cosim.motion.timing import arm_durations, arm_segment, hand_segment
from cosim.motion.trajectory import Phase, Segment
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell

_DURING = "on the way between two places,"


def plan_transit(cell: Cell, agent: str, phase: Phase, ends: tuple[Array, Array], obstacles: Obstacles) -> Segment:
    """Plan a transit between two (joints,) configurations, or raise `NoMotionError`."""
    clearance, chain = cell.scene.motion.clearance, cell.agents[agent].kinematics.chain
    start, end = (joints[:chain] for joints in ends)
    # There is no part, so this only seeds the random trees and limits them to one.
    query = Query(cell.parked[agent][0], np.eye(4)[None], np.zeros(3), obstacles, clearance, False, search_budget=1)
    if hand := cell.hands.get(agent):
        checker = CollisionChecker(hand, obstacles, clearance, _DURING)
        return hand_segment(phase, hand, connect(checker, start, end, query))

    # An end may be as near to things as an approach lets it.
    arm, clearance = cell.arms[agent], 0.7 * clearance
    # The fingers take their new gap at the start if there is room for that, and else at the end.
    fingers = ends[1]
    if CollisionChecker(arm, obstacles, clearance, _DURING, arm.gap_at(fingers)).collision(start[None]):
        fingers = ends[0]
    checker = CollisionChecker(arm, obstacles, clearance, _DURING, arm.gap_at(fingers))
    corners = next((path for path in _simple_paths(arm, start, end) if not checker.collision(path)), None)
    if corners is None:
        corners = connect(checker, start, end, query)
    waypoints = resampled(corners, arm.colliders.levers)
    waypoints = np.hstack([waypoints, np.tile(fingers[chain:], (len(waypoints), 1))])
    return arm_segment(cell, arm, phase, np.vstack([ends[0], waypoints, ends[1]]))


def transit_or_detour(cell: Cell, arm: SerialArm, start: Array, end: Array, obstacles: Obstacles) -> Segment:
    """Return a transit for an estimate. If none is found, it goes by way of parking."""
    try:
        return plan_transit(cell, arm.name, "onward", (start, end), obstacles)
    except NoMotionError:
        waypoints = np.vstack([np.linspace(start, arm.home, 40), np.linspace(arm.home, end, 40)])
        return arm_segment(cell, arm, "onward", waypoints)


def rerouted(cell: Cell, segment: Segment, obstacles: Obstacles) -> Segment:
    """Plan one agent's transit again among other obstacles, or raise `NoMotionError`."""
    ((agent, waypoints),) = segment.joints.items()
    try:
        return plan_transit(cell, agent, segment.phase, (waypoints[0], waypoints[-1]), obstacles)
    except NoMotionError as reason:
        raise NoMotionError(f"for {agent}, {reason}", reason.collisions, reason.advice) from None


def transit_seconds(cell: Cell, arm: SerialArm, start: Array, ends: Array) -> Array:
    """Return the (n,) seconds that a straight transit takes to each of the (n, joints) `ends`."""
    chain, limits = arm.kinematics.chain, cell.scene.motion
    waypoints = np.linspace(np.broadcast_to(start, ends.shape), ends, 5)
    waypoints[..., chain:] = 0.0
    fingers = (np.abs(ends - start) / arm.kinematics.speeds)[:, chain:].max(axis=1, initial=0.0)
    return np.asarray(arm_durations(arm, waypoints, limits).sum(axis=0) + fingers)


def _simple_paths(arm: SerialArm, start: Array, end: Array) -> Iterator[Array]:
    """Yield the corners of paths to try before a search: straight, with the middle raised, and up, across and down."""
    yield np.array([start, end])
    top = arm.kinematics.tool(np.array([start, end]))[:, 2, 3].max()
    for shares in ((0.5,), (0.15, 0.85), (0.0, 1.0)):
        seeds = np.array([start + share * (end - start) for share in shares])
        tools = arm.kinematics.tool(seeds)
        for lift in tuning.TRANSIT_LIFTS:
            targets = np.array([moved(tool, (0, 0, top + lift - tool[2, 3])) for tool in tools])
            raised, solved = arm.kinematics.solve_all(targets, seeds, relax=0)
            if solved.all():
                yield np.array([start, *raised, end])
