"""The direct planner: a grasp from above, then straight up, across and down, checked with spheres and boxes.

Its paths are quick to find. Format 1 scenes use them, so they must not change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from cosim.geometry.poses import Array, between, frame, moved, pose, through, wrapped, yaw
from cosim.geometry.volumes import Box, Spheres
from cosim.motion import tuning
from cosim.motion.paths import ArmPath, Grasp, HandPath, hand_spheres, straightened
from cosim.motion.refusal import Collision, NoMotionError
from cosim.robots.arm import SerialArm
from cosim.scene.hand import Hand

_PREGRASP = pose((0, 0, -tuning.APPROACH))


@dataclass(frozen=True, eq=False)
class DirectQuery:
    """A box that has to go from the pose `start` to the pose `goal` among `obstacles`."""

    half: Array
    """Half of its (3,) size."""
    start: Array
    goal: Array
    obstacles: Sequence[Box]
    is_tight: bool
    """Whether it has a close fit at its goal."""

    @property
    def release(self) -> Array:
        """The pose in which the part is let go."""
        return moved(self.goal, (0, 0, tuning.RELEASE_GAP))

    def corners(self, lifts: Sequence[float]) -> Iterator[list[Array]]:
        """Yield the four corner poses of each clear path, for each lift above the higher of the two ends."""
        for end, place in ((self.start, "start"), (self.release, "goal")):
            if blocker := self._blocker(end[None]):
                raise NoMotionError(Collision(f"at its {place}", None, blocker, part=end))
        blockers = []
        for lift in lifts:
            height = max(self.start[2, 3], self.goal[2, 3]) + lift
            up, over = (moved(end, (0, 0, height - end[2, 3])) for end in (self.start, self.goal))
            corners = [self.start, up, over, self.release]
            # On the way across, the part needs room below it and on every side.
            across = between(up, over, tuning.WAYPOINT_SPACING)
            across[:, 2, 3] -= min(lift, tuning.ROOM_ACROSS)
            poses = through(corners, tuning.WAYPOINT_SPACING)
            if blocker := self._blocker(poses) or self._blocker(across, tuning.ROOM_ACROSS):
                blockers.append(blocker)
            else:
                yield corners
        if len(blockers) == len(lifts):
            raise NoMotionError(Collision("on the way across", None, blockers[-1]))

    def _blocker(self, poses: Array, sideways: float = -tuning.FLUSH) -> Box | None:
        """Return the first obstacle that the part hits at those (n, 4, 4) poses, if it is wider by `sideways`."""
        half = self.half + np.array([sideways, sideways, -tuning.SINKING])
        # Along an obstacle's own axes, the box around the whole way rules most of them out at once.
        (middles, axes, halves), extents = self._stacked, np.abs(poses[:, :3, :3]) @ half
        low, high = (poses[:, :3, 3] - extents).min(axis=0), (poses[:, :3, 3] + extents).max(axis=0)
        offsets = np.einsum("ni,nij->nj", (low + high) / 2 - middles, axes)
        near = (np.abs(offsets) <= halves + (high - low) / 2 @ np.abs(axes)).all(axis=1)
        return next((box for box in compress(self.obstacles, near) if box.gaps(poses, half).min() < 0), None)

    @cached_property
    def _stacked(self) -> tuple[Array, Array, Array]:
        poses = np.array([box.pose for box in self.obstacles])
        return poses[:, :3, 3], poses[:, :3, :3], np.array([box.half for box in self.obstacles])


def _grasps(half: Array, arms: Sequence[SerialArm]) -> list[tuple[Grasp, ...]]:
    """Return the grasps for one arm from above, or for two at opposite edges, the best first."""
    opening = min(arm.gripper.opening for arm in arms)
    found = _from_above(half, arms[0]) if len(arms) == 1 else _by_the_edges(half)
    if not (fitting := [each for width, each in found if width <= opening]):
        raise NoMotionError(f"the gripper opens {opening:g} m and the part needs {found[0][0]:g} m")
    return fitting


def _across(tool: Array, width: float) -> Grasp:
    return Grasp(tool, width + tuning.CLOSED_MARGIN, width + tuning.OPEN_MARGINS[0])


def _from_above(half: Array, arm: SerialArm) -> list[tuple[float, tuple[Grasp, ...]]]:
    tips = round(arm.tip_depth(arm.gripper.rest_gap), 3)
    depth = min(tuning.GRASP_DEPTH, 2 * half[2] - tips - tuning.FINGERS_ABOVE_SUPPORT)
    return [
        (2 * half[axis], (_across(frame((0, 0, half[2] - depth), (0, 0, -1), np.eye(3)[axis]), 2 * half[axis]),))
        for axis in sorted((1, 0), key=lambda axis: half[axis])
    ]


def _by_the_edges(half: Array) -> list[tuple[float, tuple[Grasp, ...]]]:
    def edge(outwards: Array) -> Grasp:
        return _across(frame(outwards * (half - tuning.GRASP_DEPTH), -outwards, (0, 0, 1)), 2 * half[2])

    return [
        (2 * half[2], (edge(side * np.eye(3)[axis]), edge(-side * np.eye(3)[axis])))
        for axis in sorted((0, 1), key=lambda axis: -half[axis])
        for side in (1, -1)
    ]


def direct_arm_paths(arms: Sequence[SerialArm], query: DirectQuery, clearance: float) -> list[ArmPath]:
    """Return the lowest clear path for one arm, or for each of two, or raise `NoMotionError`."""
    ends = np.array([query.start, query.goal])
    grasp_sets = [
        grasp_set
        for grasp_set in _grasps(query.half, arms)
        if all(arm.may_reach(ends @ grasp.tool) for arm, grasp in zip(arms, grasp_set, strict=True))
    ]
    if not grasp_sets:
        raise NoMotionError("its start or its goal is out of reach")
    failures = []
    for corners in query.corners(tuning.ARM_LIFTS):
        poses = through(corners, tuning.WAYPOINT_SPACING)
        for grasp_set in grasp_sets:
            try:
                paths = [_path(arm, grasp, query, poses, clearance) for arm, grasp in zip(arms, grasp_set, strict=True)]
                if len(arms) == 2 and arms[0].spheres.at(paths[0].waypoints).meets(
                    arms[1].spheres.at(paths[1].waypoints)
                ):
                    raise NoMotionError("the two arms would hit each other")
                return paths
            except NoMotionError as failure:
                failures.append(failure)
    raise failures[0]


def _path(arm: SerialArm, grasp: Grasp, query: DirectQuery, poses: Array, clearance: float) -> ArmPath:
    """Return a clear path that moves the part through the (n, 4, 4) `poses`."""
    held = poses @ grasp.tool
    approach = through([held[0] @ _PREGRASP, held[0]], tuning.WAYPOINT_SPACING)
    retreat = through([held[-1], held[-1] @ _PREGRASP], tuning.WAYPOINT_SPACING)
    tools = np.concatenate([approach, held[1:], retreat[1:]])
    # A check of the gripper alone is much quicker than one for every configuration.
    opened = arm.with_fingers(arm.home[None, : arm.kinematics.chain], grasp.opening)[0]
    if box := arm.spheres.of_gripper(opened, held[[0, -1]]).first_hit(query.obstacles, clearance - 1e-4):
        raise NoMotionError(Collision("at the part", "gripper", box))
    failure = NoMotionError("the way is out of its reach")
    for start in _starts(arm, tools[0]) if arm.may_reach(tools) else ():
        if (chain := arm.kinematics.follow(tools, start)) is not None:
            transfer = chain[len(approach) - 1 : len(chain) - len(retreat) + 1]
            transfer = straightened(arm, transfer, len(transfer) // 3) if query.is_tight else transfer
            first, last = arm.with_fingers(chain[[0, -1]], grasp.opening)
            transits = [np.linspace(a, b, tuning.HOME_WAYPOINTS + 1) for a, b in ((arm.home, first), (last, arm.home))]
            path = ArmPath.of(arm, grasp, chain[: len(approach)], transfer, chain[-len(retreat) :], transits)
            if (found := _collision(arm, path, query, clearance)) is None:
                return path
            failure = found
    raise failure


def _starts(arm: SerialArm, tool: Array) -> Iterator[Array]:
    """Yield different configurations that put the tool at one pose."""
    kinematics = arm.kinematics
    home = arm.home[: kinematics.chain]
    found: list[Array] = []
    for standoff in tuning.RAIL_STANDOFFS:
        if (q := kinematics.solve(tool, arm.seed(tool, standoff))) is not None:
            q = kinematics.unwound(q, home)
            if all(np.abs(q - other).max() > 0.1 for other in found):
                found.append(q)
                yield q


def _collision(arm: SerialArm, path: ArmPath, query: DirectQuery, clearance: float) -> NoMotionError | None:
    waypoints = path.waypoints
    spheres = arm.spheres.at(
        np.insert(waypoints, range(1, len(waypoints)), (waypoints[:-1] + waypoints[1:]) / 2, axis=0)
    )
    checks: list[tuple[slice, Sequence[Box]]] = [
        (slice(None), query.obstacles),
        (slice(2 * tuning.HOME_WAYPOINTS), [Box("the part", query.start, query.half)]),
        (slice(-2 * tuning.HOME_WAYPOINTS, None), [Box("the part", query.goal, query.half)]),
    ]
    for stages, boxes in checks:
        if box := Spheres(spheres.centres[stages], spheres.radii).first_hit(boxes, clearance):
            return NoMotionError(Collision("on its way", "arm", box))
    meets = arm.spheres.meets_itself(Spheres(spheres.centres[::2], spheres.radii))
    return NoMotionError("it would hit itself") if meets else None


def direct_hand_path(hand: Hand, query: DirectQuery, lifts: Sequence[float], clearance: float) -> HandPath:
    """Return the lowest clear path of a hand that holds the part by its top, or raise `NoMotionError`."""

    def on_top(part: Array) -> Array:
        turned = hand.home[3] + wrapped(yaw(part) - yaw(query.start))
        return np.array([*(part[:3, 3] + (0, 0, query.half[2])), turned])

    def fault(points: Sequence[Array], obstacles: Sequence[Box]) -> NoMotionError | None:
        if not all(hand.human.reach.holds(tuple(point[:3])) for point in points):
            return NoMotionError("its start, its goal or the way between is out of reach")
        box = hand_spheres(hand, points)[0].first_hit(obstacles, clearance)
        return NoMotionError(Collision("on its way", "hand", box)) if box else None

    def from_rest(point: Array, part: Array) -> list[Array]:
        rest, faults = hand.home[:4], []
        for hover in tuning.HAND_HOVERS:
            above = point + np.array([0, 0, hover, 0])
            for way in ([rest, above, point], [rest, np.array([*rest[:2], above[2], rest[3]]), above, point]):
                if not (found := fault(way, query.obstacles) or fault(way[:-1], [Box("the part", part, query.half)])):
                    return way[:-1]
                faults.append(found)
        raise faults[0]

    out = from_rest(on_top(query.start), query.start)
    back = from_rest(on_top(query.release), query.goal)[::-1]
    faults = []
    for corners in query.corners(lifts):
        held = [on_top(corner) for corner in corners]
        if not (found := fault(held, query.obstacles)):
            poses = through(corners, tuning.WAYPOINT_SPACING)
            return HandPath(hand, np.array([*out, *held, *back]), len(out), len(out) + len(held) - 1, poses)
        faults.append(found)
    raise faults[0]
