"""A person's hand, and the one kind of command that moves it, whoever gives it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.geometry.poses import Array, frame, inverse, pose, tilt, turned
from cosim.geometry.shapes import Rgb, Shape, capsule, cylinder, ellipsoid
from cosim.geometry.volumes import Box
from cosim.robots.colliders import BoundingSpheres, Colliders
from cosim.robots.kinematics import Kinematics
from cosim.robots.model import Link, Mechanism
from cosim.scene.blueprint import TICK
from cosim.scene.description import Human

TURN_SPEED = 1.5
"""The hand's top speed of turning, in radians per second."""
CURL = 0.5
"""The angle of the fingers, in radians, when they hold something."""

_SKIN: Rgb = (0.87, 0.66, 0.53)


def _mechanism(human: Human) -> Mechanism:
    """Return a left hand, palm down. Its joints are x, y and z under the palm, yaw, and two that curl the digits."""
    x_axis, y_axis, z_axis = (frame((0, 0, 0), axis) for axis in np.eye(3))
    low, high = human.reach.low, human.reach.high
    links = [
        Link("x", None, x_axis, "slide", human.speed, (low[0], high[0])),
        Link("y", 0, inverse(x_axis) @ y_axis, "slide", human.speed, (low[1], high[1])),
        Link("z", 1, inverse(y_axis) @ z_axis, "slide", human.speed, (low[2], high[2])),
        Link("yaw", 2, inverse(z_axis), "turn", TURN_SPEED, shapes=_palm(human.colour)),
        _digits("fingers", (0, 0.025, 0.036), (-1, 0, 0), _fingers()),
        _digits("thumb", (0.03, -0.04, 0.034), (0, 1, 0), _thumb()),
    ]
    return Mechanism(human.name, links, 3, pose(), np.array([*human.rest, math.radians(human.yaw_deg), 0, 0]))


def _palm(sleeve: Rgb) -> list[Shape]:
    # The digits only show the grip, so colliders the size of the open hand stand in for them.
    colliders = [
        replace(capsule((x, -0.05, 0.035), (x, front, 0.035), 0.019, _SKIN, solid=True), opacity=0.0)
        for x, front in ((-0.026, 0.08), (0.0, 0.095), (0.026, 0.09), (0.058, 0.015))
    ]
    return [
        *colliders,
        ellipsoid((0.088, 0.115, 0.036), (0, -0.018, 0.038), _SKIN),
        capsule((-0.029, 0.02, 0.037), (0.029, 0.026, 0.037), 0.0125, _SKIN),
        capsule((0, -0.06, 0.042), (0, -0.15, 0.082), 0.024, _SKIN, solid=True),
        cylinder((0, -0.125, 0.071), (0, -0.29, 0.144), 0.034, sleeve, solid=True),
    ]


def _fingers() -> list[Shape]:
    shapes = []
    for x, length in ((-0.031, 0.06), (-0.011, 0.078), (0.01, 0.085), (0.031, 0.077)):
        knuckle = (x * 1.08, 0.025 + length * 0.55, 0.037)
        shapes.append(capsule((x, 0.022, 0.037), knuckle, 0.0095, _SKIN))
        shapes.append(capsule(knuckle, (x * 1.13, 0.025 + length, 0.025), 0.0085, _SKIN))
    return shapes


def _thumb() -> list[Shape]:
    knuckle = (0.057, -0.012, 0.03)
    return [
        capsule((0.024, -0.045, 0.036), knuckle, 0.013, _SKIN),
        capsule(knuckle, (0.066, 0.022, 0.024), 0.01, _SKIN),
    ]


def _digits(name: str, root: tuple[float, ...], axis: tuple[float, ...], shapes: list[Shape]) -> Link:
    hinge = frame(root, axis)
    return Link(name, 3, hinge, "turn", 2.0, (0.0, CURL), [shape.placed(inverse(hinge)) for shape in shapes])


@dataclass(frozen=True)
class HandCommand:
    """The input for one tick. `velocity` is x, y and z in metres per second, and yaw in radians per second.

    `grasp` takes a part or lets go of it. It, `accept` and `refuse` are single presses of a button, and `work` is true
    for as long as the grasp button is held down.
    """

    velocity: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    grasp: bool = False
    accept: bool = False
    refuse: bool = False
    work: bool = False


class Hand:
    """A person's hand and forearm, with the members of a `SerialArm` that planning and collision checks need."""

    def __init__(self, human: Human) -> None:
        self.mechanism = mechanism = _mechanism(human)
        self.human = human
        self.name = human.name
        self.home = mechanism.home
        self.kinematics = Kinematics(mechanism)
        self.spheres = BoundingSpheres(self.kinematics)
        self.colliders = Colliders(self.kinematics)
        self.solid = self.colliders.solid
        """Its pieces in the tool's frame, as all of them are on that link."""

    def with_fingers(self, chain: Array, _gap: float) -> Array:
        """Return all joint values (n, 6) from the chain's (n, 4). The fingers only show the grip, so they stay open."""
        return np.pad(chain, ((0, 0), (0, 2)))

    def advance(self, joints: Array, velocity: Sequence[float], closed: bool) -> Array:
        """Return the joint values one tick later, kept within the hand's speed and reach."""
        *linear, turn = velocity
        share = min(1.0, self.human.speed / (math.hypot(*linear) or 1.0))
        curl = ((CURL if closed else 0.0) - joints[4:]) / TICK
        wanted = np.array([*(share * value for value in linear), turn, *curl])
        speeds = self.kinematics.speeds
        moved = joints + np.maximum(-speeds, np.minimum(speeds, wanted)) * TICK
        return np.asarray(np.maximum(self.kinematics.lower, np.minimum(self.kinematics.upper, moved)))

    def ticks_between(self, a: Array, b: Array) -> int:
        """Return the fewest ticks that it takes from one x, y, z and yaw to another."""
        seconds = max(math.dist(a[:3], b[:3]) / self.human.speed, abs(a[3] - b[3]) / TURN_SPEED)
        return math.ceil(float(seconds) / TICK - 1e-3)


def righting(part: Box, goal: Array) -> list[Box]:
    """Return a held part at each tick while the fingers turn it the same side up as `goal`, under the palm."""
    up = part.pose[:3, :3] @ goal[2, :3]
    axis = np.cross(up, (0, 0, 1)) if math.hypot(*up[:2]) > 1e-6 else np.array([1.0, 0, 0])
    whole, steps = tilt(part.pose, goal), []
    for turn in np.linspace(0, whole, 1 + math.ceil(whole / (TURN_SPEED * TICK)))[1:]:
        placed = turned(axis / np.linalg.norm(axis), turn) @ part.pose
        placed[:3, 3] = part.pose[:3, 3]
        steps.append(part.at(placed).shifted((0, 0, part.top - part.at(placed).top)))
    return steps
