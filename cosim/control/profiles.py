"""Profiles: what is known of a team before a job begins, from `cosim calibrate` or from an earlier run."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cosim.control.estimates import Evidence, EvidenceByGroup, Parameter
from cosim.errors import InputError, unknown
from cosim.model.entries import Amount, ByAgent, Name, Number, Record
from cosim.model.problem import Problem
from cosim.model.task import Agent, Task, crew_key, group_key
from cosim.model.validation import validate_table
from cosim.storage.documents import naming, parse, read_document, to_json


class Measured(Record):
    duration: ByAgent = Field(default_factory=dict)
    quality: ByAgent = Field(default_factory=dict)
    workload: ByAgent = Field(default_factory=dict)
    supervision_quality: ByAgent = Field(default_factory=dict)
    supervision_workload: ByAgent = Field(default_factory=dict)
    crews: Annotated[dict[str, Amount], Field(description="Seconds by crew, such as h1+r1.")] = {}  # noqa: RUF012


_TABLES = [table for table in Measured.model_fields if table != "crews"]


class EvidenceEntry(Record):
    """What the assured policy has measured of one agent in a group, or in a task that has no group."""

    group: Name | None = None
    task: Name | None = None
    parameter: Parameter
    agent: Name
    weight: Amount
    mean: Number
    scatter: Amount = 0.0
    freedom: Amount = 0.0
    recent: Number | None = None
    surprise: Number = 0.0
    belief: Annotated[Amount, Field(le=1)] = 0.0

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.group is None) == (self.task is None):
            raise ValueError("needs either a group or a task")
        return self


class SlowdownEntry(Record):
    """While the two ran at once, the arm at `task` lost this `share` of its speed to the person at task `by`."""

    task: Name
    by: Name
    share: Annotated[Amount, Field(le=1)]


class ProfileFile(Record):
    format: Literal[1] = 1
    tasks: dict[str, Measured] = Field(default_factory=dict)
    evidence: tuple[EvidenceEntry, ...] = ()
    slowdowns: tuple[SlowdownEntry, ...] = ()


@dataclass(frozen=True)
class Profile:
    """What is known of a team before a job begins."""

    tasks: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    """The values that replace a task's own, by task, table and agent."""
    evidence: EvidenceByGroup = field(default_factory=dict)
    """What has been measured on top of those, by group, parameter and agent."""
    slowdowns: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The share of its speed that an arm loses, by its task and then by the person's."""

    def __bool__(self) -> bool:
        return bool(self.tasks or self.evidence or self.slowdowns)

    def replaced(self, task: Task) -> Task:
        """Return a task with the profile's values, which change how well an agent does and never whether it can."""
        if (measured := self.tasks.get(task.name)) is None:
            return task
        tables: dict[str, Any] = {t: {**getattr(task, t), **measured.get(t, {})} for t in _TABLES}
        tables["duration"] = {agent: tables["duration"][agent] for agent in task.duration}
        tables["supervision_quality"] = {
            h: q and tables["supervision_quality"][h] for h, q in task.supervision_quality.items()
        }
        times = measured.get("crews", {})
        tables["crews"] = tuple(replace(c, duration=times.get(crew_key(c.agents), c.duration)) for c in task.crews)
        return replace(task, **tables)

    def then(self, later: "Profile", tasks: Mapping[str, Task]) -> "Profile":
        """Return both profiles as one. The later one wins, and sets aside the evidence on the values it replaces."""
        evidence = {key: {name: dict(each) for name, each in group.items()} for key, group in self.evidence.items()}
        values = {name: {table: dict(each) for table, each in tables.items()} for name, tables in self.tasks.items()}
        for name, table, agent, value in _leaves(later.tasks):
            values.setdefault(name, {}).setdefault(table, {})[agent] = value
            group = evidence.get(group_key(tasks[name]), {}) if name in tasks else {}
            for parameter in (table, f"crew_{table}"):
                group.get(parameter, {}).pop(agent, None)
        for key, parameter, agent, each in _leaves(later.evidence):
            evidence.setdefault(key, {}).setdefault(parameter, {})[agent] = each
        slowed = {**self.slowdowns, **later.slowdowns}
        slowdowns = {task: {**self.slowdowns.get(task, {}), **later.slowdowns.get(task, {})} for task in slowed}
        return Profile(values, evidence, slowdowns)

    def with_slowdowns(self, measured: Iterable[Mapping[str, Any]]) -> "Profile":
        """Return the profile with new slowdowns, each of which counts as much as all that went before."""
        slowdowns = {task: dict(each) for task, each in self.slowdowns.items()}
        for entry in measured:
            known = slowdowns.get(entry["task"], {}).get(entry["by"])
            if known is not None or entry["share"]:
                share = entry["share"] if known is None else round((known + entry["share"]) / 2, 3)
                slowdowns.setdefault(entry["task"], {})[entry["by"]] = share
        return replace(self, slowdowns=slowdowns)

    def to_json(self) -> str:
        document: dict[str, Any] = {"tasks": self.tasks}
        for key, parameter, agent, each in _leaves(self.evidence):
            kind, name = key.split(" ", 1)
            entry = {kind: name, "parameter": parameter, "agent": agent, **asdict(each)}
            document.setdefault("evidence", []).append(entry)
        for task, shares in self.slowdowns.items():
            for by, share in shares.items():
                document.setdefault("slowdowns", []).append({"task": task, "by": by, "share": share})
        return to_json(document)


