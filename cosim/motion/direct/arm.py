"""The direct motion of one arm, or of two."""

from collections.abc import Iterator, Sequence

import numpy as np

from cosim.geometry.poses import Array, pose, through
from cosim.geometry.volumes import Box, Spheres
from cosim.motion import tuning
from cosim.motion.arm_motion import ArmMotion, Grasp, JointPath, straightened
from cosim.motion.direct.carry import Carry
from cosim.motion.direct.grasps import grasps
from cosim.motion.refusal import Clash, NoMotionError
from cosim.robots.arm import SerialArm
from cosim.scene.description import Motion

_BACKED_OFF = pose((0, 0, -tuning.APPROACH))


def direct_motion(arms: Sequence[SerialArm], carry: Carry, limits: Motion) -> ArmMotion:
    """The lowest clear motion. Raises `NoMotionError` with the reason if there is none."""
    ends = np.array([carry.start, carry.goal])
    grasp_sets = [
        grasp_set
        for grasp_set in grasps(carry.half, arms)
        if all(arm.may_reach(ends @ grasp.tool) for arm, grasp in zip(arms, grasp_set, strict=True))
    ]
    if not grasp_sets:
        raise NoMotionError("its start or its goal is out of reach")
    failures = []
    for corners in carry.corners(tuning.ARM_LIFTS):
        way = through(corners, tuning.KNOT_SPACING)
        for grasp_set in grasp_sets:
            try:
                paths = [_path(*each, carry, way, limits.clearance) for each in zip(arms, grasp_set, strict=True)]
                if len(arms) == 2 and arms[0].spheres.at(paths[0].knots).meets(arms[1].spheres.at(paths[1].knots)):
                    raise NoMotionError("the two arms would hit each other")
                return ArmMotion.timed(arms, paths, carry.half, limits)
            except NoMotionError as failure:
                failures.append(failure)
    raise failures[0]


def _path(arm: SerialArm, grasp: Grasp, carry: Carry, way: Array, clearance: float) -> JointPath:
    """A clear path that moves the part through the poses of `way`."""
    held = way @ grasp.tool
    approach = through([held[0] @ _BACKED_OFF, held[0]], tuning.KNOT_SPACING)
    retreat = through([held[-1], held[-1] @ _BACKED_OFF], tuning.KNOT_SPACING)
    tools = np.concatenate([approach, held[1:], retreat[1:]])
    # Much quicker than finding it out for every posture.
    opened = arm.with_fingers(arm.home[None, : arm.kinematics.chain], grasp.opening)[0]
    if box := arm.spheres.of_gripper(opened, held[[0, -1]]).first_hit(carry.obstacles, clearance - 1e-4):
        raise NoMotionError(Clash("at the part", "gripper", box))
    failure = NoMotionError("the way is out of its reach")
    for start in _starts(arm, tools[0]) if arm.may_reach(tools) else ():
        if (chain := arm.kinematics.follow(tools, start)) is not None:
            holding = chain[len(approach) - 1 : len(chain) - len(retreat) + 1]
            holding = straightened(arm, holding, len(holding) // 3) if carry.is_tight else holding
            first, last = arm.with_fingers(chain[[0, -1]], grasp.opening)
            legs = [np.linspace(a, b, tuning.HOME_KNOTS + 1) for a, b in ((arm.home, first), (last, arm.home))]
            path = JointPath.of(arm, grasp, chain[: len(approach)], holding, chain[-len(retreat) :], legs)
            if (found := _fault(arm, path, carry, clearance)) is None:
                return path
            failure = found
    raise failure


def _starts(arm: SerialArm, tool: Array) -> Iterator[Array]:
    """Different arm configurations that put the tool at one pose."""
    kinematics = arm.kinematics
    home = arm.home[: kinematics.chain]
    found: list[Array] = []
    for standoff in tuning.TRACK_STANDOFFS:
        if (q := kinematics.solve(tool, arm.seed(tool, standoff))) is not None:
            q = kinematics.unwound(q, home)
            if all(np.abs(q - other).max() > 0.1 for other in found):
                found.append(q)
                yield q


def _fault(arm: SerialArm, path: JointPath, carry: Carry, clearance: float) -> NoMotionError | None:
    knots = path.knots
    spheres = arm.spheres.at(np.insert(knots, range(1, len(knots)), (knots[:-1] + knots[1:]) / 2, axis=0))
    checks: list[tuple[slice, Sequence[Box]]] = [
        (slice(None), carry.obstacles),
        (slice(2 * tuning.HOME_KNOTS), [Box("the part", carry.start, carry.half)]),
        (slice(-2 * tuning.HOME_KNOTS, None), [Box("the part", carry.goal, carry.half)]),
    ]
    for stages, boxes in checks:
        if box := Spheres(spheres.centres[stages], spheres.radii).first_hit(boxes, clearance):
            return NoMotionError(Clash("on its way", "arm", box))
    meets = arm.spheres.meets_itself(Spheres(spheres.centres[::2], spheres.radii))
    return NoMotionError("it would hit itself") if meets else None
