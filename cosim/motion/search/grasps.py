"""Find grasps: sample where a gripper can hold a part, and select those with room at both ends of its move."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress, islice, product, tee

import numpy as np
from scipy.spatial import ConvexHull

from cosim.geometry.poses import Array, angle, cross, frame, moved, pose
from cosim.geometry.shapes import area_vectors
from cosim.geometry.solids import Hit, Solid, hits
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.paths import Grasp
from cosim.motion.refusal import GRASPING, PUTTING_DOWN, Collision, NoMotionError
from cosim.motion.search.cartesian import released
from cosim.motion.search.query import Query
from cosim.robots.arm import SerialArm

_SEAM = 3e-4
"""Pieces this near each other along a line are one wall."""
_ASKEW = np.array([1.3e-5, 2.9e-5, 0.7e-5])
"""This offset keeps a line through the middle out of the seams between pieces."""
_TOUCHING = 3e-4
"""The least gap between a gripper and its part."""
_FRICTION_CONE = math.cos(math.radians(35))
_CUP_GAP, _CUP_GIVE = 6e-4, 0.001
"""A cup stops this short of the surface, which may be this uneven under it."""
_ASIDE = (0.0, 0.45, -0.45, 0.8, -0.8)
"""The shares of the way from middle to edge. Farther out the part hangs less evenly, but there may be more room."""
_FROM_BELOW = 0.05
_LAST_OF_APPROACH = np.array([pose((0, 0, -back)) for back in (0, 0.01, tuning.GRASP_DEPTH)])
_TURN_COST = 0.25
"""The cost of turning the part by a radian, where tilting the gripper by one at either end costs 1."""


@dataclass(frozen=True)
class Chord:
    """The piece of a line that is inside a part."""

    enters: float
    """How far along the line it begins."""
    leaves: float
    """How far along the line it ends."""
    facing: tuple[float, float]
    """The cosine between the line and the surface's normal, at each of the two."""


