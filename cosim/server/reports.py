"""The reports that a cell can make, and what each does to the coordinator and the event log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, model_validator

from cosim.control.coordinator import Coordinator
from cosim.control.review import Review
from cosim.errors import InputError
from cosim.execution.event_log import EventLog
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
    """`name` is that of its task or agent, if it has one."""

    kind: str
    name: str
    body: Timed

    @property
    def subject(self) -> str:
        """The same for all the reports that may undo each other."""
        names = [task.name for task in self.body.tasks] if isinstance(self.body, NewTasks) else [self.name]
        return f"{'agent' if self.kind in OF_AGENTS else 'task' if self.kind in OF_TASKS else self.kind} {names}"

    @property
    def content(self) -> dict[str, Any]:
        return self.body.model_dump(mode="json", exclude_unset=True)

    def row(self) -> Assignment | None:
        """The crew that it names."""
        body = self.body
        if not isinstance(body, ByCrew):
            return None
        if body.name not in (None, self.name):
            raise InputError(f"name: is '{body.name}', and the report is for task '{self.name}'")
        if body.agents is None and body.supervisors:
            raise InputError("supervisors: need the `agents` too")
        return None if body.agents is None else Assignment(self.name, body.agents, body.supervisors, 0.0, 0.0)


def tell(loop: Coordinator, report: Report, time: float, groups: Mapping[str, Tables]) -> Review:
    """Raises `InputError`, and changes nothing, if the report cannot be true."""
    name, body, task = report.name, report.body, report.row() or report.name
    match report.kind, body:
        case "start", _:
            return loop.start(task, time)
        case "finish", Finish():
            return loop.finish(
                task, time, quality=body.quality, intervened=body.intervened, workload=body.workload, found=body.found
            )
        case "fail", _:
            return loop.fail(task, time)
        case "accept", _:
            return loop.accept(name, time)
        case "refuse", ByOne():
            return loop.refuse(name, body.agent, time)
        case "rule_out", ByOne():
            return loop.rule_out(name, body.agent, time)
        case "announce_leave", Announce():
            return loop.announce_leave(name, time, leaves_at=body.leaves_at, back_at=body.back_at)
        case "leave", Leave():
            return loop.leave(name, time, back_at=body.back_at)
        case "join", _:
            return loop.join(name, time)
        case "add_tasks", NewTasks():
            validate_groups(groups, "tasks", body.tasks, loop._record.team.agents)
            return loop.add_tasks([entry.as_task(groups) for entry in body.tasks], time)
    return loop.tick(time)


def log_report(
    log: EventLog, report: Report, time: float, before: Coordinator, after: Coordinator, review: Review
) -> None:
    """As a simulated run would have it."""
    kind, name, body, was, record = report.kind, report.name, report.body, before._record, after._record
    if kind == "start":
        log.started(
            time, record.running.get(name) or record.interrupted[name], is_rework=bool(was.missed_qualities(name))
        )
    elif isinstance(body, Finish):
        missed = {} if name in record.finished else {"missed": True}
        log.record(time, "finish", task=name, error=None, quality=body.quality, intervened=body.intervened, **missed)
        if name in record.given_up:
            log.record(time, "give_up", task=name, reason=record.given_up[name])
    elif kind in ("fail", "accept"):
        log.record(time, kind, task=name)
    elif kind != "tick":
        tasks = [name] if kind in OF_TASKS else []
        if isinstance(body, NewTasks):
            tasks = [task.name for task in body.tasks]
        change = {"add_tasks": "tasks", "announce_leave": "announce"}.get(kind, kind)
        log.record(
            time, "change", change=change, agent=body.agent if isinstance(body, ByOne) else name or None, tasks=tasks
        )
    for task in review.interrupted:
        log.record(time, "interrupt", task=task)
    if review.reallocation or kind == "finish":
        log.reviewed(time, name if kind == "finish" else None, review, only_affected=True)
    for task in review.at_risk.keys() - was.at_risk.keys():
        log.record(time, "at_risk", task=task, seconds=review.at_risk[task])
    for task in (task for task, seconds in review.late.items() if seconds != was.late.get(task)):
        log.record(time, "late", task=task, seconds=review.late[task])