def personal_profile(scene_name: str) -> Path:
    """Return where `cosim calibrate` stores a person's times, and where played runs look for them."""
    import typer

    return Path(typer.get_app_dir("cosim"), "profiles", re.sub(r"\W+", "-", scene_name.lower()) + ".json")


def read_profile(path: Path, agents: Sequence[Agent] | None = None) -> Profile:
    """Read a profile. If `agents` are given, it may name no others."""
    document = read_document(path)
    with naming(path):
        if document.keys() <= {"format"}:
            raise InputError("has neither tasks nor evidence")
        file = parse(ProfileFile, document)
        tasks = {name: tables.model_dump(exclude_unset=True) for name, tables in file.tasks.items()}
        evidence: dict[str, dict[str, dict[str, Evidence]]] = {}
        for entry in file.evidence:
            figures = {"recent": entry.mean} | entry.model_dump(include={*asdict(Evidence())}, exclude_none=True)
            key = group_key(Task(entry.task or "", {}, group=entry.group))
            evidence.setdefault(key, {}).setdefault(entry.parameter, {})[entry.agent] = Evidence(**figures)
        if agents is not None:
            for name, table, agent, value in _leaves(tasks):
                if table == "crews":
                    _require_agents(f"tasks.{name}.crews", agent, agents)
                else:
                    validate_table(f"tasks.{name}", table, {agent: value}, agents)
            for entry in file.evidence:
                _require_agents("evidence", entry.agent, agents)
    return Profile(tasks, evidence).with_slowdowns(entry.model_dump() for entry in file.slowdowns)


def unused_evidence(profile: Profile, whole: Problem) -> list[str]:
    """Return the groups that it has evidence on and the problem lacks. An unknown task is an `InputError`."""
    slowed = [name for task, each in profile.slowdowns.items() for name in (task, *each)]
    for key, names in (("tasks", profile.tasks), ("slowdowns", slowed)):
        for name in names:
            if name not in whole.by_name:
                raise InputError(f"{key}: {unknown('task', name, whole.by_name)}")
    groups = {group_key(task) for task in whole.tasks}
    return [key for key in profile.evidence if key not in groups]


def profile_of(tasks: Iterable[Task]) -> Profile:
    """Return a profile with every value of these tasks."""
    values = {}
    for task in tasks:
        # A refusal also leaves a supervision quality of 0, and holds for one run only.
        known = replace(task, supervision_quality={h: q for h, q in task.supervision_quality.items() if q})
        values[task.name] = {table: dict(getattr(known, table)) for table in _TABLES}
        if task.crews and task.crew:
            values[task.name]["crews"] = {crew_key(crew.agents): crew.duration for crew in task.crews}
    return Profile(values)


def _require_agents(key: str, crew: str, agents: Sequence[Agent]) -> None:
    names = [agent.name for agent in agents]
    if crew not in names and (stranger := next((name for name in crew.split("+") if name not in names), None)):
        raise InputError(f"{key}: {unknown('agent', stranger, names)}")


def _leaves(tree: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> Iterator[tuple[str, str, str, Any]]:
    for first, branch in tree.items():
        for second, leaves in branch.items():
            yield from ((first, second, third, leaf) for third, leaf in leaves.items())
