"""Grasps that have room for the gripper at both ends of a move, the most natural first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from cosim.geometry.poses import Array, angle, between, frame, pose
from cosim.geometry.solids import first_hit
from cosim.motion import tuning
from cosim.motion.arm_motion import Grasp
from cosim.motion.refusal import Clash, NoMotionError
from cosim.motion.search.chords import outline
from cosim.motion.search.holds import holds, narrowest
from cosim.motion.search.space import Transfer
from cosim.motion.search.ways import released
from cosim.robots.arm import SerialArm

_FROM_BELOW = 0.05
_MOST_HOLDS = 40
_TURN_COST = 0.25
"""Of turning the part by a radian, against tilting the gripper by one at either end."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A grasp for each arm, and the pose at which they let the part go."""

    grasps: Sequence[Grasp]
    release: Array


class GraspSearch:
    """What rules a grasp out is added to `failures`."""

    def __init__(self, arms: Sequence[SerialArm], transfer: Transfer, failures: list[NoMotionError]) -> None:
        self._arms, self._transfer, self._failures = arms, transfer, failures
        self._part = transfer.part
        self._is_in_reach = self._can_hold = False

    def __iter__(self) -> Iterator[Choice]:
        yield from self._for_one(self._arms[0]) if len(self._arms) == 1 else self._for_two()
        if not self._is_in_reach:
            self._failures.append(NoMotionError("its start or its goal is out of reach"))
        elif not self._can_hold:
            self._failures.append(self._why_no_hold())

    def _for_one(self, arm: SerialArm) -> Iterator[Choice]:
        start = self._part.pose
        options: list[tuple[float, int, int, Array, Array]] = []
        for index, goal in enumerate(self._transfer.goals):
            for approach, closing in self._directions(arm, goal):
                rises = start[2, :3] @ approach, goal[2, :3] @ approach
                if max(rises) < _FROM_BELOW:
                    cost = sum(math.acos(min(1.0, -rise)) for rise in rises) + _TURN_COST * angle(start, goal)
                    cost += float(np.abs(closing) @ self._part.half) * bool(arm.gripper.fingers)
                    options.append((round(cost, 3), index, len(options), approach, closing))
        # An arm that fails three times from one direction needs another.
        found: list[Array] = []
        releases: dict[int, Array | None] = {}
        for _, index, _, approach, closing in sorted(options)[: tuning.MOST_DIRECTIONS]:
            if sum(approach @ other > 0.999 for other in found) >= 3:
                continue
            if index not in releases:
                releases[index] = self._release(self._transfer.goals[index])
            if (release := releases[index]) is None:
                continue
            if grasp := self._clear(arm, release, self._transfer.centre_of_mass, approach, closing):
                found.append(approach)
                yield Choice([grasp], release)

    def _for_two(self) -> Iterator[Choice]:
        """At opposite ends, each by the edge or else from above."""
        if (release := self._release(self._transfer.goals[0])) is None:
            return
        axes, half = np.eye(3), self._part.half
        upright = int(np.abs(self._part.pose[2, :3]).argmax())
        up = np.sign(self._part.pose[2, upright]) * axes[upright]
        for axis, side in product(sorted({0, 1, 2} - {upright}, key=lambda axis: -half[axis]), (1, -1)):
            options = []
            for arm, outwards in zip(self._arms, (side * axes[axis], -side * axes[axis]), strict=True):
                middle = outwards * (half - np.minimum(0.3 * half, 0.06))
                ways = [(-outwards, up)] * bool(arm.gripper.fingers) + [(-up, np.cross(up, outwards))]
                options.append([grasp for way in ways if (grasp := self._clear(arm, release, middle, *way))])
            yield from (Choice(grasps, release) for grasps in product(*options))

    def _release(self, goal: Array) -> Array | None:
        try:
            return released(self._transfer, goal)
        except NoMotionError as failure:
            self._failures.append(failure)
            self._is_in_reach = self._can_hold = True
            return None

    def _axes(self) -> list[Array]:
        """Directions in which the part may have two faces opposite each other."""
        part, axes = self._part, list(np.eye(3))
        if part.content:
            level = np.cross((0, 0, 1), part.pose[2, :3])
            more = [level / np.linalg.norm(level)] if np.linalg.norm(level) > 0.1 else []
            more += [np.array([math.cos(turn), math.sin(turn), 0]) for turn in np.radians([45, 135, 22, 112, 68, 158])]
            more += list(outline(part.content).face_normals[:6]) if part.content.shapes[0].mesh else []
            for axis in more:
                axes += [axis] * all(abs(axis @ other) < 0.9999 for other in axes)
        return axes

    def _directions(self, arm: SerialArm, goal: Array) -> Iterator[tuple[Array, Array]]:
        """To approach along and to close along, in the part's frame."""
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
            for turn in (*steps, *[midway] * bool(is_new)):
                yield math.cos(turn) * first + math.sin(turn) * second, axis

    def _clear(self, arm: SerialArm, release: Array, middle: Array, approach: Array, closing: Array) -> Grasp | None:
        ends, faults = np.array([self._part.pose, release]), []
        if not any(
            arm.may_reach(ends @ frame(middle - back * approach, approach)) for back in (0, self._part.half.max())
        ):
            return None
        for grasp in islice(holds(arm, self._part, middle, approach, closing), _MOST_HOLDS):
            if not arm.may_reach(ends @ grasp.tool):
                self._can_hold = True
                continue
            self._is_in_reach = self._can_hold = True
            if not (fault := self._fault(arm, grasp, ends)):
                wider = (
                    min(grasp.width + margin - tuning.CLOSED_MARGIN, arm.gripper.gaps[-1])
                    for margin in tuning.OPEN_MARGINS
                )
                roomy = (replace(grasp, opening=gap) for gap in wider if gap > grasp.opening)
                return next((each for each in roomy if not self._fault(arm, each, ends)), grasp)
            faults.append(fault)
        self._is_in_reach |= not self._can_hold
        if faults:
            # One that is too deep hits what the part stands on, and that is not what is in the way.
            self._failures.append(NoMotionError(min(faults, key=self._is_under_the_part)))
        return None

    def _is_under_the_part(self, clash: Clash) -> bool:
        return clash.part is None or clash.obstacle.top < self._part.at(clash.part).bottom + 0.003

    def _fault(self, arm: SerialArm, grasp: Grasp, ends: Array) -> Clash | None:
        space = self._transfer.space
        backing = between(grasp.tool, grasp.tool @ pose((0, 0, -tuning.GRASP_DEPTH)), 0.005)
        for gap, way in ((grasp.opening, backing), (grasp.width, backing[:1])):
            gripper = arm.gripper_solid(gap)
            for end, phase in zip(ends, ("grasping the part,", "putting the part down,"), strict=True):
                if hit := space.hit(gripper, end @ way, tuning.CLOSE_GAP):
                    link = arm.colliders.link_name(np.flatnonzero(arm.colliders.at_tool)[hit.piece])
                    return Clash(phase, link, space.owners[hit.other], arm.name, None, end @ way[hit.stage], gap, end)
            if first_hit(gripper, way[:, None] @ gripper.poses, self._part.own_solid, 3e-4):
                return Clash("grasping the part,", "gripper", self._part, arm.name, None, ends[0] @ grasp.tool, gap)
        return None

    def _why_no_hold(self) -> NoMotionError:
        gripper = min((arm.gripper for arm in self._arms), key=lambda each: each.opening)
        if not gripper.fingers:
            reason = f"no flat face that is free at both ends takes a cup of {gripper.opening:g} m"
            return NoMotionError(reason, advice="give the gripper a smaller `diameter`, or use fingers")
        level = [axis for axis in self._axes() if len(self._arms) > 1 or abs(axis @ self._part.pose[2, :3]) < 0.9]
        if (width := narrowest(self._part, self._transfer.centre_of_mass, level)) > gripper.opening:
            reason = f"the gripper opens {gripper.opening:g} m and the part needs {width:g} m"
            return NoMotionError(reason, advice="give the gripper a wider `opening`, or use suction")
        return NoMotionError("its fingers find no two opposite faces to close on", advice="use a suction gripper")
