"""The obstacles that a task's motion has to keep clear of."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.separation import RESUME_SHARE, distance_for
from cosim.scene.cell import Cell, Step
from cosim.scene.placement import mates

_SPHERE_EXCESS = 0.03
"""About how much nearer two agents seem by their spheres than they are."""


@dataclass(frozen=True)
class Layout:
    """How things lie in the cell when a motion is planned. It is empty for the estimates before a run."""

    poses: Mapping[str, Array] = field(default_factory=dict)
    """The pose of each part that nobody holds."""
    finished: Collection[str] = ()
    """The tasks that are finished."""
    reserved_for: Collection[str] | None = None
    """The parts whose later places are kept free too. None stands for all of them."""
    pending: Mapping[str, Array] = field(default_factory=dict)
    """Where the moves that are under way will leave their parts."""
    avoids_hands: bool = False
    """Whether arms keep so far from where the hands rest that they need not stop."""
    search_budget: int = tuning.TREES
    """How often RRT-Connect may fail for one move."""

    @property
    def is_nominal(self) -> bool:
        """Whether all parts are taken to lie exactly where the scene puts them."""
        return not self.poses


def start_of(step: Step, layout: Layout) -> Array:
    """Return the pose in which a task finds its part."""
    assert step.start is not None
    return layout.poses.get(step.part, step.start.box.pose)


def obstacle_boxes(cell: Cell, step: Step, crew: Sequence[str], layout: Layout) -> list[Box]:
    """Return everything that is in the way of a task's crew, other than the task's own part."""
    return cell.fixtures + idle_agents(cell, crew, layout) + _other_parts(cell, step, layout)


def idle_agents(cell: Cell, crew: Sequence[str], layout: Layout) -> list[Box]:
    """Return the boxes around the other agents, where they park or rest."""
    idle = [box for name, boxes in cell.parked.items() if name not in crew for box in boxes]
    if not layout.avoids_hands or not cell.hands.keys().isdisjoint(crew):
        return idle
    rooms = {name: distance_for(RESUME_SHARE, hand.human.speed, cell.scene.motion) for name, hand in cell.hands.items()}
    return [
        replace(b, half=b.half + rooms[b.name] + _SPHERE_EXCESS, content=None) if b.name in rooms else b for b in idle
    ]


def _other_parts(cell: Cell, step: Step, layout: Layout) -> list[Box]:
    """Return every place where another part may be during this task.

    These do not depend on the order that the plan takes, so the motion that runs is the one that was estimated.
    """
    boxes, part = [], step.part
    # A part is set against its mates as they lie, which may be a little in the place that one of them has yet to take.
    making_way = {mate.place for mate in mates(cell, step.goal)} if step.goal and layout.poses.keys() - {part} else ()
    before = cell.ancestors.get(step.name, ())
    for other, places in cell.places_of.items():
        if other == part:
            continue
        boxes += [cell.box(other, poses[other]) for poses in (layout.poses, layout.pending) if other in poses]
        for place in places if layout.reserved_for is None or other in layout.reserved_for else ():
            if place.put is None:
                is_possible = other not in cell.arriving_later
            else:
                is_later = step.name in cell.ancestors[place.put]
                is_possible = not is_later and place.put not in layout.finished and place not in making_way
            if is_possible and place.taken not in before:
                boxes.append(place.box)
    return boxes
