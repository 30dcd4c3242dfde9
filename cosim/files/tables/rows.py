"""A table's rows, each with the cells that say something about its task."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import BY_AGENT, LEFT_OUT, NOTHING, Column, is_time
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import Bold, CellValue, Date, as_text
from cosim.files.tables.table import Table
from cosim.files.tables.values import Values
from cosim.files.tables.vocabulary import CELLS, UNITS
from cosim.storage.tidying import MAX_TEXT

_LONGEST_TIME = 22
"""A cell of more bytes than this is a sentence, unless it begins like a time."""
_OPTIONAL = (*BY_AGENT, "release", "deadline", "assigned")
_UNSET = re.compile(r"(?i)na|none|null|unassigned|tbd|\[[a-z ]+\]")


@dataclass(eq=False)
class Row:
    """The cells of one row that hold something."""

    number: int
    """The row's number in the sheet, from 1."""
    remarks: Remarks
    cells: dict[Column, CellValue] = field(default_factory=dict)
    name: str = ""
    indent: int = 0
    is_bold: bool = False
    has_notes: bool = False
    """Whether a column that is left out says something of it."""
    is_struck: bool = False
    """Whether a duration has a dash or the like in place of a time."""
    dates: tuple[str, ...] = ()
    """Its first two dates, which are taken for its start and its end."""
    size: float = 0.0
    """The sum of its durations in seconds, to compare with other rows'."""
    members: "list[Row] | None" = None
    """The tasks under a summary, as far as the table shows them, or None if it is no summary."""
    task: dict[str, Any] = field(default_factory=dict)
    """The entry of its task in a problem file."""
    _texts: dict[str, dict[Column, str]] = field(default_factory=dict)

    def put(self, column: Column, cell: CellValue) -> None:
        self.cells[column] = cell
        self._texts.setdefault(column.key, {})[column] = as_text(cell)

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

    def has(self, *keys: str) -> bool:
        return not self._texts.keys().isdisjoint(keys)

    def text(self, key: str) -> str:
        """Return the text of the cells with this key, joined by semicolons."""
        return ";".join(self._texts[key].values()) if key in self._texts else ""

    def flag(self, key: str) -> str:
        """Return what the cell means in the vocabulary, such as "yes" or "no"."""
        return CELLS.meaning(self.text(key)) if self.has(key) else ""

    def assume(self, text: str) -> None:
        self.remarks.assume(text)

    def adopt(self, inner: "list[Row]") -> None:
        """Make this row the summary of those directly under it."""
        self.members = [member for each in inner for member in ([each] if each.members is None else each.members)]
        self.size = self.size or sum(each.size for each in inner)

    def tasks(self) -> list[dict[str, Any]]:
        """Return the tasks that a link to this row stands for."""
        if self.members == []:
            flags = {column.label: "skip" for column in self.cells if column.key == "summary"}
            raise InputError(
                f"row {self.number} is a summary; add the column 'Outline Level' to show what it holds, "
                f"or plan it as a task with {self.remarks.option(flags)}"
            )
        return [row.task for row in self.members or [self] if row.task]


def make_rows(table: Table) -> list[Row]:
    """Return all the rows of a table whose columns have been judged."""
    rows = [Row(number, table.remarks) for number in table.numbers]
    for column in table.columns:
        if column.key not in LEFT_OUT:
            _take_cells(table, column, rows)
    dated = [column.texts for column in table.find("dates") if column.kind == "date"][:2]
    notes = [column.texts for column in table.find("", "dates", "notes")]
    # These times only serve to compare rows, so what is assumed about them is not kept.
    seconds = lru_cache(typed=True)(
        Values(table.find("duration", "crews")[0].cells, table.sheet.label, Remarks({})).duration
    )
    for index, row in enumerate(rows):
        row.name = _name(row)
        row.has_notes = any(texts[index].strip("0:") not in ("", row.name) for texts in notes)
        row.dates = tuple(texts[index] for texts in dated if texts[index])
        for _, cell in row.each("name", "id", "group", "outline"):
            if isinstance(cell, Date):
                row.assume("Excel holds this as a date; if it was typed as 1-2 or 1.5, format it as text")
        for column, cell in row.each("duration"):
            with suppress(InputError):  # it is refused later, if the row is a task
                row.size += max(seconds(cell, column.unit), 0)
    return rows


def _take_cells(table: Table, column: Column, rows: list[Row]) -> None:
    """Give each row its cell of the column, unless that holds nothing."""
    may_be_words = column.key == "duration" and not table.is_own
    units = table.find("unit") if column.key in ("duration", "min_lag") and not column.unit else []
    for index, (row, cell) in enumerate(zip(rows, column.cells, strict=True)):
        text = as_text(cell)
        # "NA" is how MS Project writes no date. Elsewhere it may be a name.
        if NOTHING.fullmatch(text) or (column.key in _OPTIONAL and _UNSET.fullmatch(text)):
            row.is_struck |= bool(text) and column.key == "duration"
        elif may_be_words and _is_no_time(text):
            table.remarks.assume(f"'{text}' is no time, so the row has no duration", f"row {row.number}")
        elif units and units[0].texts[index] and re.fullmatch(r"[\d.,]+", text):
            row.put(column, f"{text} {units[0].texts[index]}")
        else:
            row.put(column, cell)
    if column.key == "name" and not any(each.subject for each in table.find("duration")):
        for row, cell, indent in zip(rows, column.cells, column.indents, strict=False):
            row.indent, row.is_bold = indent, isinstance(cell, Bold)


def _name(row: Row) -> str:
    """Return the row's name. If that is missing or too long, its ID or the nodes of its arrow stand in."""
    name = row.text("name")
    if 0 < len(name) <= MAX_TEXT:
        return name
    nodes = [as_text(cell) for column, cell in row.cells.items() if column.key in ("tail", "head")]
    others = (row.text("id") or row.text("outline"), ";".join(nodes).replace(";", "-"))
    return next((other for other in others if 0 < len(other) <= MAX_TEXT), name)


def _is_no_time(text: str) -> bool:
    """Return whether a cell is a sentence, or says something such as "ongoing" with neither a number nor a unit."""
    is_sentence = len(text.encode()) > _LONGEST_TIME
    return not is_time(text) and (is_sentence or not (any(map(str.isdigit, text)) or UNITS.find(text)))
