"""Problems and plans as they are stored."""

import csv
import io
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
from cosim.model.plan import Assignment, Plan, by_start
from cosim.model.problem import Problem, QualityModel, Weights
from cosim.model.task import Conflicts, Crew, Setup, Task, Travel
from cosim.storage.documents import parse, to_json

_BY_AGENT, _ONE = TypeAdapter(ByAgent), TypeAdapter(Amount)


class AgentEntry(Worker):
    """A robot or a person."""

    kind: Literal["robot", "human"]
    """Whether it is a robot or a human; only a human can supervise."""


class CrewEntry(Record):
    """Agents who can do a task together."""

    agents: Annotated[tuple[Name, ...], Field(min_length=1)]
    """The names of the crew's members."""
    duration: Amount
    """The seconds that this crew takes."""


class TaskEntry(Work):
    """One piece of work to allocate."""

    crews: tuple[CrewEntry, ...] = ()
    """The only crews that can do it, each with its own time, in place of `duration`, `crew` and `needs`."""
    duration: Annotated[ByAgent | Amount | None, Field(validate_default=True)] = None
    """The seconds that it takes, as one number for all agents or by agent, where one left out cannot do it."""
    location: Point | None = None
    """Where it is done, as x, y and z in metres, for the problem's `separation`."""

    @field_validator("duration", mode="wrap")
    @classmethod
    def _one_or_by_agent(cls, value: Any, _: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """Validate only the form that was meant, so that an error is about that one."""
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
    """The time that an agent needs between two tasks that it does one after the other."""

    agent: Name
    """The agent that travels."""
    tasks: tuple[Name, ...]
    """The tasks of the rows and columns of `seconds`, which follow a first row and column for the parking place."""
    seconds: Seconds
    """The seconds from a row's task to a column's, on top of any set-up."""


class ConflictsEntry(Record):
    """The tasks of two agents that need the same space for a while."""

    agent: Name
    """The first agent."""
    other: Name
    """The second agent."""
    tasks: tuple[Name, ...]
    """The tasks of the first agent."""
    other_tasks: tuple[Name, ...]
    """The tasks of the second agent."""
    leads: Seconds
    """The seconds after the start of each of `tasks` (rows) until each of `other_tasks` (columns) may start."""
    other_leads: Seconds
    """The same seconds with `other_tasks` first, as the rows; a pair with 0 in both orders has no conflict."""


class ProblemFile(Record):
    """Agents, and the tasks to allocate among them."""

    format: Literal[1] = 1
    """The version of the file's format."""
    min_quality: Number = 0.0
    """The quality that each task's crew and supervisors must reach together."""
    time_scale: Number | None = None
    """The seconds by which the cost divides the makespan (T_M); by default the sum of the tasks' longest durations."""
    separation: Number = 0.0
    """The distance in metres below which two tasks' locations are too close for them to overlap in time."""
    weights: WeightsEntry = WeightsEntry()
    """What the makespan, the quality and the workload each count for in the cost."""
    quality_model: QualityModel = "sum"
    """How a task's quality follows from that of everyone involved."""
    method: Literal["auto", "milp"] = "auto"
    """Who proves a plan optimal: the solver with `milp`, and whichever method is quickest with `auto`."""
    resources: dict[str, Count] = Field(default_factory=dict)
    """The tools, fixtures and zones, each with how many units of it can be in use at once."""
    setups: tuple[SetupEntry, ...] = ()
    """The least gaps between tasks of two groups that follow one another on an agent."""
    travel: tuple[TravelEntry, ...] = ()
    """The agents' travel times between tasks, as a scene works them out."""
    conflicts: tuple[ConflictsEntry, ...] = ()
    """The tasks that get in each other's way, as a scene works them out."""
    agents: tuple[AgentEntry, ...]
    """The robots and people of the team."""
    groups: dict[str, Tables] = Field(default_factory=dict)
    """The qualities, workloads and preferences that the tasks of a group share, by the group's name."""
    tasks: tuple[TaskEntry, ...]
    """The tasks to allocate."""


def parse_problem(document: dict[str, Any]) -> Problem:
    return make_problem(parse(ProblemFile, document))


def make_problem(file: ProblemFile) -> Problem:
    agents = tuple(agent.as_agent(agent.kind) for agent in file.agents)
    validate_groups(file.groups, "tasks", file.tasks, agents)
    tasks = tuple(task.as_task(file.groups) for task in file.tasks)
    travel = tuple(Travel(**dict(entry)) for entry in file.travel)
    conflicts = tuple(Conflicts(**dict(entry)) for entry in file.conflicts)
    return Problem(agents, tasks, **problem_settings(file), travel=travel, conflicts=conflicts)


def problem_json(problem: Problem) -> str:
    """Return the text of a problem file. Keys beyond the paper's are left out where they have their defaults."""
    document = {
        "min_quality": problem.min_quality,
        "time_scale": problem.effective_time_scale,
        "separation": problem.separation,
        "weights": asdict(problem.weights),
        "quality_model": problem.quality_model,
        "method": problem.method,
        "resources": problem.resources,
        "setups": list(map(_setup_entry, problem.setups)),
        "agents": [{key: value for key, value in asdict(agent).items() if len(value)} for agent in problem.agents],
        "tasks": list(map(_task_entry, problem.tasks)),
        "travel": list(map(asdict, problem.travel)),
        "conflicts": list(map(asdict, problem.conflicts)),
    }
    defaults = {"weights": asdict(Weights()), "quality_model": "sum", "method": "auto", "resources": {}}
    defaults |= {"setups": [], "travel": [], "conflicts": []}
    return to_json({key: value for key, value in document.items() if (key, value) not in defaults.items()})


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
    """Return the plan that `plan_json` wrote. That of an older cosim has no `proved_by` or `order`."""
    tasks = tuple(
        Assignment(task["name"], tuple(task["agents"]), tuple(task["supervisors"]), task["start"], task["end"])
        for task in document["tasks"]
    )
    known = {field.name: document[field.name] for field in fields(Plan) if field.name in document}
    return replace(Plan(**known), tasks=tasks, order=tuple(document.get("order", ())))


def plan_json(plan: Plan) -> str:
    return to_json(asdict(plan))


def plan_csv(plan: Plan) -> str:
    """Return the plan as a spreadsheet, with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("task", "agents", "supervisors", "start", "end"))
    for task in by_start(plan):
        names = (task.name, "; ".join(task.agents), "; ".join(task.supervisors))
        # A spreadsheet would run a cell that starts like a formula.
        cells = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in names]
        writer.writerow((*cells, round(task.start, 6), round(task.end, 6)))
    return "\ufeff" + text.getvalue()
