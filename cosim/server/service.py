"""A job that is being served: it takes each report once, keeps it, and says how things stand."""

import json
import threading
import time
from contextlib import suppress
from copy import copy
from dataclasses import asdict
from typing import Any

from cosim.control.coordinator import Coordinator
from cosim.errors import CosimError, InputError, unknown
from cosim.execution.event_log import EventLog
from cosim.files import run_folder
from cosim.files.run_folder import Event
from cosim.model.entries import Tables
from cosim.reports.page import write_report
from cosim.server.attempts import Attempts
from cosim.server.folder import Opened
from cosim.server.journal import JOURNAL, Journal
from cosim.server.reports import (
    BODIES,
    OF_AGENTS,
    OF_ATTEMPTS,
    OF_TASKS,
    ByCrew,
    Finish,
    Report,
    Timed,
    log_report,
    tell,
)
from cosim.server.state import Board
from cosim.storage.documents import naming, parse, to_json, write_atomically

_AHEAD = 1.0
"""Seconds by which a report's own time may be ahead of the job's clock."""
_SAVE_EVERY = 50


class UnknownNameError(InputError):
    pass


class Service:
    """Any thread may call it. `state` and `events` can be read without waiting for a report that is being handled."""

    def __init__(self, opened: Opened) -> None:
        self.folder, self._opened, self._loop, self._journal = (
            opened.folder,
            opened,
            opened.loop,
            Journal(opened.folder),
        )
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
            self._board = Board(self._loop._record.team, header["events"][0]["name"], self.id, self._attempts)
            self._note_events(header["events"])
            for entry in opened.entries:
                self._hear_again(entry, is_known=self._count < opened.known)
            # The job went on while no server ran.
            self._zero = time.monotonic() - max(time.time() - header["began"], self._loop._record.now)
        self.state = self._board.state(self._loop)
        self._write_events()

    @property
    def now(self) -> float:
        return round(time.monotonic() - self._zero, 3)

    def report(self, report: Report, key: str | None = None) -> dict[str, Any]:
        """The answer. Raises `InputError` if the report cannot be true. An error has changed nothing."""
        with self._lock:
            self._require_known(report)
            if key and key in self._answers:
                return self._first_answer(report, key) | {"repeated": True}
            at = max(self.now, self._loop._record.now) if report.body.time is None else report.body.time
            meant = self._attempts.meant_by(report, at, self._loop)
            attempt = meant or self._attempts.by_default(report.kind, report.name)
            if (earlier := self._earlier(report, meant)) is not None:
                answer = dict(earlier["answer"])
            elif report.body.time is not None and at > self.now + _AHEAD:
                raise InputError(f"time: {at:g} s is still to come; the job's clock is at {self.now:g} s")
            elif meant is not None and self._attempts.is_stale(report, meant, at, self._loop):
                answer = self._last_answer | {"time": at, "stale": True, "reallocation": None, "interrupted": []}
            else:
                return self._take(report, at, key, attempt)
            # It changes nothing in the job, but its key and who has reported must outlast a restart.
            if key or self._attempts.is_awaited(report.kind, report.name, attempt):
                self._commit(_entry(report, at, key, attempt, answer) | {"events": [], "is_repeat": True}, self._loop)
            return answer | {"repeated": True}

    def keep_time(self) -> None:
        """Call it several times a second. It reports the time and does the waits, and keeps the folder whole."""
        with self._lock:
            loop, now = self._loop, max(self.now, self._loop._record.now)
            due = [Report("finish", row.name, Finish()) for row in loop.running if not row.agents and row.end <= now]
            due += [Report("start", row.name, ByCrew()) for row in loop.ready() if not row.agents]
            if loop.next_tick is not None and loop.next_tick <= now:
                due.append(Report("tick", "", Timed()))
            for report in due:
                with suppress(InputError):  # an earlier one has changed the plan
                    self._take(report, now, None, self._attempts.by_default(report.kind, report.name))
            loop, count = self._loop, self._count
        if count - self._saved >= max(_SAVE_EVERY, len(loop._record.tasks) // 4):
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
        before, loop, log = self._loop, copy(self._loop), EventLog(self._loop._record.team.humans)
        review = tell(loop, report, at, self._groups)
        log_report(log, report, max(at, self.events[-1]["time"]), before, loop, review)
        for event in log.events:
            if event["kind"] in OF_ATTEMPTS:
                event["attempt"] = attempt
            elif event["kind"] == "interrupt":
                event["attempt"] = self._attempts.current(event["task"])
        change, row = review.reallocation, loop._record.running.get(report.name) if report.kind == "start" else None
        answer = {
            "time": at,
            "repeated": False,
            "stale": False,
            "reallocation": change
            and {"reason": change.reason, "detail": change.detail, "affected": list(change.affected)},
            **{
                field: value
                for field, value in vars(review).items()
                if field not in ("reallocation", "threshold", "delta")
            },
        }
        if report.kind == "tick" and not log.events and not key:  # nothing that a restart would miss
            self._loop, self.state, self._last_answer = loop, self._board.state(loop), answer
            return answer
        entry = _entry(report, at, key, attempt, answer) | {"events": log.events}
        if report.kind == "start":
            entry["row"] = asdict(row or loop._record.interrupted[report.name])
        self._commit(entry, loop)
        return answer

    def _commit(self, entry: dict[str, Any], loop: Coordinator) -> None:
        self._journal.append(entry)
        self._loop = loop
        self._note(entry)
        self.state = self._board.state(loop)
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
        """A start is told with its row, so every report holds even where a solver now comes to another plan."""
        if not is_known and not entry.get("is_repeat"):
            body = entry["body"] | {role: entry["row"][role] for role in ("agents", "supervisors") if "row" in entry}
            tell(
                self._loop,
                Report(entry["kind"], entry["name"], parse(BODIES[entry["kind"]], body)),
                entry["time"],
                self._groups,
            )
        self._note(entry)

    def _require_known(self, report: Report) -> None:
        record = self._loop._record
        if report.kind in OF_TASKS and report.name not in record.tasks:
            raise UnknownNameError(unknown("task", report.name[:200], record.tasks))
        if report.kind in OF_AGENTS and report.name not in (names := [agent.name for agent in record.team.agents]):
            raise UnknownNameError(unknown("agent", report.name[:200], names))

    def _first_answer(self, report: Report, key: str) -> dict[str, Any]:
        first = self._answers[key]
        if not _is_same(first, report):
            raise InputError(
                f"the Idempotency-Key '{key}' was used for another report, {first['kind']} {first['name']}"
            )
        return dict(first["answer"])

    def _earlier(self, report: Report, attempt: int | None) -> dict[str, Any] | None:
        """The report that this one repeats. With an `attempt`, it can only repeat a report on the same one."""
        record = self._loop._record
        last = self._last_start.get(report.name) if report.kind == "start" else self._last.get(report.subject)
        if last is None or last["kind"] != report.kind or attempt not in (None, last["attempt"]):
            return None
        if report.kind == "start":  # by each of a crew, perhaps
            running, named = record.running.get(report.name), report.row()
            return last if running and (named is None or {*named.involved} == {*running.involved}) else None
        if report.kind == "finish" and (ended := self._attempts.find(report.name, last["attempt"])):
            is_shared = last["body"].get("intervened") or len(ended.agents) > 1
            return last if is_shared or _is_same(last, report) else None  # the first to report has spoken for all
        if report.kind == "announce_leave" and bool(report.content["leaves_at"] is None) == (
            report.name in record.announced
        ):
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
        """As at the end of any run. They are taken back if more work comes."""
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


def _entry(report: Report, at: float, key: str | None, attempt: int | None, answer: dict[str, Any]) -> dict[str, Any]:
    """What the journal keeps of every report."""
    said = {"kind": report.kind, "name": report.name, "body": report.content, "time": at, "key": key}
    return said | {"subject": report.subject, "attempt": attempt, "answer": answer}


def _is_same(kept: dict[str, Any], report: Report) -> bool:
    return (kept["kind"], kept["name"], kept["body"]) == (report.kind, report.name, report.content)


def _lines(events: list[Event]) -> str:
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)
