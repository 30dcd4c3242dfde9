"""What follows from an arm's joints and shapes: its reach, which of its links can meet, and a pose to wait in."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from cosim.errors import InputError
from cosim.geometry.poses import Array, frame, inverse, moved
from cosim.geometry.solids import first_meeting
from cosim.robots.colliders import SELF_CLEARANCE, Colliders
from cosim.robots.kinematics import Kinematics
from cosim.robots.mechanism import Mechanism
from cosim.robots.model import ArmModel, Gripper
from cosim.robots.mounts import mounted


@dataclass(frozen=True, eq=False)
class Survey:
    """Lengths are in metres. The shoulder is a point in the base's frame, and the wrist one on the tool's z axis."""

    shoulder: Array
    shoulder_to_wrist: float
    wrist_to_tool: float
    self_pairs: Sequence[tuple[int, int]]
    ready: Array


@lru_cache(maxsize=32)
def survey(model: ArmModel, gripper: Gripper) -> Survey:
    mechanism = mounted(model, gripper, np.eye(4))
    kinematics, rng = Kinematics(mechanism), np.random.default_rng(0)
    samples = np.zeros((2000, len(mechanism.links)))
    samples[:, : kinematics.chain], samples[:, kinematics.chain :] = (
        kinematics.sample(rng, 2000),
        gripper.joints(math.inf),
    )
    frames = kinematics.frames(samples)
    tools = frames[:, mechanism.tool_link] @ mechanism.tool
    shoulder = frames[:, min(2, mechanism.tool_link), :3, 3].mean(axis=0)
    behind = -float((inverse(tools[0]) @ frames[0, mechanism.tool_link - 1])[2, 3])
    # The wrist is no exact pivot on every arm, which only makes the bound wider.
    reach = float(np.linalg.norm(tools[:, :3, 3] - behind * tools[:, :3, 2] - shoulder, axis=1).max())
    links = range(len(mechanism.links))
    pairs = [
        pair for pair in combinations(links, 2) if (pair[0], min(pair[1], mechanism.tool_link)) in model.self_pairs
    ]
    pairs = pairs or list(_pairs_that_meet(kinematics, samples[:300]))
    ready = model.ready or _ready(replace(mechanism, self_pairs=pairs), gripper, shoulder, reach)
    return Survey(shoulder, 1.01 * reach + 0.005, behind, pairs, np.array(ready))


def _pairs_that_meet(kinematics: Kinematics, samples: Array) -> Iterator[tuple[int, int]]:
    """Leaves out neighbours, links whose shapes mostly overlap, and near ones that their joints keep apart."""
    colliders, last = Colliders(kinematics), kinematics.mechanism.tool_link
    poses = colliders.at(samples)
    for first, second in combinations(np.unique(colliders.links).tolist(), 2):
        if (apart := min(second, last) - first) > 3:
            yield first, second
        elif apart > 1:
            mine, theirs = np.nonzero(np.outer(colliders.links == first, colliders.links == second))
            if first_meeting(colliders.solid, poses, (mine, theirs), 3 * SELF_CLEARANCE):
                met = [
                    first_meeting(colliders.solid, each[None], (mine, theirs), SELF_CLEARANCE) for each in poses[:16]
                ]
                if sum(map(bool, met)) < 9:
                    yield first, second


def _ready(mechanism: Mechanism, gripper: Gripper, shoulder: Array, reach: float) -> Sequence[float]:
    """With the tool pointing down in front of the base, the elbow high, and the joints well within their limits."""
    chain, rng = mechanism.tool_link + 1, np.random.default_rng(0)
    middle = np.array(
        [sum(link.limits) / 2 if np.ptp(link.limits) < math.tau else 0.0 for link in mechanism.links[:chain]]
    )
    kinematics = Kinematics(mechanism, middle.tolist(), [0.3] * chain)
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
