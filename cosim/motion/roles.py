"""Who does what in a scene's tasks, and what their estimates found, so that a run repeats the estimated motion."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from cosim.geometry.poses import Array
from cosim.model.modes import all_crews, crew_duration
from cosim.model.problem import Problem
from cosim.model.task import Task
from cosim.motion.refusal import NoMotionError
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


@dataclass(frozen=True, eq=False)
class Endpoints:
    """Where the task of an arm that skips parking begins and ends."""

    pregrasp: Array
    """The joint values before the approach."""
    retreated: Array
    """The joint values after the retreat."""
    from_parking: float
    """The seconds from parking to `pregrasp`."""
    to_parking: float
    """The seconds from `retreated` to parking."""
    detour_in: float = 0.0
    """The seconds by which a typical transit to `pregrasp` is longer than a straight one."""
    detour_out: float = 0.0
    """The same for a transit from `retreated`."""


@dataclass
class MotionCache:
    """The findings for one cell."""

    roles: dict[tuple[str, frozenset[str]], Roles] = field(default_factory=dict)
    """The quickest way for a set of agents to share a task, by task and agents."""
    endpoints: dict[tuple[str, str], Endpoints] = field(default_factory=dict)
    """Where each task begins and ends, by arm and task."""
    paths: dict[tuple[str, ...], dict[tuple[str, str], Array]] = field(default_factory=dict)
    """The paths that random trees have found, by move, and then by agent and phase."""
    near_resting_hand: set[tuple[str, ...]] = field(default_factory=set)
    """The tasks and crews that have no path but one close to a resting hand."""
    refusals: dict[str, dict[str, NoMotionError]] = field(default_factory=dict)
    """Why each crew cannot do it, for each task that nobody can do."""


def cache_of(cell: Cell) -> MotionCache:
    if ("motion",) not in cell.memory:
        cell.memory["motion",] = MotionCache()
    found: MotionCache = cell.memory["motion",]
    return found


def roles_of(cell: Cell, task: str, agents: Sequence[str]) -> Roles:
    """Return how those agents share a task, as it was estimated."""
    return cache_of(cell).roles.get((task, frozenset(agents)), Roles(tuple(agents)))
