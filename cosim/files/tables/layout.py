"""Where in a file the tasks are: on which sheet, and how far to the right."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError
from cosim.files.tables.headings import LINKS, NAMES, Column
from cosim.files.tables.lists import spelt
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.roles import read_body
from cosim.files.tables.sheets import as_text, code_page, read_sheets
from cosim.files.tables.table import Table, find_header


def find_table(path: Path, encoding: str | None, sheet: str | None, remarks: Remarks) -> Table:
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
