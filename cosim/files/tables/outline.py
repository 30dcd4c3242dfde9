"""Summary rows, which stand for the rows indented under them."""

import re
from collections.abc import Sequence

from cosim.errors import InputError
from cosim.files.tables.layout import Row
from cosim.files.tables.work import flag


def summaries(rows: Sequence[Row]) -> dict[int, list[Row]]:
    """By row number, the tasks under each summary row. The list is empty if the table does not show which they are."""
    under: dict[int, list[Row]] = {row.number: [] for row in rows if flag(row, "summary")}
    above: list[Row] = []
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        while above and not _holds(above[-1], row):
            above.pop()
        if following and _holds(row, following):
            under[row.number] = []
            above.append(row)
        elif row.number not in under:
            for summary in above:
                under[summary.number].append(row)
    return under


def _holds(outer: Row, inner: Row) -> bool:
    if outer.text("level") and inner.text("level"):
        return _level(outer) < _level(inner)
    if code := outer.text("outline"):
        return inner.text("outline").startswith(code + ".")
    # A stray space is no indent, and a row that somebody is assigned to is work.
    return inner.indent >= outer.indent + 2 and not outer.text("assigned")


def _level(row: Row) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := row.text("level")):
        raise InputError(f"row {row.number}, '{row.each('level')[0][0].heading}': '{text}' is not a whole number")
    return int(text)
