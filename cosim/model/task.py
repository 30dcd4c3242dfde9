"""Agents and tasks, and the constraints that they can carry."""

import math
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Literal

from cosim.errors import InputError

TABLES = ("quality", "workload", "supervision_quality", "supervision_workload", "preference")
Matrix = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Agent:
    """A robot or a person. Only a human can supervise.

    Attributes:
        skills: What it can cover of a task's `needs`.
        breaks: Pairs of start and end, in seconds, in which it neither does nor supervises anything.
    """

    name: str
    kind: Literal["robot", "human"]
    _: KW_ONLY
    skills: Sequence[str] = ()
    breaks: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Crew:
    """Agents who can do a task together, and the seconds that it takes them."""

    agents: Sequence[str]
    duration: float


@dataclass(frozen=True)
class Lag:
    """A task starts at least `min` and at most `max` seconds after the task `after` ends."""

    after: str
    min: float = 0.0
    max: float | None = None


@dataclass(frozen=True)
class Setup:
    """The least gap, in seconds, when `agent` does or supervises a task of one group straight after one of another."""

    agent: str
    from_group: str
    to_group: str
    duration: float


@dataclass(frozen=True)
class Task:
    """One piece of work. Every table maps an agent's name to a value.

    Attributes:
        name: Unique among the tasks.
        duration: Seconds by agent, the paper's Delta. An agent that is left out cannot do the task. It may be given
            as one number for every agent, which a `Problem` writes out.
        group: Tasks of one group share what is measured about any of them.
        crew: How many agents it needs at once. With 0 it is a wait or a milestone, which has no quality.
        after: The tasks that must end before it starts, the paper's P.
        apart_from: The tasks that must not overlap it, the paper's D. Naming a pair once is enough.
        location: x, y and z in metres, for the problem's `separation`.
        quality: From 0 to 1. An agent who is left out has 1.
        workload: At least 0, by default 0.
        supervision_quality: From 0 to 1. The default of 0 means "cannot supervise".
        supervision_workload: At least 0, by default 0.
        preference: From -1 to 1. It comes off the cost when that human is in the crew.
        crews: The only crews that can do it, in place of `duration` and `crew`.
        needs: How many agents by skill, in place of `crew`. Each member covers one skill that it has.
        release: Its earliest start, and `deadline` its latest end.
        lags: Times since the ends of other tasks, which come before it.
        same_crew_as: A task that the same agents do, in either order.
        continues: A task that the same agents do before it, with nothing done or supervised in between.
        uses: How much it holds of the problem's `resources`, from start to end.
    """

    name: str
    duration: Mapping[str, float] = field(default_factory=dict)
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
    crews: Sequence[Crew] = ()
    needs: Mapping[str, int] = field(default_factory=dict)
    release: float = 0.0
    deadline: float | None = None
    lags: Sequence[Lag] = ()
    same_crew_as: str | None = None
    continues: str | None = None
    uses: Mapping[str, int] = field(default_factory=dict)


def able(task: Task) -> Collection[str]:
    """Return the agents who may be in the task's crew."""
    return dict.fromkeys(agent for crew in task.crews for agent in crew.agents) if task.crews else task.duration


def durations(task: Task) -> Collection[float]:
    """Return the seconds that the task takes each of its agents, or each of its `crews`."""
    return [crew.duration for crew in task.crews] if task.crews else task.duration.values()


def agent_times(task: Task) -> Mapping[str, float]:
    """Return the task's seconds by agent. With `crews`, an agent has the time of the quickest crew that it is in."""
    if task.duration:
        return task.duration
    return {agent: min(crew.duration for crew in task.crews if agent in crew.agents) for agent in able(task)}


def least_crew(task: Task, agent: str | None = None) -> int:
    """Return the size of the task's smallest crew, or of the smallest that has this agent."""
    return min((len(crew.agents) for crew in task.crews if agent is None or agent in crew.agents), default=task.crew)


def crew_key(agents: Sequence[str]) -> str:
    """Return the name that estimates and profiles give to one of a task's `crews`."""
    return "+".join(sorted(map(str, agents)))


def group_key(task: Task) -> str:
    """Return the key of the tasks that share their measurements with this one. Without a group it has its own."""
    return f"task {task.name}" if task.group is None else f"group {task.group}"


def before(task: Task) -> Sequence[str]:
    """Return the names of the task's predecessors, by `after`, `lags` and `continues`."""
    if not task.lags and task.continues is None:
        return task.after
    continued = [] if task.continues is None else [task.continues]
    return tuple(dict.fromkeys((*task.after, *(lag.after for lag in task.lags), *continued)))


