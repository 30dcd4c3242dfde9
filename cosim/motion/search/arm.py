"""Search for the path of one arm, or of two: for each grasp in turn, the approach, transfer, retreat and transits."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import Array, inverse, pose, through
from cosim.geometry.solids import Hit, Solid, first_meeting
from cosim.motion import tuning
from cosim.motion.paths import ArmPath, Grasp, straightened
from cosim.motion.refusal import (
    CARRYING,
    GRASPING,
    LIFTING,
    PUTTING_DOWN,
    Collision,
    NoMotionError,
    combine_refusals,
    furthest,
)
from cosim.motion.search.cartesian import Load, retreat_pose
from cosim.motion.search.grasps import Choice, GraspSearch
from cosim.motion.search.query import CollisionChecker, Query
from cosim.motion.search.rrt import connect, resampled
from cosim.randomness import stream
from cosim.robots.arm import SerialArm

_RANDOM_SEEDS, _MOST_CONFIGURATIONS, _APPROACH_WAYPOINTS = 12, 4, 8
_MOST_LIFTS = 2


@dataclass(frozen=True, eq=False)
class GraspPath:
    """One arm's (n, chain) joint values while it approaches the part, carries it, and retreats from it."""

    grasp: Grasp
    approach: Array
    transfer: Array
    retreat: Array


