"""Who does what in a task of a scene."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from cosim.model.modes import all_crews, crew_duration
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.scene.cell import Cell, Step
from cosim.scene.description import SceneTask


@dataclass(frozen=True)
class Roles:
    """A crew, with what each member does."""

    agents: tuple[str, ...]
    holder: str | None = None
    """The arm that holds the part while the others work on it."""
    handover: bool | tuple[float, float, float] = False
    """Whether the first agent gives the part to the second, or the point at which it does."""
    seconds: float | None = None
    """The duration that the scene states for this crew, if any."""

    def __str__(self) -> str:
        if self.holder:
            return f"{' with '.join(a for a in self.agents if a != self.holder)} while {self.holder} holds it"
        return (" handing over to " if self.handover else " with ").join(self.agents)


def possible_roles(cell: Cell, step: Step) -> list[Roles]:
    """Return every crew that the scene's keys allow for a task, whether or not it can reach the part."""
    entry = step.entry
    crews = [Roles(crew.agents, None, crew.handover, crew.duration) for crew in entry.crews] or _any_crew(cell, step)
    if isinstance(entry, SceneTask) and entry.holder:
        return [
            replace(each, agents=(*each.agents, arm), holder=arm)
            for each in crews
            for arm in entry.holder
            if arm not in each.agents
        ]
    return crews


def skips_parking(cell: Cell, agents: Sequence[str]) -> bool:
    """Return whether a crew goes straight from part to part. Any other starts from parking and returns there."""
    return not cell.scene.parks and len(agents) == 1 and agents[0] in cell.arms


def _any_crew(cell: Cell, step: Step) -> list[Roles]:
    """Return the crews for a task that lists none."""
    entry = step.entry
    if step.goal:
        crews = list(combinations(cell.arms, entry.carriers))
        if entry.carriers == 1:
            crews += [(human,) for human in cell.hands]
        return [Roles(crew) for crew in crews]
    if not isinstance(entry, SceneTask) or entry.duration is None:
        return []
    stated = Task(entry.name, entry.duration, crew=entry.crew, needs=entry.needs)  # type: ignore[arg-type]
    problem = Problem(cell.scene.agents, [stated])
    task = problem.tasks[0]
    return [Roles(crew, seconds=crew_duration(task, crew)) for crew in all_crews(problem, task)]
