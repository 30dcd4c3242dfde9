"""An arm that carries a part with a hand that a player steers."""

from collections.abc import Callable

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, inverse
from cosim.motion.search.collision import CollisionChecker, Obstacles
from cosim.motion.timing import arm_durations
from cosim.motion.trajectory import Segment
from cosim.scene.blueprint import TICK

_TRIES = 4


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