class ArmSearch:
    """Finds one arm's paths with one grasp. Making it raises `NoMotionError` if the arm cannot get to the part."""

    def __init__(self, arm: SerialArm, grasp: Grasp, query: Query, release: Array) -> None:
        self.arm, self._grasp, self._query, self._release = arm, grasp, query, release
        self._home = arm.home[: arm.kinematics.chain]
        self._usual = self._home if arm.usual is None else arm.usual
        # The gripper may as well be turned about its own axis, if it is the same all round.
        turns = (0, 2) if arm.gripper.fingers else (0, 1, 2, 3)
        self._grasps = [replace(grasp, tool=grasp.tool @ pose(rpy=(0, 0, turn * math.pi / 2))) for turn in turns]
        self._approach, self._retreat = (
            self._retreat_poses(query.part.pose, GRASPING)[::-1],
            self._retreat_poses(release, PUTTING_DOWN),
        )
        self._starts = self._configurations(self._approach, query.part.pose, GRASPING)

    def following(self, way: Array) -> list[GraspPath]:
        """Return a path for each configuration in which the arm can take the part through those (n, 4, 4) poses."""
        poses = np.concatenate([self._approach[-1:], way[1:], self._retreat[1:]])
        paths = np.array([poses @ grasp.tool for grasp, _ in self._starts])
        found, failure = [], NoMotionError("the way is out of its reach")
        if not self.arm.may_reach(paths[0]):
            raise failure
        chains = self.arm.kinematics.follow_all(paths, np.array([approach[-1] for _, approach in self._starts]))
        for (grasp, approach), chain in zip(self._starts, chains, strict=True):
            if chain is None:
                continue
            transfer, retreat = chain[: len(way)], chain[len(way) - 1 :]
            at_goal = self._at_part(self._release, PUTTING_DOWN).collision(retreat)
            if fault := at_goal or self._carrying(grasp).collision(transfer):
                failure = fault
            else:
                found.append(GraspPath(grasp, approach, transfer, retreat))
        if not found:
            raise failure
        return found

    def staying(self) -> list[GraspPath]:
        """Return a path for each configuration in which the arm can approach the part, and retreat the same way."""
        return [GraspPath(grasp, approach, approach[-1:], approach[::-1]) for grasp, approach in self._starts]

    def connecting(self, out: Array, into: Array) -> GraspPath:
        """Return a path along the poses `out` from the start and `into` from the goal, with a search between them."""
        ends = self._configurations(self._retreat[::-1], self._release, PUTTING_DOWN)
        lifts, descents = self._leaving(self._starts, out), self._leaving(ends, into)
        pairs = [(a, b) for a, b in product(lifts, descents) if a[0] is b[0]]
        weights = 0.2 + self.arm.colliders.levers

        def effort(first: Array, last: Array) -> float:
            unusual = 0.0 if self.arm.usual is None else np.abs(first - self._usual) + np.abs(last - self._usual)
            return float((np.abs(first - last) + unusual) @ weights)

        pairs.sort(key=lambda pair: effort(pair[0][2][-1], pair[1][2][-1]))
        failures = [NoMotionError("its wrist cannot turn the part as far as its goal needs")]
        for (grasp, approach, lift), (_, retreat, descent) in pairs[:2]:
            try:
                corners = connect(replace(self._carrying(grasp), is_close=False), lift[-1], descent[-1], self._query)
            except NoMotionError as failure:
                failures.append(failure)
                continue
            transfer = np.concatenate([lift, resampled(corners, self.arm.colliders.levers)[1:-1], descent[::-1]])
            return GraspPath(grasp, approach, transfer, retreat[::-1])
        raise failures[min(1, len(failures) - 1)]

    def transits(self, path: GraspPath, may_search: bool) -> list[Array]:
        """Return the corners of the transits from parking to a path, and from its end back to parking."""
        query, found = self._query, []
        for during, part_pose, start, end in (
            ("on the way from parking,", query.part.pose, self._home, path.approach[0]),
            ("on the way back to parking,", self._release, path.retreat[-1], self._home),
        ):
            obstacles = query.with_part_at(part_pose)
            checker = CollisionChecker(self.arm, obstacles, query.clearance, during, self._grasp.opening)
            found.append(connect(checker, start, end, query, may_search=may_search))
        return found

    def whole(self, path: GraspPath, transits: Sequence[Array], counts: Sequence[int], straight_steps: int) -> ArmPath:
        """Join a path to its transits, which get so many waypoints each."""
        arm, gap = self.arm, self._grasp.opening
        transfer = straightened(arm, path.transfer, straight_steps) if self._query.is_tight else path.transfer
        outbound, homebound = (
            arm.with_fingers(resampled(corners, arm.colliders.levers, count), gap)
            for corners, count in zip(transits, counts, strict=True)
        )
        # The fingers move while the arm is parked, as the transits were checked with one gap.
        transits = [np.vstack([arm.home, outbound]), np.vstack([homebound, arm.home])]
        return ArmPath.of(arm, path.grasp, path.approach, transfer, path.retreat, transits)

    def _retreat_poses(self, end: Array, during: str) -> Array:
        """Return the straight retreat from an end, as the poses that the part would have if it came along."""
        query, tool = self._query, end @ self._grasp.tool
        gripper, around = self.arm.gripper_solid(self._grasp.opening), query.with_part_at(end)
        found = retreat_pose(gripper, tool, -tool[:3, 2], around, query.obstacles, query.clearance)
        if isinstance(found, Hit):
            raise NoMotionError(
                Collision(
                    during, "gripper", around.owners[found.other], self.arm.name, None, tool, self._grasp.opening, end
                )
            )
        # Two arms need the same number of waypoints.
        return np.asarray(np.linspace(tool, found, _APPROACH_WAYPOINTS) @ inverse(self._grasp.tool))

    def _configurations(self, way: Array, end: Array, during: str) -> list[tuple[Grasp, Array]]:
        """Return different joint paths for the approach along `way` to the part at one `end`, the most usual first."""
        arm, kinematics = self.arm, self.arm.kinematics
        standoffs = tuning.RAIL_STANDOFFS if kinematics.upper[0] else (0.0,)
        usual = np.array([arm.seed(way[0] @ self._grasp.tool, standoff) for standoff in standoffs])
        others = kinematics.sample(stream(0, "postures"), _RANDOM_SEEDS, usual[0])
        others[:, 0] = np.clip(usual[-1, 0] + np.linspace(-0.7, 0.7, _RANDOM_SEEDS), 0, kinematics.upper[0])
        failure = NoMotionError(f"{during} its joints cannot bring the gripper there")
        for seeds in (usual, others):
            grasps = [grasp for grasp in self._grasps for _ in seeds]
            paths = np.array([way @ grasp.tool for grasp in grasps])
            values, solved = kinematics.solve_all(
                paths[:, 0], np.tile(seeds, (len(self._grasps), 1)), relax=16, iterations=14
            )
            values = kinematics.unwound(values, self._usual)
            rows: list[int] = []
            oddness = (np.abs(values - self._usual) * (0.2 + arm.colliders.levers)).sum(axis=1)
            for row in np.argsort(oddness, kind="stable"):
                if solved[row] and all(np.abs(values[row] - values[other]).max() > 0.1 for other in rows):
                    rows.append(row)
            found: list[tuple[Grasp, Array]] = []
            for row, chain in zip(rows, kinematics.follow_all(paths[rows], values[rows]) if rows else (), strict=True):
                if chain is not None and len(found) < _MOST_CONFIGURATIONS:
                    if fault := self._at_part(end, during).collision(chain):
                        failure = failure if failure.collisions else fault
                    else:
                        found.append((grasps[row], chain))
            if found:
                return found
        raise failure

    def _leaving(self, configurations: Sequence[tuple[Grasp, Array]], way: Array) -> list[tuple[Grasp, Array, Array]]:
        """Return each approach that can go on along `way` with the part, and the joint values on that."""
        paths, starts = (
            np.array([way @ grasp.tool for grasp, _ in configurations]),
            np.array([q[-1] for _, q in configurations]),
        )
        found, failure = [], NoMotionError("lifting the part is beyond its reach")
        for (grasp, approach), chain in zip(configurations, self.arm.kinematics.follow_all(paths, starts), strict=True):
            if chain is not None and not (fault := self._carrying(grasp).collision(chain)):
                found.append((grasp, approach, chain))
            elif chain is not None:
                failure = fault or failure
        if not found:
            raise failure
        return found

    def _at_part(self, end: Array, during: str) -> CollisionChecker:
        query, taken = self._query, self._query.part.at(end)
        return CollisionChecker(
            self.arm, query.obstacles, query.clearance, during, self._grasp.opening, taken=taken, is_close=True
        )

    def _carrying(self, grasp: Grasp) -> CollisionChecker:
        query, held = self._query, self._query.part.at(inverse(grasp.tool))
        return CollisionChecker(
            self.arm, query.obstacles, query.clearance, CARRYING, grasp.width, held=held, is_close=True
        )


