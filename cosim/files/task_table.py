"""A spreadsheet of tasks as a problem, and a plan as a spreadsheet."""

import csv
import io
import logging
import math
from collections import Counter
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.columns import LEFT_OUT, TIMES, settle
from cosim.files.tables.headings import BY_AGENT, Column
from cosim.files.tables.layout import Header, Row, find_header, read_rows
from cosim.files.tables.links import LINKS, Links, seconds_of
from cosim.files.tables.numbers import Numbers
from cosim.files.tables.outline import summaries
from cosim.files.tables.remarks import Remarks, printable
from cosim.files.tables.settings import Settings
from cosim.files.tables.team import Team
from cosim.files.tables.units import TIME_UNITS, Units
from cosim.files.tables.work import WorkReader, flag
from cosim.model.plan import Plan, by_start
from cosim.storage.tidying import MAX_ENTRIES, fold

_NUMERIC = (*BY_AGENT, "crew", "x", "y", "z", "release", "deadline", "min_lag", "max_lag")
_OF_SUMMARY = (*LINKS, "name", "id", "level", "outline", "summary", "milestone", "active", "duration")
_PASSED_ON = ("release", "deadline", "min_lag", "max_lag")

_log = logging.getLogger(__name__)


def read_task_table(path: Path, encoding: str | None = None) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The document of a problem file with the same content, and how the table was understood. Logs what it assumed."""
    remarks = Remarks()
    header = find_header(path, encoding, remarks)
    columns = settle(header.columns, header.top + 1, header.team, remarks)
    rows, listed = read_rows(header, columns, remarks)
    if not rows:
        raise InputError(f"has no tasks below its header in row {header.top + 1}")
    if len(rows) > MAX_ENTRIES["tasks"]:
        raise InputError(f"tasks: has {len(rows)} entries, and the limit is {MAX_ENTRIES['tasks']}")
    above = header.sheet.rows[: header.top]
    figures = [*(cell for row in above for cell in row[1:]), *(cell for row in rows for _, cell in row.each(*_NUMERIC))]
    units = Units(Numbers(figures, header.sheet.label), remarks)
    settings = Settings(above, units)
    if not units.default and _is_ganttproject(header):
        units.default = "days"
        remarks.assume("the columns are GanttProject's, so durations are read as days; a row 'time unit' sets that", "")
    under = summaries(rows)
    planned = _planned(rows, under, remarks)
    team = Team(columns.values(), planned, settings, listed, remarks)
    reader = WorkReader(team, units, settings.resources, bool(settings.resources), header.has("assigned"))
    tasks = {row.number: reader.task(row) for row in planned}
    _refuse_total(tasks)
    _tell_apart(planned, tasks, remarks)
    links = Links(rows, tasks, under, units)
    for row in rows:
        links.read(row)
        _read_limits(row, [tasks[n] for each in under.get(row.number, [row]) if (n := each.number) in tasks], units)
    document = settings.finish(team.agents, [task["group"] for task in tasks.values() if "group" in task])
    _match_skills(team.agents, tasks, remarks)
    _tell_units(header, list(columns.values()), units)
    for warning in remarks.warnings:
        _log.warning("%s: %s", path, warning)
    return document | {"agents": team.agents, "tasks": list(tasks.values())}, tuple(map(printable, remarks.facts))


def plan_csv(plan: Plan) -> str:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("task", "agents", "supervisors", "start", "end"))
    for task in by_start(plan):
        names = (task.name, "; ".join(task.agents), "; ".join(task.supervisors))
        # A spreadsheet would run a cell that starts like a formula.
        writer.writerow(
            (*("'" * name.startswith(tuple("=+-@")) + name for name in names), round(task.start, 6), round(task.end, 6))
        )
    return "\ufeff" + text.getvalue()


def _is_ganttproject(header: Header) -> bool:
    """Its durations are days, and nothing but its headings says so."""
    return {"begin date", "end date", "duration"} <= {column.heading.lower() for column in header.columns.values()}


def _planned(rows: list[Row], under: dict[int, list[Row]], remarks: Remarks) -> list[Row]:
    planned = []
    for row in rows:
        place = f"row {row.number}, '{row.text('name')}'"
        if row.number in under:
            remarks.assume("is a summary, so only the tasks under it are planned, with its links and limits", place)
            for column in (column for column in row.cells if column.key not in (*_OF_SUMMARY, *_PASSED_ON)):
                remarks.assume("is left out, as its row is a summary", f"row {row.number}, '{column.heading}'")
        elif flag(row, "active") is False:
            remarks.assume("is not active, so it is left out, and so are its links", place)
        else:
            planned.append(row)
    if not planned:
        raise InputError("has no tasks but summaries and inactive ones")
    return planned


def _refuse_total(tasks: dict[int, dict[str, Any]]) -> None:
    *others, (number, last) = tasks.items()
    if len(others) < 2 or fold(last["name"]).rstrip(":") not in ("total", "totals", "sum", "grand_total"):
        return
    if isinstance(by_agent := last.get("duration"), dict):
        tables = [_alone(task) for _, task in others]
        adds_up = all(math.isclose(sum(t.get(agent, 0.0) for t in tables), by_agent[agent]) for agent in by_agent)
    else:
        adds_up = "crews" in last or math.isclose(
            sum(max(seconds_of(task), default=0.0) for _, task in others), seconds_of(last)[0]
        )
    if adds_up:
        raise InputError(f"row {number}: '{last['name']}' is the sum of the rows above, not a task; remove it")


def _alone(task: dict[str, Any]) -> dict[str, float]:
    alone = {crew["agents"][0]: crew["duration"] for crew in task.get("crews", ()) if len(crew["agents"]) == 1}
    return task["duration"] if isinstance(task.get("duration"), dict) else alone


def _tell_apart(rows: list[Row], tasks: dict[int, dict[str, Any]], remarks: Remarks) -> None:
    """Where rows have IDs, names may repeat. In a problem they may not."""
    uses, first = Counter(task["name"] for task in tasks.values()), dict[str, int]()
    for row in rows:
        name, code = row.text("name"), row.text("id") or row.text("outline")
        if uses[name] > 1 and code:
            tasks[row.number]["name"] = f"{name} ({code})"
            remarks.assume("the name is used more than once, so the ID is added to it", f"row {row.number}, '{name}'")
        elif first.setdefault(name, row.number) != row.number:
            raise InputError(f"row {row.number}: the name '{name}' is used twice, first in row {first[name]}")


def _read_limits(row: Row, tasks: list[dict[str, Any]], units: Units) -> None:
    for column, cell in row.each("release", "deadline"):
        with units.remarks.at(row.number, column.heading):
            seconds, tighter = units.moment(cell, column.unit), max if column.key == "release" else min
            if seconds < 0:
                raise InputError("is before the plan's start")
            for task in tasks:
                task[column.key] = tighter(seconds, task.get(column.key, seconds))


def _match_skills(agents: list[dict[str, Any]], tasks: dict[int, dict[str, Any]], remarks: Remarks) -> None:
    """Letter case does not tell two skills apart."""
    known: dict[str, str] = {}
    for agent in (agent for agent in agents if "skills" in agent):
        agent["skills"] = list(dict.fromkeys(known.setdefault(skill.casefold(), skill) for skill in agent["skills"]))
    for number, task in tasks.items():
        for skill in (skill for skill in task.get("needs", ()) if skill.casefold() not in known):
            remarks.assume(f"nobody has the skill '{skill}'; add a row such as 'skills h1,{skill}'", f"row {number}")
        if "needs" in task:
            task["needs"] = {known.get(skill.casefold(), skill): count for skill, count in task["needs"].items()}


def _tell_units(header: Header, columns: list[Column], units: Units) -> None:
    remarks, used = units.remarks, units.of_durations
    if "" in used and (used.keys() - {"", "s"} or header.has("dates")):
        remarks.assume("durations without a unit are read as seconds; a row such as 'time unit,min' sets that", "")
    parts = ["durations in " + " and ".join(dict.fromkeys(unit or "s" for unit in used or [""]))]
    for column in (column for column in columns if column.key not in LEFT_OUT):
        if column.unit or column.key in ("x", "y", "z"):
            unit = TIME_UNITS[column.unit] if column.key in TIMES else column.unit or "m"
            parts.append(f"'{column.heading}' in {unit}")
    if used.keys() & {"days", "weeks"}:
        parts.append(f"a day is {units.hours_per_day or 8:g} h")
    remarks.facts.insert(1, "units: " + "; ".join(parts))
