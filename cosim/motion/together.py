"""Trajectories of several agents at one part: timed work, a shared lift and a handover.

Each is spliced from the paths of single agents, which move one after another while the others stand still.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import Array, frame, inverse, moved, pose, tilt, turned, wrapped
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, obstacle_boxes, start_of
from cosim.motion.paths import Grasp
from cosim.motion.refusal import GRASPING, NoMotionError, combine_refusals
from cosim.motion.search.arm import ArmSearch, search_arm_paths
from cosim.motion.search.cartesian import released
from cosim.motion.search.grasps import GraspSearch
from cosim.motion.search.hand import YAWS, hand_path_from, hover
from cosim.motion.search.query import CollisionChecker, Obstacles, Query, make_query, require_payload
from cosim.motion.search.rrt import connect, resampled
from cosim.motion.timing import PickAndPlace, arm_segment, curling, dwell, hand_segment
from cosim.motion.trajectory import Segment, Trajectory, backwards, still
from cosim.motion.transit import rerouted
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import CURL, TURN_SPEED, Hand
from cosim.scene.parking import boxes_at, solid_at

_CARRYING_OFFSETS, _WORKING_OFFSETS = (-0.03, 0.02), (-0.03, 0.04, tuning.WORK_RANGE - 0.008)
"""The distances to try for the palm, outwards from a part's edge."""
Attempt = Callable[[], list[Segment]]
_MOST_WAYS = 4
"""So many paths are tried for one agent, before the one who came earlier takes another."""
_TOOL_GAP = 0.012
_HAND_HEIGHTS = (0.004, 0.045, -0.03)
_LEVEL = math.radians(1)
_MOST_POINTS, _MOST_PATHS = 3, 3
_COMFORT = 0.3
"""An agent that could reach so much farther is not stretched."""


def anchor(cell: Cell, agent: str, point: Array) -> Array:
    """Return the (3,) point from which an agent reaches for `point`."""
    return cell.arms[agent].shoulder_near(point) if agent in cell.arms else cell.hands[agent].home[:3]


def _sides(part: Box, towards: Array) -> list[Array]:
    """Return the part's four level axes in its own frame: the long ones first, and then those that point `towards`."""
    level = [sign * np.eye(3)[axis] for axis in np.argsort(np.abs(part.pose[2, :3]))[:2] for sign in (1, -1)]
    longest = max(float(np.abs(side) @ part.half) for side in level)
    return sorted(
        level, key=lambda side: (np.abs(side) @ part.half < 0.7 * longest, -towards @ part.pose[:3, :3] @ side)
    )


def _near_the_end(part: Box, side: Array) -> Array:
    """Return a point near one side of the part, in its own frame."""
    return np.asarray(side * (part.half - np.minimum(0.5 * part.half, 0.05)))


def _hand_spots(
    hand: Hand, part: Box, side: Array, offsets: Sequence[float], heights: Sequence[float] = (0.0,)
) -> Iterator[Array]:
    """Yield the waypoints within reach at one side of the part. A `side` of zeros stands for the middle."""
    edge = float(np.abs(side) @ part.half)
    for offset, height, turn in product(offsets, heights, YAWS):
        point = np.array([*(part.pose @ (*(max(0.0, edge + offset) * side), 1))[:2], part.top + height])
        if hand.human.reach.holds(point) and part.distances(point[None])[0] < tuning.WORK_RANGE:
            yield np.append(point, hand.home[3] + turn)


def _as_partner(cell: Cell, agent: str, joints: Array, part: Array) -> Box:
    """Return an agent as an obstacle, in the frame of a part that has the pose `part`."""
    solid = solid_at(cell.agents[agent], joints).placed(inverse(part))
    return Box(agent, np.eye(4), np.abs(np.concatenate(solid.bounds)).max(axis=0), solid)


def standing(cell: Cell, joints: Mapping[str, Array]) -> list[Box]:
    """Return the boxes around agents that stand still with those joint values."""
    return [box for name, values in joints.items() for box in boxes_at(cell.agents[name], values)]


def work_at_part(
    cell: Cell, step: Step, agents: Sequence[str], holder: str | None, seconds: float, layout: Layout
) -> Trajectory:
    """Plan `seconds` of work by the `agents`, among whom is the `holder`, or raise `NoMotionError`.

    The holder and the workers come one after another, stay, and leave in the opposite order.
    """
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
        own = _sides(query.part, anchor(cell, agent, pose[:3, 3]) - np.mean(others, axis=0))
        own = [np.zeros(3), *own] if agent == order[-1] else [*own, np.zeros(3)]
        for way in islice(
            _successes(_visits(cell, agent, agent == holder, query, own, failures), failures), _MOST_WAYS
        ):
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


def _successes(attempts: Iterator[Attempt], failures: list[NoMotionError]) -> Iterator[list[Segment]]:
    for attempt in attempts:
        try:
            yield attempt()
        except NoMotionError as failure:
            failures.append(failure)


def _visits(
    cell: Cell, agent: str, holds: bool, query: Query, own: Sequence[Array], failures: list[NoMotionError]
) -> Iterator[Attempt]:
    """Yield the things to try for bringing one agent to the part, at each of its `own` sides in turn."""
    part = query.part
    for side in own:
        if hand := cell.hands.get(agent):
            spots = _hand_spots(hand, part, side, _WORKING_OFFSETS if side.any() else (0.0,), _HAND_HEIGHTS)
            yield from (partial(_hand_visit, hand, query, spot, part.pose) for spot in spots)
        elif holds:
            search = GraspSearch([arm := cell.arms[agent]], replace(query, middle=_near_the_end(part, side)), failures)
            yield from (partial(_arm_visit, cell, arm, query, choice.grasps[0]) for choice in islice(search, 2))
        else:
            arm = cell.arms[agent]
            pointing = (each for each in _pointing(arm, part, side) if arm.may_reach((part.pose @ each.tool)[None]))
            yield from (partial(_arm_visit, cell, arm, query, each) for each in pointing)