def search_arm_paths(arms: Sequence[SerialArm], query: Query) -> Iterator[list[ArmPath]]:
    """Yield one solution after another, each with a path for every arm. At the end, raise `NoMotionError`."""
    radius = float(np.linalg.norm(query.part.half))
    if not all(arm.may_touch(end[:3, 3], radius) for arm in arms for end in (query.part.pose, query.goals[0])):
        raise NoMotionError("its start or its goal is out of reach")
    failures: list[NoMotionError] = []
    with_a_grasp: list[NoMotionError] = []
    for attempt in _attempts(islice(GraspSearch(arms, query, failures), tuning.MOST_GRASPS), arms, query):
        try:
            yield attempt()
        except NoMotionError as failure:
            failures.append(failure)
            with_a_grasp.append(failure)
    raise combine_refusals(failures, furthest(with_a_grasp) if with_a_grasp else None)


def _attempts(
    choices: Iterator[Choice], arms: Sequence[SerialArm], query: Query
) -> Iterator[Callable[[], list[ArmPath]]]:
    """Yield the things to try, two grasps at a time: first both with straight transfers, and then both with any."""
    waiting: list[_Attempt] = []

    def straight(choice: Choice) -> list[ArmPath]:
        attempt = _Attempt(arms, choice, query)
        if len(arms) == 1 and not query.is_shared_lift:
            waiting.append(attempt)
        return attempt.straight()

    for number, choice in enumerate(choices):
        yield partial(straight, choice)
        while waiting and number % 2:
            yield waiting.pop(0).free
    yield from (attempt.free for attempt in waiting)


