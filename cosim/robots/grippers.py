"""The built-in kinds of gripper.

To add a kind, write a function that returns a `Gripper`, and enter it in `GRIPPERS`. Its parameters are the sizes that
a scene may give, in metres. Each needs a default, and a line in `SIZES`. A gripper with fingers closes them on a part,
and one without holds a flat face, as a suction cup does.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cosim.geometry.poses import Array, frame, inverse, moved, pose
from cosim.geometry.shapes import Shape, box, capsule, cylinder
from cosim.robots.model import ACCENT, DARK, METAL, Gripper, Link

_SPARE_STROKE = 0.008
"""The fingers open this many metres wider than the widest part."""
_PALM_LENGTH = 0.06


@lru_cache(maxsize=32)
def parallel(
    opening: float = 0.125, finger_length: float = 0.09, finger_width: float = 0.016, finger_thickness: float = 0.007
) -> Gripper:
    """Return a gripper with two flat fingers that slide towards each other."""
    stroke, depth = opening + _SPARE_STROKE, max(0.036, finger_width + 0.012)
    width = stroke + 2 * finger_thickness
    palm = [
        cylinder((0, 0, 0), (0, 0, 0.03), 0.031, DARK, solid=True),
        cylinder((0, 0, 0.008), (0, 0, 0.016), 0.032, ACCENT),
        box((width, depth, _PALM_LENGTH - 0.03), (0, 0, (_PALM_LENGTH + 0.03) / 2), DARK, solid=True),
    ]
    fingers = []
    for number, side in enumerate((-1, 1), start=1):
        slide = frame((0, 0, 0), (side, 0, 0))
        middle = (side * finger_thickness / 2, 0, _PALM_LENGTH + finger_length / 2)
        shape = box((finger_thickness, finger_width, finger_length), middle, METAL, solid=True).placed(inverse(slide))
        fingers.append(Link(f"finger{number}", None, slide, "slide", 0.1, (0.0, stroke / 2), [shape]))
    tool = pose((0, 0, _PALM_LENGTH + finger_length - min(0.01, finger_length / 2)))
    gaps = np.array([0.0, stroke])
    return Gripper("parallel", palm, fingers, tool, opening, gaps, np.outer(gaps, (0.5, 0.5)), stroke / 2)


@lru_cache(maxsize=32)
def suction(diameter: float = 0.01, length: float = 0.14) -> Gripper:
    """Return a suction cup on a thin stem."""
    radius, body = diameter / 2, min(0.035, length / 3)
    lip = length - min(max(0.006, radius / 2), length / 4)
    palm = [
        cylinder((0, 0, 0), (0, 0, body), 0.03, DARK, solid=True),
        cylinder((0, 0, 0.2 * body), (0, 0, 0.45 * body), 0.031, ACCENT),
        cylinder((0, 0, body), (0, 0, lip), min(0.8 * radius, 0.012), METAL, solid=True),
        cylinder((0, 0, lip), (0, 0, length), radius, DARK, solid=True),
    ]
    return Gripper("suction", palm, (), pose((0, 0, length)), diameter)


_JACO3_OPENING, _JACO3_TOOL_DEPTH = 0.125, 0.16

# A Jaco2 finger in the tool's frame: (outwards, forwards) of its root, and of knuckle and tip from the root.
_ROOT, _KNUCKLE, _TIP = (0.03, -0.085), (0.038, 0.046), (0.03, 0.097)
_FINGER_RADIUS = 0.009


@lru_cache(maxsize=32)
def jaco3(opening: float = _JACO3_OPENING) -> Gripper:
    """Return the Jaco2's hand of three fingers. Another `opening` scales the whole hand."""
    scale, tool = opening / _JACO3_OPENING, pose((0, 0, _JACO3_TOOL_DEPTH))
    palm = [
        capsule((0, 0, -0.145), (0, 0, -0.12), 0.037, DARK, solid=True),
        cylinder((0, 0, -0.118), (0, 0, -0.078), 0.041, DARK, solid=True),
        cylinder((0, 0, -0.106), (0, 0, -0.098), 0.042, ACCENT),
    ]
    fingers = [_jaco3_finger(1, -1, 0.0), _jaco3_finger(2, 1, 0.02), _jaco3_finger(3, 1, -0.02)]
    gaps = np.arange(0, 0.1605, 0.001)
    angles = np.arcsin((gaps / 2 + _FINGER_RADIUS - _ROOT[0]) / math.hypot(*_TIP)) - math.atan2(*_TIP)
    palm = [_scaled(shape.placed(tool), scale) for shape in palm]
    for index, finger in enumerate(fingers):
        shapes = [_scaled(shape, scale) for shape in finger.shapes]
        fingers[index] = replace(finger, origin=_scaled_pose(tool @ finger.origin, scale), shapes=shapes)
    values, rest_gap = np.tile(angles[:, None], 3), scale * 2 * (_ROOT[0] + _TIP[0] - _FINGER_RADIUS)
    return Gripper("jaco3", palm, fingers, _scaled_pose(tool, scale), opening, scale * gaps, values, rest_gap)


