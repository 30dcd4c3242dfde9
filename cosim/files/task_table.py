"""A spreadsheet of tasks as a problem, and a plan as a spreadsheet."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import InputError, unknown
from cosim.files.numbers import Numbers
from cosim.files.sheets import CellValue, Sheet, readings
from cosim.model.plan import Plan
from cosim.storage.tidying import fold

_BY_AGENT = ("supervision_quality", "supervision_workload", "duration", "quality", "workload", "preference")
_TEXTS = {
    "name": "name",
    "task": "name",
    "task_name": "name",
    "group": "group",
    "after": "after",
    "apart_from": "apart_from",
}
_NUMBERS = ("crew", "x", "y", "z")
_IGNORED = ("note", "notes", "comment", "comments", "description", "remarks")
_SETTINGS = ("format", "min_quality", "time_scale", "separation", "quality_model", "method", "humans", "robots")
_WEIGHTS = ("makespan_weight", "quality_weight", "workload_weight")
_NOTHING = ("", "n/a", "N/A", "-", "\u2013", "\u2014")

Column = tuple[str, str]
"""A key, and the agent if the key has one."""


def read_task_table(path: Path) -> dict[str, Any]:
    """The document of a problem file with the same content."""
    sheet, top = _find_table(path)
    header, body = (
        sheet.rows[top],
        [(number, row) for number, row in enumerate(sheet.rows[top + 1 :], top + 2) if any(row)],
    )
    columns = _columns(header, top + 1)
    numeric = [index for index, (key, _) in columns.items() if key in (*_BY_AGENT, *_NUMBERS)]
    above = [cell for row in sheet.rows[:top] for cell in row[1:]]
    numbers = Numbers([*above, *(row[i] for _, row in body for i in numeric if i < len(row))], sheet.label)
    document = _settings(sheet.rows[:top], numbers)
    document["agents"] = _agents(list(columns.values()), document.pop("robots", None), document.pop("humans", []))
    if not body:
        raise InputError(f"has no tasks below its header in row {top + 1}")
    tasks = [_task(row, number, header, columns, numbers) for number, row in body]
    if len(tasks) > 2 and _adds_up(tasks[-1], tasks[:-1]):
        raise InputError(
            f"row {body[-1][0]}: '{tasks[-1]['name']}' is the sum of the rows above, not a task; remove it"
        )
    names = {task["name"].casefold() for task in tasks}
    for task in tasks:
        for key in task.keys() & ("after", "apart_from"):
            task[key] = [task[key]] if task[key].casefold() in names else _split(task[key], names)
    return document | {"tasks": tasks}


def plan_csv(plan: Plan) -> str:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("task", "agents", "supervisors", "start", "end"))
    for task in sorted(plan.tasks, key=lambda task: (task.start, task.end)):
        names = (task.name, "; ".join(task.agents), "; ".join(task.supervisors))
        # A spreadsheet would run a cell that starts like a formula.
        writer.writerow(
            (*("'" * name.startswith(tuple("=+-@")) + name for name in names), round(task.start, 6), round(task.end, 6))
        )
    return "\ufeff" + text.getvalue()


def _find_table(path: Path) -> tuple[Sheet, int]:
    """The header is the first row with a duration column and something beside it."""
    found = []
    for sheet in readings(path):
        for index, row in enumerate(sheet.rows):
            keys = [_column(cell)[0] for cell in row if cell]
            if len(keys) > 1 and ("name" in keys or "duration" in keys) and keys[0] not in _SETTINGS:
                found.append(("name" in keys and "duration" in keys, sheet, index))
                if found[-1][0]:
                    break
    complete = [(sheet, index) for is_complete, sheet, index in found if is_complete]
    if len(complete) > 1 and path.suffix.lower().startswith(".xls"):
        sheets = ", ".join(repr(sheet.label) for sheet, _ in complete)
        raise InputError(f"the sheets {sheets} all hold tasks; keep one, or hide the others")
    if not found:
        raise InputError("has no header row, which needs a column 'name' and one such as 'duration r1' for each agent")
    return complete[0] if complete else found[0][1:]


def _column(heading: CellValue) -> Column:
    text = re.sub(r"\s*[(\[](s|sec|seconds|m)[)\]]", "", _text(heading), flags=re.IGNORECASE)
    for key in _BY_AGENT:
        if found := re.fullmatch(key.replace("_", "[ _-]") + r"[ _.:-]+(.+)", text, re.IGNORECASE):
            return key, found[1]
    return _TEXTS.get(fold(text), fold(text)), ""


def _columns(header: list[CellValue], number: int) -> dict[int, Column]:
    columns = {index: _column(heading) for index, heading in enumerate(header) if heading != ""}
    agents = {agent.casefold(): agent for _, agent in reversed(columns.values()) if agent}
    columns = {index: (key, agents.get(agent.casefold(), "")) for index, (key, agent) in columns.items()}
    for index, (key, agent) in columns.items():
        if not agent and key not in (*_TEXTS, *_NUMBERS, *_IGNORED):
            known = [
                *_TEXTS,
                *_NUMBERS,
                "notes",
                *(f"{table} {name}" for table in _BY_AGENT for name in agents.values() or ["r1"]),
            ]
            raise InputError(f"row {number}: {unknown('column', _text(header[index]), known)}")
        if key not in _IGNORED and list(columns.values()).count((key, agent)) > 1:
            raise InputError(f"row {number}: the column '{_text(header[index])}' is given twice")
    for needed in ("name", "duration"):
        if all(key != needed for key, _ in columns.values()):
            raise InputError(f"row {number}: the header has no '{needed}' column")
    return columns


def _settings(rows: list[list[CellValue]], numbers: Numbers) -> dict[str, Any]:
    """Rows above the header are a setting and its value, or else a title."""
    settings: dict[str, Any] = {}
    for number, row in enumerate(rows, start=1):
        label, *values = [cell for cell in row if cell != ""] or [""]
        key, known = fold(_text(label).rstrip(":")), (*_SETTINGS, *_WEIGHTS)
        with _in_row(number, _text(label)):
            if key not in known:
                if values and difflib.get_close_matches(key, known, cutoff=0.75):
                    raise InputError(unknown("setting", key, known))
            elif key in settings or not values or (len(values) > 1 and key not in ("humans", "robots")):
                raise InputError("a setting is given once, with one value in the cell beside it")
            elif key in ("humans", "robots"):
                settings[key] = [name for value in values for name in _split(_text(value), set())]
            else:
                settings[key] = _text(values[0]) if key in ("quality_model", "method") else numbers.read(values[0])
    weights = {key.removesuffix("_weight"): settings.pop(key) for key in _WEIGHTS if key in settings}
    return settings | ({"weights": weights} if weights else {})


def _agents(columns: list[Column], robots: list[str] | None, humans: list[str]) -> list[dict[str, str]]:
    """Whoever is listed as human or supervises is one, and whoever else has a duration is a robot."""
    supervising = [agent for key, agent in columns if key == "supervision_quality"]
    able = {name.casefold(): name for name in (*(agent for key, agent in columns if key == "duration"), *supervising)}
    for name in humans:
        if name.casefold() not in able:
            raise InputError(f"humans: {unknown('agent', name, able.values())}")
    if robots is not None:
        return [
            {"name": name, "kind": kind} for kind, names in (("robot", robots), ("human", humans)) for name in names
        ]
    people = {name.casefold() for name in (*humans, *supervising)}
    return [{"name": name, "kind": "human" if folded in people else "robot"} for folded, name in able.items()]


def _task(
    row: list[CellValue], number: int, header: list[CellValue], columns: dict[int, Column], numbers: Numbers
) -> dict[str, Any]:
    task: dict[str, Any] = {"duration": {}}
    for index, cell in enumerate(row):
        if cell in _NOTHING:
            continue
        if index not in columns:
            raise InputError(f"row {number}: '{_text(cell)}' stands in column {index + 1}, which has no heading")
        key, agent = columns[index]
        with _in_row(number, _text(header[index])):
            if agent:
                task.setdefault(key, {})[agent] = numbers.read(cell)
            elif key not in _IGNORED:
                task[key] = numbers.read(cell) if key in _NUMBERS else _text(cell)
    if "name" not in task:
        raise InputError(f"row {number}: the task has no name")
    if task.keys() & set("xyz"):
        task["location"] = [task.pop(axis, 0.0) for axis in "xyz"]
    return task


def _adds_up(last: dict[str, Any], others: list[dict[str, Any]]) -> bool:
    sums = {agent: sum(task["duration"].get(agent, 0.0) for task in others) for agent in last["duration"]}
    is_named_so = fold(last["name"]).rstrip(":") in ("total", "totals", "sum", "grand_total")
    return is_named_so and all(math.isclose(sums[agent], value) for agent, value in last["duration"].items())


def _split(text: str, names: set[str]) -> list[str]:
    """At semicolons, and at commas too unless that would cut a name in two."""
    pieces = [piece.strip() for piece in text.split(";")]
    return [
        name.strip()
        for piece in pieces
        for name in ([piece] if piece.casefold() in names else piece.split(","))
        if name.strip()
    ]


def _text(cell: CellValue) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@contextmanager
def _in_row(number: int, label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"row {number}, '{label}': {error}") from None