def _hand_visit(hand: Hand, query: Query, spot: Array, part: Array) -> list[Segment]:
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
        tip = np.array([*(part.pose @ (*_near_the_end(part, side), 1))[:2], part.top + _TOOL_GAP + height])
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


def shared_lift(cell: Cell, step: Step, crew: Sequence[str], goal: Array, layout: Layout) -> Trajectory:
    """Plan how one arm and one hand carry a part to `goal`, or raise `NoMotionError`.

    The arm comes first and leaves last, and the part stays level.
    """
    (arm,), (hand,) = [cell.arms[a] for a in crew if a in cell.arms], [cell.hands[a] for a in crew if a in cell.hands]
    require_payload(cell, step.part, crew)
    ends, layout = (start_of(step, layout), goal), replace(layout, avoids_hands=False)
    for_arm, for_hand = (make_query(cell, step, agents, ends, layout) for agents in ([arm.name], crew))
    if not len(level := [each for each in for_arm.goals if tilt(ends[0], each) < _LEVEL]):
        raise NoMotionError("they keep it level, and it has to be tilted", advice="turn it in a move of its own")
    part, failures = for_arm.part, list[NoMotionError]()
    checker = CollisionChecker(hand, for_hand.obstacles, for_hand.clearance, GRASPING, is_close=True)
    for side in _sides(part, hand.home[:3] - anchor(cell, arm.name, part.pose[:3, 3]))[:3]:
        spots = (spot for spot in _hand_spots(hand, part, side, _CARRYING_OFFSETS) if not checker.collision(spot[None]))
        for spot in islice(spots, 0, 10, 5):
            partner = _as_partner(cell, hand.name, np.append(spot, (0, 0)), part.pose)
            query = replace(
                for_arm,
                goals=np.array(level[:1]),
                middle=_near_the_end(part, -side),
                partner=partner,
                is_shared_lift=True,
            )
            try:
                for paths in islice(search_arm_paths([arm], query), 2):
                    try:
                        return _lift_with_hand(
                            cell, PickAndPlace.of_arms(paths, cell.scene.motion), hand, spot, for_hand
                        )
                    except NoMotionError as failure:
                        failures.append(failure)
            except NoMotionError as failure:
                failures.append(failure)
    raise combine_refusals(failures or [NoMotionError(f"its start is out of the reach of {hand.name}")])


def _lift_with_hand(cell: Cell, arm: PickAndPlace, hand: Hand, spot: Array, query: Query) -> Trajectory:
    """Add to the arm's motion a hand that holds the part at `spot`, and slow the transfer to what the hand can do."""
    transfer, start = arm.carrying[1], query.part.pose
    assert transfer.part_poses is not None
    tools = transfer.part_poses @ inverse(start) @ hand.kinematics.tool(spot)
    yaws = np.unwrap(np.arctan2(tools[:, 1, 0], tools[:, 0, 0]))
    points = np.column_stack([tools[:, :3, 3], spot[3] + yaws - yaws[0]])
    if not all(hand.human.reach.holds(point[:3]) for point in points):
        raise NoMotionError(f"its goal or the way there is out of the reach of {hand.name}")
    visits = [
        _hand_visit(hand, replace(query, obstacles=Obstacles(standing(cell, joints), query.obstacles)), point, pose)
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
            taking.partner = _as_partner(cell, giver, first.at_place[giver], held)
            for second in islice(_pick_and_places(cell, taker, taking, -side, failures), _MOST_PATHS):
                try:
                    return _splice_handover(cell, step, first, second, layout)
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
    points = (
        [np.array(at) + np.array([0, 0, part.pose[2, 3] - part.bottom])]
        if at
        else _meeting_points(cell, crew, part, goal)
    )
    for point in points:
        towards = anchor(cell, crew[0], point) - anchor(cell, crew[1], point)
        side = _sides(part, towards)[0]
        pointing = part.pose[:3, :3] @ side
        turn = wrapped(math.atan2(towards[1], towards[0]) - math.atan2(pointing[1], pointing[0]))
        for radians in (turn, 0.0) if abs(turn) > 0.2 else (0.0,):
            meeting = turned((0, 0, 1), radians) @ part.pose
            yield moved(meeting, point - meeting[:3, 3]), side


def _meeting_points(cell: Cell, crew: Sequence[str], part: Box, goal: Array) -> list[Array]:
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
            query = replace(query, middle=_near_the_end(part, side), search_budget=1)
            for paths in search_arm_paths([arm], query):
                yield PickAndPlace.of_arms(paths, cell.scene.motion)
        hand, release = cell.hands[agent], released(query, query.goals[0])
    except NoMotionError as failure:
        failures.append(failure)
        return
    # On a small part, the hand leaves more room from beside it.
    offsets = _CARRYING_OFFSETS if np.abs(side) @ part.half > 0.1 else _CARRYING_OFFSETS[::-1]
    for spot in _hand_spots(hand, part, side, offsets):
        own = _as_partner(cell, agent, np.append(spot, (0, 0)), part.pose)
        if not (partner and least_gap(own.solid, partner.solid, tuning.PARTNER_GAP)):
            try:
                yield PickAndPlace.of_hand(hand_path_from(hand, query, spot, release, tuning.HAND_LIFTS))
            except NoMotionError as failure:
                failures.append(failure)


def _splice_handover(cell: Cell, step: Step, first: PickAndPlace, second: PickAndPlace, layout: Layout) -> Trajectory:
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
