"""Where arms wait between moves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cosim.geometry.poses import Array, pose
from cosim.geometry.solids import Solid, gaps
from cosim.geometry.volumes import Box
from cosim.robots.arm import SerialArm
from cosim.scene.description import SceneDescription
from cosim.scene.hand import Hand

_TURNS = np.radians([0, 45, -45, 90, -90, 135, -135, 180])
_ROOM = np.array([0.12, 0.12, 0.4])
"""What another agent needs beside a part, and half of what it needs above."""


def park_arms(
    scene: SceneDescription,
    arms: Mapping[str, SerialArm],
    hands: Sequence[Hand],
    fixtures: Sequence[Box],
    places: Sequence[Box],
) -> None:
    """As `park_deg` says, or else turned no farther than it takes to touch nothing and to leave the `places` free."""
    others = [box for hand in hands for box in parked_boxes(hand)]
    columns = [
        Box("", pose(box.pose[:3, 3] + (0, 0, _ROOM[2])), box.extent + _ROOM)
        for box in places
        if len(arms) + len(hands) > 1
    ]
    for entry in scene.arms:
        arm = arms[entry.name]
        if entry.park_deg:
            arm.park(
                np.where(arm.kinematics.slides[1 : arm.kinematics.chain], entry.park_deg, np.radians(entry.park_deg))
            )
        elif scene.always_searches and not (
            entry.rail and arm.model.ready and _is_free(arm, scene, [*fixtures, *places])
        ):
            options: list[tuple[bool, int, int, Array]] = []
            first = arm.model.links[0]
            for turn in _TURNS if first.joint == "turn" else _TURNS[:1]:
                arm.park(joints := arm.survey.ready + turn * np.eye(len(arm.model.links))[0])
                if first.limits[0] < joints[0] < first.limits[1]:
                    touches = not _is_free(arm, scene, [*fixtures, *places, *others])
                    options.append((touches, len({*touched_by(arm, columns, 0.0)}), len(options), joints))
            arm.park(min(options)[-1])
        others += parked_boxes(arm)


def parked_boxes(agent: SerialArm | Hand) -> list[Box]:
    solid = _parked_solid(agent)
    return [
        Box.around(agent.name, replace(shape, pose=at)) for shape, at in zip(solid.shapes, solid.poses, strict=True)
    ]


def touched_by(agent: SerialArm | Hand, boxes: Sequence[Box], clearance: float) -> list[Box]:
    """While it waits. A fixed base may touch what lies under it."""
    owners = [box for box in boxes for _ in box.solid.shapes]
    foot = agent.mechanism.links[0].origin[2, 3] + 0.01 if agent.mechanism.is_bolted else -math.inf
    return [
        owners[gap.other]
        for gap in gaps(_parked_solid(agent), Solid.joined([box.solid for box in boxes]), clearance)
        if agent.colliders.links[gap.piece] > 0 or owners[gap.other].top > foot
    ]


def _is_free(arm: SerialArm, scene: SceneDescription, boxes: Sequence[Box]) -> bool:
    return not touched_by(arm, boxes, scene.motion.clearance)


def _parked_solid(agent: SerialArm | Hand) -> Solid:
    return replace(agent.colliders.solid, poses=agent.colliders.at(agent.home[None])[0])
