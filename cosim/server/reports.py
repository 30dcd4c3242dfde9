"""The reports that a cell can make, and what each does to the coordinator and the event log."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import Field, model_validator

from cosim.control.review import Review
from cosim.errors import InputError
from cosim.execution.dispatcher import Reporter
from cosim.files.problem_file import TaskEntry
from cosim.model.entries import Amount, ByAgent, Name, Record, Tables, validate_groups
from cosim.model.plan import Assignment
from cosim.storage.tidying import within_limits


class Timed(Record):
    time: Annotated[Amount | None, Field(description="Seconds on the job's clock; by default, now.")] = None

    @model_validator(mode="before")
    @classmethod
    def _is_as_in_a_file(cls, body: Any) -> Any:
        try:
            return within_limits(body) if isinstance(body, dict) else body
        except InputError as error:
            raise ValueError(str(error).replace("the file", "a key", 1)) from None


class ByCrew(Timed):
    """A row of the state may be sent back whole. Its `start` and `end` are only the plan's, and count for nothing."""

    agents: tuple[Name, ...] | None = None
    supervisors: tuple[Name, ...] = ()
    name: Name | None = None
    start: Amount | None = None
    end: Amount | None = None
    attempt: Annotated[
        int | None, Field(strict=True, ge=1, description="That of the row. A report on an earlier one changes nothing.")
    ] = None


class Finish(ByCrew):
    quality: Amount | None = None
    intervened: Annotated[bool, Field(strict=True)] = False
    found: Annotated[Amount | None, Field(description="The quality before an intervention.")] = None
    workload: ByAgent | None = None


class ByOne(Timed):
    agent: Name


class Leave(Timed):
    back_at: Amount | None = None


class Announce(Leave):
    leaves_at: Annotated[Amount | None, Field(description="null takes an announcement back.")]


class NewTasks(Timed):
    tasks: Annotated[tuple[TaskEntry, ...], Field(min_length=1)]


BODIES: dict[str, type[Timed]] = {
    **{"start": ByCrew, "finish": Finish, "fail": ByCrew, "accept": Timed, "refuse": ByOne, "rule_out": ByOne},
    **{"leave": Leave, "join": Timed, "announce_leave": Announce, "add_tasks": NewTasks, "tick": Timed},
}
OF_ATTEMPTS = ("start", "finish", "fail")
OF_TASKS = (*OF_ATTEMPTS, "accept", "refuse", "rule_out")
OF_AGENTS = ("leave", "join", "announce_leave")


@dataclass(frozen=True)
class Report:
    """One report from the cell. `name` is that of its task or agent, if it has one."""

    kind: str
    name: str
    body: Timed

    @property
    def subject(self) -> str:
        """A key that is the same for all the reports that may undo each other."""
        names = [task.name for task in self.body.tasks] if isinstance(self.body, NewTasks) else [self.name]
        if self.kind in OF_AGENTS:
            return f"agent {names}"
        return f"task {names}" if self.kind in OF_TASKS else f"{self.kind} {names}"

    @property
    def content(self) -> dict[str, Any]:
        return self.body.model_dump(mode="json", exclude_unset=True)

    def row(self) -> Assignment | None:
        """Return the crew that it names, if it names one."""
        body = self.body
        if not isinstance(body, ByCrew):
            return None
        if body.name not in (None, self.name):
            raise InputError(f"name: is '{body.name}', and the report is for task '{self.name}'")
        if body.agents is None and body.supervisors:
            raise InputError("supervisors: need the `agents` too")
        return None if body.agents is None else Assignment(self.name, body.agents, body.supervisors, 0.0, 0.0)


def tell(reporter: Reporter, report: Report, time: float, groups: Mapping[str, Tables]) -> Review:
    """Pass a report on. Raise `InputError`, and leave the coordinator as it was, if the report cannot be true."""
    loop, kind, name, body = reporter.coordinator, report.kind, report.name, report.body
    task = report.row() or name
    match kind, body:
        case "start", _:
            return reporter.report_start(task, time)
        case "finish", Finish():
            return reporter.report_finish(
                task, time, quality=body.quality, intervened=body.intervened, workload=body.workload, found=body.found
            )
        case "fail", _:
            reporter.log.record(time, kind, task=name)
            call = partial(loop.fail, task)
        case "accept", _:
            reporter.log.record(time, kind, task=name)
            call = partial(loop.accept, name)
        case "refuse" | "rule_out", ByOne():
            reporter.log_change(time, kind, body.agent, [name])
            call = partial(loop.refuse if kind == "refuse" else loop.rule_out, name, body.agent)
        case "announce_leave", Announce():
            reporter.log_change(time, "announce", name, [])
            call = partial(loop.announce_leave, name, leaves_at=body.leaves_at, back_at=body.back_at)
        case "leave", Leave():
            reporter.log_change(time, kind, name, [])
            call = partial(loop.leave, name, back_at=body.back_at)
        case "join", _:
            reporter.log_change(time, kind, name, [])
            call = partial(loop.join, name)
        case "add_tasks", NewTasks():
            validate_groups(groups, "tasks", body.tasks, loop.status.agents)
            reporter.log_change(time, "tasks", "", [entry.name for entry in body.tasks])
            call = partial(loop.add_tasks, [entry.as_task(groups) for entry in body.tasks])
        case _:
            call = partial(loop.tick)
    return reporter.report(time, partial(call, time))
