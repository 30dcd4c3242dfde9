"""The joint path on which one arm takes a part along its way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array, pose, wrapped
from cosim.geometry.volumes import Box, Spheres
from cosim.motion import tuning
from cosim.motion.grasps import Grasp
from cosim.motion.transfer import NoMotionError, Transfer, through
from cosim.robots.arm import TrackArm

_BACKED_OFF = pose((0, 0, -tuning.APPROACH))


@dataclass(frozen=True, eq=False)
class JointPath:
    """Joint values (knots, links) from home to home. The part is held from knot `grasp` to knot `release`."""

    knots: Array
    grasp: int
    release: int


def may_reach(arm: TrackArm, tools: Array) -> bool:
    """False if one of the (n, 4, 4) tool poses is surely too far, which is much quicker than solving."""
    return all(_seen_from_rail(arm, tool)[1] <= arm.model.shoulder_to_wrist for tool in tools)


def plan_path(arm: TrackArm, transfer: Transfer, way: Array, grasp: Grasp, clearance: float) -> JointPath:
    """A clear path that moves the part through the poses of `way`."""
    carry = way @ grasp.tool
    approach = through([carry[0] @ _BACKED_OFF, carry[0]])
    retreat = through([carry[-1], carry[-1] @ _BACKED_OFF])
    tools = np.concatenate([approach, carry[1:], retreat[1:]])
    reason = "the way is out of its reach"
    for start in _starts(arm, tools[0]) if may_reach(arm, tools) else ():
        if (chain := arm.kinematics.follow(tools, start)) is not None:
            path = _from_home_to_home(arm, chain, len(approach) - 1, len(chain) - len(retreat), grasp)
            if (obstacle := _in_the_way(arm, path, transfer, clearance)) is None:
                return path
            reason = f"it would hit {obstacle}"
    raise NoMotionError(reason)


def _seen_from_rail(arm: TrackArm, tool: Array) -> tuple[float, float]:
    """The track position nearest the wrist, and the distance from shoulder to wrist there."""
    wrist = tool[:3, 3] - arm.model.wrist_to_tool * tool[:3, 2]
    track = arm.kinematics.mechanism.links[0].origin
    up, across, along = (wrist - track[:3, 3]) @ track[:3, :3]
    nearest = min(max(along, 0.0), arm.kinematics.upper[0])
    return nearest, math.hypot(up - arm.model.shoulder_height, across, along - nearest)


def _starts(arm: TrackArm, tool: Array) -> Iterator[Array]:
    """Different arm configurations that put the tool at one pose."""
    kinematics = arm.kinematics
    home = arm.home[: kinematics.chain]
    wrist = tool[:3, 3] - arm.model.wrist_to_tool * tool[:3, 2]
    found: list[Array] = []
    for standoff in tuning.TRACK_STANDOFFS:
        seed = home.copy()
        seed[0] = np.clip(_seen_from_rail(arm, tool)[0] + standoff, 0.0, kinematics.upper[0])
        base = kinematics.frames(seed)[1]
        facing, wanted = ((point - base[:3, 3]) @ base[:3, :2] for point in (kinematics.tool(seed)[:3, 3], wrist))
        seed[1] += wrapped(math.atan2(wanted[1], wanted[0]) - math.atan2(facing[1], facing[0]))
        q = kinematics.solve(tool, seed)
        if q is None:
            continue
        endless = np.isinf(kinematics.upper[: kinematics.chain])
        q = np.where(endless, home + (q - home + math.pi) % math.tau - math.pi, q)
        if all(np.abs(q - other).max() > 0.1 for other in found):
            found.append(q)
            yield q


def _from_home_to_home(arm: TrackArm, chain: Array, at_part: int, at_goal: int, grasp: Grasp) -> JointPath:
    def with_fingers(values: Array, margin: float) -> Array:
        fingers = len(arm.home) - values.shape[1]
        return np.pad(
            values, ((0, 0), (0, fingers)), constant_values=arm.model.gripper.finger_angle(grasp.width + margin)
        )

    approach = with_fingers(chain[: at_part + 1], tuning.OPEN_MARGIN)
    # The first and last knots of the carry come twice: the arm stands still to grasp and to release.
    carry = with_fingers(chain[[at_part, *range(at_part, at_goal + 1), at_goal]], tuning.CLOSED_MARGIN)
    retreat = with_fingers(chain[at_goal:], tuning.OPEN_MARGIN)
    out = np.linspace(arm.home, approach[0], tuning.HOME_KNOTS, endpoint=False)
    back = np.linspace(retreat[-1], arm.home, tuning.HOME_KNOTS + 1)[1:]
    grasped = len(out) + len(approach)
    return JointPath(np.concatenate([out, approach, carry, retreat, back]), grasped, grasped + len(carry) - 2)


def _in_the_way(arm: TrackArm, path: JointPath, transfer: Transfer, clearance: float) -> str | None:
    spheres = arm.skin.at(_with_midpoints(path.knots))
    checks: list[tuple[slice, Sequence[Box]]] = [
        (slice(None), transfer.obstacles),
        (slice(2 * tuning.HOME_KNOTS), [Box("the part", transfer.start, transfer.half)]),
        (slice(-2 * tuning.HOME_KNOTS, None), [Box("the part", transfer.goal, transfer.half)]),
    ]
    for stages, boxes in checks:
        if box := Spheres(spheres.centres[stages], spheres.radii).first_hit(boxes, clearance):
            return f"'{box.name.strip()}'"
    return "itself" if arm.skin.meets_itself(arm.skin.at(path.knots)) else None


def _with_midpoints(knots: Array) -> Array:
    return np.insert(knots, range(1, len(knots)), (knots[:-1] + knots[1:]) / 2, axis=0)
