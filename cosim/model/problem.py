"""The allocation problem: agents, tasks, and the paper's parameters for each pair of them."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, get_args

from cosim.errors import InputError, require_amount, require_unique, unknown
from cosim.model.choices import Method
from cosim.model.plan import Assignment
from cosim.model.task import TABLES, Agent, Conflicts, Setup, Task, Travel, durations
from cosim.model.validation import (
    require_list,
    validate_agent,
    validate_counts,
    validate_setups,
    validate_space,
    validate_task,
    written_out,
)

TOLERANCE = 1e-9
"""Qualities and costs this close are equal: 0.1 + 0.7 has to reach 0.8."""

DRIFT_THRESHOLD = 0.15
"""The default for the paper's delta_t: how far a plan's cost may drift, as a share of it, before it is made again."""

QualityModel = Literal["sum", "min", "max"]


@dataclass(frozen=True)
class Weights:
    """The weight of each term of the objective. The paper's are all 1."""

    makespan: float = 1.0
    quality: float = 1.0
    workload: float = 1.0

    def __post_init__(self) -> None:
        for term, weight in vars(self).items():
            require_amount(f"weights.{term}", weight)


@dataclass(frozen=True)
class Problem:
    """The agents and tasks to allocate. A wrong name or value raises `InputError`.

    Attributes:
        min_quality: What the crew and supervisors of every task must reach together.
        time_scale: The paper's T_M in seconds. By default, the sum of every task's longest duration.
        separation: Tasks whose locations are closer than this many metres never overlap.
        quality_model: How a task's quality follows from that of everyone involved: "sum", "min" or "max".
        method: With "milp" the solver has to prove every plan. With "auto", whichever method is quickest does.
        resources: Tools, fixtures and zones, each with how much of it can be in use at once.
        setups: The least gaps between tasks of two groups on one agent.
        travel, conflicts: What a scene works out from its motions. They may name tasks that the problem lacks.
    """

    agents: Sequence[Agent]
    tasks: Sequence[Task]
    _: KW_ONLY
    min_quality: float = 0.0
    time_scale: float | None = None
    separation: float = 0.0
    weights: Weights = field(default_factory=Weights)
    quality_model: QualityModel = "sum"
    method: str = "auto"
    resources: Mapping[str, int] = field(default_factory=dict)
    setups: Sequence[Setup] = ()
    travel: Sequence[Travel] = ()
    conflicts: Sequence[Conflicts] = ()

    def __post_init__(self) -> None:
        for key, entries, kind in (("agents", self.agents, Agent), ("tasks", self.tasks, Task)):
            require_list(key, entries, kind)
            if odd := [entry.name for entry in entries if not isinstance(entry.name, Hashable)]:
                raise InputError(f"{key}: a name must be text, not {odd[0]!r:.60}")
            require_unique(key, (entry.name for entry in entries))
        for agent in self.agents:
            validate_agent(agent)
        validate_counts("resources", self.resources)
        validate_setups(self.setups, self.agents)
        validate_space(self.travel, self.conflicts, self.agents)
        require_amount("min_quality", self.min_quality)
        require_amount("separation", self.separation)
        if self.time_scale is not None and not 0 < self.time_scale < math.inf:
            raise InputError(f"time_scale: must be a positive number of seconds, not {self.time_scale}")
        if not isinstance(self.weights, Weights):
            raise InputError(f"weights: must be a Weights, not {self.weights!r}")
        if self.quality_model not in get_args(QualityModel):
            raise InputError(f"quality_model: {unknown('model', str(self.quality_model), get_args(QualityModel))}")
        if self.method not in list(Method):
            raise InputError(f"method: {unknown('method', str(self.method), list(Method))}")
        tasks = tuple(written_out(task, self.agents) for task in self.tasks)
        if any(new is not old for new, old in zip(tasks, self.tasks, strict=True)):
            object.__setattr__(self, "tasks", tasks)
        for task in tasks:
            validate_task(task, self.agents, self.by_name, self.resources)

    @cached_property
    def by_name(self) -> dict[str, Task]:
        return {task.name: task for task in self.tasks}

    @cached_property
    def humans(self) -> tuple[str, ...]:
        return tuple(agent.name for agent in self.agents if agent.kind == "human")

    @cached_property
    def effective_time_scale(self) -> float:
        """The paper's T_M in seconds: `time_scale`, or else the sum of every task's longest duration."""
        return self.time_scale or sum(max(durations(task), default=0.0) for task in self.tasks) or 1.0

    @property
    def cost_per_second(self) -> float:
        """The cost of one second of makespan."""
        return self.weights.makespan / self.effective_time_scale

    @cached_property
    def apart(self) -> dict[str, set[str]]:
        """The tasks that each task must not overlap, which is the paper's symmetric D."""
        pairs = [(task.name, other) for task in self.tasks for other in task.apart_from]
        if self.separation > 0:
            pairs += _closer_than(self.separation, {t.name: t.location for t in self.tasks if t.location is not None})
        apart: dict[str, set[str]] = {task.name: set() for task in self.tasks}
        for first, second in pairs:
            apart[first].add(second)
            apart[second].add(first)
        return apart

    @cached_property
    def same_crew(self) -> dict[str, tuple[str, ...]]:
        """The tasks that share a crew with each task, itself included. A task that shares none is left out."""
        classes: dict[str, list[str]] = {}
        for task in self.tasks:
            for other in (task.same_crew_as, task.continues):
                if other is not None:
                    ours = classes.setdefault(task.name, [task.name])
                    theirs = classes.setdefault(other, [other])
                    if ours is not theirs:
                        theirs += ours
                        classes |= dict.fromkeys(ours, theirs)
        return {name: tuple(members) for name, members in classes.items()}

    def travel_time(self, agent: str, before: str | None, after: str) -> float:
        """Return the agent's seconds between two tasks. None, or a task that its table lacks, is its parking place."""
        for travel in self.travel:
            if travel.agent == agent:
                return travel.seconds[travel.index.get(before, 0)][travel.index.get(after, 0)]
        return 0.0

    def lead(self, first: Assignment, later: Assignment) -> float:
        """Return the least seconds from the start of `first` to that of `later`, which is 0 without a conflict."""
        pairs = list(product(first.agents, later.agents))
        tables = (each.by_agent[pair] for each in self.conflicts for pair in pairs if pair in each.by_agent)
        return max((table.get(first.name, {}).get(later.name, 0.0) for table in tables), default=0.0)

    @cached_property
    def has_time_limits(self) -> bool:
        """Whether a deadline or a maximum lag can be missed."""
        return any(task.deadline is not None or any(lag.max is not None for lag in task.lags) for task in self.tasks)


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not a {type(problem).__name__}; `load_problem` reads a file or scene")


def _closer_than(distance: float, points: Mapping[str, Sequence[float]]) -> Iterator[tuple[str, str]]:
    """Yield the pairs of names. Sorted along the widest axis, each point is compared with its neighbours only."""
    spans = [max(values) - min(values) for values in zip(*points.values(), strict=True)]
    axis = spans.index(max(spans)) if spans else 0
    behind: list[tuple[str, Sequence[float]]] = []
    for name, point in sorted(points.items(), key=lambda item: item[1][axis]):
        behind = [item for item in behind if point[axis] - item[1][axis] < distance]
        yield from ((other, name) for other, place in behind if math.dist(place, point) < distance)
        behind.append((name, point))


def copy_problem(problem: Problem) -> Problem:
    """Return an equal problem that shares no table with this one, and has its tasks in a list."""

    def copied(task: Task) -> Task:
        tables: dict[str, Any] = {table: dict(getattr(task, table)) for table in ("duration", *TABLES)}
        return replace(task, **tables)

    return replace(problem, tasks=list(map(copied, problem.tasks)))
