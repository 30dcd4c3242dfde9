"""The entries that problem and scene files share, and the tasks that are made from them."""

import ast
import inspect
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from cosim.errors import InputError, unknown
from cosim.model.problem import Problem, Weights
from cosim.model.task import TABLES, Agent, Crew, Lag, Setup, Task
from cosim.model.validation import validate_table

_log = logging.getLogger(__name__)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True)]
Point = tuple[Number, Number, Number]
ByAgent = dict[str, Number]


def _as_name(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and not value.strip():
        raise ValueError("a name cannot be empty")
    return value.strip() if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_as_name)]


def _describe_keys(schema: dict[str, Any], model: type[BaseModel]) -> None:
    """Put the docstring of each of a model's keys into its JSON schema.

    pydantic's `use_attribute_docstrings` would read the source at every import, which slows each command's start.
    """
    for owner in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for name, text in _attribute_docstrings(owner).items():
            if field := model.model_fields.get(name):
                schema["properties"][field.alias or name]["description"] = text


@cache
def _attribute_docstrings(owner: type) -> dict[str, str]:
    try:
        statements = ast.parse(inspect.getsource(owner)).body[0].body  # type: ignore[attr-defined]
    except OSError:  # a class from `create_model` has no source
        return {}
    return {
        ast.unparse(attribute.target): inspect.cleandoc(ast.literal_eval(following.value))
        for attribute, following in pairwise(statements)
        if isinstance(attribute, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, json_schema_extra=_describe_keys)


class Tables(Record):
    """The tables of a group, which a task or part may override agent by agent."""

    quality: ByAgent = Field(default_factory=dict)
    """The quality of each agent's work; an agent left out has 1."""
    workload: ByAgent = Field(default_factory=dict)
    """The workload of doing the task, by agent; an agent left out has 0."""
    supervision_quality: ByAgent = Field(default_factory=dict)
    """The quality that each person gives as a supervisor; one left out has 0, and cannot supervise."""
    supervision_workload: ByAgent = Field(default_factory=dict)
    """The workload of supervising the task, by person; one left out has 0."""
    preference: ByAgent = Field(default_factory=dict)
    """The amount that comes off the plan's cost if an agent does the task; an agent left out has 0."""


class WeightsEntry(Record):
    """The weights of the objective's three terms. The paper's are all 1."""

    makespan: Amount = 1.0
    """The weight of the makespan divided by `time_scale`."""
    quality: Amount = 1.0
    """The weight of the tasks' total quality."""
    workload: Amount = 1.0
    """The weight of the total workload."""


class LagEntry(Record):
    """Limits on the time from the end of another task to the start of this one."""

    after: Name
    """The name of the task that ends first."""
    min: Amount = 0.0
    """The least time between the two, in seconds."""
    max: Amount | None = None
    """The most time between the two, in seconds; by default there is no limit."""


class SetupEntry(Record):
    """The least gap between tasks of two groups that follow one another on an agent."""

    agent: Name
    """The name of the agent who does or supervises both tasks."""
    from_group: Name = Field(alias="from")
    """The group of the earlier task."""
    to_group: Name = Field(alias="to")
    """The group of the later task."""
    duration: Amount
    """The least time between the two, in seconds."""


class Worker(Record):
    """The keys that a problem's agent and a scene's arm or human have in common."""

    name: Name
    """The agent's name, which has to be unique."""
    skills: tuple[Name, ...] = ()
    """The skills that the agent can cover in a task's `needs`."""
    breaks: tuple[tuple[Amount, Amount], ...] = ()
    """The start and end, in seconds, of each period in which the agent neither works nor supervises."""

    def as_agent(self, kind: Literal["robot", "human"]) -> Agent:
        return Agent(self.name, kind, skills=self.skills, breaks=self.breaks)


class Work(Tables):
    """The keys that a problem's task and a scene's part have in common."""

    name: Name
    """The name by which other entries refer to it, which has to be unique."""
    group: Name | None = None
    """The group whose tables it takes, and by which set-ups know it."""
    crew: Count = 1
    """The number of agents who do the task together; 0 makes it a wait, which a move of a part cannot be."""
    after: tuple[Name, ...] = ()
    """The tasks that have to end before it starts."""
    apart_from: tuple[Name, ...] = ()
    """The tasks that may not run at the same time as it."""
    needs: dict[str, Count] = Field(default_factory=dict)
    """The number of agents that it needs with each skill, where each member of the crew covers one."""
    release: Amount = 0.0
    """The earliest time at which it may start, in seconds."""
    deadline: Amount | None = None
    """The latest time at which it may end, in seconds."""
    lags: tuple[LagEntry, ...] = ()
    """The least and the most time from the end of other tasks to its start."""
    same_crew_as: Name | None = None
    """A task that the same agents have to do, in either order."""
    continues: Name | None = None
    """A task after which the same agents do this one, and do or supervise nothing in between."""
    uses: dict[str, Count] = Field(default_factory=dict)
    """The amount of each of the `resources` that it holds from start to end."""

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
