"""Profiles: measured values that replace a problem's own, from `cosim calibrate` or from what a run learned."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cosim.errors import InputError, unknown
from cosim.model.entries import ByAgent, Record
from cosim.model.problem import Problem, Task, validate_table
from cosim.storage.documents import naming, parse, read_document, to_json


class Measured(Record):
    duration: ByAgent = Field(default_factory=dict)
    quality: ByAgent = Field(default_factory=dict)
    workload: ByAgent = Field(default_factory=dict)
    supervision_quality: ByAgent = Field(default_factory=dict)
    supervision_workload: ByAgent = Field(default_factory=dict)


class ProfileFile(Record):
    format: Literal[1] = 1
    tasks: dict[str, Measured]


def personal_profile(scene_name: str) -> Path:
    """Where `cosim calibrate` stores a person's times, and where played runs look for them."""
    import typer

    return Path(typer.get_app_dir("cosim"), "profiles", re.sub(r"\W+", "-", scene_name.lower()) + ".json")


def read_profile(path: Path) -> dict[str, Measured]:
    document = read_document(path)
    with naming(path):
        return parse(ProfileFile, document).tasks


def with_profile(problem: Problem, path: Path) -> Problem:
    measured = read_profile(path)
    with naming(path):
        for name, tables in measured.items():
            if name not in problem.by_name:
                raise InputError(f"tasks: {unknown('task', name, problem.by_name)}")
            for table, values in tables:
                validate_table(f"tasks.{name}", table, values, problem.agents)
    return replace(problem, tasks=tuple(_updated(task, measured.get(task.name, Measured())) for task in problem.tasks))


def profile_json(tasks: Mapping[str, Mapping[str, Any]]) -> str:
    return to_json({"tasks": tasks})


def learned_json(learned: Problem, first: Problem) -> str:
    """The profile that starts `first` with what `learned` knows of its tasks."""
    tasks = {}
    for task in (learned.by_name[name] for name in first.by_name):
        # A refusal also leaves a supervision quality of 0, and holds for one run only.
        known = replace(task, supervision_quality={h: q for h, q in task.supervision_quality.items() if q})
        tasks[task.name] = {table: dict(getattr(known, table)) for table in Measured.model_fields}
    return profile_json(tasks)


def _updated(task: Task, measured: Measured) -> Task:
    """A profile changes how well an agent does, never whether it can."""
    tables: dict[str, Any] = {table: {**getattr(task, table), **values} for table, values in measured}
    tables["duration"] = {agent: tables["duration"][agent] for agent in task.duration}
    tables["supervision_quality"] = {
        h: q and tables["supervision_quality"][h] for h, q in task.supervision_quality.items()
    }
    return replace(task, **tables)
