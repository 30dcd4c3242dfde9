"""The rows of a table, without its totals."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import BY_AGENT, LEFT_OUT, LINKS, NOTHING, Column, is_time
from cosim.files.tables.lists import split
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import Bold, CellValue, Date, Formula, as_text
from cosim.files.tables.table import Table
from cosim.files.tables.values import Values
from cosim.files.tables.vocabulary import CELLS, UNITS, WORDS
from cosim.storage.tidying import MAX_TEXT

_MOST_SUMMED, _LONGEST_TIME = 500, 22
_OPTIONAL = (*BY_AGENT, "release", "deadline", "assigned")
_UNSET = re.compile(r"(?i)na|none|null|unassigned|tbd|\[[a-z ]+\]")


@dataclass(eq=False)
class Row:
    """The cells of one row that hold something.

    Attributes:
        has_notes: A column that is left out says something of it.
        is_struck: A duration has a dash or the like.
        dates: Its first two, which are taken for its start and its end.
        size: The sum of its durations, to compare with other rows'.
        members: For a summary, the tasks under it, as far as the table shows them.
        task: For a task, its entry in a problem file.
    """

    number: int
    remarks: Remarks
    cells: dict[Column, CellValue] = field(default_factory=dict)
    name: str = ""
    indent: int = 0
    is_bold: bool = False
    has_notes: bool = False
    is_struck: bool = False
    dates: tuple[str, ...] = ()
    size: float = 0.0
    members: "list[Row] | None" = None
    task: dict[str, Any] = field(default_factory=dict)

    def each(self, *keys: str) -> Iterator[tuple[Column, CellValue]]:
        """Go through the cells with these keys. Errors and assumptions name the cell, and afterwards the row."""
        for column, cell in self.cells.items():
            if column.key in keys:
                self.remarks.place = f"row {self.number}, '{column.heading}'"
                yield column, cell
        self.remarks.place = self.place

    @property
    def place(self) -> str:
        return f"row {self.number}, '{self.name}'" if self.name else f"row {self.number}"

    def text(self, *keys: str) -> str:
        return ";".join(as_text(cell) for column, cell in self.cells.items() if column.key in keys)

    def flag(self, key: str) -> str:
        return CELLS.meaning(self.text(key))

    def assume(self, text: str) -> None:
        self.remarks.assume(text)

    def adopt(self, inner: "list[Row]") -> None:
        """Make this row the summary of those directly under it."""
        self.members = [member for each in inner for member in ([each] if each.members is None else each.members)]
        self.size = self.size or sum(each.size for each in inner)

    def tasks(self) -> list[dict[str, Any]]:
        """Return what a link to this row stands for."""
        if self.members == []:
            flags = {column.label: "skip" for column in self.cells if column.key == "summary"}
            raise InputError(
                f"row {self.number} is a summary; add the column 'Outline Level' to show what it holds, "
                f"or plan it as a task with {self.remarks.option(flags)}"
            )
        return [row.task for row in self.members or [self] if row.task]


def read_rows(table: Table) -> list[Row]:
    """Return the rows that are no totals."""
    rows: list[Row] = []
    linked = {name for column in table.find(*LINKS) for cell in column.filled for name in split(cell)}
    every = _rows(table)
    half = sum(row.size for row in every) / 2
    last = max((row.number for row in every if row.name), default=0)
    for index, row in enumerate(every):
        table.remarks.place = row.place
        above, below = rows[:-_MOST_SUMMED:-1], every[index + 1 : index + _MOST_SUMMED]
        is_free = not row.name or not (row.text(*LINKS) or row.name in linked)
        if row.name:
            # In a long list, a last row that takes as long as all the others is their total in any language.
            is_footer = len(every) > 5 and 0 < row.size == half and not any(each.size for each in below if each.name)
        else:
            is_idle = not (row.size or table.is_own or row.text("after", "before"))
            is_footer = is_idle or (row.number > last and not row.text(*LINKS))
        if is_free and (is_footer or _is_total(row, above, below)):
            if row.cells:
                row.assume("is a total or the like, and no task, so it is left out")
        elif formula := next((cell for cell in row.cells.values() if isinstance(cell, Formula)), None):
            raise InputError(f"the formula in {formula} has no stored result; open the file and save it")
        elif rows and _repeats(row, rows[-1]):
            row.assume("is the same task as the row above, with another link")
            for column, cell in row.each("after", "before"):
                rows[-1].cells[column] = f"{as_text(rows[-1].cells.get(column, ''))};{as_text(cell)}"
        elif row.name or (row.size and (row.text("assigned") or row.dates) and not table.is_own):
            if not row.name:
                row.assume("has no name, so it is called by its row")
                row.name = f"row {row.number}"
            rows.append(row)
        elif row.cells:
            raise InputError("the task has no name")
    table.remarks.place = ""
    return rows


def _is_total(row: Row, above: list[Row], below: list[Row]) -> bool:
    """Return whether its label or its figure show a row to be a total. Both lists have the nearest row first."""
    words, rest = CELLS.scan(row.name or row.text(*LINKS))
    if not row.name:
        is_sum = _is_sum(row, above) or _is_sum(row, below)
        return "total" in words or (is_sum and not (row.text("assigned") or row.dates))
    if "total" not in words or not above:
        return False
    is_sum = row.size > above[0].size and _is_sum(row, above)
    if not WORDS.scan(rest)[1]:
        return is_sum or row.text("id") in ("", row.name)
    return is_sum and len(rest.split()) < 4 and not row.text("assigned")


def _is_sum(row: Row, neighbours: list[Row]) -> bool:
    """Return whether it takes as long as the nearest few of them together."""
    sums = accumulate(each.size for each in neighbours if each.name)
    return row.size > 0 and any(math.isclose(row.size, total, rel_tol=1e-3) for total in sums)


def _repeats(row: Row, above: Row) -> bool:
    own, theirs = (
        {c: cell for c, cell in each.cells.items() if c.key not in ("after", "before")} for each in (row, above)
    )
    return own == theirs and row.cells != above.cells and bool(above.text("after", "before"))


def _rows(table: Table) -> list[Row]:
    rows = [Row(number, table.remarks) for number in table.numbers]
    units = [column.texts for column in table.find("unit")]
    for column in (column for column in table.columns if column.key not in LEFT_OUT):
        for index, (row, cell) in enumerate(zip(rows, column.cells, strict=True)):
            text = as_text(cell)
            # "NA" is how MS Project writes no date. Elsewhere it may be a name.
            if NOTHING.fullmatch(text) or (column.key in _OPTIONAL and _UNSET.fullmatch(text)):
                row.is_struck |= bool(text) and column.key == "duration"
            elif column.key == "duration" and not table.is_own and _is_no_time(text):
                table.remarks.assume(f"'{text}' is no time, so the row has no duration", f"row {row.number}")
            elif units and column.key in ("duration", "min_lag") and not column.unit and re.fullmatch(r"[\d.,]+", text):
                row.cells[column] = f"{text} {units[0][index]}" if units[0][index] else cell
            else:
                row.cells[column] = cell
            if column.key == "name" and not any(each.subject for each in table.find("duration")):
                row.indent, row.is_bold = column.indents[index], isinstance(cell, Bold)
    dated = [column.texts for column in table.find("dates") if column.kind == "date"][:2]
    notes = [column.texts for column in table.find("", "dates", "notes")]
    scratch = Values(table.find("duration", "crews")[0].cells, table.sheet.label, Remarks({}))
    for index, row in enumerate(rows):
        names = (row.text("name"), row.text("id") or row.text("outline"), row.text("tail", "head").replace(";", "-"))
        row.name = next((name for name in names if 0 < len(name) <= MAX_TEXT), names[0])
        row.has_notes = any(texts[index].strip("0:") not in ("", row.name) for texts in notes)
        row.dates = tuple(texts[index] for texts in dated if texts[index])
        for _, cell in row.each("name", "id", "group", "outline"):
            if isinstance(cell, Date):
                row.assume("Excel holds this as a date; if it was typed as 1-2 or 1.5, format it as text")
        for column, cell in row.each("duration"):
            with suppress(InputError):  # it is refused later, if the row is a task
                row.size += max(scratch.duration(cell, column.unit), 0)
    return rows


def _is_no_time(text: str) -> bool:
    """Return whether a cell is a sentence, or says something such as "ongoing" with neither a number nor a unit."""
    is_sentence = len(text.encode()) > _LONGEST_TIME
    return not is_time(text) and (is_sentence or not (any(map(str.isdigit, text)) or UNITS.find(text)))
