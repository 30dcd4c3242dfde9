"""The entries that problem and scene files share, and the tasks that are made from them."""

import logging
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from cosim.errors import InputError, unknown
from cosim.model.problem import Problem, Weights
from cosim.model.task import TABLES, Agent, Crew, Lag, Setup, Task
from cosim.model.validation import validate_table

_log = logging.getLogger(__name__)


def _as_name(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and not value.strip():
        raise ValueError("a name cannot be empty")
    return value.strip() if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_as_name)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True)]
Point = tuple[Number, Number, Number]
ByAgent = dict[str, Number]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Tables(Record):
    """The tables of a group, which a task or part may override agent by agent."""

    quality: ByAgent = Field(default_factory=dict)
    workload: ByAgent = Field(default_factory=dict)
    supervision_quality: ByAgent = Field(default_factory=dict)
    supervision_workload: ByAgent = Field(default_factory=dict)
    preference: ByAgent = Field(default_factory=dict)


class WeightsEntry(Record):
    makespan: Amount = 1.0
    quality: Amount = 1.0
    workload: Amount = 1.0


class LagEntry(Record):
    after: Name
    min: Amount = 0.0
    max: Amount | None = None


class SetupEntry(Record):
    agent: Name
    from_group: Name = Field(alias="from")
    to_group: Name = Field(alias="to")
    duration: Amount


class Worker(Record):
    """What a problem's agent and a scene's arm or human have in common."""

    name: Name
    skills: tuple[Name, ...] = ()
    breaks: tuple[tuple[Amount, Amount], ...] = ()

    def as_agent(self, kind: Literal["robot", "human"]) -> Agent:
        return Agent(self.name, kind, skills=self.skills, breaks=self.breaks)


class Work(Tables):
    """What a problem's task and a scene's part have in common."""

    name: Name
    group: Name | None = None
    crew: Count = 1
    after: tuple[Name, ...] = ()
    apart_from: tuple[Name, ...] = ()
    needs: dict[str, Count] = Field(default_factory=dict)
    release: Amount = 0.0
    deadline: Amount | None = None
    lags: tuple[LagEntry, ...] = ()
    same_crew_as: Name | None = None
    continues: Name | None = None
    uses: dict[str, Count] = Field(default_factory=dict)

    @property
    def before(self) -> tuple[str, ...]:
        """The names of the tasks that have to end before this one starts."""
        return (*self.after, *(lag.after for lag in self.lags), *filter(None, [self.continues]))

    @model_validator(mode="after")
    def _crew_fits_needs(self) -> Self:
        if self.needs and "crew" in self.model_fields_set and self.crew != (size := sum(self.needs.values())):
            raise ValueError(f"its needs make a crew of {size}, and its crew is {self.crew}")
        return self


def problem_settings(file: Record) -> dict[str, Any]:
    """Return the keywords of a `Problem` that problem and scene files both give at their top level."""
    keys = {"min_quality", "time_scale", "separation", "weights", "quality_model", "method", "resources", "setups"}
    given = file.model_dump(include=keys)
    return given | {"weights": Weights(**given["weights"]), "setups": tuple(Setup(**each) for each in given["setups"])}


def validate_groups(groups: Mapping[str, Tables], key: str, work: Sequence[Work], agents: Sequence[Agent]) -> None:
    owners = {f"groups.{name}": group for name, group in groups.items()}
    owners |= {f"{key}['{entry.name}']": entry for entry in work}
    for owner, tables in owners.items():
        for table in TABLES:
            validate_table(owner, table, getattr(tables, table), agents)
    for entry in work:
        # With no group tables at all, a group is only a label and cannot be misspelt against anything.
        if groups and entry.group is not None and entry.group not in groups:
            raise InputError(f"{key}['{entry.name}'].group: {unknown('group', entry.group, groups)}")


def warn_of_unused_setups(problem: Problem, groups: Mapping[str, Tables]) -> None:
    known = {*groups, *(task.group for task in problem.tasks if task.group is not None)}
    named = dict.fromkeys(group for setup in problem.setups for group in (setup.from_group, setup.to_group))
    for group in named:
        if group not in known:
            _log.warning("setups: some have no effect, with their %s", unknown("group", group, known))


def make_task(
    work: Work,
    groups: Mapping[str, Tables],
    duration: Any,
    location: Sequence[float] | None,
    crews: Sequence[Crew] = (),
) -> Task:
    """Return the entry as a task, with the tables of its group. `duration` is a table by agent, or one number."""
    inherited = groups.get(work.group or "", Tables())
    return Task(
        work.name,
        duration,
        group=work.group,
        crew=work.crew,
        after=work.after,
        apart_from=work.apart_from,
        location=location,
        crews=crews,
        lags=tuple(Lag(lag.after, lag.min, lag.max) for lag in work.lags),
        **work.model_dump(include={"needs", "release", "deadline", "same_crew_as", "continues", "uses"}),
        **{table: getattr(inherited, table) | getattr(work, table) for table in TABLES},
    )
