"""The allocation problem: agents, tasks, and the paper's parameters for each pair of them."""

import math
import sys
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, get_args

from cosim.errors import InputError, require_amount, require_unique, unknown
from cosim.model.choices import Method

TOLERANCE = 1e-9
"""Qualities and costs this close are equal: 0.1 + 0.7 has to reach 0.8."""

TABLES = ("quality", "workload", "supervision_quality", "supervision_workload", "preference")

QualityModel = Literal["sum", "min", "max"]

_ONLY_HUMANS = {"supervision_quality": "supervise", "preference": "have preferences"}
_KINDS, _LARGEST = ("robot", "human"), sys.float_info.max
_MAY_HAVE = dict.fromkeys(_ONLY_HUMANS, ("human",))


@dataclass(frozen=True)
class Agent:
    """A robot or a person. Only a human can supervise."""

    name: str
    kind: Literal["robot", "human"]


@dataclass(frozen=True)
class Task:
    """One piece of work. Every table maps an agent's name to a value.

    Attributes:
        name: Unique among the tasks.
        duration: Seconds by agent, the paper's Delta. An agent that is left out cannot do the task.
        group: Tasks of one group share what is measured about any of them.
        crew: How many agents it needs at once.
        after: The tasks that must end before it starts, the paper's P.
        apart_from: The tasks that must not overlap it, the paper's D. Naming a pair once is enough.
        location: x, y and z in metres, for the problem's `separation`.
        quality: From 0 to 1, by default 1.
        workload: At least 0, by default 0.
        supervision_quality: From 0 to 1. The default of 0 means "cannot supervise".
        supervision_workload: At least 0, by default 0.
        preference: From -1 to 1. It comes off the cost when that human is in the crew.
    """

    name: str
    duration: Mapping[str, float]
    _: KW_ONLY
    group: str | None = None
    crew: int = 1
    after: Sequence[str] = ()
    apart_from: Sequence[str] = ()
    location: Sequence[float] | None = None
    quality: Mapping[str, float] = field(default_factory=dict)
    workload: Mapping[str, float] = field(default_factory=dict)
    supervision_quality: Mapping[str, float] = field(default_factory=dict)
    supervision_workload: Mapping[str, float] = field(default_factory=dict)
    preference: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Weights:
    """What each term of the objective counts for. The paper's are all 1."""

    makespan: float = 1.0
    quality: float = 1.0
    workload: float = 1.0

    def __post_init__(self) -> None:
        for term, weight in vars(self).items():
            require_amount(f"weights.{term}", weight)


