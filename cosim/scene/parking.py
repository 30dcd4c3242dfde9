"""Choose where arms wait between moves."""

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
"""The metres that another agent needs beside a part in x and y, and half of what it needs above."""


def park_arms(
    scene: SceneDescription,
    arms: Mapping[str, SerialArm],
    hands: Sequence[Hand],
    fixtures: Sequence[Box],
    places: Sequence[Box],
    starts: Sequence[Box],
) -> None:
    """Park each arm as `park_deg` says, or else turned no farther than it takes to leave everything free.

    An arm that goes from part to part waits over those of the `starts` that no other agent is nearer to.
    """
    others = [box for hand in hands for box in boxes_at(hand, hand.home)]
    # An arm that waits beside a hand could not set out.
    room = scene.motion.safety_distance + _ROOM[0]
    near_hands = [Box("", box.pose, box.half + room) for box in others] if scene.slows_down else []
    above = {box: Box("", pose(box.pose[:3, 3] + (0, 0, _ROOM[2])), box.extent + _ROOM) for box in places}
    for entry in scene.arms:
        arm, facing = arms[entry.name], None
        own: list[Box] = []
        if not scene.parks and scene.always_searches:
            arm.usual = _facing(arm, [box for box in places if arm.may_touch(box.pose[:3, 3], 0.0)] or places)
            own = [box for box in starts if _is_nearest(arm, box.pose[:3, 3], arms.values(), hands)]
            facing = _facing(arm, own or places)[1]
        if entry.park_deg:
            slides = arm.kinematics.slides[1 : arm.kinematics.chain]
            arm.park(np.where(slides, entry.park_deg, np.radians(entry.park_deg)))
        elif scene.always_searches:
            clearance = scene.motion.clearance
            if not (entry.rail and arm.model.ready) or touched_by(arm, [*fixtures, *places], clearance):
                needed = [above[box] for box in places if box not in own] if len(arms) + len(hands) > 1 else []
                _turn_aside(arm, [*fixtures, *places, *others], clearance, needed + near_hands, facing)
        others += boxes_at(arm, arm.home)


def _turn_aside(
    arm: SerialArm, obstacles: Sequence[Box], clearance: float, needed: Sequence[Box], facing: float | None
) -> None:
    """Turn the first joint to clear the obstacles, then most of the space that others need, then to be `facing`."""
    first, ready = arm.model.links[0], arm.properties.ready
    turns = _TURNS if facing is None else np.append(_TURNS, facing - ready[0] + _TURNS[:3] / 2)

    def cost(joints: Array) -> tuple[bool, int, float]:
        arm.park(joints)
        away = 0.0 if facing is None else abs(joints[0] - facing)
        return bool(touched_by(arm, obstacles, clearance)), len({*touched_by(arm, needed, 0.0)}), away

    options = [ready + turn * np.eye(len(ready))[0] for turn in (turns if first.joint == "turn" else _TURNS[:1])]
    arm.park(min((joints for joints in options if first.limits[0] < joints[0] < first.limits[1]), key=cost))


def boxes_at(agent: SerialArm | Hand, joints: Array) -> list[Box]:
    solid = solid_at(agent, joints)
    pieces = zip(solid.shapes, solid.poses, strict=True)
    return [Box.around(agent.name, replace(shape, pose=at)) for shape, at in pieces]


def touched_by(agent: SerialArm | Hand, boxes: Sequence[Box], clearance: float) -> list[Box]:
    """Return the boxes that a waiting agent is within `clearance` of. A fixed base may touch what lies under it."""
    owners = [box for box in boxes for _ in box.solid.shapes]
    foot = agent.mechanism.links[0].origin[2, 3] + 0.01 if agent.mechanism.is_bolted else -math.inf
    return [
        owners[gap.other]
        for gap in gaps(solid_at(agent, agent.home), Solid.joined([box.solid for box in boxes]), clearance)
        if agent.colliders.links[gap.piece] > 0 or owners[gap.other].top > foot
    ]


def _facing(arm: SerialArm, places: Sequence[Box]) -> Array:
    """Return the chain's ready values, turned to the middle of the narrowest arc that has all of the places."""
    usual, first = np.append(arm.home[0], arm.properties.ready), arm.model.links[0]
    if first.joint == "turn":
        down = pose(rpy=(math.pi, 0, 0))
        turns = np.sort([wrapped(arm.seed(pose(box.pose[:3, 3]) @ down, 0.0)[1] - usual[1]) for box in places])
        between = np.diff(turns, append=turns[0] + math.tau)
        widest = int(between.argmax())
        usual[1] = np.clip(usual[1] + wrapped(turns[widest] + between[widest] / 2 + math.pi), *first.limits)
    return usual


def nearest_arm(arms: Iterable[SerialArm], point: Array) -> SerialArm:
    return min(arms, key=lambda each: math.dist(point, each.shoulder_near(point)))


def _is_nearest(arm: SerialArm, point: Array, arms: Iterable[SerialArm], hands: Sequence[Hand]) -> bool:
    nearest = nearest_arm(arms, point)
    return nearest is arm and arm.may_touch(point, 0.0) and not any(hand.human.reach.holds(point) for hand in hands)


def solid_at(agent: SerialArm | Hand, joints: Array) -> Solid:
    return replace(agent.colliders.solid, poses=agent.colliders.at(joints[None])[0])
