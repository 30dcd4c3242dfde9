"""Links, mechanisms, and the models of arms and grippers that are mounted to make one.

Lengths are in metres, angles in radians, and poses are 4 x 4 matrices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from cosim.geometry.poses import Array, frame, pose
from cosim.geometry.shapes import Rgb, Shape, box, cylinder, merged

ACCENT: Rgb = (1.0, 0.0, 1.0)
"""A placeholder for the colour that a scene gives the arm."""
DARK: Rgb = (0.13, 0.13, 0.15)
METAL: Rgb = (0.72, 0.74, 0.77)
_RAIL_HEIGHT = 0.04
_CARRIAGE_HEIGHT = 0.07


@dataclass(frozen=True, eq=False)
class Link:
    """A rigid body that slides along or turns about the z axis of `origin`, a pose in its parent link's frame.

    Its `shapes` are in its own frame, which is `origin` while its joint is at 0. `speed` is the joint's limit, and that
    and `limits` are in metres or radians.
    """

    name: str
    parent: int | None
    origin: Array
    joint: Literal["slide", "turn"]
    speed: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    shapes: Sequence[Shape] = ()


@dataclass(frozen=True, eq=False)
class Mechanism:
    """A kinematic tree: an arm on its mount, or a hand. Parents come before their children in `links`.

    `tool` is the pose of the tool centre point on `tool_link`, and `home` has the joint values at which the mechanism
    waits. Only the pairs of links in `self_pairs` can collide with each other.
    """

    name: str
    links: Sequence[Link]
    tool_link: int
    tool: Array
    home: Array
    self_pairs: Sequence[tuple[int, int]] = ()

    @property
    def is_bolted(self) -> bool:
        """Whether its first link cannot move, and so may stand on a fixture without that being a collision."""
        return self.links[0].limits == (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Gripper:
    """An end effector. Its palm and tool are in the flange's frame, whose z axis points away from the arm."""

    name: str
    palm: Sequence[Shape]
    fingers: Sequence[Link]
    """The moving links. A parent is an index among them, or None for the flange. A suction cup has none."""
    tool: Array
    """The tool centre point. The gripper approaches along its z axis, and closes along its x axis."""
    opening: float
    """The width of the widest part that it holds, or the diameter of a suction cup."""
    gaps: Array = field(default_factory=lambda: np.zeros(1))
    """Rising distances between the fingertips."""
    values: Array = field(default_factory=lambda: np.zeros((1, 0)))
    """The fingers' joint values at each of the gaps, with shape (gaps, fingers)."""
    rest_gap: float = 0.0
    """The distance between the fingertips while it holds nothing."""

    def joints(self, gap: float) -> Array:
        """Return the fingers' joint values that leave that gap between their tips, or as near it as they can."""
        return np.array([np.interp(gap, self.gaps, column) for column in self.values.T])


@dataclass(frozen=True, eq=False)
class ArmModel:
    """A serial arm, on a base whose z axis points up."""

    name: str
    base: Sequence[Shape]
    links: Sequence[Link]
    """The links from the base outwards. Each hangs on the one before, whatever its `parent` says."""
    flange: Array
    """The pose on the last link at which a gripper is mounted."""
    payload: float | None
    """The heaviest part that it lifts in kilograms, or None if that is not known."""
    gripper: Gripper | None = None
    """The gripper that comes with it."""
    ready: Sequence[float] = ()
    """The joint values to wait at. They are searched for if none are given."""
    posture: Sequence[tuple[float, float]] = ()
    """A value and a weight for each joint, which inverse kinematics stays near in the null space."""
    self_pairs: Sequence[tuple[int, int]] = ()
    """The pairs of links that can collide, by default found by sampling. 0 is the base; fingers are the last."""


@dataclass(frozen=True)
class RailMount:
    """A straight, level rail. The arm waits `park` metres from its start, and faces its end."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    speed: float
    park: float


def mounted(
    model: ArmModel, gripper: Gripper, mount: RailMount | Array, name: str = "", colour: Rgb = ACCENT
) -> Mechanism:
    """Return an arm and its gripper as one mechanism, on a rail or at the pose of a fixed base.

    Its joints are the rail's, which stays at 0 for a fixed base, then the arm's, then the fingers'. Home is all zeros.
    """
    if isinstance(mount, RailMount):
        first, base = _carriage(model, mount)
    else:
        first, base = Link("base", None, mount, "slide", 1.0, (0.0, 0.0), model.base), np.eye(4)
    links = [first, *(replace(link, parent=index) for index, link in enumerate(model.links))]
    links[1] = replace(links[1], origin=base @ links[1].origin)
    last = len(links) - 1
    links[last] = replace(links[last], shapes=[*links[last].shapes, *(s.placed(model.flange) for s in gripper.palm)])
    for finger in gripper.fingers:
        if finger.parent is None:
            links.append(replace(finger, parent=last, origin=model.flange @ finger.origin))
        else:
            links.append(replace(finger, parent=last + 1 + finger.parent))
    painted = [
        replace(link, shapes=[replace(s, colour=colour) if s.colour == ACCENT else s for s in link.shapes])
        for link in links
    ]
    return Mechanism(name, painted, last, model.flange @ gripper.tool, np.zeros(len(links)))


def rail_shapes(rail: RailMount) -> list[Shape]:
    along = np.subtract(rail.end, rail.start)
    length = float(np.linalg.norm(along)) + 0.18
    shapes = [box((length, 0.09, _RAIL_HEIGHT), (0, 0, _RAIL_HEIGHT / 2), METAL, solid=True)]
    shapes += [box((length - 0.02, 0.012, 0.002), (0, y, _RAIL_HEIGHT), DARK) for y in (-0.025, 0.025)]
    return [shape.placed(frame(rail.start + along / 2, (0, 0, 1), along)) for shape in shapes]


def _carriage(model: ArmModel, rail: RailMount) -> tuple[Link, Array]:
    """Return the link that slides along the rail, and the pose of the arm's base on it."""
    along = np.subtract(rail.end, rail.start)
    slide = frame(np.add(rail.start, (0, 0, _RAIL_HEIGHT)), along, (0, 0, 1))
    # From the rail's frame (x up, z along the rail) to one with z up and x along the rail.
    upright = frame((0, 0, 0), (1, 0, 0), (0, 0, 1))
    base = upright @ pose((0, 0, _CARRIAGE_HEIGHT))
    low, high = merged(model.base).bounds if model.base else np.zeros((2, 3))
    radius = max(0.052, 0.95 * float(min(high[:2] - low[:2])) / 2)
    is_covered = low[2] < -0.03
    shapes = [
        box((2.9 * radius, 2.3 * radius, 0.028), (0, 0, 0.016), ACCENT),
        cylinder((0, 0, 0.03), (0, 0, _CARRIAGE_HEIGHT), radius, METAL, solid=not is_covered),
    ]
    shapes = [shape.placed(upright) for shape in shapes] + [shape.placed(base) for shape in model.base]
    return Link("track", None, slide, "slide", rail.speed, (0.0, float(np.linalg.norm(along))), shapes), base
