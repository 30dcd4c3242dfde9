"""Problems and plans as they are stored."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from cosim.model.entries import (
    Amount,
    ByAgent,
    Count,
    Name,
    Number,
    Point,
    Record,
    SetupEntry,
    Tables,
    WeightsEntry,
    Work,
    Worker,
    make_task,
    problem_settings,
    validate_groups,
)
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem, QualityModel, Weights
from cosim.model.task import Conflicts, Crew, Setup, Task, Travel
from cosim.storage.documents import parse, to_json

_BY_AGENT, _ONE = TypeAdapter(ByAgent), TypeAdapter(Amount)


class AgentEntry(Worker):
    kind: Literal["robot", "human"]


class CrewEntry(Record):
    agents: Annotated[tuple[Name, ...], Field(min_length=1)]
    duration: Amount


class TaskEntry(Work):
    crews: tuple[CrewEntry, ...] = ()
    duration: Annotated[ByAgent | Amount | None, Field(validate_default=True)] = None
    location: Point | None = None

    @field_validator("duration", mode="wrap")
    @classmethod
    def _one_or_by_agent(cls, value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """Only the form that was meant is tried, so that an error is about that one."""
        if value is None and info.data.get("crew") and not info.data.get("crews"):
            raise ValueError("is missing; give it, or crews, or crew = 0 for a milestone")
        return None if value is None else (_BY_AGENT if isinstance(value, dict) else _ONE).validate_python(value)

    @model_validator(mode="after")
    def _says_who_once(self) -> Self:
        if self.crews and (twice := sorted(self.model_fields_set & {"duration", "crew", "needs"})):
            raise ValueError(f"crews takes the place of {' and '.join(twice)}; give one or the other")
        return self

    def as_task(self, groups: Mapping[str, Tables]) -> Task:
        crews = tuple(Crew(crew.agents, crew.duration) for crew in self.crews)
        return make_task(self, groups, {} if self.duration is None else self.duration, self.location, crews)


Seconds = tuple[tuple[Amount, ...], ...]


class TravelEntry(Record):
    agent: Name
    tasks: tuple[Name, ...]
    seconds: Seconds


class ConflictsEntry(Record):
    agent: Name
    other: Name
    tasks: tuple[Name, ...]
    other_tasks: tuple[Name, ...]
    leads: Seconds
    other_leads: Seconds


class ProblemFile(Record):
    format: Literal[1] = 1
    min_quality: Number = 0.0
    time_scale: Number | None = None
    separation: Number = 0.0
    weights: WeightsEntry = WeightsEntry()
    quality_model: QualityModel = "sum"
    method: Literal["auto", "milp"] = "auto"
    resources: dict[str, Count] = Field(default_factory=dict)
    setups: tuple[SetupEntry, ...] = ()
    travel: tuple[TravelEntry, ...] = ()
    conflicts: tuple[ConflictsEntry, ...] = ()
    agents: tuple[AgentEntry, ...]
    groups: dict[str, Tables] = Field(default_factory=dict)
    tasks: tuple[TaskEntry, ...]


def parse_problem(document: dict[str, Any]) -> Problem:
    return make_problem(parse(ProblemFile, document))


def make_problem(file: ProblemFile) -> Problem:
    agents = tuple(agent.as_agent(agent.kind) for agent in file.agents)
    validate_groups(file.groups, "tasks", file.tasks, agents)
    tasks = tuple(task.as_task(file.groups) for task in file.tasks)
    travel, conflicts = [Travel(**dict(e)) for e in file.travel], [Conflicts(**dict(e)) for e in file.conflicts]
    return Problem(agents, tasks, **problem_settings(file), travel=tuple(travel), conflicts=tuple(conflicts))


def problem_json(problem: Problem) -> str:
    return to_json(
        {
            "min_quality": problem.min_quality,
            "time_scale": problem.effective_time_scale,
            "separation": problem.separation,
            **({} if problem.weights == Weights() else {"weights": asdict(problem.weights)}),
            **({} if problem.quality_model == "sum" else {"quality_model": problem.quality_model}),
            **({} if problem.method == "auto" else {"method": problem.method}),
            **({"resources": problem.resources} if problem.resources else {}),
            **({"setups": list(map(_setup_entry, problem.setups))} if problem.setups else {}),
            "agents": [{key: value for key, value in asdict(agent).items() if len(value)} for agent in problem.agents],
            "tasks": list(map(_task_entry, problem.tasks)),
            **({"travel": list(map(asdict, problem.travel))} if problem.travel else {}),
            **({"conflicts": list(map(asdict, problem.conflicts))} if problem.conflicts else {}),
        }
    )


def _setup_entry(setup: Setup) -> dict[str, Any]:
    return {"agent": setup.agent, "from": setup.from_group, "to": setup.to_group, "duration": setup.duration}


def _task_entry(task: Task) -> dict[str, Any]:
    entry = {key: value for key, value in asdict(task).items() if key == "duration" or _is_given(key, value)}
    if not task.crew:
        return {key: value for key, value in entry.items() if key != "crews"} | {"duration": task.crews[0].duration}
    return {key: value for key, value in entry.items() if not (task.crews and key in ("duration", "crew"))}


def _is_given(key: str, value: Any) -> bool:
    return value is not None if key in ("crew", "deadline", "location") else bool(value)


def parse_plan(document: dict[str, Any]) -> Plan:
    """From what `plan_json` wrote. A plan of an older cosim has no `proved_by` or `order`."""
    tasks = tuple(
        Assignment(task["name"], tuple(task["agents"]), tuple(task["supervisors"]), task["start"], task["end"])
        for task in document["tasks"]
    )
    known = {field.name: document[field.name] for field in fields(Plan) if field.name in document}
    return replace(Plan(**known), tasks=tasks, order=tuple(document.get("order", ())))


def plan_json(plan: Plan) -> str:
    return to_json(asdict(plan))
