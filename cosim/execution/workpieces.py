"""How far the parts have got: which have been delivered, which stand finished, and which have fallen since."""

from collections.abc import Callable

from cosim.execution.effectors import Effectors
from cosim.geometry.poses import Array, angle, distance
from cosim.geometry.volumes import Box
from cosim.scene.cell import Step
from cosim.scene.placement import MAX_TILT
from cosim.scene.stability import overlap

MAX_SHIFT = 0.015
"""A finished part that moves more metres than this has fallen."""


class Workpieces:
    """The progress of the parts in one run. It changes only through the methods."""

    def __init__(self, effectors: Effectors) -> None:
        self._effectors = effectors
        self._cell = effectors.cell
        self.finished: set[str] = set()
        """The tasks that are finished."""
        self.standing: dict[str, Array] = {}
        """The pose in which each part was measured, after a finished task had put it down."""
        self.undelivered = set(self._cell.arriving_later)
        """The parts of later orders, which are not in the cell yet."""
        self.hidden_ghosts = self._cell.hidden_ghosts(self.finished, self.undelivered)
        """The tasks whose ghosts, the translucent copies of their parts at the goal, are not shown."""
        self._ordered: dict[str, Box] = {}
        self._changes = 0

    @property
    def version(self) -> int:
        """A number that grows whenever a part comes to lie somewhere new, so that motions are planned again."""
        return self._effectors.releases.total() + self._changes

    def lying(self) -> dict[str, Array]:
        """Return the pose of each part that is in the cell and in nobody's grasp."""
        away = self.undelivered | self._effectors.holds.keys()
        return {name: self._effectors.pose(name) for name in self._cell.parts if name not in away}

    def fallen(self) -> list[str]:
        """Return the finished parts that are no longer where they were measured."""
        poses = {name: (self._effectors.pose(name), was) for name, was in self.standing.items()}
        return [name for name, pair in poses.items() if distance(*pair) > MAX_SHIFT or angle(*pair) > MAX_TILT]

    def step_of(self, part: str) -> Step:
        """Return the task that left a part standing, or else the next task that moves it."""
        place = next(place for place in self._cell.places_of[part] if place.taken not in self.finished)
        return self._cell.step(place.name if part in self.standing or not place.taken else place.taken)

    def note_finished(self, task: str) -> None:
        self.finished.add(task)
        self.hidden_ghosts = self._cell.hidden_ghosts(self.finished, self.undelivered)

    def note_standing(self, part: str, pose: Array) -> None:
        self.standing[part] = pose

    def stop_watching(self, part: str) -> None:
        """Stop watching a part for a fall, as its next task is about to move it."""
        self.standing.pop(part, None)

    def note_settled(self) -> None:
        self._changes += 1

    def order(self, part: str) -> None:
        """Have a part delivered to its start as soon as that is free, unless it is in the cell already."""
        if part in self.undelivered:
            self._ordered[part] = self._cell.box(part, self._cell.starts[part])

    def deliver(self, is_passed: Callable[[Box], bool]) -> Box | None:
        """Deliver and return one ordered part whose start is free. `is_passed` says if a move has yet to go there."""
        effectors = self._effectors
        for part, place in self._ordered.items():
            others = (effectors.box(name) for name in self._cell.parts if name not in self.undelivered)
            if is_passed(place) or any(overlap(place, other) for other in others):
                continue
            if any(effectors.spheres(agent).first_hit([place], 0.0) for agent in effectors.joints):
                continue
            self.undelivered.remove(part)
            self.hidden_ghosts = self._cell.hidden_ghosts(self.finished, self.undelivered)
            self._changes += 1
            return self._ordered.pop(part)
        return None
