"""The hand, and the one kind of command that moves it, whoever gives it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array
from cosim.robots.kinematics import Kinematics
from cosim.robots.mechanism import Mechanism
from cosim.robots.skin import Skin
from cosim.scene.blueprint import TICK
from cosim.scene.description import Human
from cosim.scene.hand_model import CURL, TURN_SPEED


@dataclass(frozen=True)
class HandCommand:
    """`velocity` is x, y, z in metres per second and yaw in radians per second. The rest are button presses."""

    velocity: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    grasp: bool = False
    """Take a part, or let go of it."""
    accept: bool = False
    refuse: bool = False


class Hand:
    def __init__(self, human: Human, mechanism: Mechanism) -> None:
        self.human = human
        self.name = human.name
        self.home = mechanism.home
        self.kinematics = Kinematics(mechanism)
        self.skin = Skin(self.kinematics)

    def advance(self, joints: Array, velocity: Sequence[float], closed: bool) -> Array:
        """The joint values one tick later, kept within the hand's speed and reach."""
        *linear, turn = velocity
        share = min(1.0, self.human.speed / (math.hypot(*linear) or 1.0))
        curl = ((CURL if closed else 0.0) - joints[4:]) / TICK
        wanted = np.array([*(share * value for value in linear), turn, *curl])
        speeds = self.kinematics.speeds
        moved = joints + np.maximum(-speeds, np.minimum(speeds, wanted)) * TICK
        return np.asarray(np.maximum(self.kinematics.lower, np.minimum(self.kinematics.upper, moved)))

    def ticks_between(self, a: Array, b: Array) -> int:
        """The fewest ticks from one x, y, z and yaw to another."""
        seconds = max(math.dist(a[:3], b[:3]) / self.human.speed, abs(a[3] - b[3]) / TURN_SPEED)
        return math.ceil(float(seconds) / TICK - 1e-3)
