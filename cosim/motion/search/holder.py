"""What one arm can do with one grasp: its postures at the part, and its paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, inverse, pose
from cosim.geometry.solids import Hit
from cosim.motion import tuning
from cosim.motion.arm_motion import Grasp, JointPath, straightened
from cosim.motion.refusal import CARRYING, GRASPING, PUTTING_DOWN, Clash, NoMotionError
from cosim.motion.search.paths import connect, resampled
from cosim.motion.search.space import Checker, Transfer
from cosim.motion.search.ways import withdrawal
from cosim.randomness import stream
from cosim.robots.arm import SerialArm

_RANDOM_SEEDS, _MOST_POSTURES, _BACKING_KNOTS = 12, 4, 8


@dataclass(frozen=True, eq=False)
class Stretches:
    """One arm's values while it comes to the part, carries it, and leaves it."""

    grasp: Grasp
    approach: Array
    carry: Array
    retreat: Array


class Holder:
    """One arm with one grasp."""

    def __init__(self, arm: SerialArm, grasp: Grasp, transfer: Transfer, release: Array) -> None:
        self.arm, self._grasp, self._transfer, self._release = arm, grasp, transfer, release
        self._home = arm.home[: arm.kinematics.chain]
        self._usual = self._home if arm.usual is None else arm.usual
        # The gripper may as well be turned about its own axis, if it is the same all round.
        turns = (0, 2) if arm.gripper.fingers else (0, 1, 2, 3)
        self._grasps = [replace(grasp, tool=grasp.tool @ pose(rpy=(0, 0, turn * math.pi / 2))) for turn in turns]
        self._approach, self._retreat = (
            self._backing(transfer.part.pose, GRASPING)[::-1],
            self._backing(release, PUTTING_DOWN),
        )
        self._starts = self._postures(self._approach, transfer.part.pose, GRASPING)

    def following(self, way: Array) -> list[Stretches]:
        """Each posture in which it can take the part through those poses."""
        poses = np.concatenate([self._approach[-1:], way[1:], self._retreat[1:]])
        paths = np.array([poses @ grasp.tool for grasp, _ in self._starts])
        found, failure = [], NoMotionError("the way is out of its reach")
        if self.arm.may_reach(paths[0]):
            chains = self.arm.kinematics.follow_all(paths, np.array([approach[-1] for _, approach in self._starts]))
            for (grasp, approach), chain in zip(self._starts, chains, strict=True):
                if chain is not None:
                    carry, retreat = chain[: len(way)], chain[len(way) - 1 :]
                    if fault := self._at_part(self._release, PUTTING_DOWN).fault(retreat) or self._carrying(
                        grasp
                    ).fault(carry):
                        failure = fault
                    else:
                        found.append(Stretches(grasp, approach, carry, retreat))
        if not found:
            raise failure
        return found

    def staying(self) -> list[Stretches]:
        """Each posture in which it can come to the part, and go back the same way."""
        return [Stretches(grasp, approach, approach[-1:], approach[::-1]) for grasp, approach in self._starts]

    def connecting(self, out: Array, into: Array) -> Stretches:
        """Straight along `out` from the start and `into` from the goal, and by any path between their ends."""
        ends = self._postures(self._retreat[::-1], self._release, PUTTING_DOWN)
        lifts, descents = self._leaving(self._starts, out), self._leaving(ends, into)
        pairs = [(a, b) for a, b in product(lifts, descents) if a[0] is b[0]]
        weights = 0.2 + self.arm.colliders.levers

        def effort(first: Array, last: Array) -> float:
            unusual = 0.0 if self.arm.usual is None else np.abs(first - self._usual) + np.abs(last - self._usual)
            return float((np.abs(first - last) + unusual) @ weights)

        pairs.sort(key=lambda pair: effort(pair[0][2][-1], pair[1][2][-1]))
        failures = [NoMotionError("its wrist cannot turn the part as far as its goal needs")]
        for (grasp, approach, lift), (_, retreat, descent) in pairs[:2]:
            try:
                corners = connect(replace(self._carrying(grasp), is_close=False), lift[-1], descent[-1], self._transfer)
            except NoMotionError as failure:
                failures.append(failure)
                continue
            carry = np.concatenate([lift, resampled(corners, self.arm.colliders.levers)[1:-1], descent[::-1]])
            return Stretches(grasp, approach, carry, retreat[::-1])
        raise failures[min(1, len(failures) - 1)]

    def legs(self, stretches: Stretches, may_grow: bool) -> list[Array]:
        transfer, gap = self._transfer, self._grasp.opening
        ends = (
            ("on the way from parking,", transfer.part.pose, self._home, stretches.approach[0]),
            ("on the way back to parking,", self._release, stretches.retreat[-1], self._home),
        )
        return [
            connect(
                Checker(self.arm, transfer.with_part_at(at), transfer.clearance, phase, gap),
                a,
                b,
                transfer,
                may_grow=may_grow,
            )
            for phase, at, a, b in ends
        ]

    def path(self, stretches: Stretches, legs: Sequence[Array], knots: Sequence[int], straight_steps: int) -> JointPath:
        carry = straightened(self.arm, stretches.carry, straight_steps) if self._transfer.is_tight else stretches.carry
        arm, gap = self.arm, self._grasp.opening
        out, back = (
            arm.with_fingers(resampled(leg, arm.colliders.levers, n), gap) for leg, n in zip(legs, knots, strict=True)
        )
        # The fingers move while it is at home, as the legs were checked with one gap.
        legs = [np.vstack([arm.home, out]), np.vstack([back, arm.home])]
        return JointPath.of(self.arm, stretches.grasp, stretches.approach, carry, stretches.retreat, legs)

    def _backing(self, end: Array, phase: str) -> Array:
        """The way straight back from an end, as the poses that the part would have if it came along."""
        transfer, tool = self._transfer, end @ self._grasp.tool
        gripper, around = self.arm.gripper_solid(self._grasp.opening), transfer.with_part_at(end)
        found = withdrawal(gripper, tool, -tool[:3, 2], around, transfer.space, transfer.clearance)
        if isinstance(found, Hit):
            raise NoMotionError(
                Clash(phase, "gripper", around.owners[found.other], self.arm.name, None, tool, self._grasp.opening, end)
            )
        # Two arms need the same number of knots.
        return np.asarray(np.linspace(tool, found, _BACKING_KNOTS) @ inverse(self._grasp.tool))

    def _postures(self, way: Array, end: Array, phase: str) -> list[tuple[Grasp, Array]]:
        """Different values for following a way to the part at one `end`, the most usual first."""
        arm, kinematics = self.arm, self.arm.kinematics
        standoffs = tuning.TRACK_STANDOFFS if kinematics.upper[0] else (0.0,)
        usual = np.array([arm.seed(way[0] @ self._grasp.tool, standoff) for standoff in standoffs])
        others = kinematics.sample(stream(0, "postures"), _RANDOM_SEEDS, usual[0])
        others[:, 0] = np.clip(usual[-1, 0] + np.linspace(-0.7, 0.7, _RANDOM_SEEDS), 0, kinematics.upper[0])
        failure = NoMotionError(f"{phase} its joints cannot bring the gripper there")
        for seeds in (usual, others):
            grasps = [grasp for grasp in self._grasps for _ in seeds]
            paths = np.array([way @ grasp.tool for grasp in grasps])
            values, solved = kinematics.solve_all(
                paths[:, 0], np.tile(seeds, (len(self._grasps), 1)), relax=16, iterations=14
            )
            values = kinematics.unwound(values, self._usual)
            rows: list[int] = []
            for row in np.argsort(
                (np.abs(values - self._usual) * (0.2 + arm.colliders.levers)).sum(axis=1), kind="stable"
            ):
                rows += [row] * (
                    bool(solved[row]) and all(np.abs(values[row] - values[other]).max() > 0.1 for other in rows)
                )
            found: list[tuple[Grasp, Array]] = []
            for row, chain in zip(rows, kinematics.follow_all(paths[rows], values[rows]) if rows else (), strict=True):
                if chain is not None and len(found) < _MOST_POSTURES:
                    if fault := self._at_part(end, phase).fault(chain):
                        failure = failure if failure.clashes else fault
                    else:
                        found.append((grasps[row], chain))
            if found:
                return found
        raise failure

    def _leaving(self, postures: Sequence[tuple[Grasp, Array]], way: Array) -> list[tuple[Grasp, Array, Array]]:
        """Each posture that can go on along a way with the part, and its values on that."""
        paths, starts = np.array([way @ grasp.tool for grasp, _ in postures]), np.array([q[-1] for _, q in postures])
        found, failure = [], NoMotionError("lifting the part is beyond its reach")
        for (grasp, approach), chain in zip(postures, self.arm.kinematics.follow_all(paths, starts), strict=True):
            if chain is not None and not (fault := self._carrying(grasp).fault(chain)):
                found.append((grasp, approach, chain))
            elif chain is not None:
                failure = fault or failure
        if not found:
            raise failure
        return found

    def _at_part(self, end: Array, phase: str) -> Checker:
        transfer, taken = self._transfer, self._transfer.part.at(end)
        return Checker(
            self.arm, transfer.space, transfer.clearance, phase, self._grasp.opening, taken=taken, is_close=True
        )

    def _carrying(self, grasp: Grasp) -> Checker:
        transfer, held = self._transfer, self._transfer.part.at(inverse(grasp.tool))
        return Checker(self.arm, transfer.space, transfer.clearance, CARRYING, grasp.width, held=held, is_close=True)
