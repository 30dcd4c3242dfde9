"""The rows of a table: tasks, the summaries that stand for several, and totals."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, takewhile
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import BY_AGENT, LEFT_OUT, LINKS, NOTHING, Column
from cosim.files.tables.layout import Table
from cosim.files.tables.lists import references, split
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import CellValue, Date, as_text
from cosim.files.tables.values import Values
from cosim.files.tables.vocabulary import CELLS, WORDS
from cosim.storage.tidying import MAX_TEXT

_OPTIONAL = (*BY_AGENT, "release", "deadline", "assigned")


@dataclass(eq=False)
class Row:
    """The cells of one row that hold something.

    Attributes:
        is_struck: A duration has a dash or the like.
        size: The sum of its durations, to compare with other rows'.
        members: For a summary, the tasks under it, as far as the table shows them.
        task: For a task, its entry in a problem file.
    """

    number: int
    remarks: Remarks
    cells: dict[Column, CellValue] = field(default_factory=dict)
    name: str = ""
    indent: int = 0
    is_struck: bool = False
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
    """Return the rows that are no totals, with the members of each summary."""
    rows: list[Row] = []
    linked = {name for column in table.find(*LINKS) for cell in column.filled for name in split(cell)}
    total, scratch = 0.0, Values(table.find("duration", "crews")[0].cells, table.sheet.label, Remarks({}))
    every = [_row(table, index) for index in range(len(table.numbers))]
    for row in every:
        for column, cell in row.each("duration"):
            with suppress(InputError):  # it is refused later, if the row is a task
                row.size += max(scratch.duration(cell, column.unit), 0)
    half = sum(row.size for row in every) / 2
    last = max((row.number for row in every if row.name), default=0)
    for row in every:
        table.remarks.place = row.place
        words, rest = CELLS.scan(row.name or row.text(*LINKS))
        is_sum = len(rows) > 1 and total > 0 and math.isclose(row.size, total, rel_tol=1e-3)
        is_label = rows and row.text("id") in ("", row.name) and not WORDS.scan(rest)[1]
        is_free = not row.name or not (row.text(*LINKS) or row.name in linked)
        is_said = (is_sum or is_label) and "total" in words
        # In a long list, a row that takes as long as all the others is their total in any language.
        is_footer = not row.name and (is_sum or (rows and row.number > last and not row.text(*LINKS) and row.cells))
        if is_free and (is_said or is_footer or (len(every) > 8 and 0 < row.size == half)):
            row.assume("is a total or the like, and no task, so it is left out")
        elif rows and _repeats(row, rows[-1]):
            row.assume("is the same task as the row above, with another link")
            for column, cell in row.each("after", "before"):
                rows[-1].cells[column] = f"{as_text(rows[-1].cells.get(column, ''))};{as_text(cell)}"
        elif row.name:
            rows.append(row)
            total += row.size
        elif row.cells:
            raise InputError("the task has no name")
    table.remarks.place = ""
    _find_summaries(rows)
    _warn_of_spans(table, [row for row in rows if row.members is None])
    return rows


def _repeats(row: Row, above: Row) -> bool:
    own, theirs = (
        {c: cell for c, cell in each.cells.items() if c.key not in ("after", "before")} for each in (row, above)
    )
    return own == theirs and row.cells != above.cells and bool(above.text("after", "before"))


def _row(table: Table, index: int) -> Row:
    row = Row(table.numbers[index], table.remarks)
    unit = "".join(as_text(column.cells[index]) for column in table.find("unit"))
    for position, column in enumerate(table.columns):
        text = as_text(cell := column.cells[index])
        # "NA" is how MS Project writes no date. Elsewhere it may be a name.
        if NOTHING.fullmatch(text) or (column.key in _OPTIONAL and text.lower() in ("na", "none", "unassigned", "tbd")):
            row.is_struck |= bool(text) and column.key == "duration"
        elif column.key not in LEFT_OUT:
            takes_unit = unit and column.key in ("duration", "min_lag") and not column.unit
            row.cells[column] = f"{text} {unit}" if takes_unit and re.fullmatch(r"[\d.,]+", text) else cell
        if column.key == "name" and not any(each.subject for each in table.find("duration")):
            row.indent = table.sheet.indents.get((row.number - 1, position), 0)
    names = (row.text("name"), row.text("id") or row.text("outline"), row.text("tail", "head").replace(";", "-"))
    row.name = next((name for name in names if 0 < len(name) <= MAX_TEXT), names[0])
    for _, cell in row.each("name", "id", "group", "outline"):
        if isinstance(cell, Date):
            row.assume("Excel holds this as a date; if it was typed as 1-2 or 1.5, format it as text")
    return row


def _find_summaries(rows: list[Row]) -> None:
    by_code = {code: row for row in rows for code in (row.name, row.text("outline"), row.text("id")) if code}
    under: dict[Row, list[Row]] = {}
    above: list[Row] = []
    for row in rows:
        while above and not _holds(above[-1], row):
            above.pop()
        outer = row.text("parent") or row.text("id").removesuffix(".0").rpartition(".")[0]
        if parent := (above[-1] if above and not row.text("parent") else by_code.get(outer)):
            under.setdefault(parent, []).append(row)
        above.append(row)
        if row.flag("summary") == "yes":
            row.members = []
    for row, inner in sorted(under.items(), key=lambda each: -each[0].number):
        own = {row.name.casefold(), (row.text("id") or row.text("outline")).casefold()}
        is_followed = any(suffix for each in inner for _, suffix in references(each.text("after"), list(own)))
        sizes = [each.size for each in inner]
        is_unlike = row.size > 0 and (row.size < max(sizes) or (len(sizes) == 1 and row.size != sizes[0]))
        if is_followed and row.size and not row.text("level") and (row.text("outline") or not is_unlike):
            _require_choice(row, inner)
        # An indent or an ID such as 1.1 may mean nothing, and a parent may be a predecessor.
        if row.text("level", "outline") or not (is_followed or is_unlike or row in inner):
            row.members = [member for each in inner for member in ([each] if each.members is None else each.members)]
        elif any(each.text("parent") for each in inner):
            raise InputError(f"'{row.name}' is a parent, but no summary; read that column as 'after', or skip it")
        else:
            row.remarks.assume("is planned as a task, though it looks like a summary", row.place)
    # MS Project numbers the whole project 0.
    if len(rows) > 2 and rows[0].text("outline") == "0" and all(each.size < rows[0].size for each in rows[1:]):
        rows[0].members = [each for each in rows[1:] if each.members is None]


def _warn_of_spans(table: Table, rows: list[Row]) -> None:
    """Name each row that begins with the next and ends with a later one, and is longer than all of them."""
    dated = [dict(zip(table.numbers, each.texts, strict=True)) for each in table.find("dates") if each.kind == "date"]
    if len(dated) < 2 or table.find("level", "outline"):
        return
    starts, ends = dated[:2]
    for index, row in enumerate(rows):
        under = list(takewhile(partial(_is_shorter, than=row), islice(rows, index + 1, None)))
        begins = len(under) > 1 and starts[row.number] == starts[under[0].number] != ""
        if begins and any(ends[row.number] == ends[each.number] for each in under[1:]):
            row.remarks.assume("is planned as a task, though its dates make it look like a summary", row.place)


def _is_shorter(row: Row, than: Row) -> bool:
    return row.size < than.size


def _require_choice(row: Row, inner: list[Row]) -> None:
    """A row that the rows numbered under it come after may be their summary, or the first of the work."""
    codes = [column for column in row.cells if column.key in ("outline", "id")]
    if codes and not any(column.is_chosen for column in codes) and not any(each.text("parent") for each in inner):
        task, summary = (row.remarks.option({codes[-1].label: meaning}) for meaning in ("ID", "WBS"))
        raise InputError(
            f"{row.place} is numbered as a summary, but rows under it come after it. "
            f"Plan such rows as tasks with {task}, or leave them out as summaries with {summary}"
        )


def _holds(outer: Row, inner: Row) -> bool:
    if outer.text("level") and inner.text("level"):
        return _level(outer) < _level(inner)
    if code := outer.text("outline"):
        # Excel makes 2.1 of 2.10.
        stem = re.escape(re.sub(r"\.0?$", "", code)) + (r"0?\." if "." in code else r"\.")
        return bool(re.match(stem, inner.text("outline")))
    # A stray space is no indent, and a row that somebody is assigned to is work.
    is_indented = inner.indent >= outer.indent + 2 and not outer.text("assigned")
    return is_indented or inner.text("id").startswith(outer.text("id").removesuffix(".0") + ".")


def _level(row: Row) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := row.text("level")):
        raise InputError(f"the outline level '{text}' is not a whole number")
    return int(text)
