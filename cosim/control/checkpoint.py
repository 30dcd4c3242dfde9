"""A coordinator as a file of JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from cosim.control.options import LoopOptions
from cosim.control.record import LoopRecord, plain_task, plain_team
from cosim.errors import InputError
from cosim.model.modes import is_crew
from cosim.storage.documents import naming, read_stored, to_json, write_atomically

_KIND = "coordinator"


@dataclass(frozen=True)
class Checkpoint:
    """Its fields, and theirs, are the file's keys. So a new one needs a default, and none may be renamed."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    options: LoopOptions
    record: LoopRecord


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    record = checkpoint.record
    groups = [task.group for task in record.tasks.values() if task.group is not None]
    names: list[object] = [*record.tasks, *groups, *(agent.name for agent in record.team.agents)]
    if odd := [name for name in names if not isinstance(name, str)]:
        raise InputError(f"names must be text to be saved, and {odd[0]!r} is not")
    write_atomically(path, to_json({"kind": _KIND, **_plain(checkpoint)}))


def read_checkpoint(path: Path) -> Checkpoint:
    document = read_stored(path, limit=None)
    with naming(path):
        if document.pop("kind", None) != _KIND:
            raise InputError("is not a file that `Coordinator.save` wrote")
        document.pop("format", None)
        try:
            checkpoint = _adapter().validate_json(json.dumps(document))
        except ValidationError as failure:
            error = failure.errors()[0]
            raise InputError(f"is damaged at {'.'.join(map(str, error['loc']))}: {error['msg']}") from None
        record = checkpoint.record
        record.team = plain_team(record.team)
        record.tasks = {name: plain_task(task) for name, task in record.tasks.items()}
        _require_consistent(record)
    return checkpoint


@cache
def _adapter() -> TypeAdapter[Checkpoint]:
    """Building it takes many times as long as reading a small file."""
    return TypeAdapter(Checkpoint)


def _require_consistent(record: LoopRecord) -> None:
    """Every task is in exactly one state, and every row of the plan is one that its task allows."""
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