def related(task: Task) -> list[str]:
    """Return every other task that this one names."""
    return [*before(task), *task.apart_from, *([] if task.same_crew_as is None else [task.same_crew_as])]


def among(task: Task, names: Container[str]) -> Task:
    """Return the task with its relations to these tasks only."""
    if all(name in names for name in related(task)):
        return task
    return replace(
        task,
        after=tuple(name for name in task.after if name in names),
        apart_from=tuple(name for name in task.apart_from if name in names),
        lags=tuple(lag for lag in task.lags if lag.after in names),
        same_crew_as=task.same_crew_as if task.same_crew_as in names else None,
        continues=task.continues if task.continues in names else None,
    )


def without(task: Task, agents: Collection[str]) -> Task:
    """Return the task as it is when these agents can neither do nor supervise it."""
    if not any(agent in able(task) or agent in task.supervision_quality for agent in agents):
        return task
    return replace(
        task,
        duration={agent: value for agent, value in task.duration.items() if agent not in agents},
        crews=tuple(crew for crew in task.crews if not any(agent in agents for agent in crew.agents)),
        supervision_quality={human: value for human, value in task.supervision_quality.items() if human not in agents},
    )


@dataclass(frozen=True)
class Travel:
    """The least gap between two tasks that follow one another on `agent`, on top of any set-up.

    `seconds` has a row for the task before and a column for the one after. The first of each is the agent's parking
    place, where it is before its first task; the others are the `tasks`.
    """

    agent: str
    tasks: Sequence[str]
    seconds: Matrix

    def __post_init__(self) -> None:
        _require_matrix(f"travel of '{self.agent}'", self.seconds, len(self.tasks) + 1, len(self.tasks) + 1)

    @cached_property
    def index(self) -> dict[str | None, int]:
        """The row and column of each task in `seconds`."""
        return {name: number for number, name in enumerate(self.tasks, start=1)}

    @cached_property
    def table(self) -> dict[tuple[str | None, str | None], float]:
        """The times that are not 0, by the earlier task and the later one. None stands for the parking place."""
        names = [None, *self.tasks]
        rows = zip(names, self.seconds, strict=True)
        return {(a, b): seconds for a, row in rows for b, seconds in zip(names, row, strict=True) if seconds}


@dataclass(frozen=True)
class Conflicts:
    """Tasks of `agent` and `other_tasks` of `other` that need the same space for a while.

    If the two agents do such a pair, the later task starts at least its lead after the earlier one does. `leads` holds
    when that of `agent` goes first, and has a row for each of its `tasks`; `other_leads` is for the other way round.
    A pair with a lead of 0 has no conflict.
    """

    agent: str
    other: str
    tasks: Sequence[str]
    other_tasks: Sequence[str]
    leads: Matrix
    other_leads: Matrix

    def __post_init__(self) -> None:
        about = f"conflicts of '{self.agent}' and '{self.other}'"
        _require_matrix(about, self.leads, len(self.tasks), len(self.other_tasks))
        _require_matrix(about, self.other_leads, len(self.other_tasks), len(self.tasks))
        for row, column in zip(self.leads, zip(*self.other_leads, strict=True), strict=False):
            if list(map(bool, row)) != list(map(bool, column)):
                raise InputError(f"{about}: a pair of tasks needs a lead in both orders, or in neither")

    @cached_property
    def by_agent(self) -> dict[tuple[str, str], dict[str, dict[str, float]]]:
        """The leads that are not 0, by the agent that goes first and the other one, and then by their two tasks."""
        sides = (
            ((self.agent, self.other), self.tasks, self.other_tasks, self.leads),
            ((self.other, self.agent), self.other_tasks, self.tasks, self.other_leads),
        )
        return {
            agents: {
                a: {b: s for b, s in zip(later, row, strict=True) if s} for a, row in zip(first, leads, strict=True)
            }
            for agents, first, later, leads in sides
        }

    @cached_property
    def longest(self) -> float:
        """The longest lead, in seconds."""
        return max((lead for leads in (self.leads, self.other_leads) for row in leads for lead in row), default=0.0)


def _require_matrix(about: str, matrix: Matrix, rows: int, columns: int) -> None:
    if len(matrix) != rows or any(len(row) != columns for row in matrix):
        raise InputError(f"{about}: needs {rows} rows of {columns} numbers")
    if not all(0 <= value < math.inf for row in matrix for value in row):
        raise InputError(f"{about}: every time must be a number of seconds, and at least 0")
