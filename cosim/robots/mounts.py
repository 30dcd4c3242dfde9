"""An arm and its gripper as one mechanism, on a rail or bolted down."""

from dataclasses import dataclass, replace

import numpy as np

from cosim.geometry.poses import Array, frame, pose
from cosim.geometry.shapes import Rgb, Shape, box, cylinder
from cosim.geometry.tessellation import merged
from cosim.robots.mechanism import Link, Mechanism
from cosim.robots.model import ACCENT, DARK, METAL, ArmModel, Gripper

_RAIL_HEIGHT = 0.04
_CARRIAGE_HEIGHT = 0.07


@dataclass(frozen=True)
class Track:
    """A straight, level rail. The arm waits `park` metres from its start, and faces its end."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    speed: float
    park: float


def mounted(model: ArmModel, gripper: Gripper, mount: Track | Array, name: str = "", colour: Rgb = ACCENT) -> Mechanism:
    """`mount` is a track, or the pose of a fixed base.

    Joints: the track in metres, which for a fixed base stays 0; those of the arm; and the fingers. Home is all zeros.
    """
    if isinstance(mount, Track):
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


def rail(track: Track) -> list[Shape]:
    along = np.subtract(track.end, track.start)
    length = float(np.linalg.norm(along)) + 0.18
    shapes = [box((length, 0.09, _RAIL_HEIGHT), (0, 0, _RAIL_HEIGHT / 2), METAL, solid=True)]
    shapes += [box((length - 0.02, 0.012, 0.002), (0, y, _RAIL_HEIGHT), DARK) for y in (-0.025, 0.025)]
    return [shape.placed(frame(track.start + along / 2, (0, 0, 1), along)) for shape in shapes]


def _carriage(model: ArmModel, track: Track) -> tuple[Link, Array]:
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
