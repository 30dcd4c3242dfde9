"""The motion of arms or the route of a hand, cut into the stretches that routines are made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from cosim.geometry.poses import Array, between, inverse, pose
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion
from cosim.motion.hand_route import HandRoute
from cosim.motion.routine import Kind, Stretch, still
from cosim.scene.blueprint import TICK
from cosim.scene.hand import CURL, Hand

_GRIP_SECONDS = tuning.GRASP_SECONDS / 2


@dataclass(frozen=True)
class Phases:
    """One crew's way to a part, with it and away from it. It stands still between `carry` and each of the others."""

    coming: list[Stretch]
    carry: list[Stretch]
    going: list[Stretch]

    @property
    def whole(self) -> list[Stretch]:
        return [*self.coming, *self.carry, *self.going]

    @property
    def at_start(self) -> dict[str, Array]:
        return {name: values[-1] for name, values in self.coming[-1].joints.items()}

    @property
    def at_goal(self) -> dict[str, Array]:
        return {name: values[0] for name, values in self.going[0].joints.items()}

    @property
    def way(self) -> Array:
        """The poses of the part."""
        return np.concatenate([stretch.part for stretch in self.carry if stretch.part is not None])

    @classmethod
    def of(cls, motion: ArmMotion | HandRoute) -> Self:
        return cls(*(_of_arms(motion) if isinstance(motion, ArmMotion) else _of_hand(motion)))


def grip(joints: Mapping[str, Array], holders: tuple[str, ...] = (), part: Array | None = None) -> Stretch:
    """A moment's rest. A part is taken or let go between two of them, so that it is still then."""
    rest = still("grip", joints, _GRIP_SECONDS)
    return rest if part is None else rest.held(holders, part)


def hand_stretch(kind: Kind, hand: Hand, points: Array, curl: float = 0.0) -> Stretch:
    """Straight from each x, y, z and yaw to the next."""
    knots, seconds = [points[:1]], [np.zeros(0)]
    for a, b in pairwise(points):
        if ticks := hand.ticks_between(a, b):
            count = len(between(pose(a[:3], (0, 0, a[3])), pose(b[:3], (0, 0, b[3])), tuning.KNOT_SPACING)) - 1
            knots.append(np.linspace(a, b, count + 1)[1:])
            seconds.append(np.full(count, ticks * TICK / count))
    joints = np.pad(np.concatenate(knots), ((0, 0), (0, 2)), constant_values=curl)
    return Stretch(kind, {hand.name: joints}, np.concatenate(seconds))


def curling(hand: Hand, point: Array) -> Stretch:
    joints = np.array([[*point, 0, 0], [*point, CURL, CURL]])
    return Stretch("grip", {hand.name: joints}, np.array([tuning.GRIP_TICKS * TICK - _GRIP_SECONDS]))


def _of_arms(motion: ArmMotion) -> tuple[list[Stretch], list[Stretch], list[Stretch]]:
    path, names, seconds = motion.paths[0], tuple(arm.name for arm in motion.arms), np.diff(motion.ticks) * TICK

    def at(knots: int | slice) -> dict[str, Array]:
        return {name: each.knots[knots] for name, each in zip(names, motion.paths, strict=True)}

    def cut(kind: Kind, first: int, last: int) -> Stretch:
        return Stretch(kind, at(slice(first, last + 1)), seconds[first:last])

    carry = cut("carry", path.grasp + 1, path.release)
    way = motion.arms[0].kinematics.tool(carry.joints[names[0]]) @ inverse(path.hold.tool)
    closed, opening = at(path.grasp), at(path.release)
    return (
        [cut("out", 0, path.enter), cut("in", path.enter, path.grasp), grip(closed)],
        [
            grip(closed, names, way[0]),
            Stretch("carry", carry.joints, carry.seconds, names, way),
            grip(opening, names, way[-1]),
        ],
        [grip(opening), cut("back", path.release + 1, path.leave), cut("home", path.leave, len(seconds))],
    )


def _of_hand(route: HandRoute) -> tuple[list[Stretch], list[Stretch], list[Stretch]]:
    hand, points, grasp, release, names = route.hand, route.points, route.grasp, route.release, (route.hand.name,)

    def carrying(first: int, last: int, held: Array) -> Stretch:
        moving = hand_stretch("carry", hand, points[first : last + 1], CURL)
        return Stretch(
            "carry", moving.joints, moving.seconds, names, hand.kinematics.tool(moving.joints[hand.name]) @ held
        )

    def closed(point: int) -> dict[str, Array]:
        return {hand.name: np.append(points[point], (CURL, CURL))}

    held = inverse(hand.kinematics.tool(points[grasp])) @ route.way[0]
    carry = [carrying(grasp, grasp + 1 if route.grips else release, held)]
    if route.grips:
        turning = hand.kinematics.tool(points[grasp + 1]) @ np.array([held, *route.grips])
        joints = {hand.name: np.tile(closed(grasp + 1)[hand.name], (len(turning), 1))}
        carry.append(Stretch("turn", joints, np.full(len(route.grips), TICK), names, turning))
        carry.append(carrying(grasp + 1, release, held := route.grips[-1]))
    put = hand.kinematics.tool(points[release]) @ held
    return (
        [
            hand_stretch("out", hand, points[:grasp]),
            hand_stretch("in", hand, points[grasp - 1 : grasp + 1]),
            curling(hand, points[grasp]),
        ],
        [grip(closed(grasp), names, route.way[0]), *carry, grip(closed(release), names, put)],
        [
            curling(hand, points[release]).reversed(),
            hand_stretch("back", hand, points[release : release + 2]),
            hand_stretch("home", hand, points[release + 1 :]),
        ],
    )
