"""A coordinator as a file of JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from cosim.control.estimates import Estimates
from cosim.control.record import LoopOptions, LoopRecord, plain_task, plain_team
from cosim.errors import InputError, PolicyError
from cosim.model.modes import is_crew
from cosim.storage.documents import as_plain, naming, read_stored, to_json, write_atomically

_KIND = "coordinator"
_adapter = cache(TypeAdapter)  # building a validator takes many times as long as reading a small file


@dataclass(frozen=True)
class _File:
    """The saved file. Its fields, and theirs, are the keys, so a new one needs a default, and none may be renamed."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    options: LoopOptions
    record: LoopRecord


class Checkpoint(NamedTuple):
    """A file that has been read. Its `estimates` are plain data still, since only the policy knows their type."""

    path: Path
    options: LoopOptions
    record: LoopRecord
    estimates: dict[str, Any]


def write_checkpoint(path: Path, options: LoopOptions, record: LoopRecord) -> None:
    groups = [task.group for task in record.tasks.values() if task.group is not None]
    names: list[object] = [*record.tasks, *groups, *(agent.name for agent in record.team.agents)]
    if odd := [name for name in names if not isinstance(name, str)]:
        raise InputError(f"names must be text to be saved, and {odd[0]!r} is not")
    document = _plain(_File(options, record))
    try:  # a user's estimates that could not be read back had better be refused now than after a crash
        _parse(type(record.estimates), document["record"]["estimates"])
    except (InputError, PydanticUserError, TypeError) as error:
        raise PolicyError(f"policy {options.policy}: its estimates cannot be saved as JSON: {error}") from None
    write_atomically(path, to_json({"kind": _KIND, **document}))


def read_checkpoint(path: Path) -> Checkpoint:
    document = read_stored(path, limit=None)
    with naming(path):
        if document.pop("kind", None) != _KIND:
            raise InputError("is not a file that `Coordinator.save` wrote")
        document.pop("format", None)
        stored, estimates = document.get("record"), {}
        if isinstance(stored, dict) and isinstance(stored.get("estimates"), dict):
            estimates, stored["estimates"] = stored["estimates"], {}
        file = _parse(_File, document)
        record = file.record
        record.team = plain_team(record.team)
        record.tasks = {name: plain_task(task) for name, task in record.tasks.items()}
    return Checkpoint(path, file.options, record, estimates)


def with_estimates(saved: Checkpoint, kind: type[Estimates]) -> LoopRecord:
    """Return a checkpoint's record with its estimates read as this type, once the whole has been checked."""
    record = saved.record
    with naming(saved.path):
        if saved.estimates.keys() - {field.name for field in fields(kind)}:
            raise InputError(f"was saved with the policy {saved.options.policy}, whose estimates are of another kind")
        record.estimates = _parse(kind, saved.estimates, "record", "estimates")
        _require_consistent(record)
    return record


def _parse(kind: Any, document: Any, *location: str) -> Any:
    try:
        return _adapter(kind).validate_json(json.dumps(document, default=as_plain))
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"is damaged at {'.'.join(map(str, (*location, *error['loc'])))}: {error['msg']}") from None


def _require_consistent(record: LoopRecord) -> None:
    """Check that every task is in exactly one state, and that every row of the plan is one that its task allows."""
    rows = [*record.running.values(), *record.waiting]
    places = sorted([*(row.name for row in rows), *record.blocked])
    if places != sorted(record.unfinished) or sorted([*places, *record.finished]) != sorted(record.tasks):
        raise InputError("is damaged: its tasks are not each either finished, running, waiting or blocked")
    for row in rows:
        if not is_crew(record.known, record.known.by_name[row.name], row.agents):
            raise InputError(f"is damaged: task '{row.name}' has agents who cannot do it")


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return "inf" if isinstance(value, float) and value == math.inf else value  # JSON has no such number
