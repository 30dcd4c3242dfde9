"""The attempts at each task, and which of them a report is about."""

from collections import Counter
from dataclasses import dataclass

from cosim.control.coordinator import JobStatus
from cosim.errors import InputError
from cosim.files.run_folder import Event
from cosim.server.reports import OF_ATTEMPTS, ByCrew, Report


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
