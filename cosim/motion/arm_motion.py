"""A whole pick and place by one arm, or by two in step, timed tick by tick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cosim.geometry.poses import Array, between, inverse
from cosim.geometry.volumes import SweptVolume, cover
from cosim.motion import tuning
from cosim.robots.arm import SerialArm
from cosim.scene.blueprint import TICK
from cosim.scene.description import Motion


@dataclass(frozen=True, eq=False)
class Grasp:
    """`width` is the gap between the fingers while they hold the part, and `opening` that on the way to it."""

    tool: Array
    """The tool's pose in the part's frame."""
    width: float
    opening: float


@dataclass(frozen=True, eq=False)
class JointPath:
    """Joint values (knots, links) from home to home. The part is held from knot `grasp` to knot `release`.

    The leg from home ends at knot `enter`, and the leg back begins at knot `leave`.
    """

    knots: Array
    grasp: int
    release: int
    hold: Grasp
    enter: int
    leave: int

    @classmethod
    def of(
        cls, arm: SerialArm, hold: Grasp, approach: Array, carry: Array, retreat: Array, legs: Sequence[Array]
    ) -> Self:
        """Each starts where the last ends. The `legs` from and to home have all joints, and the rest the chain's."""
        out, back = legs
        # The first and last knots of the carry come twice: the arm stands still to grasp and to release.
        before = [out[:-1], arm.with_fingers(approach, hold.opening)]
        held = arm.with_fingers(np.concatenate([carry[:1], carry, carry[-1:]]), hold.width)
        knots, grasp = (
            np.concatenate([*before, held, arm.with_fingers(retreat, hold.opening), back[1:]]),
            sum(map(len, before)),
        )
        return cls(knots, grasp, grasp + len(carry), hold, len(out) - 1, len(knots) - len(back))


@dataclass(frozen=True, eq=False)
class ArmMotion:
    """Stages are ticks. `ticks` holds the (fractional) tick of each knot, which the arms share."""

    arms: Sequence[SerialArm]
    paths: Sequence[JointPath]
    ticks: Array
    half: Array

    @classmethod
    def timed(cls, arms: Sequence[SerialArm], paths: Sequence[JointPath], half: Array, limits: Motion) -> Self:
        seconds = np.max(
            [seconds_along(arm, path.knots, limits) for arm, path in zip(arms, paths, strict=True)], axis=0
        )
        seconds[[paths[0].grasp, paths[0].release]] = tuning.GRASP_SECONDS
        return cls(arms, paths, np.append(0.0, np.cumsum(seconds)) / TICK, half)

    @property
    def length(self) -> int:
        return math.ceil(self.ticks.item(-1))

    @property
    def duration(self) -> float:
        return self.length * TICK

    @property
    def grasp_tick(self) -> int:
        return math.ceil(self.ticks.item(self.paths[0].grasp)) + 2

    @property
    def release_tick(self) -> int:
        return math.ceil(self.ticks.item(self.paths[0].release)) + 2

    @cached_property
    def joints(self) -> dict[str, Array]:
        """For each arm, its joint values (length + 1, links) at every tick."""
        ticks = np.arange(self.length + 1)
        return {
            arm.name: np.column_stack([np.interp(ticks, self.ticks, column) for column in path.knots.T])
            for arm, path in zip(self.arms, self.paths, strict=True)
        }

    @cached_property
    def volume(self) -> SweptVolume:
        # A knot's space is only given up once the next knot is reached.
        left_at, first = np.append(self.ticks[1:], self.ticks[-1]), self.paths[0]
        pieces = [(arm.spheres.at(path.knots), left_at) for arm, path in zip(self.arms, self.paths, strict=True)]
        carried = slice(first.grasp + 1, first.release + 1)
        way = self.arms[0].kinematics.tool(first.knots[carried]) @ inverse(first.hold.tool)
        return SweptVolume([*pieces, (cover(self.half, way), left_at[carried])])


def straightened(arm: SerialArm, carry: Array, count: int) -> Array:
    """With more knots on the first and last `count` steps, so that the part keeps to its line through a close fit."""
    tools = arm.kinematics.tool(carry)
    steps = np.array([step for step in range(len(carry) - 1) if not count <= step < len(carry) - 1 - count])
    targets = np.concatenate([between(tools[step], tools[step + 1], math.inf, least=3)[1:3] for step in steps])
    seeds = np.concatenate([np.linspace(carry[step], carry[step + 1], 4)[1:3] for step in steps])
    values, solved = arm.kinematics.solve_all(targets, seeds, relax=0)
    is_near = solved & (np.abs(values - seeds).max(axis=1) < 0.02)
    return np.insert(carry, np.repeat(steps + 1, 2), np.where(is_near[:, None], values, seeds), axis=0)


def seconds_along(arm: SerialArm, knots: Array, limits: Motion) -> Array:
    """From each knot to the next: as the tool's speeds ask, unless a joint's limit needs longer."""
    tools = arm.kinematics.tool(knots)
    travel = np.linalg.norm(np.diff(tools[..., :3, 3], axis=0), axis=-1)
    cosine = (np.einsum("...ij,...ij->...", tools[1:, ..., :3, :3], tools[:-1, ..., :3, :3]) - 1) / 2
    joints = (np.abs(np.diff(knots, axis=0)) / arm.kinematics.speeds).max(axis=-1)
    turning = np.arccos(np.clip(cosine, -1, 1)) / limits.turn_speed
    return np.asarray(np.max([travel / limits.speed, turning, joints], axis=0))
