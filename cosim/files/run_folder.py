"""The folder of a run or a campaign: what is written as it goes, and what can be read back from it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cosim.errors import InputError
from cosim.model.quality import below_minimum
from cosim.storage.documents import FORMAT, append_line, naming, parse, read_lines, read_stored, write_atomically

Event = dict[str, Any]

PROBLEM, PLAN, EVENTS, SUMMARY, REPORT = ("problem.json", "plan.json", "events.jsonl", "summary.json", "report.html")
SCENE, TIMETABLE, LEARNED, SNAPSHOTS = "scene.toml", "timetable.json", "learned.json", "snapshots"
PROFILE, TRIALS, TABLE = "first_profile.json", "trials.jsonl", "trials.csv"


def require_unused(folder: Path | None) -> None:
    """Refuse a folder that holds anything a run would overwrite."""
    if folder is not None:
        for name in (EVENTS, SUMMARY, REPORT, PLAN, PROBLEM, SCENE, TIMETABLE, LEARNED, PROFILE, SNAPSHOTS, TRIALS):
            if (folder / name).exists():
                raise InputError(f"{folder}: already holds {name}, which a run would overwrite; choose another --out")


def claim(folder: Path | None, seed: int) -> Path:
    """Take a folder for one run, by default a new one under `runs/`, and return it."""
    for default in default_folders(f"seed{seed}"):
        path = folder or default
        require_unused(folder)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a run's folder: {error.strerror}") from None
        try:
            (path / EVENTS).touch(exist_ok=False)  # atomic, so two runs never share a folder
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        break
    return path


def default_folders(label: str) -> Iterator[Path]:
    """Yield the names for a new folder under `runs/`, in the order to try them."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{label}"
    yield Path("runs", stem)
    for attempt in count(2):
        yield Path("runs", f"{stem}-{attempt}")


def summarise(events: Sequence[Event], planned_makespan: float, min_quality: float) -> dict[str, Any]:
    """Return the content of `summary.json`, for events that begin with `begin` and end with `end`."""
    first, last, tasks = events[0], events[-1], finished_tasks(events)
    return {
        "status": last["status"],
        "message": last["message"],
        "sim": first["sim"],
        "simulator": first["simulator"],
        "seed": first["seed"],
        "policy": first.get("policy", "paper"),
        **({"hooks": first["hooks"]} if "hooks" in first else {}),
        "sim_seconds": last["time"],
        "wall_seconds": last["wall_seconds"],
        "planned_makespan": planned_makespan,
        "collisions": sum(event["kind"] == "collision" for event in events),
        "reallocations": [{"time": e["time"], "reason": e["reason"]} for e in events if e["kind"] == "reallocate"],
        "shortfalls": {name: q for e in events if e["kind"] == "review" for name, q in e["shortfalls"].items()},
        "blocked": last["blocked"],
        "min_quality": min_quality,
        "below_minimum": below_minimum({task["name"]: task["quality"] for task in tasks}, min_quality),
        "late": {event["task"]: event["seconds"] for event in events if event["kind"] == "late"},
        "tasks": tasks,
        "reworks": reworks(events),
        **{key: e[key] for e in events if e["kind"] == "timesheet" for key in ("agent_times", "least_separation")},
    }


def attempts(events: Sequence[Event]) -> list[dict[str, Any]]:
    """Return every attempt that ended, in that order. A part that has fallen since is left out."""
    toppled = {name for event in events if event["kind"] == "topple" for name in event["tasks"]}
    starts, rows = {}, []
    for event in events:
        if event["kind"] == "start":
            starts[event["task"]] = starts[event["task"], event.get("attempt")] = event
        elif event["kind"] == "finish" and event["task"] not in toppled:
            # In a served job an end may count although another crew has begun the next attempt.
            start = starts.get((event["task"], event.get("attempt")), starts[event["task"]])
            row = {"name": event["task"], "agents": start["agents"], "supervisors": start["supervisors"]}
            row |= {"start": start["time"], "end": event["time"]}
            rows.append(row | {key: event[key] for key in ("error", "quality", "intervened")})
    return rows


def finished_tasks(events: Sequence[Event]) -> list[dict[str, Any]]:
    """Return each task's first attempt, with the error and quality of its last or of when its part was put back."""
    first: dict[str, dict[str, Any]] = {}
    for row in attempts(events):
        first.setdefault(row["name"], row).update(error=row["error"], quality=row["quality"])
    for event in events:
        if event["kind"] == "restore" and event["task"] in first:
            first[event["task"]].update(error=event["error"], quality=event["quality"])
    return list(first.values())


def reworks(events: Sequence[Event]) -> list[dict[str, Any]]:
    """Return the attempts after a task's first, each with the quality that it `found`."""
    last: dict[str, float | None] = {}
    rows = []
    for row in attempts(events):
        if row["name"] in last:
            rows.append(row | {"found": last[row["name"]]})
        last[row["name"]] = row["quality"]
    return rows


