"""A job that is being served: it takes each report once, keeps it, and says how things stand."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.control.review import Review
from cosim.errors import CosimError, InputError, unknown
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Reporter
from cosim.files import run_folder
from cosim.files.run_folder import Event
from cosim.model.entries import Tables
from cosim.reports.page import write_report
from cosim.server.folder import JOURNAL, Journal, Opened
from cosim.server.reports import BODIES, OF_AGENTS, OF_ATTEMPTS, OF_TASKS, Attempts, ByCrew, Finish, Report, Timed, tell
from cosim.server.state import Board
from cosim.storage.documents import naming, parse, to_json, write_atomically

_AHEAD = 1.0
"""A report's own time may be this many seconds ahead of the job's clock."""
_SAVE_EVERY = 50


class UnknownNameError(InputError):
    """A request names a task or an agent that the job does not have."""


class Service:
    """A served job, which any thread may call. Its `state` and `events` can be read while a report is handled."""

    def __init__(self, opened: Opened) -> None:
        self.folder, self._opened, self._loop = opened.folder, opened, opened.loop
        self._journal = Journal(opened.folder)
        self.humans = [agent.name for agent in self._loop.status.agents if agent.kind == "human"]
        self._lock, self._closing = threading.Lock(), threading.RLock()
        self._answers: dict[str, dict[str, Any]] = {}
        self._last: dict[str, dict[str, Any]] = {}
        self._last_start: dict[str, dict[str, Any]] = {}
        self._last_answer: dict[str, Any] = {}
        self._attempts = Attempts()
        self._count, self._saved, self._has_ended = 0, opened.known, False
        with naming(self.folder / JOURNAL), run_folder.well_formed():
            header = opened.header
            self.id: str = header["id"]
            self.events: list[Event] = []
            self._groups = {name: parse(Tables, group) for name, group in header["groups"].items()}
            self._board = Board(self.humans, header["events"][0]["name"], self.id, self._attempts)
            self._note_events(header["events"])
            for entry in opened.entries:
                self._hear_again(entry, is_known=self._count < opened.known)
            # The job went on while no server ran.
            self._zero = time.monotonic() - max(time.time() - header["began"], self._loop.status.time)
        self._show()
        self._write_events()

    @property
    def now(self) -> float:
        return round(time.monotonic() - self._zero, 3)

    def report(self, report: Report, key: str | None = None) -> dict[str, Any]:
        """Take a report and return the answer. Raise `InputError`, with nothing changed, if it cannot be true."""
        with self._lock:
            self._require_known(report)
            if key and (first := self._answers.get(key)):
                if not _is_same(first, report):
                    other = f"{first['kind']} {first['name']}"
                    raise InputError(f"the Idempotency-Key '{key}' was used for another report, {other}")
                return dict(first["answer"], repeated=True)
            status = self._loop.status
            at = max(self.now, status.time) if report.body.time is None else report.body.time
            meant = self._attempts.meant_by(report, at, status)
            attempt = meant or self._attempts.by_default(report.kind, report.name)
            if (earlier := self._earlier(report, meant)) is not None:
                answer = dict(earlier["answer"])
            elif report.body.time is not None and at > self.now + _AHEAD:
                raise InputError(f"time: {at:g} s is still to come; the job's clock is at {self.now:g} s")
            elif meant is not None and self._attempts.is_stale(report, meant, at, status):
                answer = self._last_answer | {"time": at, "stale": True, "reallocation": None, "interrupted": []}
            else:
                return self._take(report, at, key, attempt)
            # It changes nothing in the job, but its key and who has reported must outlast a restart.
            if key or self._attempts.is_awaited(report.kind, report.name, attempt):
                self._commit(_entry(report, at, key, attempt, answer) | {"events": [], "is_repeat": True}, self._loop)
            return answer | {"repeated": True}

    def keep_time(self) -> None:
        """Report the time, do the waits, and keep the folder whole. It is called several times a second."""
        with self._lock:
            loop, now = self._loop, max(self.now, self._loop.status.time)
            due = [Report("finish", row.name, Finish()) for row in loop.running if not row.agents and row.end <= now]
            due += [Report("start", row.name, ByCrew()) for row in loop.ready() if not row.agents]
            if loop.next_tick is not None and loop.next_tick <= now:
                due.append(Report("tick", "", Timed()))
            for report in due:
                with suppress(InputError):  # an earlier one has changed the plan
                    self._take(report, now, None, self._attempts.by_default(report.kind, report.name))
            loop, count = self._loop, self._count
        if count - self._saved >= max(_SAVE_EVERY, len(loop.status.tasks) // 4):
            self._save(loop, count)
        if loop.done and not self._has_ended:
            self._write_results()

    def close(self) -> None:
        try:
            self._write_results()
            with self._lock:  # a request may outlast the server's shutdown, and the two must belong together
                loop, count = self._loop, self._count
            self._save(loop, count)
        finally:
            self._opened.release()

    def _take(self, report: Report, at: float, key: str | None, attempt: int | None) -> dict[str, Any]:
        """Tell a fork of the coordinator, which takes its place only once the report is on disk."""
        loop = self._loop.fork()
        review, events = self._tell(loop, report, at)
        for event in events:
            if event["kind"] in OF_ATTEMPTS:
                event["attempt"] = attempt
            elif event["kind"] == "interrupt":
                event["attempt"] = self._attempts.current(event["task"])
        answer = _answer(review, at)
        if report.kind == "tick" and not events and not key:  # nothing that a restart would miss
            self._loop, self._last_answer = loop, answer
            self._show()
            return answer
        entry = _entry(report, at, key, attempt, answer) | {"events": events}
        if report.kind == "start":
            entry["row"] = asdict(loop.status.running.get(report.name) or loop.status.interrupted[report.name])
        self._commit(entry, loop)
        return answer

    def _tell(self, loop: Coordinator, report: Report, at: float) -> tuple[Review, list[Event]]:
        log = EventLog(self.humans, since=self.events[-1]["time"])
        reporter = Reporter(loop, log, only_affected=True, since=loop.status)
        return tell(reporter, report, at, self._groups), log.events

    def _show(self) -> None:
        self.state = self._board.state(self._loop, last_event=len(self.events))

    def _commit(self, entry: dict[str, Any], loop: Coordinator) -> None:
        self._journal.append(entry)
        self._loop = loop
        self._note(entry)
        self._show()
        if self._has_ended and entry["events"]:
            self._has_ended = False
            self._write_events()
        else:
            with suppress(OSError), (self.folder / run_folder.EVENTS).open("a", encoding="utf-8") as file:
                file.write(_lines(entry["events"]))  # the journal has them too

    def _note(self, entry: dict[str, Any]) -> None:
        self._count += 1
        kind, name = entry["kind"], entry["name"]
        # A journal from before attempts were numbered has neither `attempt` nor `stale`.
        attempt = entry["attempt"] if "attempt" in entry else self._attempts.by_default(kind, name)
        answer = {"stale": False} | entry["answer"]
        kept = {"kind": kind, "name": name, "body": entry["body"], "attempt": attempt, "answer": answer}
        if entry["key"]:
            self._answers[entry["key"]] = kept
        if not entry.get("is_repeat"):
            self._last_answer = answer
            if kind != "tick":
                self._last[entry["subject"]] = kept
            if kind == "start":
                self._last_start[name] = kept
        self._note_events(entry["events"])
        self._attempts.count(kind, name, attempt)

    def _note_events(self, events: list[Event]) -> None:
        for event in events:
            self._attempts.feed(event)
            self._board.feed(event)
        self.events += events

    def _hear_again(self, entry: dict[str, Any], *, is_known: bool) -> None:
        """Go through an entry of the journal. A start has its row, so it holds even if the plan turns out otherwise."""
        if not is_known and not entry.get("is_repeat"):
            body = entry["body"] | {role: entry["row"][role] for role in ("agents", "supervisors") if "row" in entry}
            report = Report(entry["kind"], entry["name"], parse(BODIES[entry["kind"]], body))
            self._tell(self._loop, report, entry["time"])
        self._note(entry)

    def _require_known(self, report: Report) -> None:
        status = self._loop.status
        if report.kind in OF_TASKS and report.name not in status.tasks:
            raise UnknownNameError(unknown("task", report.name[:200], status.tasks))
        if report.kind in OF_AGENTS and report.name not in (names := [agent.name for agent in status.agents]):
            raise UnknownNameError(unknown("agent", report.name[:200], names))

    def _earlier(self, report: Report, attempt: int | None) -> dict[str, Any] | None:
        """Return the report that this one repeats. With an `attempt`, it can only repeat a report on the same one."""
        status = self._loop.status
        last = self._last_start.get(report.name) if report.kind == "start" else self._last.get(report.subject)
        if last is None or last["kind"] != report.kind or attempt not in (None, last["attempt"]):
            return None
        if report.kind == "start":  # by each of a crew, perhaps
            running, named = status.running.get(report.name), report.row()
            return last if running and (named is None or {*named.involved} == {*running.involved}) else None
        if report.kind == "finish" and (ended := self._attempts.find(report.name, last["attempt"])):
            is_shared = last["body"].get("intervened") or len(ended.agents) > 1
            return last if is_shared or _is_same(last, report) else None  # the first to report has spoken for all
        if report.kind == "announce_leave":
            is_taken_back = report.content["leaves_at"] is None
            if is_taken_back == (report.name in status.announced):  # the earlier one no longer holds
                return None
        return last if _is_same(last, report) else None

    def _save(self, loop: Coordinator, count: int) -> None:
        with self._closing:
            self._saved = count
            self._journal.save(loop, count)

    def _write_events(self) -> None:
        with suppress(OSError, CosimError):  # the journal has them too
            for stale in (run_folder.SUMMARY, run_folder.REPORT):
                (self.folder / stale).unlink(missing_ok=True)
            write_atomically(self.folder / run_folder.EVENTS, _lines(self.events))

    def _write_results(self) -> None:
        """Write the results as at the end of any run. They are taken back if more work comes."""
        with self._closing, self._lock:
            loop, status, self._has_ended = self._loop, self.state["status"], True
            messages = {"running": "the server was stopped", "blocked": "the work that is left is blocked"}
            ending = {"status": "aborted" if status == "running" else status, "message": messages.get(status)}
            at = max(self.events[-1]["time"], 0.0 if loop.done else self.now)
            end = {"time": at, "kind": "end", **ending, "blocked": dict(loop.blocked), "wall_seconds": at}
            write_atomically(self.folder / run_folder.EVENTS, _lines([*self.events, end]))
            run = run_folder.read_run(self.folder)
            write_report(self.folder, run)
            loop.save_profile(self.folder / run_folder.LEARNED, {task["name"] for task in run.problem["tasks"]})
            write_atomically(self.folder / run_folder.SUMMARY, to_json(run.summary))


def _answer(review: Review, at: float) -> dict[str, Any]:
    """Return the fields of `Answer` for a report that was taken."""
    answer: dict[str, Any] = {"time": at, "repeated": False, "stale": False, "reallocation": None}
    if change := review.reallocation:
        answer["reallocation"] = {"reason": change.reason, "detail": change.detail, "affected": list(change.affected)}
    return answer | {
        key: value for key, value in vars(review).items() if key not in ("reallocation", "threshold", "delta")
    }


def _entry(report: Report, at: float, key: str | None, attempt: int | None, answer: dict[str, Any]) -> dict[str, Any]:
    """Return what the journal keeps of every report."""
    said = {"kind": report.kind, "name": report.name, "body": report.content, "time": at, "key": key}
    return said | {"subject": report.subject, "attempt": attempt, "answer": answer}


def _is_same(kept: dict[str, Any], report: Report) -> bool:
    return (kept["kind"], kept["name"], kept["body"]) == (report.kind, report.name, report.content)


def _lines(events: list[Event]) -> str:
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)
