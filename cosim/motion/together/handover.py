"""One agent brings a part to a meeting point in the air, and another takes it on from there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import Array, moved, pose, turned, wrapped
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, obstacle_boxes, start_of
from cosim.motion.refusal import NoMotionError, combine_refusals
from cosim.motion.search.arm import search_arm_paths
from cosim.motion.search.cartesian import released
from cosim.motion.search.collision import Obstacles
from cosim.motion.search.hand import hand_path_from
from cosim.motion.search.query import Query, make_query, require_payload
from cosim.motion.timing import PickAndPlace, dwell
from cosim.motion.together.partners import (
    CARRYING_OFFSETS,
    anchor,
    as_partner,
    hand_spots,
    near_the_end,
    sides,
    standing,
)
from cosim.motion.trajectory import Trajectory
from cosim.motion.transit import rerouted
from cosim.scene.cell import Cell, Step

_MOST_POINTS, _MOST_PATHS = 3, 3
_COMFORT = 0.3
"""An agent that could reach so much farther is not stretched."""


def handover(
    cell: Cell, step: Step, crew: Sequence[str], at: Sequence[float] | None, goal: Array, layout: Layout
) -> Trajectory:
    """Plan a handover from the first of the crew to the second, or raise `NoMotionError`.

    They meet with the part's underside `at` a point, or by default wherever suits both.
    """
    giver, taker = crew
    part, layout = cell.box(step.part, start_of(step, layout)), replace(layout, avoids_hands=False)
    for agent, end, where in ((giver, part, "start"), (taker, part.at(goal), "goal")):
        require_payload(cell, step.part, [agent])
        if not reaches(cell, agent, end):
            raise NoMotionError(f"its {where} is out of the reach of {agent}")
    failures: list[NoMotionError] = []
    for meeting, side in _meetings(cell, crew, part, goal, at):
        bringing = make_query(cell, step, [giver], (part.pose, meeting), layout)
        # The giver keeps to its own half.
        other_half = Box(taker, pose(-0.104 * side), np.where(side, 0.1, part.half + 0.05))
        bringing = replace(bringing, goals=meeting[None], partner=other_half if giver in cell.arms else None)
        for first in islice(_pick_and_places(cell, giver, bringing, side, failures), _MOST_PATHS):
            taking = make_query(cell, step, [taker], (held := first.destination, goal), layout)
            taking.partner = as_partner(cell, giver, first.at_place[giver], held)
            for second in islice(_pick_and_places(cell, taker, taking, -side, failures), _MOST_PATHS):
                try:
                    return _joined(cell, step, first, second, layout)
                except NoMotionError as failure:
                    failures.append(failure)
    refusal = combine_refusals(failures or [NoMotionError("there is no point that both reach")])
    advice = "move them closer, or give the `handover` a point" if at is None else "give the `handover` another point"
    raise NoMotionError(f"in a handover {refusal}", refusal.collisions, advice)


def reaches(cell: Cell, agent: str, part: Box) -> bool:
    """Return False if an agent surely does not reach a part."""
    if arm := cell.arms.get(agent):
        return arm.may_touch(part.pose[:3, 3], float(np.linalg.norm(part.half)))
    return cell.hands[agent].human.reach.holds((*part.pose[:2, 3], part.top))


def _meetings(
    cell: Cell, crew: Sequence[str], part: Box, goal: Array, at: Sequence[float] | None
) -> Iterator[tuple[Array, Array]]:
    """Yield poses to meet in, with the giver's side of the part: with its length between the two, then as it lies."""
    points = [np.array(at) + np.array([0, 0, part.pose[2, 3] - part.bottom])] if at else _points(cell, crew, part, goal)
    for point in points:
        towards = anchor(cell, crew[0], point) - anchor(cell, crew[1], point)
        side = sides(part, towards)[0]
        pointing = part.pose[:3, :3] @ side
        turn = wrapped(math.atan2(towards[1], towards[0]) - math.atan2(pointing[1], pointing[0]))
        for radians in (turn, 0.0) if abs(turn) > 0.2 else (0.0,):
            meeting = turned((0, 0, 1), radians) @ part.pose
            yield moved(meeting, point - meeting[:3, 3]), side