class _Attempt:
    """One choice of grasps. Making it raises `NoMotionError` if an arm cannot get to the part."""

    def __init__(self, arms: Sequence[SerialArm], choice: Choice, query: Query) -> None:
        self._query, self._release = query, choice.release
        self._searches = [
            ArmSearch(arm, grasp, query, choice.release) for arm, grasp in zip(arms, choice.grasps, strict=True)
        ]
        grippers = [arm.gripper_solid(g.width).placed(g.tool) for arm, g in zip(arms, choice.grasps, strict=True)]
        grippers += [query.partner.solid] if query.partner and query.is_shared_lift else []
        self._load = Load(query, grippers, [-grasp.tool[:3, 2] for grasp in choice.grasps], "gripper")

    def straight(self) -> list[ArmPath]:
        """Return paths on which the part goes up, across and down."""
        failures = []
        for corners in islice(self._load.paths(self._query.part.pose, self._release, tuning.ARM_LIFTS), _MOST_LIFTS):
            try:
                way = through(corners, tuning.WAYPOINT_SPACING)
                return self._with_transits([each.following(way) for each in self._searches], len(way) // 3)
            except NoMotionError as failure:
                failures.append(failure)
        raise failures[0]

    def free(self) -> list[ArmPath]:
        """Return a path on which the part goes wherever there is room."""
        ends = ((self._query.part.pose, LIFTING), (self._release, PUTTING_DOWN))
        out, into = (through(self._load.path_out(*end), tuning.WAYPOINT_SPACING) for end in ends)
        return self._with_transits([[self._searches[0].connecting(out, into)]], min(len(out), len(into)) - 1)

    def _with_transits(self, options: Sequence[Sequence[GraspPath]], straight_steps: int) -> list[ArmPath]:
        """Take the first of each arm's options that it can reach from parking, by straight transits if any can."""
        failures, tries = [], list(product((False, True), islice(product(*options), 6)))
        if self._searches[0].arm.usual is not None:  # it seldom parks, and a change of configuration takes long
            tries.insert(1, (True, tries[0][1]))
        for may_search, chosen in tries:
            try:
                return self._joined(chosen, may_search, straight_steps)
            except NoMotionError as failure:
                failures.append(failure)
        raise furthest(failures)

    def _joined(self, chosen: Sequence[GraspPath], may_search: bool, straight_steps: int) -> list[ArmPath]:
        plans = [
            (each, path, each.transits(path, may_search)) for each, path in zip(self._searches, chosen, strict=True)
        ]
        # Two arms move in step, so they need the same number of waypoints.
        counts = [
            max(len(resampled(transits[leg], each.arm.colliders.levers)) for each, _, transits in plans)
            for leg in (0, 1)
        ]
        paths = [each.whole(path, transits, counts, straight_steps) for each, path, transits in plans]
        if len(paths) == 2 and _collide(*paths):
            raise NoMotionError("the two arms would hit each other", advice="move them apart")
        return paths


def _collide(path: ArmPath, other: ArmPath) -> bool:
    """Return whether two arms that move in step come too near each other."""
    first, second = path.arm.colliders, other.arm.colliders
    poses = np.concatenate([first.at(path.waypoints), second.at(other.waypoints)], axis=1)
    mine, theirs = np.indices((len(first.links), len(second.links))).reshape(2, -1)
    pairs = mine, theirs + len(first.links)
    return bool(first_meeting(Solid.joined([first.solid, second.solid]), poses, pairs, tuning.WAYPOINT_SPACING))
