"""Problems and plans as they are stored."""

from dataclasses import asdict
from typing import Any, Literal

from pydantic import Field

from cosim.allocation.groups import make_task, validate_groups
from cosim.allocation.plan import Plan
from cosim.allocation.problem import Agent, Problem, QualityModel, Weights
from cosim.files.documents import parse, to_json
from cosim.schema import ByAgent, Name, Number, Point, Record, Tables, WeightsEntry, Work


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
    file = parse(ProblemFile, document)
    agents = tuple(Agent(agent.name, agent.kind) for agent in file.agents)
    validate_groups(file.groups, "tasks", file.tasks, agents)
    tasks = tuple(make_task(task, file.groups, task.duration, task.location) for task in file.tasks)
    return Problem(
        agents,
        tasks,
        min_quality=file.min_quality,
        time_scale=file.time_scale,
        separation=file.separation,
        weights=Weights(**file.weights.model_dump()),
        quality_model=file.quality_model,
        method=file.method,
    )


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


def plan_json(plan: Plan) -> str:
    return to_json(asdict(plan))
