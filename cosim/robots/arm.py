"""An arm as it stands in a cell, and what follows from its model: its reach, self-collisions and ready pose."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.geometry.poses import Array, frame, inverse, moved, wrapped
from cosim.geometry.shapes import Rgb
from cosim.geometry.solids import Solid, first_meeting
from cosim.robots.colliders import SELF_CLEARANCE, BoundingSpheres, Colliders
from cosim.robots.kinematics import Kinematics
from cosim.robots.model import ArmModel, Gripper, Mechanism, RailMount, mounted

_POSTURE_WEIGHT = 0.3


@dataclass(frozen=True, eq=False)
class ArmProperties:
    """The properties that follow from an arm's joints and shapes. Lengths are in metres.

    The shoulder is a point in the base's frame, and the wrist is a point on the tool's z axis. `shoulder_to_wrist` is
    an upper bound on the distance between them.
    """

    shoulder: Array
    shoulder_to_wrist: float
    wrist_to_tool: float
    self_pairs: Sequence[tuple[int, int]]
    ready: Array


@lru_cache(maxsize=32)
def _properties(model: ArmModel, gripper: Gripper) -> ArmProperties:
    mechanism = mounted(model, gripper, np.eye(4))
    kinematics, rng = Kinematics(mechanism), np.random.default_rng(0)
    samples = np.zeros((2000, len(mechanism.links)))
    samples[:, : kinematics.chain] = kinematics.sample(rng, 2000)
    samples[:, kinematics.chain :] = gripper.joints(math.inf)
    frames = kinematics.frames(samples)
    tools = frames[:, mechanism.tool_link] @ mechanism.tool
    shoulder = frames[:, min(2, mechanism.tool_link), :3, 3].mean(axis=0)
    behind = -float((inverse(tools[0]) @ frames[0, mechanism.tool_link - 1])[2, 3])
    # The wrist is no exact pivot on every arm, which only makes the bound wider.
    reach = float(np.linalg.norm(tools[:, :3, 3] - behind * tools[:, :3, 2] - shoulder, axis=1).max())
    every_pair = combinations(range(len(mechanism.links)), 2)
    pairs = [(a, b) for a, b in every_pair if (a, min(b, mechanism.tool_link)) in model.self_pairs]
    pairs = pairs or list(_pairs_that_meet(kinematics, samples[:300]))
    ready = model.ready or _ready(replace(mechanism, self_pairs=pairs), gripper, shoulder, reach)
    return ArmProperties(shoulder, 1.01 * reach + 0.005, behind, pairs, np.array(ready))


def _pairs_that_meet(kinematics: Kinematics, samples: Array) -> Iterator[tuple[int, int]]:
    """Yield the pairs of links that can collide.

    Neighbours are left out, as are links whose shapes mostly overlap, and near ones that their joints keep apart.
    """
    colliders, last = Colliders(kinematics), kinematics.mechanism.tool_link
    solid, poses = colliders.solid, colliders.at(samples)
    for first, second in combinations(np.unique(colliders.links).tolist(), 2):
        if (apart := min(second, last) - first) > 3:
            yield first, second
        elif apart > 1:
            mine, theirs = np.nonzero(np.outer(colliders.links == first, colliders.links == second))
            if first_meeting(solid, poses, (mine, theirs), 3 * SELF_CLEARANCE):
                met = [first_meeting(solid, each[None], (mine, theirs), SELF_CLEARANCE) for each in poses[:16]]
                if sum(map(bool, met)) < 9:
                    yield first, second


def _ready(mechanism: Mechanism, gripper: Gripper, shoulder: Array, reach: float) -> Sequence[float]:
    """Find joint values with the tool pointing down before the base, the elbow high, and the joints mid-range."""
    chain, rng = mechanism.tool_link + 1, np.random.default_rng(0)
    limits = [link.limits for link in mechanism.links[:chain]]
    middle = np.array([(low + high) / 2 if high - low < math.tau else 0.0 for low, high in limits])
    kinematics = Kinematics(mechanism, middle.tolist(), [_POSTURE_WEIGHT] * chain)
    colliders = Colliders(kinematics)
    turns = [frame((0, 0, 0), (0, 0, -1), (math.cos(turn), math.sin(turn), 0)) for turn in np.arange(4) * math.pi / 2]
    for (x, y), out, up in product(((1, 0), (0, -1), (0, 1), (-1, 0)), (0.45, 0.6, 0.8), (0.36, 0.2, 0.1)):
        point = np.array([x * out * reach, y * out * reach, up * (reach + shoulder[2])])
        targets = np.array([moved(turn, point) for turn in turns] * 16)
        values, solved = kinematics.solve_all(targets, kinematics.sample(rng, len(targets)), relax=40)
        values = kinematics.unwound(values[solved], middle)
        joints = np.hstack([values, np.tile(gripper.joints(gripper.rest_gap), (len(values), 1))])
        heights = kinematics.frames(values)[:, 2:, 2, 3]
        for index in np.argsort(0.05 * ((values - middle) ** 2).sum(axis=1) - heights.sum(axis=1) / reach):
            if not colliders.meets_itself(colliders.at(joints[index][None])):
                return [*values[index, 1:]]
    raise InputError(
        "no pose was found in which it points its gripper down without hitting itself; check its limits and `flange`"
    )


class SerialArm:
    """An arm with its gripper, on a rail or at the pose of a fixed base.

    Its joint values are the rail's, the arm's own and the fingers'. The chain is those up to the tool.
    """

    def __init__(self, name: str, model: ArmModel, gripper: Gripper, mount: RailMount | Array, colour: Rgb) -> None:
        self.name, self.model, self.gripper = name, model, gripper
        self.properties = _properties(model, gripper)
        ready = self.properties.ready
        park = mount.park if isinstance(mount, RailMount) else 0.0
        self.home = np.array([park, *ready, *gripper.joints(gripper.rest_gap)])
        mechanism = mounted(model, gripper, mount, name, colour)
        self.mechanism = replace(mechanism, home=self.home, self_pairs=self.properties.self_pairs)
        # The first joint and the last point the arm and the gripper, and have no better value.
        weights = [0.0, *[_POSTURE_WEIGHT] * (len(ready) - 2), 0.0]
        posture = model.posture or list(zip(ready, weights, strict=True))
        self.kinematics = Kinematics(self.mechanism, *zip((0.0, 0.0), *posture, strict=True))
        self.spheres = BoundingSpheres(self.kinematics)
        self.colliders = Colliders(self.kinematics)
        first, second = mechanism.links[:2]
        base = first.origin @ second.origin @ inverse(model.links[0].origin)
        self._shoulder = (base @ (*self.properties.shoulder, 1))[:3]
        self._direction = first.origin[:3, 2]
        self._grippers: dict[float, Solid] = {}
        self._gaps = np.linspace(gripper.gaps[0], gripper.gaps[-1], 128)
        self._fingers = np.array([gripper.joints(gap) for gap in self._gaps])
        self.usual: Array | None = None
        """The chain's values in the middle of its work, if it goes from part to part. It keeps near these."""

    def park(self, joints: Array) -> None:
        """Set the values of the arm's own joints at home. Call it before any motion is planned."""
        self.home[1 : self.kinematics.chain] = joints

    def wrist(self, tool: Array) -> Array:
        return np.asarray(tool[..., :3, 3] - self.properties.wrist_to_tool * tool[..., :3, 2])

    def nearest_on_rail(self, tool: Array) -> Array:
        """Return the position along the rail that is nearest the wrist, for each of the (..., 4, 4) tool poses."""
        along = (self.wrist(tool) - self._shoulder) @ self._direction
        return np.asarray(np.clip(along, 0.0, self.kinematics.upper[0]))

    def may_reach(self, tools: Array) -> bool:
        """Return False if one of the (n, 4, 4) tool poses is surely too far, which is much quicker than solving."""
        return bool(self.in_reach(tools).all())

    def in_reach(self, tools: Array) -> NDArray[np.bool_]:
        shoulders = self._shoulder + self.nearest_on_rail(tools)[:, None] * self._direction
        return np.asarray(np.linalg.norm(self.wrist(tools) - shoulders, axis=1) <= self.properties.shoulder_to_wrist)

    def may_touch(self, point: Array, radius: float) -> bool:
        """Return False if all within `radius` metres of a point is out of reach, from whichever direction."""
        span = self.properties.shoulder_to_wrist + abs(self.properties.wrist_to_tool) + radius
        return bool(np.linalg.norm(point - self.shoulder_near(point)) <= span)

    def shoulder_near(self, point: Array) -> Array:
        along = np.clip((point - self._shoulder) @ self._direction, 0.0, self.kinematics.upper[0])
        return np.asarray(self._shoulder + along * self._direction)

    def gap_at(self, joints: Array) -> float:
        """Return the distance between the fingertips at these joint values, to a millimetre."""
        return float(self._gaps[np.abs(self._fingers - joints[self.kinematics.chain :]).sum(axis=1).argmin()])

    def seed(self, tool: Array, standoff: float) -> Array:
        """Return a seed for inverse kinematics: home, facing the tool pose from `standoff` metres along the rail."""
        kinematics, seed = self.kinematics, self.home[: self.kinematics.chain].copy()
        seed[0] = np.clip(self.nearest_on_rail(tool) + standoff, 0.0, kinematics.upper[0])
        base, points = kinematics.frames(seed)[1], (kinematics.tool(seed)[:3, 3], self.wrist(tool))
        facing, wanted = ((point - base[:3, 3]) @ base[:3, :2] for point in points)
        if not kinematics.slides[1]:
            seed[1] += wrapped(math.atan2(wanted[1], wanted[0]) - math.atan2(facing[1], facing[0]))
        return seed

    def tip_depth(self, gap: float) -> float:
        """Return how many metres the gripper reaches past the tool centre point."""
        return float(self.gripper_solid(gap).vertices[:, 2].max())

    def with_fingers(self, chain: Array, gap: float) -> Array:
        """Return all joint values (n, links), from the chain's (n, chain) and a gap between the fingertips."""
        return np.hstack([chain, np.tile(self.gripper.joints(gap), (len(chain), 1))])

    def gripper_solid(self, gap: float) -> Solid:
        """Return the pieces that move with the tool, in the tool's frame."""
        if (gap := round(gap, 4)) not in self._grippers:
            q, own = self.with_fingers(self.home[None, : self.kinematics.chain], gap), self.colliders.at_tool
            poses = inverse(self.kinematics.tool(q[0])) @ self.colliders.at(q)[0, own]
            shapes = [shape for shape, chosen in zip(self.colliders.solid.shapes, own, strict=True) if chosen]
            self._grippers[gap] = Solid(shapes, poses, self.colliders.solid.halves[own])
        return self._grippers[gap]
