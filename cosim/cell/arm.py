"""One arm on its track: the joint path that takes a part along its way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.cell.blueprint import Mechanism
from cosim.cell.carrying import NoMotionError, Transfer, through
from cosim.cell.grips import Grip
from cosim.cell.kinematics import Kinematics
from cosim.cell.models import jaco2
from cosim.cell.poses import Array, pose, wrapped
from cosim.cell.volumes import Box, Skin, Spheres

_BACKED_OFF = pose((0, 0, -0.07))
_HOME_KNOTS = 40
_OPEN_MARGIN = 0.03
_CLOSED_MARGIN = 0.002
_STANDOFFS = (-0.35, 0.35, 0.0)
"""Track positions to search from, relative to the point of the rail nearest the wrist."""


@dataclass(frozen=True, eq=False)
class JointPath:
    """Joint values (knots, links) from home to home. The part is held from knot `grasp` to knot `release`."""

    knots: Array
    grasp: int
    release: int


class TrackArm:
    def __init__(self, mechanism: Mechanism, clearance: float) -> None:
        self.name = mechanism.name
        self.home = mechanism.home
        self.kinematics = Kinematics(mechanism, jaco2.POSTURE, jaco2.POSTURE_WEIGHTS)
        self.skin = Skin(self.kinematics)
        self._clearance = clearance
        self._track = mechanism.links[0].origin

    def may_reach(self, tools: Array) -> bool:
        """False if one of the (n, 4, 4) tool poses is surely too far, which is much quicker than solving."""
        return all(self._seen_from_rail(tool)[1] <= jaco2.SHOULDER_TO_WRIST for tool in tools)

    def path(self, transfer: Transfer, way: Array, grip: Grip) -> JointPath:
        """A clear path that moves the part through the poses of `way`."""
        carry = way @ grip.tool
        approach = through([carry[0] @ _BACKED_OFF, carry[0]])
        retreat = through([carry[-1], carry[-1] @ _BACKED_OFF])
        tools = np.concatenate([approach, carry[1:], retreat[1:]])
        reason = "the way is out of its reach"
        for start in self._starts(tools[0]) if self.may_reach(tools) else ():
            if (chain := self.kinematics.follow(tools, start)) is not None:
                path = self._from_home_to_home(chain, len(approach) - 1, len(chain) - len(retreat), grip)
                if (obstacle := self._in_the_way(path, transfer)) is None:
                    return path
                reason = f"it would hit {obstacle}"
        raise NoMotionError(reason)

    def _seen_from_rail(self, tool: Array) -> tuple[float, float]:
        """The track position nearest the wrist, and the distance from shoulder to wrist there."""
        wrist = tool[:3, 3] - jaco2.WRIST_TO_TOOL * tool[:3, 2]
        up, across, along = (wrist - self._track[:3, 3]) @ self._track[:3, :3]
        nearest = min(max(along, 0.0), self.kinematics.upper[0])
        return nearest, math.hypot(up + jaco2.RAIL_HEIGHT - jaco2.SHOULDER_HEIGHT, across, along - nearest)

    def _starts(self, tool: Array) -> Iterator[Array]:
        """Different arm configurations that put the tool at one pose."""
        kinematics = self.kinematics
        home = self.home[: kinematics.chain]
        wrist = tool[:3, 3] - jaco2.WRIST_TO_TOOL * tool[:3, 2]
        found: list[Array] = []
        for standoff in _STANDOFFS:
            seed = home.copy()
            seed[0] = np.clip(self._seen_from_rail(tool)[0] + standoff, 0.0, kinematics.upper[0])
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

    def _from_home_to_home(self, chain: Array, at_part: int, at_goal: int, grip: Grip) -> JointPath:
        def with_fingers(values: Array, margin: float) -> Array:
            fingers = len(self.home) - values.shape[1]
            return np.pad(values, ((0, 0), (0, fingers)), constant_values=jaco2.finger_angle(grip.width + margin))

        approach = with_fingers(chain[: at_part + 1], _OPEN_MARGIN)
        # The first and last knots of the carry come twice: the arm stands still to grasp and to release.
        carry = with_fingers(chain[[at_part, *range(at_part, at_goal + 1), at_goal]], _CLOSED_MARGIN)
        retreat = with_fingers(chain[at_goal:], _OPEN_MARGIN)
        out = np.linspace(self.home, approach[0], _HOME_KNOTS, endpoint=False)
        back = np.linspace(retreat[-1], self.home, _HOME_KNOTS + 1)[1:]
        grasp = len(out) + len(approach)
        return JointPath(np.concatenate([out, approach, carry, retreat, back]), grasp, grasp + len(carry) - 2)

    def _in_the_way(self, path: JointPath, transfer: Transfer) -> str | None:
        spheres = self.skin.at(_with_midpoints(path.knots))
        checks: list[tuple[slice, Sequence[Box]]] = [
            (slice(None), transfer.obstacles),
            (slice(2 * _HOME_KNOTS), [Box("the part", transfer.start, transfer.half)]),
            (slice(-2 * _HOME_KNOTS, None), [Box("the part", transfer.goal, transfer.half)]),
        ]
        for stages, boxes in checks:
            if box := Spheres(spheres.centres[stages], spheres.radii).first_hit(boxes, self._clearance):
                return f"'{box.name.strip()}'"
        return "itself" if self.skin.meets_itself(self.skin.at(path.knots)) else None


def _with_midpoints(knots: Array) -> Array:
    return np.insert(knots, range(1, len(knots)), (knots[:-1] + knots[1:]) / 2, axis=0)