def _points(cell: Cell, crew: Sequence[str], part: Box, goal: Array) -> list[Array]:
    """Return a few (3,) points that both reach with ease, and that make the part's path short."""
    start, end = part.pose[:3, 3], goal[:3, 3]
    first, second = (anchor(cell, agent, (start + end) / 2) for agent in crew)
    scored: list[tuple[float, int, Array]] = []
    for along, across, height in product(np.linspace(0.1, 0.9, 9), (0, 0.5, 1), tuning.MEETING_HEIGHTS):
        point = (1 - across) * (start + along * (end - start)) + across * (first + along * (second - first))
        point[2] = max(start[2], end[2]) + height
        if (spare := min(_spare(cell, agent, point) for agent in crew)) > 0:
            scored.append((math.dist(start, point) + math.dist(point, end) - 3 * spare, len(scored), point))
    chosen: list[Array] = []
    for _, _, point in sorted(scored):
        if all(math.dist(point, other) > 0.14 for other in chosen):
            chosen.append(point)
    return chosen[:_MOST_POINTS]


def _spare(cell: Cell, agent: str, point: Array) -> float:
    """Return how much farther or nearer than a point the agent could reach."""
    if arm := cell.arms.get(agent):
        away = math.dist(point, arm.shoulder_near(point))
        return min(_COMFORT, arm.properties.shoulder_to_wrist + 0.1 - away, away - 0.2)
    # An arm would stop short of a point that is near the hand's rest.
    reach, from_rest = cell.hands[agent].human.reach, math.dist(point, cell.hands[agent].home[:3])
    return float(min(_COMFORT, max(0.01, from_rest - _COMFORT), 3 * np.min([point - reach.low, reach.high - point])))


def _pick_and_places(
    cell: Cell, agent: str, query: Query, side: Array, failures: list[NoMotionError]
) -> Iterator[PickAndPlace]:
    """Yield the motions of one agent that holds the part at one `side`. Add to `failures` why others fail."""
    part, partner = query.part, query.partner
    try:
        if arm := cell.arms.get(agent):
            query = replace(query, middle=near_the_end(part, side), trees_left=1)
            for paths in search_arm_paths([arm], query):
                yield PickAndPlace.of_arms(paths, cell.scene.motion)
        hand, release = cell.hands[agent], released(query, query.goals[0])
    except NoMotionError as failure:
        failures.append(failure)
        return
    # On a small part, the hand leaves more room from beside it.
    offsets = CARRYING_OFFSETS if np.abs(side) @ part.half > 0.1 else CARRYING_OFFSETS[::-1]
    for spot in hand_spots(hand, part, side, offsets):
        own = as_partner(cell, agent, np.append(spot, (0, 0)), part.pose)
        if not (partner and least_gap(own.solid, partner.solid, tuning.PARTNER_GAP)):
            try:
                yield PickAndPlace.of_hand(hand_path_from(hand, query, spot, release, tuning.HAND_LIFTS))
            except NoMotionError as failure:
                failures.append(failure)


def _joined(cell: Cell, step: Step, first: PickAndPlace, second: PickAndPlace, layout: Layout) -> Trajectory:
    """Splice the two motions: the taker comes while the giver holds the part, and then the giver leaves."""
    (giver,), (taker,), meeting = first.at_place, second.at_pick, first.destination
    around = Obstacles([*obstacle_boxes(cell, step, [giver, taker], layout), cell.box(step.part, meeting)])
    reaching = [
        rerouted(cell, second.reaching[0], Obstacles(standing(cell, first.at_place), around)),
        *second.reaching[1:],
    ]
    leaving = [
        *first.leaving[:-1],
        rerouted(cell, first.leaving[-1], Obstacles(standing(cell, second.at_pick), around)),
    ]
    segments = [
        *first.reaching,
        *first.carrying,
        *(segment.held((giver,), meeting) for segment in reaching),
        dwell(first.at_place | second.at_pick, (giver, taker), meeting),
        *(segment.held((taker,), meeting) for segment in leaving),
        *second.carrying,
        *second.leaving,
    ]
    trajectory = Trajectory(cell, step.part, segments)
    if trajectory.agents_collide(tuning.PARTNER_GAP / 2):
        raise NoMotionError("the two would hit each other")
    return trajectory
