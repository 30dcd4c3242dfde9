"""How far a player's hand may go in a tick: not into things, and no farther than a carrying arm can follow."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, inverse
from cosim.geometry.solids import Solid, least_gap
from cosim.geometry.volumes import Box, Spheres
from cosim.motion.search.query import CollisionChecker, Obstacles
from cosim.motion.timing import arm_durations
from cosim.motion.trajectory import Segment
from cosim.scene.blueprint import TICK
from cosim.scene.hand import Hand

PART_GAP = 0.0015
"""A held part comes no nearer than so many metres to anything, and so it falls this far when it is put down."""

_HAND_GAP, _ARM_GAP = 0.003, 0.02
"""The hand may come this near to things, and this near to an arm or another hand."""
_FIT_GAP = 1e-4
_FOREARM = 0.45
"""Nothing farther than this from the tool point can touch the hand."""
_SHARES = (1.0, 0.5, 0.25, 0.125, 0.0625)
"""The shares of a step to try where the whole is blocked."""
_TRIES = 4


class Guard:
    """Limits one step of a hand from the joint values `joints`.

    Args:
        held: The part in the hand, with its pose in the tool's frame.
        boxes: The things that stand still.
        movers: The bounding spheres of the arms and the other hands.
    """

    def __init__(
        self, hand: Hand, joints: Array, held: Box | None, boxes: Sequence[Box], movers: Sequence[Spheres]
    ) -> None:
        self._hand, self._joints, self._held = hand, joints, held
        self._span = span = _FOREARM + (float(np.linalg.norm(held.half)) if held else 0.0)
        self._boxes = [box for box in boxes if box.distances(joints[None, :3])[0] < span]
        near = [(each, np.linalg.norm(each.centres[0] - joints[:3], axis=1) - each.radii < span) for each in movers]
        self._movers = [Spheres(each.centres[:, own], each.radii[own]) for each, own in near if own.any()]

    def limited(self, target: Array) -> Array:
        """Return as much of the step to `target` as is free. Each axis stops by itself, so that the hand slides."""
        # What is too near already may stay so, but come no nearer.
        slack, step = self._slack(self._joints), target - self._joints
        least, farthest = np.minimum(slack, 0.0) - 1e-9, np.linalg.norm(step[:3]) + abs(step[3]) * self._span
        if slack.min(initial=np.inf) > 2 * farthest or (self._slack(target) >= least).all():
            return target
        reached = np.concatenate([self._joints[:4], target[4:]])
        for axis in np.flatnonzero(target != reached):
            for share in _SHARES:
                trial = reached.copy()
                trial[axis] += share * (target[axis] - reached[axis])
                if (self._slack(trial) >= least).all():
                    reached = trial
                    break
        return reached

    def _slack(self, joints: Array) -> Array:
        """Return how many metres nearer to each thing the hand or its part could come."""
        spheres = self._hand.spheres.at(joints[None])
        tool, slack = self._hand.kinematics.tool(joints), []
        for box in self._boxes:
            rough = (box.distances(spheres.centres[0]) - spheres.radii).min() - _HAND_GAP
            slack.append(_room(self._hand.solid.placed(tool), box, _HAND_GAP) if box.content and rough < 0 else rough)
        slack += [spheres.gap(other) - _ARM_GAP for other in self._movers]
        if self._held:
            part = self._held.at(tool @ self._held.pose)
            # Only what is below needs the whole gap, or nothing could be put into a close fit.
            lowered = part.shifted((0, 0, _FIT_GAP - PART_GAP)).solid
            for box in self._boxes:
                rough = box.gaps(part.pose[None], part.half)[0] - PART_GAP
                slack.append(_room(lowered, box, _FIT_GAP) if (box.content or part.content) and rough < 0 else rough)
            slack += [(part.distances(other.centres[0]) - other.radii).min() - _ARM_GAP for other in self._movers]
        return np.array(slack)


def _room(solid: Solid, box: Box, wanted: float) -> float:
    """Return how much more than the `wanted` gap there is between the real shapes, or 0 if there is enough."""
    gap = least_gap(solid, box.solid, wanted)
    return gap.distance - wanted if gap else 0.0


class Follower:
    """Keeps an arm's tool fixed to a hand, which goes only as far as the arm can follow, lest they pull apart."""

    def __init__(
        self, effectors: Effectors, arm: str, human: str, part: str, obstacles: Obstacles, tell: Callable[[str], None]
    ) -> None:
        self.arm = arm
        self._effectors, self._tell, self._is_stopped = effectors, tell, False
        self._arm, self._hand = effectors.cell.arms[arm], effectors.cell.hands[human]
        self._trail = [effectors.joints[arm]]
        tool = self._arm.kinematics.tool(self._trail[0])
        self._offset = inverse(self._hand.kinematics.tool(effectors.joints[human])) @ tool
        self._grip = inverse(tool) @ effectors.pose(part)
        clearance, gap = effectors.cell.scene.motion.clearance / 2, self._arm.gap_at(self._trail[0])
        self._checker = CollisionChecker(
            self._arm, obstacles, clearance, "there", gap, effectors.cell.box(part, self._grip), is_close=True
        )

    def follow(self, before: Array, target: Array) -> Array:
        """Move the arm, and return the hand's joint values: as far from `before` to `target` as the arm can follow."""
        now, share, reason = self._trail[-1], 1.0, "it is at the end of its reach"
        kinematics, limits = self._arm.kinematics, self._effectors.cell.scene.motion
        for _ in range(_TRIES):
            hand = before + share * (target - before)
            if (chain := kinematics.solve(self._hand.kinematics.tool(hand) @ self._offset, now, relax=0)) is None:
                share /= 2
                continue
            joints = np.append(chain, now[kinematics.chain :])
            if (seconds := arm_durations(self._arm, np.array([now, joints]), limits).item()) > TICK:
                share *= 0.98 * TICK / seconds
            elif fault := self._checker.collision(chain[None]):
                share, reason = share / 2, str(fault)
            else:
                self._trail.append(joints)
                self._effectors.set_joints(self.arm, joints)
                self._is_stopped = False
                return hand
        if not self._is_stopped:
            self._tell(f"{self.arm} cannot follow: {reason}")
        self._is_stopped = True
        return before

    def way_back(self) -> Segment:
        """Return a segment in which the arm alone takes the part back the way that it came."""
        waypoints = np.array([self._trail[-1], *self._trail[::-1]])
        seconds = np.maximum(arm_durations(self._arm, waypoints, self._effectors.cell.scene.motion), 1e-3)
        return Segment(
            "transfer", {self.arm: waypoints}, seconds, (self.arm,), self._arm.kinematics.tool(waypoints) @ self._grip
        )
