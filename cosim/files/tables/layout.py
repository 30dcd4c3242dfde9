"""Where in a file the tasks are: the sheet, the header, and the rows below it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from cosim.errors import InputError
from cosim.files.tables.columns import LEFT_OUT, TIMES, columns_of
from cosim.files.tables.headings import BY_AGENT, Column, understand
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.settings import is_setting, named_agents
from cosim.files.tables.sheets import CellValue, Date, Sheet, as_text, readings
from cosim.files.tables.units import is_unit

_NOTHING = ("", "n/a", "-", "\u2013", "\u2014")
_MOST_TITLES = 200


@dataclass(frozen=True)
class Header:
    """It takes the rows from `top` up to `end`, counted from 0. `team` has the folded names of agents named above."""

    sheet: Sheet
    top: int
    end: int
    columns: dict[int, Column]
    team: frozenset[str]

    def has(self, *keys: str) -> bool:
        return any(column.key in keys for column in self.columns.values())

    @property
    def is_complete(self) -> bool:
        return self.has("name") and self.has("duration", "crews")


@dataclass
class Row:
    """The cells of one task that hold something. `struck` is set if a duration has a dash or the like."""

    number: int
    cells: dict[Column, CellValue] = field(default_factory=dict)
    struck: bool = False
    indent: int = 0

    def each(self, *keys: str) -> list[tuple[Column, CellValue]]:
        return [(column, cell) for column, cell in self.cells.items() if column.key in keys]

    def text(self, key: str) -> str:
        return next((as_text(cell) for column, cell in self.cells.items() if column.key == key), "")


def find_header(path: Path, encoding: str | None, remarks: Remarks) -> Header:
    """The first row with a name and a duration column. Failing that, the nearest thing, for the error to be about."""
    sheets, found = [], []
    for sheet in readings(path, encoding):
        sheets.append(sheet.label)
        for header in _candidates(sheet):
            found.append(header)
            if header.is_complete:
                break
    complete = [header for header in found if header.is_complete]
    is_workbook = path.suffix.lower().startswith(".xls")
    if len(complete) > 1 and is_workbook:
        labels = quoted(header.sheet.label for header in complete)
        raise InputError(f"the sheets {labels} all hold tasks; keep one, or hide the others")
    if not found:
        raise InputError("has no header row, which needs a column 'name' and one such as 'duration r1' for each agent")
    header = (complete or found)[0]
    if is_workbook and len(sheets) > 1:
        remarks.facts.append(f"sheets left out: {quoted(label for label in sheets if label != header.sheet.label)}")
    if header.end - header.top > 1:
        headings = quoted(column.heading for column in header.columns.values())
        remarks.facts.append(f"rows {header.top + 1} and {header.end} are one header: {headings}")
    return header


def _candidates(sheet: Sheet) -> Iterator[Header]:
    team: frozenset[str] = frozenset()
    titles = 0
    for index, row in enumerate(sheet.rows):
        cells = [as_text(cell) for cell in row if cell != ""]
        if not cells or len(row) < 2:
            continue
        single = Header(sheet, index, index + 1, columns_of(list(map(as_text, row)), team), team)
        if is_setting(cells[0]) and not (single.is_complete and understand(cells[0]).key):
            team |= {name.casefold() for name in named_agents(cells)}
            continue
        if (titles := titles + 1) > _MOST_TITLES:
            return
        if headings := _two_rows(sheet, index, team):
            yield Header(sheet, index, index + 2, columns_of(headings, team), team)
        if len(cells) > 1 and single.has("name", "duration") and not _is_title(single):
            yield single


def _is_title(header: Header) -> bool:
    """A row such as "Job,Robot 2" reads as a header too, but a plainer one follows it."""
    if any("duration" in column.heading.lower() for column in header.columns.values()) or not header.is_complete:
        return False
    below = header.sheet.rows[header.end : header.end + 20]
    return any(as_text(cell).lower() == "name" for row in below for cell in row)


def _two_rows(sheet: Sheet, index: int, team: frozenset[str]) -> list[str] | None:
    """The headings, if the next row completes this one: agents under 'duration', or the reverse, or units."""
    if index + 1 == len(sheet.rows):
        return None
    pairs = list(zip_longest(*(map(as_text, row) for row in sheet.rows[index : index + 2]), fillvalue=""))
    pairs = [(upper, "" if lower.lower() in _NOTHING else lower) for upper, lower in pairs]
    names = [pair for pair in pairs if any(understand(text).key in ("name", "task", "id") for text in pair)]
    has_numbers = any(lower[:1].isdigit() for _, lower in pairs)
    if not names or any(all(pair) for pair in names) or has_numbers or not any(all(pair) for pair in pairs):
        return None
    lowers = [lower for _, lower in pairs]
    headings, above, is_joined = [], "", False
    for position, (upper, lower) in enumerate(pairs):
        if origin := sheet.merged.get((index, position)):
            upper = as_text(sheet.rows[origin[0]][origin[1]])
        elif not upper and lower and not sheet.merged and understand(lower).key in ("", "bare", *BY_AGENT):
            upper = above  # CSV keeps a merged cell's text in its first column only
        above, over, under = upper, understand(upper, team), understand(lower, team)
        if not (upper and lower):
            headings.append(upper or lower)
        elif is_unit(unit := lower.strip("()[]")) and (over.subject or over.key != "duration" or len(unit) > 1):
            headings.append(f"{upper} ({unit})")
            is_joined = True
        elif over.key in (*BY_AGENT, "needs", "uses") and (under.key in ("", "bare") or len(lower) == 1):
            headings.append(f"{upper} {lower}")
            is_joined = True
        elif under.key in BY_AGENT and not under.subject and (over.key == "bare" or lowers.count(lower) > 1):
            headings.append(f"{lower} {upper}")
            is_joined = True
        elif over.unit and not under.unit and under.key in (*TIMES, "x", "y", "z"):
            headings.append(f"{lower} ({over.unit})")
            is_joined = True
        else:
            headings.append(lower)
    return headings if is_joined else None


def read_rows(header: Header, columns: dict[int, Column], remarks: Remarks) -> tuple[list[Row], list[str]]:
    """The tasks, and the names in the table of resources that GanttProject writes below them."""
    sheet, rows = header.sheet, list[Row]()
    name_at = next(index for index, column in columns.items() if column.key == "name")
    for index, cells in enumerate(sheet.rows[header.end :], header.end):
        if all(as_text(cell).lower() in _NOTHING for cell in cells):
            continue
        texts = [as_text(cell).lower() for cell in cells]
        if "default role" in texts and "name" in texts and not any(sheet.rows[index - 1]):
            remarks.facts.append(f"row {index + 1} starts a table of resources, of which only the names are read")
            at = texts.index("name")
            return rows, [as_text(row[at]) for row in sheet.rows[index + 1 :] if len(row) > at and row[at] != ""]
        spanned = {sheet.merged.get((index, at)) for at, column in columns.items() if column.key == "duration"}
        if sheet.merged.get((index, name_at), (index, name_at)) in spanned:
            remarks.assume("a cell merged across the table is read as a heading, not a task", f"row {index + 1}")
        elif cells != sheet.rows[header.top]:
            rows.append(_row(header, index, columns, remarks))
        else:
            remarks.facts.append(f"row {index + 1} repeats the header")
    return rows, []


def _row(header: Header, index: int, columns: dict[int, Column], remarks: Remarks) -> Row:
    sheet, row = header.sheet, Row(index + 1)
    for position in range(max(len(sheet.rows[index]), max(columns) + 1)):
        top, left = sheet.merged.get((index, position), (index, position))
        cell = sheet.rows[top][left] if top >= header.end and left < len(sheet.rows[top]) else ""
        column = columns.get(position)
        # "NA" is how MS Project writes no date. Elsewhere it may be a name.
        is_na = cell == "NA" and column is not None and column.key in (*BY_AGENT, "release", "deadline")
        if is_na or as_text(cell).lower() in _NOTHING:
            row.struck |= bool(cell and column and column.key == "duration")
        elif column is None:
            if left == position:
                where = f"column {position + 1}, which has no heading"
                raise InputError(f"row {row.number}: '{as_text(cell)}' stands in {where}")
        elif column.key not in LEFT_OUT:
            row.cells[column] = cell
            if column.key == "name" and header.has("assigned"):  # as pasted from MS Project
                row.indent = sheet.indents.get((index, position), 0)
            place = f"row {row.number}, '{column.heading}'"
            if left != position and column.key == "duration":
                remarks.assume("a time merged across agents is read as each one's alone, not as a crew's", place)
            if isinstance(cell, Date) and column.key in ("name", "id", "group", "outline"):
                remarks.assume("Excel holds this as a date; if it was typed as 1-2 or 1.5, format it as text", place)
    if not row.text("name"):
        raise InputError(f"row {row.number}: the task has no name")
    return row
