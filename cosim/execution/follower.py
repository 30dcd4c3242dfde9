"""An arm that carries a part with a hand that a person steers."""

from collections.abc import Callable

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, inverse
from cosim.motion.arm_motion import seconds_along
from cosim.motion.routine import Stretch
from cosim.motion.search.space import Checker, Space
from cosim.scene.blueprint import TICK

_TRIES = 4


class Follower:
    """The hand goes only as far as the arm can follow, so the two never pull at the part."""

    def __init__(
        self, effectors: Effectors, arm: str, human: str, part: str, space: Space, tell: Callable[[str], None]
    ) -> None:
        self.arm = arm
        self._effectors, self._tell, self._is_stopped = effectors, tell, False
        self._arm, self._hand = effectors.cell.arms[arm], effectors.cell.hands[human]
        self._trail = [effectors.joints[arm]]
        tool = self._arm.kinematics.tool(self._trail[0])
        self._offset = inverse(self._hand.kinematics.tool(effectors.joints[human])) @ tool
        self._grip = inverse(tool) @ effectors.pose(part)
        clearance, gap = effectors.cell.scene.motion.clearance / 2, self._arm.gap_at(self._trail[0])
        self._checker = Checker(
            self._arm, space, clearance, "there", gap, effectors.cell.box(part, self._grip), is_close=True
        )

    def follow(self, before: Array, target: Array) -> Array:
        """Move the arm, and return the hand's joints: as much of the way from `before` to `target` as that allows."""
        now, share, reason = self._trail[-1], 1.0, "it is at the end of its reach"
        kinematics, limits = self._arm.kinematics, self._effectors.cell.scene.motion
        for _ in range(_TRIES):
            hand = before + share * (target - before)
            if (chain := kinematics.solve(self._hand.kinematics.tool(hand) @ self._offset, now, relax=0)) is None:
                share /= 2
                continue
            joints = np.append(chain, now[kinematics.chain :])
            if (seconds := seconds_along(self._arm, np.array([now, joints]), limits).item()) > TICK:
                share *= 0.98 * TICK / seconds
            elif fault := self._checker.fault(chain[None]):
                share, reason = share / 2, str(fault)
            else:
                self._trail.append(joints)
                self._effectors.joints[self.arm], self._is_stopped = joints, False
                return hand
        if not self._is_stopped:
            self._tell(f"{self.arm} cannot follow: {reason}")
        self._is_stopped = True
        return before

    def way_back(self) -> Stretch:
        """The arm alone takes the part back the way it came."""
        knots = np.array([self._trail[-1], *self._trail[::-1]])
        seconds = np.maximum(seconds_along(self._arm, knots, self._effectors.cell.scene.motion), 1e-3)
        return Stretch("carry", {self.arm: knots}, seconds, (self.arm,), self._arm.kinematics.tool(knots) @ self._grip)