def _scaled_pose(matrix: Array, scale: float) -> Array:
    return moved(matrix, (scale - 1) * matrix[:3, 3])


def _scaled(shape: Shape, scale: float) -> Shape:
    x, y, z = (scale * each for each in shape.size)
    return replace(shape, size=(x, y, z), pose=_scaled_pose(shape.pose, scale))


def _jaco3_finger(number: int, side: int, across: float) -> Link:
    root = (side * _ROOT[0], across, _ROOT[1])
    knuckle, tip = (np.add(root, (side * out, 0, forward)) for out, forward in (_KNUCKLE, _TIP))
    hinge = frame(root, (0, side, 0))
    shapes = [
        capsule(root, knuckle, _FINGER_RADIUS + 0.001, DARK, solid=True),
        capsule(knuckle, tip, _FINGER_RADIUS, METAL, solid=True),
    ]
    local = [shape.placed(inverse(hinge)) for shape in shapes]
    return Link(f"finger{number}", None, hinge, "turn", 0.4, (-0.6, 0.4), local)


GRIPPERS: dict[str, Callable[..., Gripper]] = {"parallel": parallel, "suction": suction, "jaco3": jaco3}
DEFAULT_GRIPPER = "parallel"

SIZES = {
    "opening": "The widest part that the fingers hold",
    "finger_length": "The length of each finger",
    "finger_width": "The width of each finger",
    "finger_thickness": "The thickness of each finger, in the direction in which it closes",
    "diameter": "The diameter of the cup",
    "length": "The distance from the flange to the face that holds the part",
}
"""The keys of a scene's `gripper` table beside `kind`, each with the start of its description."""


def default_sizes(kind: str) -> dict[str, float]:
    """Return the sizes that a kind of gripper takes, each with its default in metres."""
    parameters = inspect.signature(GRIPPERS[kind]).parameters
    if missing := [name for name in parameters if name not in SIZES]:
        raise ValueError(f"the {kind} gripper takes `{missing[0]}`, which needs a line in SIZES")
    return {name: parameter.default for name, parameter in parameters.items()}


def make_gripper(kind: str, **sizes: float) -> Gripper:
    """Return a gripper of one of the kinds. Raise `ValueError` if its function describes one that cannot work."""
    gripper = GRIPPERS[kind](**sizes)
    if gripper.values.shape != (len(gripper.gaps), len(gripper.fingers)):
        raise ValueError(f"the {kind} gripper needs `values` with a row per gap in `gaps`, and a column per finger")
    for finger, values in zip(gripper.fingers, gripper.values.T, strict=True):
        if (np.diff(gripper.gaps) <= 0).any() or (values != values.clip(*finger.limits)).any():
            raise ValueError(f"the {kind} gripper needs rising `gaps`, and `values` within the limits of {finger.name}")
    touching = [shape for finger in gripper.fingers for shape in finger.shapes] if gripper.fingers else gripper.palm
    if not any(shape.solid for shape in touching):
        raise ValueError(f"the {kind} gripper has no shape with solid=True to hold a part with")
    return gripper
