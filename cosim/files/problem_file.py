"""Problems and plans as they are stored."""

from dataclasses import asdict, fields, replace
from typing import Any, Literal

from pydantic import Field

from cosim.model.entries import ByAgent, Name, Number, Point, Record, Tables, WeightsEntry, Work, problem_settings
from cosim.model.groups import make_task, validate_groups
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Agent, Problem, QualityModel, Weights
from cosim.storage.documents import parse, to_json


class AgentEntry(Record):
    name: Name
    kind: Literal["robot", "human"]


class TaskEntry(Work):
    duration: ByAgent
    location: Point | None = None


class ProblemFile(Record):
    format: Literal[1] = 1
    min_quality: Number = 0.0
    time_scale: Number | None = None
    separation: Number = 0.0
    weights: WeightsEntry = WeightsEntry()
    quality_model: QualityModel = "sum"
    method: Literal["auto", "milp"] = "auto"
    agents: tuple[AgentEntry, ...]
    groups: dict[str, Tables] = Field(default_factory=dict)
    tasks: tuple[TaskEntry, ...]


def parse_problem(document: dict[str, Any]) -> Problem:
    return make_problem(parse(ProblemFile, document))


def make_problem(file: ProblemFile) -> Problem:
    agents = tuple(Agent(agent.name, agent.kind) for agent in file.agents)
    validate_groups(file.groups, "tasks", file.tasks, agents)
    tasks = tuple(make_task(task, file.groups, task.duration, task.location) for task in file.tasks)
    return Problem(agents, tasks, **problem_settings(file))


def problem_json(problem: Problem) -> str:
    return to_json(
        {
            "min_quality": problem.min_quality,
            "time_scale": problem.effective_time_scale,
            "separation": problem.separation,
            **({} if problem.weights == Weights() else {"weights": asdict(problem.weights)}),
            **({} if problem.quality_model == "sum" else {"quality_model": problem.quality_model}),
            **({} if problem.method == "auto" else {"method": problem.method}),
            "agents": [asdict(agent) for agent in problem.agents],
            "tasks": [
                {key: value for key, value in asdict(task).items() if value or key == "duration"}
                for task in problem.tasks
            ],
        }
    )


def parse_plan(document: dict[str, Any]) -> Plan:
    """From what `plan_json` wrote. A plan of an older cosim has no `proved_by`."""
    tasks = tuple(
        Assignment(task["name"], tuple(task["agents"]), tuple(task["supervisors"]), task["start"], task["end"])
        for task in document["tasks"]
    )
    known = {field.name: document[field.name] for field in fields(Plan) if field.name in document}
    return replace(Plan(**known), tasks=tasks)


def plan_json(plan: Plan) -> str:
    return to_json(asdict(plan))