@dataclass(frozen=True)
class Problem:
    """Agents and tasks to allocate. Raises `InputError` if a name or value is wrong.

    Attributes:
        min_quality: What the crew and supervisors of every task must reach together.
        time_scale: The paper's T_M in seconds. By default, the sum of every task's longest duration.
        separation: Tasks whose locations are closer than this many metres never overlap.
        quality_model: How a task's quality follows from that of everyone involved: "sum", "min" or "max".
        method: With "milp" the solver has to prove every plan. With "auto", whichever method is quickest does.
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

    def __post_init__(self) -> None:
        for key, entries, kind in (("agents", self.agents, Agent), ("tasks", self.tasks, Task)):
            if not isinstance(entries, Collection) or not all(isinstance(entry, kind) for entry in entries):
                raise InputError(f"{key}: must be a list of {kind.__name__}, not {entries!r:.60}")
            if odd := [entry.name for entry in entries if not isinstance(entry.name, Hashable)]:
                raise InputError(f"{key}: a name must be text, not {odd[0]!r:.60}")
        require_unique("agents", (agent.name for agent in self.agents))
        require_unique("tasks", (task.name for task in self.tasks))
        for agent in self.agents:
            if agent.kind not in ("robot", "human"):
                raise InputError(f"agents['{agent.name}']: {unknown('kind', agent.kind, ('robot', 'human'))}")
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
        for task in self.tasks:
            self._validate(task)

    @cached_property
    def by_name(self) -> dict[str, Task]:
        return {task.name: task for task in self.tasks}

    @cached_property
    def humans(self) -> tuple[str, ...]:
        return tuple(agent.name for agent in self.agents if agent.kind == "human")

    @cached_property
    def effective_time_scale(self) -> float:
        """T_M as given, or else the sum of every task's longest duration."""
        return self.time_scale or sum(max(task.duration.values(), default=0.0) for task in self.tasks) or 1.0

    @property
    def cost_per_second(self) -> float:
        """What one second of makespan adds to the cost."""
        return self.weights.makespan / self.effective_time_scale

    @cached_property
    def apart(self) -> dict[str, set[str]]:
        """For each task, the tasks it must not overlap: the paper's symmetric D."""
        pairs = [(task.name, other) for task in self.tasks for other in task.apart_from]
        if self.separation > 0:
            pairs += _closer_than(self.separation, {t.name: t.location for t in self.tasks if t.location is not None})
        apart: dict[str, set[str]] = {task.name: set() for task in self.tasks}
        for first, second in pairs:
            apart[first].add(second)
            apart[second].add(first)
        return apart

    def _validate(self, task: Task) -> None:
        key = f"tasks['{task.name}']"
        if isinstance(task.crew, bool) or not isinstance(task.crew, int) or task.crew < 1:
            raise InputError(f"{key}.crew: must be a whole number of at least 1, not {task.crew}")
        if not isinstance(task.group, Hashable):
            raise InputError(f"{key}.group: must be a name, not {task.group!r:.60}")
        for table in ("duration", *TABLES):
            validate_table(key, table, getattr(task, table), self.agents)
        for relation in ("after", "apart_from"):
            if isinstance(getattr(task, relation), str):
                raise InputError(f"{key}.{relation}: must be a list of task names, not one name")
            if not isinstance(getattr(task, relation), Collection):
                raise InputError(f"{key}.{relation}: must be a list of task names, not {getattr(task, relation)!r:.60}")
            for other in getattr(task, relation):
                if not isinstance(other, Hashable) or other not in self.by_name:
                    raise InputError(f"{key}.{relation}: {unknown('task', other, self.by_name)}")
        if task.name in task.apart_from:
            raise InputError(f"{key}.apart_from: a task cannot be apart from itself")
        if (point := task.location) is not None and not _is_point(point):
            shown = list(point) if isinstance(point, Collection) else point
            raise InputError(f"{key}.location: must be three finite numbers, not {shown}")


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not a {type(problem).__name__}; `load_problem` reads a file or scene")


def _is_point(point: Any) -> bool:
    is_three = isinstance(point, Collection) and len(point) == 3
    return is_three and all(isinstance(each, Real) and math.isfinite(each) for each in point)


def _closer_than(distance: float, points: Mapping[str, Sequence[float]]) -> Iterator[tuple[str, str]]:
    """The pairs of names. Sorted along the widest axis, each point is compared with its neighbours only."""
    spans = [max(values) - min(values) for values in zip(*points.values(), strict=True)]
    axis = spans.index(max(spans)) if spans else 0
    behind: list[tuple[str, Sequence[float]]] = []
    for name, point in sorted(points.items(), key=lambda item: item[1][axis]):
        behind = [item for item in behind if point[axis] - item[1][axis] < distance]
        yield from ((other, name) for other, place in behind if math.dist(place, point) < distance)
        behind.append((name, point))


def validate_table(owner: str, table: str, values: Mapping[str, float], agents: Sequence[Agent]) -> None:
    if not hasattr(values, "items"):
        raise InputError(f"{owner}.{table}: must be a dict by agent, such as {{'r1': 0.9}}, not {values!r:.60}")
    kinds = {agent.name: agent.kind for agent in agents} if values else {}
    most = 1 if table.endswith("quality") or table == "preference" else _LARGEST
    for agent, value in values.items():
        if type(value) is float and 0 <= value <= most and kinds.get(agent) in _MAY_HAVE.get(table, _KINDS):
            continue  # the loop checks thousands of values for each report
        if agent not in kinds:
            raise InputError(f"{owner}.{table}: {unknown('agent', agent, kinds)}")
        key = f"{owner}.{table}.{agent}"
        if table != "preference":
            require_amount(key, value, 1 if table.endswith("quality") else math.inf)
        elif not (isinstance(value, Real) and abs(float(value)) <= 1):
            raise InputError(f"{key}: must be between -1 and 1, not {value!r}")
        if value and kinds[agent] == "robot" and table in _ONLY_HUMANS:
            raise InputError(f"{key}: '{agent}' is a robot, and only humans {_ONLY_HUMANS[table]}")


def copy_problem(problem: Problem) -> Problem:
    """An equal problem that shares no table with this one. Its tasks are in a list."""

    def copied(task: Task) -> Task:
        tables: dict[str, Any] = {table: dict(getattr(task, table)) for table in ("duration", *TABLES)}
        return replace(task, **tables)

    return replace(problem, tasks=list(map(copied, problem.tasks)))
