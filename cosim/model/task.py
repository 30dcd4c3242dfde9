"""Agents and tasks, and the conditions that they can carry."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

TABLES = ("quality", "workload", "supervision_quality", "supervision_workload", "preference")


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
        quality: From 0 to 1, by default 1.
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
    """The agents who may be in its crew."""
    return dict.fromkeys(agent for crew in task.crews for agent in crew.agents) if task.crews else task.duration


def durations(task: Task) -> Collection[float]:
    return [crew.duration for crew in task.crews] if task.crews else task.duration.values()


def agent_times(task: Task) -> Mapping[str, float]:
    """Seconds by agent. With `crews`, those of the quickest crew that it is in."""
    return task.duration or {a: min(crew.duration for crew in task.crews if a in crew.agents) for a in able(task)}


def least_crew(task: Task, agent: str | None = None) -> int:
    """The size of its smallest crew, or of the smallest that has this agent."""
    if not task.crews:
        return task.crew
    return min((len(crew.agents) for crew in task.crews if agent is None or agent in crew.agents), default=task.crew)


def crew_key(agents: Sequence[str]) -> str:
    """How estimates and profiles name one of a task's `crews`."""
    return "+".join(sorted(map(str, agents)))


def before(task: Task) -> Sequence[str]:
    """Every task that has to end before it starts."""
    if not task.lags and task.continues is None:
        return task.after
    continued = [] if task.continues is None else [task.continues]
    return tuple(dict.fromkeys((*task.after, *(lag.after for lag in task.lags), *continued)))


def related(task: Task) -> list[str]:
    """Every task that it names."""
    return [*before(task), *task.apart_from, *([] if task.same_crew_as is None else [task.same_crew_as])]


def among(task: Task, names: Container[str]) -> Task:
    """Without its relations to any task but these."""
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
    """These agents neither do nor supervise it."""
    if not any(agent in able(task) or agent in task.supervision_quality for agent in agents):
        return task
    return replace(
        task,
        duration={agent: value for agent, value in task.duration.items() if agent not in agents},
        crews=tuple(crew for crew in task.crews if not any(agent in agents for agent in crew.agents)),
        supervision_quality={human: value for human, value in task.supervision_quality.items() if human not in agents},
    )
