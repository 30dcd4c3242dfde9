"""Where arms wait between moves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cosim.geometry.poses import Array, pose, wrapped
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
    starts: Sequence[Box] = (),
) -> None:
    """As `park_deg` says, or else turned no farther than it takes to touch nothing and to leave the `places` free.

    An arm that goes from part to part waits over those of the `starts` that no other agent is nearer to.
    """
    others = [box for hand in hands for box in parked_boxes(hand)]
    # An arm that waits beside a hand could not set out.
    room = scene.motion.safety_distance + _ROOM[0]
    near_hands = [Box("", box.pose, box.half + room) for box in others if scene.slows_down]
    columns = [
        Box("", pose(box.pose[:3, 3] + (0, 0, _ROOM[2])), box.extent + _ROOM)
        for box in places
        if len(arms) + len(hands) > 1
    ]
    for entry in scene.arms:
        arm, wanted, facing = arms[entry.name], columns, None
        if not scene.parks and scene.always_searches:
            arm.usual = _facing(arm, [box for box in places if arm.may_touch(box.pose[:3, 3], 0.0)] or places)
            own = [box for box in starts if _is_nearest(arm, box.pose[:3, 3], arms.values(), hands)]
            wanted, facing = (
                [each for box, each in zip(places, columns, strict=False) if box not in own],
                _facing(arm, own or places)[1],
            )
        if entry.park_deg:
            arm.park(
                np.where(arm.kinematics.slides[1 : arm.kinematics.chain], entry.park_deg, np.radians(entry.park_deg))
            )
        elif scene.always_searches and not (
            entry.rail and arm.model.ready and _is_free(arm, scene, [*fixtures, *places])
        ):
            options: list[tuple[bool, int, float, int, Array]] = []
            first = arm.model.links[0]
            turns = _TURNS if facing is None else np.append(_TURNS, facing - arm.properties.ready[0] + _TURNS[:3] / 2)
            for turn in turns if first.joint == "turn" else _TURNS[:1]:
                arm.park(joints := arm.properties.ready + turn * np.eye(len(arm.model.links))[0])
                if first.limits[0] < joints[0] < first.limits[1]:
                    touches = not _is_free(arm, scene, [*fixtures, *places, *others])
                    away = 0.0 if facing is None else abs(joints[0] - facing)
                    options.append(
                        (touches, len({*touched_by(arm, [*wanted, *near_hands], 0.0)}), away, len(options), joints)
                    )
            arm.park(min(options)[-1])
        others += parked_boxes(arm)


def parked_boxes(agent: SerialArm | Hand) -> list[Box]:
    return boxes_at(agent, agent.home)


def boxes_at(agent: SerialArm | Hand, joints: Array) -> list[Box]:
    solid = solid_at(agent, joints)
    return [
        Box.around(agent.name, replace(shape, pose=at)) for shape, at in zip(solid.shapes, solid.poses, strict=True)
    ]


def touched_by(agent: SerialArm | Hand, boxes: Sequence[Box], clearance: float) -> list[Box]:
    """While it waits. A fixed base may touch what lies under it."""
    owners = [box for box in boxes for _ in box.solid.shapes]
    foot = agent.mechanism.links[0].origin[2, 3] + 0.01 if agent.mechanism.is_bolted else -math.inf
    return [
        owners[gap.other]
        for gap in gaps(solid_at(agent, agent.home), Solid.joined([box.solid for box in boxes]), clearance)
        if agent.colliders.links[gap.piece] > 0 or owners[gap.other].top > foot
    ]


def _facing(arm: SerialArm, places: Sequence[Box]) -> Array:
    """Ready, and turned to the middle of the narrowest arc that has all of the places."""
    usual, first = np.append(arm.home[0], arm.properties.ready), arm.model.links[0]
    if first.joint == "turn":
        down = pose(rpy=(math.pi, 0, 0))
        turns = np.sort([wrapped(arm.seed(pose(box.pose[:3, 3]) @ down, 0.0)[1] - usual[1]) for box in places])
        widest = int((between := np.diff(turns, append=turns[0] + math.tau)).argmax())
        usual[1] = np.clip(usual[1] + wrapped(turns[widest] + between[widest] / 2 + math.pi), *first.limits)
    return usual


def nearest_arm(arms: Iterable[SerialArm], point: Array) -> SerialArm:
    return min(arms, key=lambda each: math.dist(point, each.shoulder_near(point)))


def _is_nearest(arm: SerialArm, point: Array, arms: Iterable[SerialArm], hands: Sequence[Hand]) -> bool:
    nearest = nearest_arm(arms, point)
    return nearest is arm and arm.may_touch(point, 0.0) and not any(hand.human.reach.holds(point) for hand in hands)


def _is_free(arm: SerialArm, scene: SceneDescription, boxes: Sequence[Box]) -> bool:
    return not touched_by(arm, boxes, scene.motion.clearance)


def solid_at(agent: SerialArm | Hand, joints: Array) -> Solid:
    return replace(agent.colliders.solid, poses=agent.colliders.at(joints[None])[0])
