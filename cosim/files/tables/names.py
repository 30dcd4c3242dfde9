"""Which cells name the tasks, and where the named tasks end."""

from cosim.errors import InputError
from cosim.files.tables.headings import LINKS, Column, is_time
from cosim.files.tables.sheets import is_date
from cosim.files.tables.table import Table

_KEYS = ("name", "task", "description", "words", "id", "outline", "code", "")
_COLUMN_WIDTH = 100
"""The indent that stands for one column further to the right."""


def find_names(table: Table) -> None:
    """Choose the column of names, fill its gaps from its neighbours, and drop the rows below the last task."""
    times = table.find("duration", "crews")
    timed = [row for row in range(len(table.numbers)) if any(is_time(each.cells[row]) for each in times)]
    timed = timed or list(range(len(table.numbers)))
    choices = [each for each in table.find(*_KEYS) if each.filled and each.kind != "date"]
    if table.find("tail"):
        choices = [each for each in choices if each.key]
    if not choices:
        if table.find("tail"):
            return
        raise InputError("has no header row with a 'name' column")
    name = min(choices, key=lambda each: _rank(table, each, timed))
    if name.key in ("", "words"):
        table.remarks.assume(f"'{name.heading}' is read as 'name'; --columns can change that")
    for column in table.find("name"):
        column.key = "task"
    name.key = "name"
    if not table.is_own:
        _fill_gaps(table, name)
        _drop_what_is_below(table, name, timed)


def _rank(table: Table, column: Column, timed: list[int]) -> tuple[object, ...]:
    """Prefer what the user chose, then words over numbers under a heading for names, then the most distinct words."""
    distinct = len({column.texts[row] for row in timed} - {""})
    is_plain = column.heading.lower() == "name" and distinct > 0
    is_words = column.kind != "number" and 2 * sum(bool(column.texts[row]) for row in timed) > len(timed)
    is_headed = column.key in ("name", "task", "description") or (column.key == "words" and 2 * distinct > len(timed))
    place = table.columns.index(column)
    return (
        not (column.is_chosen and column.key == "name"),
        not is_plain,
        not (is_words and is_headed),
        # A headed ID is a safer name than a column that nothing is known of, unless that has a text for every task.
        not (column.key in ("name", "task", "id") or (is_words and distinct > 0.8 * len(timed))),
        not is_words,
        _KEYS.index(column.key),
        -distinct,
        -place if column.key == "task" else place,
    )


def _fill_gaps(table: Table, name: Column) -> None:
    """An outline may put each level in a column of its own, which then counts as an indent."""
    cells, place = list(name.cells), table.columns.index(name)
    for step in (1, -1):
        at = place + step
        while 0 <= at < len(table.columns) and table.columns[at].key in ("", "task", "words", "notes", "description"):
            column = table.columns[at]
            may_name = column.kind in ("text", "count") and (column.key != "notes" or column not in table.headed())
            for row, text in enumerate(column.texts if may_name else ()):
                if text and cells[row] == "":
                    cells[row] = column.cells[row]
                    name.indents[row] = column.indents[row] + (at - place) * _COLUMN_WIDTH
            at += step
    name.change(cells)


def _drop_what_is_below(table: Table, name: Column, timed: list[int]) -> None:
    """Legends, totals and workings follow the last task after an empty row, and lack a name, an ID or a time."""
    links, are_timed = table.find(*LINKS, "links"), set(timed)
    ids = [each for each in table.find("id")[:1] if sum(bool(each.texts[row]) for row in timed) > 0.9 * len(timed)]
    owners = table.find("assigned", "owner")
    workers = {each.texts[row] for each in owners for row in timed} - {""}
    dated = [each for each in table.find("dates") if each.kind == "date"]
    last = -1
    for row, text in enumerate(name.texts):
        has_id = any(each.texts[row] for each in ids)
        is_linked = any(each.texts[row] for each in links) and (name.kind == "number" or not is_time(text))
        is_dated = any(is_date(each.cells[row]) for each in dated)
        is_assigned = any(each.texts[row] in workers for each in owners)
        is_whole = (row in are_timed or is_dated or is_assigned) and text and (has_id or not ids)
        if is_whole or (is_linked and (text or has_id)):
            last = row
    numbers = table.numbers
    end = next((row for row in range(last + 1, len(numbers)) if row and numbers[row] > numbers[row - 1] + 1), None)
    if last >= 0 and end is not None:
        table.remarks.assume("stands below the tasks, and is left out with all that follows", f"row {numbers[end]}")
        del numbers[end:]
        for column in table.columns:
            column.change(column.cells[:end])
