"""The planning query, and checking whether a rigid thing, or a mechanism along a path, keeps clear of its obstacles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cosim.geometry.poses import Array, inverse
from cosim.geometry.solids import Hit, Solid, first_hit
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, obstacle_boxes
from cosim.motion.refusal import Collision, NoMotionError
from cosim.robots.arm import SerialArm
from cosim.robots.colliders import SELF_CLEARANCE
from cosim.scene.cell import Cell, Step
from cosim.scene.hand import Hand
from cosim.scene.placement import look_alikes

_TOUCHING = 2e-4
"""The least gap between a gripper and the part that it is about to take."""


class Obstacles:
    """Some `boxes`, and all that is in the obstacles `beside` them, joined for checking."""

    def __init__(self, boxes: Sequence[Box], beside: "Obstacles | None" = None) -> None:
        self.owners: list[Box] = [box for box in boxes for _ in box.own_solid.shapes]
        """The box that each convex piece of `solid` belongs to."""
        solids = [box.solid for box in boxes]
        if beside:
            self.owners, solids = beside.owners + self.owners, [beside.solid, *solids]
        self.solid: Solid = Solid.joined(solids)

    def near(self, box: Box, gap: float) -> list[Box]:
        """Return at least the boxes that are within `gap` of this one."""
        (low, high), middle, room = self.solid.bounds, box.pose[:3, 3], box.extent + gap
        return [self.owners[n] for n in np.flatnonzero(((low <= middle + room) & (high >= middle - room)).all(axis=1))]

    def hit(self, thing: Solid, poses: Array, margins: Array | float) -> Hit | None:
        """Return the first hit of a rigid thing at any of the (n, 4, 4) poses."""
        return first_hit(thing, poses[:, None] @ thing.poses, self.solid, margins)


@dataclass(frozen=True, eq=False)
class CollisionChecker:
    """Checks the paths of one agent in one phase of a move."""

    agent: SerialArm | Hand
    obstacles: Obstacles
    clearance: float
    during: str
    """The words that name the phase in a message."""
    gap: float = 0.0
    """The distance between the fingers."""
    held: Box | None = None
    """The part in the tool's frame, if it is carried."""
    taken: Box | None = None
    """The part where it lies, if the gripper is around it."""
    is_close: bool = False
    """Whether the path is a straight one at the part, which has been checked for the gripper already."""

    def collision(self, path: Array) -> NoMotionError | None:
        """Return the first collision on straight lines between (n, chain) joint values, as an error to raise."""
        colliders, joints = self.agent.colliders, self.agent.with_fingers(self._dense(path), self.gap)
        poses, tools = colliders.at(joints), self.agent.kinematics.tool(joints)
        if hit := first_hit(colliders.solid, poses, self.obstacles.solid, self._margins):
            return self._error(colliders.link_name(hit.piece), self.obstacles.owners[hit.other], joints[hit.stage])
        if self.held and not self.is_close and (hit := self.obstacles.hit(self.held.solid, tools, self.clearance)):
            return self._error(None, self.obstacles.owners[hit.other], joints[hit.stage])
        if self.taken and (hit := first_hit(colliders.solid, poses, self.taken.solid, _TOUCHING)):
            return self._error(colliders.link_name(hit.piece), self.taken, joints[hit.stage])
        if self.held and isinstance(self.agent, SerialArm):
            margins = np.where(colliders.at_tool, -1.0, SELF_CLEARANCE)
            if hit := first_hit(colliders.solid, inverse(tools)[:, None] @ poses, self.held.solid, margins):
                return NoMotionError(f"{self.during} the part would hit its own {colliders.link_name(hit.piece)}")
        if hit := colliders.meets_itself(poses):
            links = (colliders.link_name(hit.other), colliders.link_name(hit.piece))
            return NoMotionError(f"{self.during} its {links[0]} would hit its own {links[1]}")
        return None

    @cached_property
    def _margins(self) -> Array:
        """The clearance of each of the agent's convex pieces. A bolted base may touch anything."""
        colliders = self.agent.colliders
        margins = np.where(
            colliders.at_tool & self.is_close, min(self.clearance, 0.7 * tuning.CLOSE_GAP), self.clearance
        )
        return np.where((colliders.links == 0) & self.agent.mechanism.is_bolted, -1.0, margins)

    def _dense(self, path: Array) -> Array:
        """Return the path with so many waypoints that no link moves more than a step between two."""
        counts = np.ceil(np.abs(np.diff(path, axis=0)) @ self.agent.colliders.levers / tuning.STEP).clip(1)
        waypoints = np.append(0, np.cumsum(counts))
        return np.column_stack([np.interp(np.arange(waypoints[-1] + 1), waypoints, column) for column in path.T])

    def _error(self, link: str | None, obstacle: Box, joints: Array) -> NoMotionError:
        lies = self.taken.pose if self.taken else None
        part = self.agent.kinematics.tool(joints) @ self.held.pose if self.held else lies
        link = "hand" if link and isinstance(self.agent, Hand) else link
        return NoMotionError(Collision(self.during, link, obstacle, self.agent.name, joints, part=part))


@dataclass(eq=False)
class Query:
    """A part that has to go from where it is to one of several goals."""

    part: Box
    goals: Array
    """The (n, 4, 4) poses in which the part looks the same, by its symmetry."""
    middle: Array
    """The point at which it is best held, in its own frame."""
    obstacles: Obstacles
    clearance: float
    is_tight: bool
    """Whether it has a close fit at either end."""
    known_paths: dict[tuple[str, str], Array] = field(default_factory=dict)
    """The paths that were found for this move before, by agent and phase. They are tried first."""
    search_budget: int = tuning.TREES
    """How many more times RRT-Connect may fail."""
    partner: Box | None = None
    """Another's gripper or hand on the part, in the part's frame, for which a grasp has to leave room."""
    is_shared_lift: bool = False
    """Whether the partner goes along with the part, so that this has to stay level."""
    stays: bool = False
    """Whether the part is only held or worked on where it lies."""

    def with_part_at(self, pose: Array) -> Obstacles:
        """Return the obstacles, with the part as one of them."""
        return Obstacles([self.part.at(pose)], self.obstacles)


def make_query(cell: Cell, step: Step, crew: Sequence[str], ends: tuple[Array, Array], layout: Layout) -> Query:
    """Return the query for moving a task's part between the two poses in `ends`."""
    box, obstacles = cell.box(step.part, ends[0]), Obstacles(obstacle_boxes(cell, step, crew, layout))
    is_tight = any(
        other.top > end.bottom + 0.003
        for end in map(box.at, ends)
        for other in obstacles.near(end, 0.003)
        if end.is_near(other, 0.003)
    )
    goals, middle = look_alikes(cell.parts[step.part], ends[1], ends[0]), cell.geometry[step.part].mass_distribution[0]
    return Query(
        box, goals, middle, obstacles, cell.scene.motion.clearance, is_tight, search_budget=layout.search_budget
    )


def require_payload(cell: Cell, part: str, crew: Sequence[str]) -> None:
    """Raise `NoMotionError` if an equal share of the part is too heavy for a member of the crew."""
    mass, payload = cell.parts[part].mass, min(cell.payloads[name] for name in crew)
    if mass > len(crew) * payload:
        shared = f", which is {mass / len(crew):g} kg for each," if len(crew) > 1 else ""
        reason = f"it weighs {mass:g} kg{shared} and the payload is {payload:g} kg"
        raise NoMotionError(reason, advice="use a stronger agent, or set its `payload`")