class Outline:
    """A part's convex pieces as the planes around them, for casting rays."""

    def __init__(self, solid: Solid) -> None:
        meshes = [solid.mesh(piece) for piece in range(len(solid.shapes))]
        planes = [np.unique(ConvexHull(mesh.vertices).equations.round(7), axis=0) for mesh in meshes]
        most = max(map(len, planes))
        self._planes = np.array([np.resize(each, (most, 4)) for each in planes])
        hull = ConvexHull(solid.vertices)
        areas = np.linalg.norm(area_vectors(hull.points[hull.simplices]), axis=1)
        _, first, groups = np.unique(
            hull.equations[:, :3].round(2) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self.face_normals: Array = hull.equations[first[np.argsort(-np.bincount(groups.ravel(), areas))], :3]
        """The (n, 3) normals of the part's convex hull, the largest face first."""

    def chords(self, point: Array, direction: Array) -> list[Chord]:
        """Return the chords of the line through a point, in order along its direction."""
        point = point + _ASKEW - (_ASKEW @ direction) * direction
        rates, depths = self._planes[..., :3] @ direction, -(self._planes[..., :3] @ point + self._planes[..., 3])
        is_along = np.abs(rates) < 1e-6
        crossings = depths / np.where(is_along, 1.0, rates)
        ins, outs = np.where(rates <= -1e-6, crossings, -np.inf), np.where(rates >= 1e-6, crossings, np.inf)
        enters, leaves = ins.max(axis=1), outs.min(axis=1)
        found: list[Chord] = []
        is_crossed = (enters < leaves) & ~(is_along & (depths < -1e-6)).any(axis=1)
        for piece in sorted(np.flatnonzero(is_crossed), key=enters.item):
            facing = -rates[piece, ins[piece].argmax()], rates[piece, outs[piece].argmin()]
            if not found or enters[piece] > found[-1].leaves + _SEAM:
                found.append(Chord(enters[piece], leaves[piece], facing))
            elif leaves[piece] > found[-1].leaves:
                found[-1] = Chord(found[-1].enters, leaves[piece], (found[-1].facing[0], facing[1]))
        return found


@lru_cache(maxsize=512)
def outline(solid: Solid) -> Outline:
    return Outline(solid)


def _sample_grasps(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[list[Grasp]]:
    """Yield grasps in two batches: those at the point `middle`, and then the rest.

    The gripper moves along `approach` and its fingers along `closing`. All is in the part's frame, and the
    fingers barely open.
    """
    if arm.gripper.fingers:
        yield from (
            _antipodal_grasps(arm, part, middle, approach, closing, shares) for shares in (_ASIDE[:1], _ASIDE[1:])
        )
    else:
        points = _suction_grasps(arm, part, middle, approach, closing)
        yield list(islice(points, 1))
        yield list(points)


def _gripper_hits(arm: SerialArm, gaps: Sequence[float], tools: Array, still: Solid, margin: float) -> dict[int, Hit]:
    """Return, by index, the grasps at which the gripper is too near a solid at one of its (grasps, n, 4, 4) `tools`."""
    found: dict[int, Hit] = {}
    for gap in dict.fromkeys(gaps):
        chosen, gripper = [index for index, each in enumerate(gaps) if each == gap], arm.gripper_solid(gap)
        for hit in hits(gripper, tools[chosen].reshape(-1, 1, 4, 4) @ gripper.poses, still, margin):
            index, stage = divmod(hit.stage, tools.shape[1])
            found.setdefault(chosen[index], Hit(stage, hit.piece, hit.other))
    return found


def _narrowest(part: Box, middle: Array, closings: Sequence[Array]) -> float:
    """Return the part's least width through `middle`, along any of those directions."""
    spans = [outline(part.own_solid).chords(middle, closing) for closing in closings]
    return round(min((each[-1].leaves - each[0].enters for each in spans if each), default=2 * part.half.min()), 4)


def _to_the_edge(part: Box, point: Array, direction: Array) -> float:
    """Return the distance from a point to the part's bounding box, along a direction."""
    crossed = np.abs(direction) > 1e-6
    return float(((np.sign(direction) * part.half - point)[crossed] / direction[crossed]).min())


def _aside(part: Box, point: Array, direction: Array, share: float) -> Array:
    return point + share * _to_the_edge(part, point, math.copysign(1, share) * direction) * direction


def _antipodal_grasps(
    arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array, shares: Sequence[float]
) -> list[Grasp]:
    """Return the grasps whose two contacts face each other within the friction cone."""
    lines, spots, level = outline(part.own_solid), [], frame((0, 0, 0), approach, closing)
    for share in shares:
        centre = _aside(part, middle, level[:3, 1], share)
        edge = _to_the_edge(part, centre, -approach)
        for back in dict.fromkeys(max(0.0, edge - depth) for depth in (tuning.GRASP_DEPTH, math.inf, 0.005)):
            walls = lines.chords(point := centre - back * approach, closing)
            if not walls:
                continue
            # The fingers may close on the whole part, or on its first or last wall alone.
            chords = [Chord(walls[0].enters, walls[-1].leaves, (walls[0].facing[0], walls[-1].facing[1]))]
            if len(walls) > 1:
                chords += [walls[0], walls[-1]]
            for chord in chords:
                width = round(chord.leaves - chord.enters, 4)
                if width <= arm.gripper.opening and min(chord.facing) > _FRICTION_CONE:
                    spots += [
                        (point + (chord.enters + width / 2) * closing + over * approach, width)
                        for over in tuning.OVERREACHES
                    ]
    found: dict[int, Grasp] = {}
    # A finger has a breadth, within which a curved part may be wider than at the point itself.
    for spare in (tuning.CLOSED_MARGIN, 0.006) if part.content else (tuning.CLOSED_MARGIN,):
        tried = {
            index: Grasp(moved(level, tip - arm.tip_depth(gap) * approach), gap, min(gap + 0.002, arm.gripper.gaps[-1]))
            for index, (tip, width) in enumerate(spots)
            if index not in found and (gap := width + spare) <= arm.gripper.gaps[-1]
        }
        tools = np.array([grasp.tool for grasp in tried.values()]).reshape(-1, 1, 4, 4)
        touching = _gripper_hits(arm, [grasp.width for grasp in tried.values()], tools, part.own_solid, _TOUCHING)
        found |= {index: grasp for row, (index, grasp) in enumerate(tried.items()) if row not in touching}
    return [found[index] for index in sorted(found)]


def _suction_grasps(arm: SerialArm, part: Box, middle: Array, approach: Array, closing: Array) -> Iterator[Grasp]:
    """Yield the grasps at which the surface is flat under the whole rim of the cup, the most central first."""
    lines, across = outline(part.own_solid), cross(approach, closing)
    turns = np.arange(6)[:, None] * math.tau / 6
    rim = 0.48 * arm.gripper.opening * (np.cos(turns) * closing + np.sin(turns) * across)
    shares = (*_ASIDE, 0.62, -0.62)
    for first, second in sorted(product(shares, repeat=2), key=lambda pair: math.hypot(*pair))[:33]:
        point = _aside(part, _aside(part, middle, closing, first), across, second)
        if not (under := lines.chords(point, approach)) or under[0].facing[0] < 0.97:
            continue
        depths = [chords[0].enters if (chords := lines.chords(each, approach)) else math.inf for each in point + rim]
        if np.ptp([*depths, under[0].enters]) <= _CUP_GIVE:
            yield Grasp(
                frame(point + (min(*depths, under[0].enters) - _CUP_GAP) * approach, approach, closing), 0.0, 0.0
            )


@dataclass(frozen=True, eq=False)
class Choice:
    """A grasp for each arm, and the pose at which they let the part go."""

    grasps: Sequence[Grasp]
    release: Array


class GraspSearch:
    """An iterable of the choices for one arm or two. It adds whatever rules a grasp out to `failures`."""

    def __init__(self, arms: Sequence[SerialArm], query: Query, failures: list[NoMotionError]) -> None:
        self._arms, self._query, self._failures = arms, query, failures
        self._part = query.part
        self._has_tried = self._can_hold = False
        self._at_start: dict[tuple[object, ...], Iterator[tuple[list[Grasp], list[Collision]]]] = {}

    def __iter__(self) -> Iterator[Choice]:
        yield from self._for_one(self._arms[0]) if len(self._arms) == 1 else self._for_two()
        if self._has_tried and not self._can_hold:
            self._failures[:] = [self._why_no_hold()]
        self._failures.append(NoMotionError("its start or its goal is out of reach"))

    def _for_one(self, arm: SerialArm) -> Iterator[Choice]:
        """Yield grasps in the order of how far they tilt the gripper and turn the part."""
        start = self._part.pose
        options: list[tuple[float, int, int, Array, Array]] = []
        for index, goal in enumerate(self._query.goals):
            for approach, closing in self._directions(arm, goal):
                rises = start[2, :3] @ approach, goal[2, :3] @ approach
                if max(rises) < _FROM_BELOW:
                    cost = sum(math.acos(min(1.0, -rise)) for rise in rises) + _TURN_COST * angle(start, goal)
                    if arm.gripper.fingers:
                        cost += float(np.abs(closing) @ self._part.half)
                    options.append((round(cost, 3), index, len(options), approach, closing))
        # An arm that fails three times from one direction needs another.
        found: list[Array] = []
        releases: dict[int, Array | None] = {}
        for _, index, _, approach, closing in sorted(options)[: tuning.MOST_DIRECTIONS]:
            if sum(approach @ other > 0.999 for other in found) >= 3:
                continue
            if index not in releases:
                releases[index] = self._release(self._query.goals[index])
            if (release := releases[index]) is None:
                continue
            if grasp := self._clear(arm, release, self._query.middle, approach, closing):
                found.append(approach)
                yield Choice([grasp], release)

    def _for_two(self) -> Iterator[Choice]:
        """Yield grasps at opposite ends of the part, each by the edge or else from above."""
        if (release := self._release(self._query.goals[0])) is None:
            return
        axes, half = np.eye(3), self._part.half
        upright = int(np.abs(self._part.pose[2, :3]).argmax())
        up = np.sign(self._part.pose[2, upright]) * axes[upright]
        for axis, side in product(sorted({0, 1, 2} - {upright}, key=lambda axis: -half[axis]), (1, -1)):
            options = []
            for arm, outwards in zip(self._arms, (side * axes[axis], -side * axes[axis]), strict=True):
                middle = outwards * (half - np.minimum(0.3 * half, 0.06))
                by_the_edge, from_above = (-outwards, up), (-up, np.cross(up, outwards))
                ways = [by_the_edge, from_above] if arm.gripper.fingers else [from_above]
                options.append([grasp for way in ways if (grasp := self._clear(arm, release, middle, *way))])
            yield from (Choice(grasps, release) for grasps in product(*options))

    def _release(self, goal: Array) -> Array | None:
        try:
            return released(self._query, goal)
        except NoMotionError as failure:
            self._failures.append(failure)
            return None

    def _axes(self) -> list[Array]:
        """Return the directions in which the part may have two faces opposite each other."""
        part, axes = self._part, list(np.eye(3))
        if part.content:
            level = np.cross((0, 0, 1), part.pose[2, :3])
            more = [level / np.linalg.norm(level)] if np.linalg.norm(level) > 0.1 else []
            more += [np.array([math.cos(turn), math.sin(turn), 0]) for turn in np.radians([45, 135, 22, 112, 68, 158])]
            more += list(outline(part.content).face_normals[:6]) if part.content.shapes[0].mesh else []
            for axis in more:
                if all(abs(axis @ other) < 0.9999 for other in axes):
                    axes.append(axis)
        return axes

    def _directions(self, arm: SerialArm, goal: Array) -> Iterator[tuple[Array, Array]]:
        """Yield pairs of directions to approach along and to close along, in the part's frame."""
        for axis in self._axes():
            if not arm.gripper.fingers:
                down = np.cross(axis, np.cross(axis, self._part.pose[2, :3]))
                is_round = self._part.content and np.linalg.norm(down) > 0.99
                for approach in (axis, -axis, *([down / np.linalg.norm(down)] if is_round else [])):
                    yield approach, frame((0, 0, 0), approach)[:3, 0]
                continue
            first, second, _ = frame((0, 0, 0), axis)[:3, :3].T
            steps = np.arange(8) * math.pi / 4
            # For a part that lies askew, also midway between what is down at the start and at the goal.
            down = -(self._part.pose[2, :3] + goal[2, :3])
            midway = math.atan2(down @ second, down @ first)
            is_new = math.hypot(down @ second, down @ first) > 0.5 and np.cos(steps - midway).max() < 0.99
            for turn in (*steps, midway) if is_new else steps:
                yield math.cos(turn) * first + math.sin(turn) * second, axis

    def _clear(self, arm: SerialArm, release: Array, middle: Array, approach: Array, closing: Array) -> Grasp | None:
        """Return the first grasp with those directions that is clear at both ends, if there is one."""
        ends, collisions = np.array([self._part.pose, release]), list[Collision]()
        rough = [frame(middle - back * approach, approach) for back in (0, self._part.half.max())]
        if not any(arm.may_reach(ends @ tool) for tool in rough):
            return None
        # Goals that look the same share their holds, and what is in the way of those at the start.
        key = (arm.name, *(each.tobytes() for each in (middle, approach, closing)))
        if key not in self._at_start:
            self._at_start[key] = self._clear_at_start(arm, middle, approach, closing)
        self._at_start[key], batches = tee(self._at_start[key])
        for grasps, blocked in batches:
            grasps = self._within_reach(arm, grasps, release)
            at_goal = self._collisions(arm, grasps, release, PUTTING_DOWN)
            if clear := [grasp for index, grasp in enumerate(grasps) if index not in at_goal]:
                return self._opened(arm, clear[0], ends)
            collisions += [*(at_goal[index] for index in sorted(at_goal)), *blocked]
        if collisions:
            # One that is too deep hits what the part stands on, and that is not what is in the way.
            distinct = {(collision.during, collision.obstacle): collision for collision in collisions[::-1]}.values()
            self._failures.append(
                NoMotionError(min(sorted(distinct, key=collisions.index), key=self._is_under_the_part))
            )
        return None

    def _clear_at_start(
        self, arm: SerialArm, middle: Array, approach: Array, closing: Array
    ) -> Iterator[tuple[list[Grasp], list[Collision]]]:
        """Yield each batch of grasps as those that are clear at the start, and the collisions of the others."""
        for grasps in _sample_grasps(arm, self._part, middle, approach, closing):
            self._has_tried = True
            # One arm cannot get a finger under a part that lies on something.
            is_level = abs(float(self._part.pose[2, :3] @ closing)) < 0.9
            if grasps and (is_level or len(self._arms) > 1 or not arm.gripper.fingers):
                self._can_hold = True
            grasps = self._within_reach(arm, grasps, self._part.pose)
            blocked = self._collisions(arm, grasps, self._part.pose, GRASPING)
            yield (
                [grasp for index, grasp in enumerate(grasps) if index not in blocked],
                [blocked[n] for n in sorted(blocked)],
            )

    def _within_reach(self, arm: SerialArm, grasps: list[Grasp], end: Array) -> list[Grasp]:
        return list(compress(grasps, arm.in_reach(end @ np.array([each.tool for each in grasps])))) if grasps else []

    def _opened(self, arm: SerialArm, grasp: Grasp, ends: Array) -> Grasp:
        """Return the grasp with its fingers opened as wide as there is room for."""
        gaps = [
            min(grasp.width + margin - tuning.CLOSED_MARGIN, arm.gripper.gaps[-1]) for margin in tuning.OPEN_MARGINS
        ]
        wider = [replace(grasp, opening=gap) for gap in gaps if gap > grasp.opening]
        return next((each for each in wider if not any(self._collisions(arm, [each], end, "") for end in ends)), grasp)

    def _collisions(self, arm: SerialArm, grasps: Sequence[Grasp], end: Array, during: str) -> dict[int, Collision]:
        """Return, by index, the grasps that hit something on the last of their approach to the part at one end."""
        if not grasps:
            return {}
        obstacles, gaps = self._query.obstacles, [grasp.opening for grasp in grasps]
        tools, part = end @ np.array([grasp.tool for grasp in grasps])[:, None] @ _LAST_OF_APPROACH, self._part.at(end)
        things = [(obstacles.solid, tuning.CLOSE_GAP, obstacles.owners)]
        if part.content:
            things.insert(0, (part.solid, _TOUCHING, [part] * len(part.solid.shapes)))
        if partner := self._query.partner:
            partner = partner.at(end @ partner.pose)
            things.append((partner.solid, tuning.PARTNER_GAP, [partner] * len(partner.solid.shapes)))
        pieces, found = np.flatnonzero(arm.colliders.at_tool), {}
        for solid, margin, owners in things:
            for n, hit in _gripper_hits(arm, gaps, tools, solid, margin).items():
                link, tool = arm.colliders.link_name(pieces[hit.piece]), tools[n, hit.stage]
                found[n] = Collision(during, link, owners[hit.other], arm.name, tool=tool, gap=gaps[n], part=end)
        return found

    def _is_under_the_part(self, collision: Collision) -> bool:
        return collision.part is None or collision.obstacle.top < self._part.at(collision.part).bottom + 0.003

    def _why_no_hold(self) -> NoMotionError:
        gripper = min((arm.gripper for arm in self._arms), key=lambda each: each.opening)
        if not gripper.fingers:
            reason = f"no flat face that is free at both ends takes a cup of {gripper.opening:g} m"
            return NoMotionError(reason, advice="give the gripper a smaller `diameter`, or use fingers")
        level = [axis for axis in self._axes() if len(self._arms) > 1 or abs(axis @ self._part.pose[2, :3]) < 0.9]
        if (width := _narrowest(self._part, self._query.middle, level)) > gripper.opening:
            reason = f"the gripper opens {gripper.opening:g} m and the part needs {width:g} m"
            return NoMotionError(reason, advice="give the gripper a wider `opening`, or use suction")
        return NoMotionError("its fingers find no two opposite faces to close on", advice="use a suction gripper")
