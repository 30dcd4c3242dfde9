"""Read a spreadsheet of tasks as the document of a problem file."""

import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from statistics import median
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.columns import judge_columns
from cosim.files.tables.headings import BY_AGENT, TIMES
from cosim.files.tables.layout import find_table
from cosim.files.tables.links import read_links
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.roles import read_rows
from cosim.files.tables.rows import Row
from cosim.files.tables.settings import Settings
from cosim.files.tables.table import Table
from cosim.files.tables.values import Values
from cosim.files.tables.work import Work
from cosim.storage.tidying import MAX_ENTRIES, MAX_TEXT

_NUMERIC = (*BY_AGENT, "crew", "x", "y", "z", "release", "deadline", "min_lag", "max_lag")
_DAYS_PER_UNIT = {"h": (0.1, 0.3), "weeks": (4.5, 9.0), "months": (26.0, 35.0)}

_log = logging.getLogger(__name__)


def read_task_table(
    path: Path, encoding: str | None, columns: Mapping[str, str], sheet: str | None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the document of a problem file with the same content, and how the table was read. Log what is assumed."""
    remarks = Remarks(columns)
    try:
        document = _document(find_table(path, encoding, sheet, remarks), remarks)
    except InputError as error:
        raise InputError(_printable(f"{remarks.place}: {error}" if remarks.place else str(error))) from None
    for warning in remarks.warnings():
        _log.warning("%s: %s", path, _printable(warning))
    return document, tuple(map(_printable, remarks.facts))


def _document(table: Table, remarks: Remarks) -> dict[str, Any]:
    if not 0 < len(table.numbers) <= MAX_ENTRIES["tasks"]:
        raise InputError(f"has {len(table.numbers)} rows below its header, not 1 to {MAX_ENTRIES['tasks']}")
    judge_columns(table)
    above = table.sheet.rows[: table.top]
    figures = [cell for row in above for cell in row[1:]]
    figures += [cell for column in table.find(*_NUMERIC) for cell in column.cells]
    values = Values(figures, table.sheet.label, remarks)
    settings = Settings(above, values)
    if not values.default_unit and (unit := _unit_by_dates(table)):
        values.default_unit = unit
        remarks.assume(f"the tasks have dates, by which a duration without a unit is read as {unit}", "")
    rows, planned = read_rows(table)
    if not planned:
        raise InputError("the table has no tasks but summaries, totals and inactive ones")
    if not any(row.has("duration", "crews", "crew", "milestone") for row in planned):
        raise InputError("no row has a duration; see that the rows have the header's delimiter")
    work = Work(table, planned, settings)
    tasks = [row.task for row in planned]
    _tell_apart(planned)
    remarks.place = ""
    milestones = read_links(rows, values, table.is_own)
    for row in rows:
        for column, cell in row.each("release", "deadline"):
            seconds = values.moment(cell, column.unit)
            tighter = max if column.key == "release" else min
            for task in row.tasks():
                task[column.key] = tighter(seconds, task.get(column.key, seconds))
    agents = work.agents(tasks, "skills" in settings.keys)
    document = settings.finish(agents, [task["group"] for task in tasks if "group" in task])
    _match_skills(agents, planned)
    _note_agents_and_units(table, agents, values)
    return document | {"agents": agents, "tasks": tasks + milestones}


def _unit_by_dates(table: Table) -> str:
    """Return the unit of bare durations that the tasks' dates show, as in an export of GanttProject, or ""."""
    dated = [each for each in table.find("dates") if each.kind == "date" and ":" not in each.filled[0]]
    bare = [each for each in table.find("duration") if each.filled and not (each.subject or each.unit)]
    is_calendar = len(dated) > 1 or any(each.heading.lower() == "begin date" for each in table.columns)
    if not (is_calendar and bare) or bare[0].filled[0][-1].isalpha():
        return ""
    spans = []
    for duration, *dates in zip(bare[0].texts, *(each.texts for each in dated[:2]), strict=True):
        with suppress(ValueError, ZeroDivisionError):  # other ways to write a date depend on the country
            start, end = map(date.fromisoformat, dates)
            spans.append((abs((end - start).days) + 1) / float(duration))
    days = median(spans or [1.0])
    return next((unit for unit, (least, most) in _DAYS_PER_UNIT.items() if least <= days <= most), "days")


def _tell_apart(rows: list[Row]) -> None:
    """Add the ID or the row to each name that repeats, which a table allows and a problem does not."""
    uses = Counter(row.name for row in rows)
    codes = {row: row.text("id") or row.text("outline") for row in rows if uses[row.name] > 1}
    pairs = Counter((row.name, code) for row, code in codes.items())
    for row, code in codes.items():
        suffix = f" ({code})" if 0 < len(code) < 20 and pairs[row.name, code] == 1 else f" (row {row.number})"
        row.task["name"] = row.name[: MAX_TEXT - len(suffix)] + suffix
        row.remarks.assume("the name is used more than once, so the ID or row is added to it", row.place)


def _match_skills(agents: list[dict[str, Any]], rows: list[Row]) -> None:
    """Spell each skill in one way, whatever its letter case, and warn of those that nobody has."""
    known: dict[str, str] = {}
    for agent in (agent for agent in agents if "skills" in agent):
        agent["skills"] = list(dict.fromkeys(known.setdefault(skill.casefold(), skill) for skill in agent["skills"]))
    for row in (row for row in rows if "needs" in row.task):
        row.task["needs"] = {known.get(skill.casefold(), skill): count for skill, count in row.task["needs"].items()}
        for skill in row.task["needs"].keys() - known.values():
            row.remarks.assume(f"nobody has the skill '{skill}'; add a row such as 'skills h1,{skill}'", "")


def _note_agents_and_units(table: Table, agents: list[dict[str, Any]], values: Values) -> None:
    used = values.of_durations
    if "" in used and (used.keys() - {"", "s"} or not table.is_own):
        option = values.remarks.option(
            {column.label: f"duration {column.subject} (min)".replace("  ", " ") for column in table.find("duration")}
        )
        values.remarks.assume(f"durations without a unit are read as seconds; {option} gives them one", "")
    units = [f"'{each.heading}' in {each.unit}" for each in table.find(*TIMES, "x", "y", "z") if each.unit]
    values.remarks.facts[:0] = [
        "agents: " + ", ".join(f"{agent['name']} ({agent['kind']})" for agent in agents),
        "; ".join(["units: durations in " + " and ".join(dict.fromkeys(unit or "s" for unit in used or [""])), *units]),
    ]


def _printable(text: str) -> str:
    """Escape control characters, which a terminal would obey."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)
