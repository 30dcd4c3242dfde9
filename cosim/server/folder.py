"""The folder of a served job: its journal of reports, and how it is begun or opened again."""

import hashlib
import json
import os
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cosim.control.coordinator import Coordinator
from cosim.control.policies import describe_policy, policy_name
from cosim.errors import InputError, UnavailableError
from cosim.execution.run.recording import first_coordinator
from cosim.execution.run.settings import ServeSettings
from cosim.files import run_folder
from cosim.files.loading import JobSource, load_job
from cosim.files.problem_file import plan_json, problem_json
from cosim.files.scene_file import Scene, description_of
from cosim.model.problem import Problem
from cosim.storage.documents import as_plain, naming, read_lines, sync_file, sync_path, write_atomically
from cosim.storage.text import read_bytes

JOURNAL = "reports.jsonl"
_LOCK = ".serve.lock"
_PLANNING = ("method", "attempts", "time_limit", "threshold", "smoothing", "switching_cost", "change_interval")
_TABLE = ("columns", "sheet")


class Journal:
    """A line about the job, and one for each report. A saved coordinator spares a restart from reading them all."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / JOURNAL
        self._size: int | None = None

    @property
    def exists(self) -> bool:
        return self._path.exists() and b"\n" in self._path.read_bytes()

    def read(self) -> list[dict[str, Any]]:
        """Return the entries, once they are on disk. A last line that a crash has cut short is dropped."""
        entries = read_lines(self._path)
        # A server may have been killed between a write and its sync, and a repeat of that report will get a 200.
        with self._path.open("r+b") as file:
            file.truncate(file.read().rindex(b"\n") + 1)
            sync_file(file.fileno())
        sync_path(self._folder)
        return entries

    def append(self, entry: dict[str, Any], *, is_first: bool = False) -> None:
        """Put an entry on disk, or raise `UnavailableError` and leave the file as it was."""
        line = (json.dumps(entry, ensure_ascii=False, default=as_plain) + "\n").encode()
        try:
            with self._path.open("wb" if is_first else "r+b", buffering=0) as file:
                end = file.seek(0, os.SEEK_END)
                if self._size is None:
                    self._size = end
                elif end > self._size:  # a refused report that could not be taken back at the time
                    file.truncate(file.seek(self._size))
                try:
                    if file.write(line) != len(line):
                        raise OSError(0, "the disk is full")
                    sync_file(file.fileno())
                except OSError:
                    with suppress(OSError):
                        file.truncate(self._size)
                        sync_file(file.fileno())
                    raise
                self._size += len(line)
        except OSError as error:
            raise UnavailableError(f"{JOURNAL} cannot be written, so nothing was changed: {error.strerror}") from None

    def save(self, loop: Coordinator, count: int) -> None:
        """Save the coordinator as it is after so many reports. Older ones go only once this one is on disk."""
        newest = self._folder / f"coordinator-{count}.json"
        loop.save(newest)
        for path in self._saved().values():
            if path != newest:
                path.unlink()

    def last_saved(self) -> tuple[Path, int]:
        """Return the newest saved coordinator, and the number of reports that it has heard."""
        saved = self._saved()
        count = max(saved, default=0)
        return saved.get(count, self._folder / "coordinator-0.json"), count

    def _saved(self) -> dict[int, Path]:
        paths = {path.stem.partition("-")[2]: path for path in self._folder.glob("coordinator-*.json")}
        return {int(count): path for count, path in paths.items() if count.isdecimal()}


@dataclass(frozen=True)
class Opened:
    """A folder that is locked until its `release`. Its `loop` has heard the first `known` of the `entries`."""

    folder: Path
    header: dict[str, Any]
    entries: list[dict[str, Any]]
    loop: Coordinator
    known: int
    release: Callable[[], None]


def open_folder(source: JobSource, settings: ServeSettings) -> Opened:
    folder, fresh = settings.out, None
    if folder is None or not ((folder / _LOCK).exists() or Journal(folder).exists):
        run_folder.require_unused(folder)
        fresh = _planned(source, settings)  # first, so that a fault in the file leaves no folder
    folder = folder or run_folder.claim(None, 0)
    lock = _locked(folder)
    try:
        if not (journal := Journal(folder)).exists:
            _begin(folder, *(fresh or _planned(source, settings)))
        header, *entries = journal.read()
        with naming(folder / JOURNAL, inputs=False), run_folder.well_formed():
            _require_same_job(folder, header, source, settings)
        saved, known = journal.last_saved()
        if known > len(entries):
            raise InputError(f"{folder / JOURNAL}: is damaged: it has {len(entries)} reports, and had {known}")
        solver = None if settings.solver == "auto" else settings.solver
        loop = Coordinator.load(saved, solver=solver, policy=settings.policy)
    except BaseException:
        lock.release()
        raise
    return Opened(folder, header, entries, loop, known, lock.release)


def _locked(folder: Path) -> FileLock:
    """Lock a folder. The lock's file also marks one that a server may have died in before its first report."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, timeout=0, thread_local=False)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another `cosim serve` is using it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a run's folder: {error.strerror}") from None
    return lock


