"""Links, mechanisms, and the models of arms and grippers that are mounted to make one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from cosim.geometry.poses import Array, frame, pose
from cosim.geometry.shapes import Rgb, Shape, box, cylinder, merged


@dataclass(frozen=True, eq=False)
class Link:
    """A body that slides along or turns about the z axis of `origin`, a pose in its parent link's frame."""

    name: str
    parent: int | None
    origin: Array
    joint: Literal["slide", "turn"]
    speed: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    shapes: Sequence[Shape] = ()


@dataclass(frozen=True, eq=False)
class Mechanism:
    """An arm on its mount, or a hand. Parents come before their children; `tool` is a pose on `tool_link`.

    Of its own links, only those in `self_pairs` can meet.
    """

    name: str
    links: Sequence[Link]
    tool_link: int
    tool: Array
    home: Array
    self_pairs: Sequence[tuple[int, int]] = ()

    @property
    def is_bolted(self) -> bool:
        """Its first link cannot move, and stands on a fixture without that being a collision."""
        return self.links[0].limits == (0.0, 0.0)


ACCENT: Rgb = (1.0, 0.0, 1.0)
"""Stands for the colour that a scene gives the arm."""
DARK: Rgb = (0.13, 0.13, 0.15)
METAL: Rgb = (0.72, 0.74, 0.77)


@dataclass(frozen=True, eq=False)
class Gripper:
    """Its poses are in the flange's frame, whose z axis points away from the arm.

    Attributes:
        fingers: Their parents count among the fingers; None is the flange. A suction cup has none.
        tool: It approaches along this frame's z axis, and closes along its x axis.
        opening: The widest part that it holds. For a suction cup, the cup's diameter.
        gaps: Distances between the fingertips, rising, at which the fingers have the joint `values` (gaps, fingers).
        rest_gap: While it holds nothing.
    """

    name: str
    palm: Sequence[Shape]
    fingers: Sequence[Link]
    tool: Array
    opening: float
    gaps: Array = field(default_factory=lambda: np.zeros(1))
    values: Array = field(default_factory=lambda: np.zeros((1, 0)))
    rest_gap: float = 0.0

    def joints(self, gap: float) -> Array:
        """The fingers' values that leave that gap between their tips, or as near it as they can."""
        return np.array([np.interp(gap, self.gaps, column) for column in self.values.T])


@dataclass(frozen=True, eq=False)
class ArmModel:
    """A serial arm, on a base whose z axis points up.

    Attributes:
        links: From the base outwards. Their parents do not count, as each hangs on the one before.
        flange: A pose on the last link.
        payload: In kilograms; None if it is not known.
        gripper: The one that comes with it.
        ready: Joint values to wait at. They are searched for if there are none.
        posture: Joint values that spare freedom is spent on staying near, each with its weight.
        self_pairs: The links that can meet: 0 is the base, and the fingers count as the last link. They are found by
            sampling if there are none.
    """

    name: str
    base: Sequence[Shape]
    links: Sequence[Link]
    flange: Array
    payload: float | None
    gripper: Gripper | None = None
    ready: Sequence[float] = ()
    posture: Sequence[tuple[float, float]] = ()
    self_pairs: Sequence[tuple[int, int]] = ()


_RAIL_HEIGHT = 0.04
_CARRIAGE_HEIGHT = 0.07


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
    """`mount` is a track, or the pose of a fixed base.

    Joints: the track in metres, which for a fixed base stays 0; those of the arm; and the fingers. Home is all zeros.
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


def rail(track: RailMount) -> list[Shape]:
    along = np.subtract(track.end, track.start)
    length = float(np.linalg.norm(along)) + 0.18
    shapes = [box((length, 0.09, _RAIL_HEIGHT), (0, 0, _RAIL_HEIGHT / 2), METAL, solid=True)]
    shapes += [box((length - 0.02, 0.012, 0.002), (0, y, _RAIL_HEIGHT), DARK) for y in (-0.025, 0.025)]
    return [shape.placed(frame(track.start + along / 2, (0, 0, 1), along)) for shape in shapes]


def _carriage(model: ArmModel, track: RailMount) -> tuple[Link, Array]:
    """With the pose of the arm's base on it."""
    along = np.subtract(track.end, track.start)
    slide = frame(np.add(track.start, (0, 0, _RAIL_HEIGHT)), along, (0, 0, 1))
    # From the track's frame (x up, z along the rail) to one with z up and x along the rail.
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
    return Link("track", None, slide, "slide", track.speed, (0.0, float(np.linalg.norm(along))), shapes), base
