"""The planning query: which part has to go where, and what is in its way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.obstacles import Layout, obstacle_boxes
from cosim.motion.refusal import NoMotionError
from cosim.motion.search.collision import Obstacles
from cosim.scene.cell import Cell, Step
from cosim.scene.placement import look_alikes


@dataclass(eq=False)
class Query:
    """A part that has to go from where it is to one of several goals.

    Attributes:
        goals: The (n, 4, 4) poses in which the part looks the same, by its symmetry.
        middle: The point at which it is best held, in its own frame.
        is_tight: Whether it has a close fit at either end.
        known_paths: The paths that were found for this move before, by agent and phase. They are tried first.
        search_budget: How many more times RRT-Connect may fail.
        partner: Another's gripper or hand on the part, in the part's frame, for which a grasp has to leave room.
        is_shared_lift: Whether the partner goes along with the part, so that this has to stay level.
        stays: Whether the part is only held or worked on where it lies.
    """

    part: Box
    goals: Array
    middle: Array
    obstacles: Obstacles
    clearance: float
    is_tight: bool
    known_paths: dict[tuple[str, str], Array] = field(default_factory=dict)
    search_budget: int = tuning.TREES
    partner: Box | None = None
    is_shared_lift: bool = False
    stays: bool = False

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
