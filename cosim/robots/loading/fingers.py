"""Measure the gripper that a robot's file brings: which way it closes, how wide it opens, and where its tips are."""

from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.geometry.poses import Array, frame, inverse
from cosim.geometry.tessellation import merged
from cosim.robots.kinematics import Kinematics
from cosim.robots.loading.links import Rigid
from cosim.robots.mechanism import Mechanism
from cosim.robots.model import Gripper

_TIP_LENGTH, _SPARE_STROKE, _LEAST_OPENING = 0.015, 0.006, 0.01
_ADVICE = "name a `gripper` to take its place"


def measure_gripper(hand: Rigid, flange: Array) -> Gripper:
    """Of the fingers on `hand`. The first joint of each closes it, with the joints that mimic one; others stay at 0."""
    rigids = [each for finger in hand.children for each in finger.walk()]
    parents = {child: index for index, rigid in enumerate(rigids) for child in rigid.children}
    links = [rigid.link(parents.get(rigid)) for rigid in rigids]
    links = [replace(each, origin=inverse(flange) @ each.origin) if each.parent is None else each for each in links]
    kinematics = Kinematics(Mechanism("", links, 0, np.eye(4), np.zeros(len(links))))
    solids = [[shape for shape in link.shapes if shape.solid] for link in links]
    points = [merged(shapes).vertices if shapes else np.empty((0, 3)) for shapes in solids]
    joints = {rigid.joint.name: index for index, rigid in enumerate(rigids) if rigid.joint}
    mimics = {index: rigid.joint.mimics for index, rigid in enumerate(rigids) if rigid.joint and rigid.joint.mimics}
    driven = [index for index, link in enumerate(links) if link.parent is None and index not in mimics]

    def values(drive: Array) -> Array:
        q: Array = np.clip(0.0, kinematics.lower, kinematics.upper)
        q[driven] = drive
        for index, (name, factor, offset) in mimics.items():
            q[index] = factor * q[joints.get(name, index)] + offset
        return q

    def tips(drive: Array) -> Array:
        frames = kinematics.frames(values(drive))
        placed = np.concatenate([own @ f[:3, :3].T + f[:3, 3] for own, f in zip(points, frames, strict=True)])
        return np.asarray(placed[placed[:, 2] > placed[:, 2].max() - _TIP_LENGTH])

    low, high = kinematics.lower[driven], kinematics.upper[driven]
    if len(hand.children) < 2 or not driven or not np.isfinite([low, high]).all() or not sum(map(len, points)):
        raise InputError(f"its gripper has no two solid fingers that close within limits; {_ADVICE}")
    # A joint opens towards the end that takes the tips farther from the axis.
    middle = (low + high) / 2
    nudges = middle + np.diag(0.1 * (high - low))
    opens_up = np.array([_spread(tips(each)) > _spread(tips(middle)) for each in nudges])
    drives = np.linspace(np.where(opens_up, high, low), np.where(opens_up, low, high), 41)
    opened = tips(drives[0])[:, :2]
    across = np.linalg.eigh(opened.T @ opened)[1][:, -1]
    gaps = np.array([_gap(tips(drive)[:, :2] @ across) for drive in drives])
    first = int(gaps.argmax())
    last = first + int(np.argmax(np.append(np.diff(gaps[first:]) >= 0, True)))
    if gaps[first] - gaps[last] < _LEAST_OPENING:
        raise InputError(f"its fingers do not close on each other; {_ADVICE}")
    chosen, depth = np.arange(last, first - 1, -1), tips(drives[(first + last) // 2])[:, 2].max()
    tool = frame((0, 0, depth - 0.01), (0, 0, 1), (*across, 0))
    table, opening = np.array([values(drive) for drive in drives[chosen]]), float(gaps[first]) - _SPARE_STROKE
    # A mimic joint's own limits are often left at 0.
    links = [replace(link, limits=(min(column), max(column))) for link, column in zip(links, table.T, strict=True)]
    return Gripper("own", (), links, tool, round(opening, 4), gaps[chosen], table, opening / 2)


def _spread(tips: Array) -> float:
    return float(np.linalg.norm(tips[:, :2], axis=1).mean())


def _gap(across: Array) -> float:
    """The widest part that fits between the tips with its middle on the axis."""
    return 2 * float(np.abs(across).min()) if across.min() < 0 < across.max() else 0.0