class _Finished(BaseModel):
    name: str
    agents: list[str]
    supervisors: list[str]
    start: float
    end: float
    error: float | None
    quality: float | None = None
    intervened: bool


class _Reallocated(BaseModel):
    time: float
    reason: str


class _Summary(BaseModel):
    status: str
    collisions: int
    reallocations: list[_Reallocated]
    tasks: list[_Finished]
    shortfalls: dict[str, float] | None = None
    min_quality: float | None = None
    below_minimum: dict[str, float] | None = None
    reworks: tuple[_Finished, ...] = ()
    late: dict[str, float] = {}


class _Minimum(BaseModel):
    min_quality: float | None = None


def read_summary(folder: Path) -> dict[str, Any]:
    """Return what two runs can be compared on. What an older summary lacks is None."""
    document = read_stored(folder / SUMMARY)
    with naming(folder / SUMMARY):
        summary = parse(_Summary, document).model_dump()
    summary["has_quality"] = all("quality" in task for task in document["tasks"])
    if summary["min_quality"] is None and (folder / PROBLEM).exists():
        problem = read_stored(folder / PROBLEM)
        with naming(folder / PROBLEM):
            summary["min_quality"] = parse(_Minimum, problem).min_quality
    return summary


@dataclass(frozen=True)
class StoredRun:
    """The content of a run's folder, as the plain data of its files."""

    problem: dict[str, Any]
    plan: dict[str, Any]
    summary: dict[str, Any]
    events: list[Event]
    snapshots: list[Path]

    @property
    def agents(self) -> list[str]:
        return [agent["name"] for agent in self.problem["agents"]]

    @property
    def humans(self) -> list[str]:
        return [agent["name"] for agent in self.problem["agents"] if agent["kind"] == "human"]

    @property
    def charts(self) -> dict[str, list[dict[str, Any]]]:
        """The tasks of the run's two Gantt charts, by title."""
        return {"Planned": self.plan["tasks"], "Executed": [*self.summary["tasks"], *self.summary["reworks"]]}

    @property
    def reallocation_times(self) -> list[float]:
        return [each["time"] for each in self.summary["reallocations"]]

    @property
    def reviews(self) -> list[Event]:
        """The `review` events that have a delta."""
        return [event for event in self.events if event["kind"] == "review" and event["delta"] is not None]

    @property
    def task_count(self) -> int:
        """The number of tasks, with those that arrived during the run."""
        arrivals = (event["tasks"] for event in self.events if event["kind"] == "change" and event["change"] == "tasks")
        return len(self.problem["tasks"]) + sum(map(len, arrivals))


def read_run(folder: Path) -> StoredRun:
    """Read a run's folder. One that was killed has no last event, and reads as aborted where its events end."""
    if not (folder / EVENTS).exists():
        raise InputError(f"{folder}: is not the folder of a run, as it has no {EVENTS}")
    events = read_lines(folder / EVENTS)
    problem, plan = (read_stored(folder / name) for name in (PROBLEM, PLAN))
    with naming(folder), well_formed():
        if events[-1]["kind"] != "end":
            ending: Event = {"status": "aborted", "message": "it was cut off", "blocked": {}, "wall_seconds": None}
            events.append({"time": events[-1]["time"], "kind": "end", **ending})
        summary = summarise(events, plan["makespan"], problem["min_quality"])
    return StoredRun(problem, plan, summary, events, sorted((folder / SNAPSHOTS).glob("*.png")))


@contextmanager
def well_formed() -> Iterator[None]:
    """Report a missing key or a wrong type as a damaged file."""
    try:
        yield
    except (KeyError, TypeError) as error:
        raise InputError(f"is damaged, or was not written by cosim ({error!r})") from None


class TrialLog:
    """A campaign's finished trials, from which it resumes. A folder with another `identity` is refused."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self._path = folder / TRIALS
        header = json.loads(json.dumps({"format": FORMAT, **identity}))
        self.results: dict[int, dict[str, Any]] = {}
        if self._path.exists():
            stored, *trials = read_lines(self._path)
            if different := [key for key in header | stored if stored.get(key) != header.get(key)]:
                raise InputError(f"{folder}: holds a campaign with another {different[0]}; choose another --out")
            self.results = {trial["trial"]: trial for trial in trials}
        elif (folder / SUMMARY).exists():
            raise InputError(f"{folder}: already holds summary.json, which would be overwritten; choose another --out")
        # Written anew, which drops a line that a crash cut short.
        write_atomically(self._path, "".join(json.dumps(entry) + "\n" for entry in (header, *self.results.values())))

    def add(self, result: dict[str, Any]) -> None:
        append_line(self._path, result)
        self.results[result["trial"]] = result