def _planned(source: JobSource, settings: ServeSettings) -> tuple[Coordinator, dict[str, Any]]:
    job = load_job(
        source,
        profiles=settings.profiles,
        method=settings.method,
        encoding=settings.encoding,
        columns=settings.columns,
        sheet=settings.sheet,
    )
    policy = job.default_policy if settings.policy is None else settings.policy
    loop = first_coordinator(job, settings, policy, wait_for_proof=False)
    begin = {"time": 0.0, "kind": "begin", "format": 1, "absent": [], "name": job.name, "note": job.note, "sim": "none"}
    begin |= {"simulator": "a real cell", "seed": 0, **describe_policy(policy, loop.policy)}
    header = {
        "format": 1,
        "id": secrets.token_hex(8),
        "source": _digest(source),
        "settings": _chosen(settings) | {"policy": policy_name(policy)},
        "groups": {name: group.model_dump(exclude_unset=True) for name, group in job.groups.items()},
        "events": [begin],
    }
    return loop, header


def _begin(folder: Path, loop: Coordinator, header: dict[str, Any]) -> None:
    write_atomically(folder / run_folder.PROBLEM, problem_json(loop.problem))
    write_atomically(folder / run_folder.PLAN, plan_json(loop.plan))
    Journal(folder).save(loop, 0)
    Journal(folder).append(header | {"began": time.time()}, is_first=True)


def _require_same_job(folder: Path, header: dict[str, Any], source: JobSource, settings: ServeSettings) -> None:
    advice = "leave that out to go on with it, or choose another --out"
    if source is not None and _digest(source) != header["source"]:
        raise InputError(
            f"{folder}: holds a job that began from another file, or before this one was changed; {advice}"
        )
    for name, value in _chosen(settings).items():
        if value != header["settings"].get(name, getattr(ServeSettings, name)):
            option = "profile" if name == "profiles" else name.replace("_", "-")
            raise InputError(f"{folder}: its job began with another --{option}; {advice}")


def _chosen(settings: ServeSettings) -> dict[str, Any]:
    """Return the settings that are not left at their defaults."""
    chosen = {
        name: getattr(settings, name)
        for name in (*_PLANNING, *_TABLE)
        if getattr(settings, name) != getattr(ServeSettings, name)
    }
    if settings.profiles:
        chosen["profiles"] = [_digest(path) for path in settings.profiles]
    if settings.policy is not None:
        chosen["policy"] = policy_name(settings.policy)
    return chosen


def _digest(source: JobSource) -> str:
    if isinstance(source, Problem):
        return hashlib.sha256(problem_json(source).encode()).hexdigest()
    if source is None or isinstance(source, Scene):
        return hashlib.sha256((description_of(source).model_dump_json() if source else "").encode()).hexdigest()
    with naming(Path(source)):
        return hashlib.sha256(read_bytes(Path(source))).hexdigest()
