"""Find the table of tasks in a spreadsheet, and read it as the document of a problem file."""

import logging
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from statistics import median
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.columns import judge_columns
from cosim.files.tables.headings import BY_AGENT, LINKS, NAMES, TIMES, Column
from cosim.files.tables.links import read_links
from cosim.files.tables.lists import spelt
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.roles import read_body, read_rows
from cosim.files.tables.rows import Row
from cosim.files.tables.settings import Settings
from cosim.files.tables.sheets import as_text, code_page, read_sheets
from cosim.files.tables.table import Table, find_header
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
        document = _document(_find_table(path, encoding, sheet, remarks), remarks)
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


def _find_table(path: Path, encoding: str | None, sheet: str | None, remarks: Remarks) -> Table:
    """Return the table of tasks with its cells, from among the sheets of a workbook or the delimiters of a text."""
    if encoding is None and (encoding := code_page(path)):
        remarks.assume(f"is not UTF-8, and its headings show it to be {encoding}; --encoding names another", "")
    tables = [find_header(each, remarks) for each in read_sheets(path, encoding) if any(map(any, each.rows))]
    if not tables:
        raise InputError("has no header row")
    is_workbook, labels = not tables[0].sheet.is_text, [each.sheet.label for each in tables]
    if sheet and not is_workbook:
        raise InputError("has no sheets to choose from")
    if sheet:
        table = tables[labels.index(spelt("sheet", sheet, labels))]
    elif is_workbook:
        table = _only_sheet(tables)
    else:
        # Under a wrong delimiter, a few long cells may hold many known words.
        table = max(tables, key=lambda each: (each.merit()._replace(known_headings=len(each.columns)), each.merit()))
    _read_cells(table)
    for other in (each for each in tables if is_workbook and each is not table and len(each.columns) > 1):
        joined = _join(table, other)
        if not (joined or sheet or table.find("after", "before", "links")) and other.find("after", "before"):
            option = f'--sheet "{table.sheet.label}"'
            raise InputError(f"the links in sheet '{other.sheet.label}' cannot be read; {option} plans without them")
        remarks.assume(f"only '{joined}' is read" if joined else "is left out", f"sheet '{other.sheet.label}'")
    known = [name for at, column in enumerate(table.columns) for name in (column.heading, f"column {at + 1}")]
    for label in remarks.chosen:
        spelt("column", label, known)
    return table


def _only_sheet(tables: list[Table]) -> Table:
    """Return the one sheet with tasks and times. Ones and zeros say who can do a task, and are no times."""
    wide = [table for table in tables if len(table.columns) > 1] or tables[:1]
    rivals = [table for table in wide if table.merit().has_tasks]
    rivals = rivals or [table for table in wide if table.merit().has_times] or wide
    if all(_has_flags_only(table) for table in rivals):
        rivals = wide
    if len(rivals) > 1:
        example = max(rivals, key=lambda each: (not _has_flags_only(each), each.merit())).sheet.label
        labels = quoted(table.sheet.label for table in rivals)
        raise InputError(f'any of the sheets {labels} may hold the tasks; say which, as in --sheet "{example}"')
    return rivals[0]


def _has_flags_only(table: Table) -> bool:
    places = table.places("agent")
    cells = {as_text(cell) for row in table.sheet.rows[table.end :] for at in places for cell in row[at : at + 1]}
    return cells - {""} == {"0", "1"} and not table.find("duration")


def _read_cells(table: Table) -> None:
    read_body(table)
    _leave_out_what_is_beside(table)
    table.columns[table.width :] = [column for column in table.columns[table.width :] if column.filled]


def _leave_out_what_is_beside(table: Table) -> None:
    """Mark what stands right of the durations and is a chart's days, workings beyond a gap, or another table."""
    columns, headed = table.columns, set(table.headed())
    firsts = [columns.index(column) for keys in (NAMES, ["duration"]) for column in table.find(*keys)[:1]]
    right = columns[max(firsts) + 1 :] if table.find("duration") else []
    gap = next((at for at, column in enumerate(right) if column not in headed and not column.filled), len(right))
    uses = Counter(column.heading for column in columns)
    is_other = any(column.key in NAMES and uses[column.heading] > 1 for column in right[gap:])
    is_chart = not table.sheet.is_text and sum(column not in headed for column in right) > 6
    for at, column in enumerate(right):
        is_apart = at > gap and (is_other or (column not in headed and not table.sheet.is_text))
        is_day = (uses[column.heading] > 3 and column.key not in LINKS) or (is_chart and column not in headed)
        if (is_apart or is_day) and not column.is_chosen:
            column.key = "beside"


def _join(table: Table, other: Table) -> str:
    """Take links or assignments from a sheet with a row for each, as MS Project has. Return their heading, or ""."""
    source, *ends = other.find("after", "before", "assigned") or [Column("")]
    if not source.key or table.find(source.key) or other.find("duration", "min_lag"):
        return ""
    _read_cells(other)
    if not source.cells or any({"SS", "FF", "SF"} & set(column.cells) for column in other.columns):
        return ""
    for theirs in [*other.find(*NAMES), *ends]:
        for codes in (column.texts for column in table.find(*NAMES)):
            if all(codes.count(code) == 1 for code in theirs.texts):
                pairs = list(zip(theirs.texts, source.texts, strict=True))
                if source.key == "assigned":
                    table.listed += source.filled
                cells = [";".join(value for each, value in pairs if each == code) for code in codes]
                table.columns.append(replace(source, cells=list(cells), indents=[0] * len(cells)))
                return source.heading
    return ""
