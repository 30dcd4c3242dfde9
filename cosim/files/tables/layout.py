"""Where in a file the tasks are: the sheet, and the cells below its header."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError
from cosim.files.tables.header import find_header, is_header, name_columns
from cosim.files.tables.headings import LINKS, NAMES, NOTHING, Column, is_time, understand
from cosim.files.tables.lists import spelt
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.sheets import CellValue, as_text, code_page, readings
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import UNITS


def find_table(path: Path, encoding: str | None, sheet: str | None, remarks: Remarks) -> Table:
    """Choose among the sheets of a workbook, or among the delimiters of a text."""
    if encoding is None and (encoding := code_page(path)):
        remarks.assume(f"is not UTF-8, and its headings show it to be {encoding}; --encoding names another", "")
    tables = [find_header(each, remarks) for each in readings(path, encoding) if any(map(any, each.rows))]
    is_workbook, labels = not any(each.sheet.is_text for each in tables), [each.sheet.label for each in tables]
    if not tables or (sheet and not is_workbook):
        raise InputError("has no sheets to choose from" if tables else "has no header row")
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
    places = [table.columns.index(column) for column in table.find("agent")]
    cells = {as_text(cell) for row in table.sheet.rows[table.end :] for at in places for cell in row[at : at + 1]}
    return cells - {""} == {"0", "1"} and not table.find("duration")


def _read_cells(table: Table) -> None:
    sheet, columns, remarks = table.sheet, table.columns, table.remarks
    table.width = max((columns.index(column) + 1 for column in table.headed()), default=max(map(len, sheet.rows)))
    columns += name_columns([""] * max(map(len, sheet.rows)), table.team, remarks)[len(columns) :]
    times, headed = [at for at, column in enumerate(columns) if column.key == "duration"], set(table.headed())
    names = [at for at, column in enumerate(columns) if column.key in NAMES]
    for index, row in enumerate(sheet.rows[table.end :], table.end):
        texts = list(map(as_text, row))
        if all(map(NOTHING.fullmatch, texts)) or row in sheet.rows[table.top : table.end]:
            continue
        has_time = any(is_time(cell) for at in times for cell in row[at : at + 1])
        is_heading = not has_time and is_header(texts)
        # Primavera heads its columns twice, with a field's name and with its title.
        if is_heading and (index == table.end or _repeats(table, texts)):
            remarks.assume("is read as a header again, and left out", f"row {index + 1}")
            continue
        if is_heading and table.numbers and not any(sheet.rows[index - 1]):
            remarks.assume("starts another table, of which only the names of resources are read", f"row {index + 1}")
            if any(re.search(r"(?i)\br[oô]l|função|ruolo", text) for text in texts):  # as GanttProject writes them
                table.listed += [as_text(each[1]) for each in sheet.rows[index + 1 :] if any(each[1:2])]
            break
        origins = [sheet.merged.get((index, at), (index, at)) for at in range(len(columns))]
        if any(origins[at][1] not in times and origins[at][0] >= table.end for at in times):
            remarks.assume("a cell merged across the table is read as a heading, not a task", f"row {index + 1}")
            continue
        if has_time and any((index, at) in sheet.sums for at in times) and not table.is_own:
            remarks.assume("adds up the rows above it, so it is left out as a total", f"row {index + 1}")
            continue
        units = {at: text.strip("()[]").lower() for at, text in enumerate(texts) if at in times and text}
        if index == table.end and units and all(map(UNITS.meaning, units.values())):
            for at, unit in units.items():
                columns[at].unit = columns[at].unit or unit
            remarks.assume("is read as the units of the durations, and as no task", f"row {index + 1}")
            continue
        is_merged = table.numbers and names and all(table.end <= origins[at][0] < index for at in names)
        if is_merged and not table.is_own and not (has_time and any(columns[at].cells[-1] for at in times)):
            _continue_row(table, row)
            continue
        table.numbers.append(index + 1)
        for at, (column, (top, left)) in enumerate(zip(columns, origins, strict=True)):
            is_spread = left != at and column not in headed and not column.is_chosen
            has_cell = top >= table.end and left < len(sheet.rows[top]) and not is_spread
            column.cells.append(sheet.rows[top][left] if has_cell else "")
            column.indents.append(sheet.indents.get((index, at), 0))
        if len({origins[at] for at in times}) < len(times):
            remarks.assume("a time merged across agents is read as each one's alone", f"row {index + 1}")
    _leave_out_what_is_beside(table)
    columns[table.width :] = [column for column in columns[table.width :] if column.filled]


def _continue_row(table: Table, row: list[CellValue]) -> None:
    """A name that is merged over several rows, with one time, is one task with the cells of them all."""
    for column, cell in zip(table.columns, row, strict=False):
        if column.cells[-1] == "":
            column.cells[-1] = cell
        elif cell not in ("", column.cells[-1]):
            column.cells[-1] = f"{as_text(column.cells[-1])};{as_text(cell)}"


def _repeats(table: Table, texts: list[str]) -> bool:
    """Return whether a row has the header's keys in the same places, as far as it knows them."""
    pairs = [(column.key, understand(text).key) for column, text in zip(table.columns, texts, strict=False)]
    has_names = all(other in (key, "", "words") for key, other in pairs if key in NAMES)
    return has_names and ("duration", "duration") in pairs


def _leave_out_what_is_beside(table: Table) -> None:
    """To the right of the durations may stand a chart's days, workings beyond an empty column, or another table."""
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
    """Take the links or assignments from a sheet with a row for each, such as MS Project's Assignment_Table."""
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
                table.listed += source.filled if source.key == "assigned" else []
                cells = [";".join(value for each, value in pairs if each == code) for code in codes]
                table.columns.append(replace(source, cells=list(cells), indents=[0] * len(cells)))
                return source.heading
    return ""
