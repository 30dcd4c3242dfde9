"""What is in the way of a move, and whether a thing or a whole mechanism keeps clear of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cosim.geometry.poses import Array, inverse
from cosim.geometry.solids import Hit, Solid, first_hit
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.refusal import Clash, NoMotionError
from cosim.robots.arm import SerialArm
from cosim.robots.colliders import SELF_CLEARANCE
from cosim.scene.hand import Hand

_TOUCHING = 2e-4
"""The least gap between a gripper and the part that it is about to take."""


class Space:
    """The `boxes`, and all that is in the space `beside`."""

    def __init__(self, boxes: Sequence[Box], beside: "Space | None" = None) -> None:
        self.owners: list[Box] = [box for box in boxes for _ in box.own_solid.shapes]
        solids = [box.solid for box in boxes]
        if beside:
            self.owners, solids = beside.owners + self.owners, [beside.solid, *solids]
        self.solid: Solid = Solid.joined(solids)

    def near(self, box: Box, gap: float) -> list[Box]:
        """At least those that are within `gap` of it."""
        (low, high), middle, room = self.solid.bounds, box.pose[:3, 3], box.extent + gap
        return [self.owners[n] for n in np.flatnonzero(((low <= middle + room) & (high >= middle - room)).all(axis=1))]

    def hit(self, thing: Solid, poses: Array, margins: Array | float) -> Hit | None:
        """Of a rigid thing, at any of the (n, 4, 4) poses."""
        return first_hit(thing, poses[:, None] @ thing.poses, self.solid, margins)


@dataclass(eq=False)
class Transfer:
    """A `part` that has to go from where it is to one of the `goals`, which all look the same.

    `routes` has the paths that were found for this move before, by agent and phase. They are tried first, so that the
    motion which runs is the one that was estimated.

    Attributes:
        middle: Where it is best held, in its own frame.
        partner: Another's gripper or hand on it, in its own frame, which a grasp has to leave room for.
        is_shared: Whether that goes along with it, so that it has to stay level.
        stays: Whether it is only held or worked on where it lies.
    """

    part: Box
    goals: Array
    middle: Array
    space: Space
    clearance: float
    is_tight: bool
    routes: dict[Any, Array] = field(default_factory=dict)
    trees_left: int = tuning.TREES
    partner: Box | None = None
    is_shared: bool = False
    stays: bool = False

    def with_part_at(self, pose: Array) -> Space:
        return Space([self.part.at(pose)], self.space)


@dataclass(frozen=True, eq=False)
class Checker:
    """Checks paths of one agent in one `phase` of a move, with a `gap` between its fingers.

    Attributes:
        held: The part, in the tool's frame.
        taken: The part where it lies, if the gripper is around it.
        is_close: On a straight stretch at the part, where its own way has been checked already.
    """

    agent: SerialArm | Hand
    space: Space
    clearance: float
    phase: str
    gap: float = 0.0
    held: Box | None = None
    taken: Box | None = None
    is_close: bool = False

    def fault(self, path: Array) -> NoMotionError | None:
        """`path` has values (n, chain), and is straight between them."""
        colliders, joints = self.agent.colliders, self.agent.with_fingers(self._dense(path), self.gap)
        poses, tools = colliders.at(joints), self.agent.kinematics.tool(joints)
        if hit := first_hit(colliders.solid, poses, self.space.solid, self._margins):
            return self._clash(colliders.link_name(hit.piece), self.space.owners[hit.other], joints[hit.stage])
        if self.held and not self.is_close and (hit := self.space.hit(self.held.solid, tools, self.clearance)):
            return self._clash(None, self.space.owners[hit.other], joints[hit.stage])
        if self.taken and (hit := first_hit(colliders.solid, poses, self.taken.solid, _TOUCHING)):
            return self._clash(colliders.link_name(hit.piece), self.taken, joints[hit.stage])
        if self.held and isinstance(self.agent, SerialArm):
            margins = np.where(colliders.at_tool, -1.0, SELF_CLEARANCE)
            if hit := first_hit(colliders.solid, inverse(tools)[:, None] @ poses, self.held.solid, margins):
                return NoMotionError(f"{self.phase} the part would hit its own {colliders.link_name(hit.piece)}")
        if hit := colliders.meets_itself(poses):
            links = (colliders.link_name(hit.other), colliders.link_name(hit.piece))
            return NoMotionError(f"{self.phase} its {links[0]} would hit its own {links[1]}")
        return None

    @cached_property
    def _margins(self) -> Array:
        colliders = self.agent.colliders
        margins = np.where(
            colliders.at_tool & self.is_close, min(self.clearance, 0.7 * tuning.CLOSE_GAP), self.clearance
        )
        return np.where((colliders.links == 0) & self.agent.mechanism.is_bolted, -1.0, margins)

    def _dense(self, path: Array) -> Array:
        counts = np.ceil(np.abs(np.diff(path, axis=0)) @ self.agent.colliders.levers / tuning.STEP).clip(1)
        knots = np.append(0, np.cumsum(counts))
        return np.column_stack([np.interp(np.arange(knots[-1] + 1), knots, column) for column in path.T])

    def _clash(self, link: str | None, obstacle: Box, joints: Array) -> NoMotionError:
        lies = self.taken.pose if self.taken else None
        part = self.agent.kinematics.tool(joints) @ self.held.pose if self.held else lies
        link = "hand" if link and isinstance(self.agent, Hand) else link
        return NoMotionError(Clash(self.phase, link, obstacle, self.agent.name, joints, part=part))
