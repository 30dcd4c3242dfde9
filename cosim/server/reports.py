"""The reports that a cell can make, which attempt at a task each is about, and how each is passed on."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import Field, model_validator

from cosim.control.coordinator import JobStatus
from cosim.control.review import Review
from cosim.errors import InputError
from cosim.execution.run.dispatcher import Reporter
from cosim.files.problem_file import TaskEntry
from cosim.files.run_folder import Event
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


@dataclass
class Attempt:
    """An attempt that has begun. `starts` and `ends` count the reports on it, since each of a crew may send its own."""

    number: int
    agents: list[str]
    supervisors: list[str]
    start: float
    end: float | None = None
    starts: int = 0
    ends: int = 0

    def fits(self, body: ByCrew) -> bool:
        """Return whether a report names this crew, or names none."""
        return body.agents is None or sorted(body.agents) == sorted(self.agents)


class Attempts:
    """The attempts at every task. They are built from the journal alone, so a restart comes to the same numbers.

    A task's number rises with each end and each interruption. An end that counts after an interruption therefore
    also withdraws the attempt that had been offered in between, whose number may never be used.
    """

    def __init__(self) -> None:
        self._begun: dict[str, list[Attempt]] = {}
        self._ended: Counter[str] = Counter()

    def current(self, task: str) -> int:
        """Return the number of the attempt that is running, or else of the one to come."""
        return self._ended[task] + 1

    def find(self, task: str, number: int | None) -> Attempt | None:
        return next((each for each in reversed(self._begun.get(task, ())) if each.number == number), None)

    def latest(self, task: str) -> Attempt | None:
        """Return the last attempt at a task to have begun."""
        return self._begun[task][-1] if task in self._begun else None

    def feed(self, event: Event) -> None:
        if event["kind"] == "start":
            begun = Attempt(self.current(event["task"]), event["agents"], event["supervisors"], event["time"])
            self._begun.setdefault(event["task"], []).append(begun)
        elif event["kind"] in ("finish", "interrupt"):
            self._ended[event["task"]] += 1
            if (latest := self._begun[event["task"]][-1]).end is None:
                latest.end = event["time"]

    def count(self, kind: str, task: str, number: int | None) -> None:
        """Note that a report on an attempt was answered, whether it changed anything or not."""
        if (attempt := self.find(task, number)) and self.is_awaited(kind, task, number):
            if kind == "start":
                attempt.starts += 1
            else:
                attempt.ends += 1

    def is_awaited(self, kind: str, task: str, number: int | None) -> bool:
        """Return whether a member of the crew has yet to send such a report."""
        attempt = self.find(task, number)
        return attempt is not None and (attempt.starts if kind == "start" else attempt.ends) < len(attempt.agents)

    def meant_by(self, report: Report, time: float, status: JobStatus) -> int | None:
        """Return the attempt that a report names, or else an earlier one that it shows itself to be about."""
        body, name = report.body, report.name
        if not isinstance(body, ByCrew):
            return None
        if body.attempt is not None:
            if body.attempt > (current := self.current(name)):
                raise InputError(f"attempt: {body.attempt} is still to come; task '{name}' is at attempt {current}")
            return body.attempt
        row = status.running.get(name)
        if report.kind == "start" or row is None:
            return None
        *earlier, running = self._begun[name]
        if not running.fits(body):
            return next((each.number for each in reversed(earlier) if each.fits(body)), None)
        if earlier and earlier[-1].fits(body) and (time < row.start or _is_straggler(earlier[-1], running, time)):
            return earlier[-1].number
        return None

    def by_default(self, kind: str, task: str) -> int | None:
        """Return the attempt that a report is about if nothing in it says which."""
        if kind == "start":
            return self.current(task)
        return latest.number if kind in OF_ATTEMPTS and (latest := self.latest(task)) else None

    def is_stale(self, report: Report, number: int, time: float, status: JobStatus) -> bool:
        """Return whether an attempt is over. Raise `InputError` if the report would end another than it names."""
        is_current = number == self.current(report.name)
        if report.kind != "finish":
            return not is_current
        crossed = self._crossed(report, time, status)
        if is_current and crossed is not None:
            raise InputError(f"attempt: {number} of task '{report.name}' had not begun with this crew at {time:g} s")
        return not is_current and crossed != number

    def _crossed(self, report: Report, time: float, status: JobStatus) -> int | None:
        """Return the attempt that was broken off, if the coordinator would count this end for it all the same."""
        task = report.row() or report.name
        try:
            ended = status.row_ending(task, time)
        except InputError:
            return None
        running = status.running.get(report.name)
        if running is None:
            return self._begun[report.name][-1].number
        is_running = (ended.involved, ended.start) == (running.involved, running.start)
        return None if is_running else self._begun[report.name][-2].number


def _is_straggler(previous: Attempt, running: Attempt, time: float) -> bool:
    """Return whether an end comes from a member of the crew who is still at the previous attempt.

    Such a member reported that start, and has reported neither its end nor the start of the running attempt. A start
    that was sent twice looks the same, so an end is believed once the work has had as long as it took before.
    """
    is_missing = previous.ends < previous.starts and running.starts < previous.starts
    is_early = previous.end is not None and time - running.start < previous.end - previous.start
    return is_missing and is_early and sorted(previous.agents) == sorted(running.agents)
