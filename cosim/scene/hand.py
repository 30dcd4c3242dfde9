"""The hand, and the one kind of command that moves it, whoever gives it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array, tilt, turned
from cosim.geometry.volumes import Box
from cosim.robots.colliders import Colliders
from cosim.robots.kinematics import Kinematics
from cosim.robots.skin import Skin
from cosim.scene.agents import Human
from cosim.scene.blueprint import TICK
from cosim.scene.hand_model import CURL, TURN_SPEED, hand_mechanism


@dataclass(frozen=True)
class HandCommand:
    """`velocity` is x, y, z in metres per second and yaw in radians per second. The rest are button presses."""

    velocity: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    grasp: bool = False
    """Take a part, or let go of it."""
    accept: bool = False
    refuse: bool = False
    work: bool = False
    """Whether the grasp button is being held down."""


class Hand:
    def __init__(self, human: Human) -> None:
        self.mechanism = mechanism = hand_mechanism(human)
        self.human = human
        self.name = human.name
        self.home = mechanism.home
        self.kinematics = Kinematics(mechanism)
        self.skin = Skin(self.kinematics)
        self.colliders = Colliders(self.kinematics)
        self.solid = self.colliders.solid
        """In the tool's frame, as all of it is on that link."""

    def with_fingers(self, chain: Array, _gap: float) -> Array:
        """As for an arm, though the fingers only show the grip."""
        return np.pad(chain, ((0, 0), (0, 2)))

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


def righting(part: Box, goal: Array) -> list[Box]:
    """A held part at each tick, while the fingers turn it the same side up as `goal`. Its top stays under the palm."""
    up = part.pose[:3, :3] @ goal[2, :3]
    axis = np.cross(up, (0, 0, 1)) if math.hypot(*up[:2]) > 1e-6 else np.array([1.0, 0, 0])
    whole, steps = tilt(part.pose, goal), []
    for turn in np.linspace(0, whole, 1 + math.ceil(whole / (TURN_SPEED * TICK)))[1:]:
        pose = turned(axis / np.linalg.norm(axis), turn) @ part.pose
        pose[:3, 3] = part.pose[:3, 3]
        steps.append(part.at(pose).shifted((0, 0, part.top - part.at(pose).top)))
    return steps
