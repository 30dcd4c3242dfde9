"""Which columns hold links, and which holds the IDs that they refer to."""

import re
from itertools import pairwise

from cosim.errors import InfeasibleError
from cosim.files.tables.headings import LINKS, NAMES, Column, cell_kind
from cosim.files.tables.lists import references
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import CELLS
from cosim.model.timing import in_order


def find_ids(table: Table) -> None:
    """Choose the column that the links refer to most, or else the one that is headed as IDs."""
    _drop_prefixes(table)
    name = next(iter(table.find("name")), None) or Column("")
    keys = [each for each in table.find("task", "outline", "code", "", "words", "description", "notes") if each.is_key]
    keys = [each for each in keys if each.key != "notes" or (each.kind == "text" and not each.is_chosen)]
    keys = [*table.find("id"), *keys]
    headed = table.find(*LINKS, "links", "parent")
    linked = headed or [each for each in table.find("") if each.kind == "text"]
    counts = {}
    for key in (name, *keys):
        known = _rows_by(name, key)
        counts[key] = sum(len(_pairs(each, known)) for each in linked if each is not key)
    code = max(keys, key=lambda each: (each.is_chosen and each.key == "id", counts[each]), default=name)
    is_used = counts[code] > counts[name]
    is_first = name.key == "name" and table.columns.index(code) < table.columns.index(name)
    has_twin = any(each.texts != code.texts and counts[each] == counts[code] for each in table.find("id"))
    is_distinct = not all(map(str.isdecimal, code.filled))
    if is_used and headed and not code.is_chosen and (has_twin or not (code.key or is_first or is_distinct)):
        code.ask("may hold the IDs that the links refer to", "id")
    is_id = is_used or code.key == "id" or (is_first and code.key in ("", "code", "task"))
    for column in table.find("task", "description", "id", "code", "words"):
        column.key = "notes" if column.key == "description" else ""
    if is_id and code is not name and code.key != "outline":
        code.key = "id"


def _drop_prefixes(table: Table) -> None:
    """Let links such as "#3" or "Step 3" refer to the row 3, unless rows are called so."""
    keys = table.find(*NAMES, "code", "")
    words = "|".join(["task", "activity", "step", *(re.escape(each.heading) for each in keys if each.is_key)])
    prefix = re.compile(rf"(?i)(?:^|(?<=[,;]))\s*(?:#|(?:{words}) #?)(?=[\w.]{{1,6}}\b)")
    if not any(prefix.match(cell) for each in keys for cell in each.filled):
        for column in table.find(*LINKS, "links"):
            column.change([prefix.sub("", str(cell)) if prefix.search(str(cell)) else cell for cell in column.cells])


def find_links(table: Table) -> None:
    """Find the columns whose cells name other rows. The order of the rows must bear out a guessed direction."""
    known = _rows_by(*table.find("name", "outline", "id"))
    if not table.find("id"):
        known = {str(row + 1): row for row in range(len(table.numbers))} | known
    for left, column in pairwise(table.columns[table.width - 1 :]):
        if column.key == "" and left.key in ("after", "before"):
            column.key = left.key  # an unquoted comma has spilt the list
        elif column.key == "" and _may_be_shifted(table, column, known):
            column.ask(
                f"has no heading, and '{column.filled[0]}' stands in it; a stray comma may have shifted that row"
            )
    if len(matrix := [each for each in table.find("") if each.heading.casefold() in known]) == len(table.numbers) > 2:
        for column in matrix:
            column.key = "notes"
            column.ask("may be part of a matrix of links, which is not read")
    _keep_typed_links(table, known)
    given = {frozenset(pair) for column in table.find("after", "before", "lags") for pair in _pairs(column, known)}
    for column in table.find("links", "", "needs", "parent", "notes"):
        is_hinted = column.key == "links"
        pairs = [] if is_hinted and set(column.filled) == {"0", "1"} and given else _pairs(column, known)
        is_list = len(pairs) > len(dict(pairs))
        # Priorities and stations look like IDs too, and a single parent is a summary.
        is_varied = 2 * len(set(dict(pairs).values())) > len(pairs) > len(column.cells) / 2
        is_figure = column.kind == "number" and (given or column.key or not is_varied)
        is_other = not is_list and (column.key in ("parent", "notes") or is_figure)
        is_other = is_other or (column.key == "notes" and bool(given))
        if column.is_chosen or (not is_hinted and (is_other or not _is_acyclic(pairs))):
            continue
        if set(map(frozenset, pairs)) <= given:
            if is_hinted and _has_types(column, known):
                column.ask("gives types or lags to links that another column has")
            elif is_hinted and not given and column.kind != "flag" and not all(map(CELLS.meaning, column.filled)):
                column.ask("sounds like links, but names no rows")
            column.key = "" if is_hinted else column.key
            continue
        upward = sum(other < row for row, other in pairs) / len(pairs)
        key = "after" if upward > 0.5 else "before"
        left = table.columns[table.columns.index(column) - 1]
        if left.key in ("after", "before") and column not in table.headed():
            key = left.key  # one list runs over several columns
        if given or not (key == (column.subject or "after") if is_hinted else is_list and upward == 1):
            column.ask("names other rows, which each may come after or before", key)
        column.key, column.subject = key, ""
        given |= set(map(frozenset, pairs))


def _keep_typed_links(table: Table, known: dict[str, int]) -> None:
    """Leave out a column that repeats the links of one with types or lags, as it would make them finish-to-start."""
    columns = table.find("after", "before")
    if typed := next((each for each in columns if _has_types(each, known)), None):
        pairs = set(map(frozenset, _pairs(typed, known)))
        for column in columns:
            is_own = column.key == typed.key and _has_types(column, known)
            if not is_own and pairs >= set(map(frozenset, _pairs(column, known))) != set():
                column.key = "notes"


def _has_types(column: Column, known: dict[str, int]) -> bool:
    return any(suffix and suffix[0] for cell in column.filled for _, suffix in references(cell, known))


def _may_be_shifted(table: Table, spilt: Column, known: dict[str, int]) -> bool:
    """Return whether cells beyond a text's header may come from a comma anywhere but in a last column of prose."""
    headed = table.columns[: len(table.sheet.rows[table.top])]
    if not table.sheet.is_text or spilt in headed:
        return False
    rows = [row for row, text in enumerate(spilt.texts) if text]
    after_links = [right for left, right in pairwise(headed) if left.key in (*LINKS, "links")]
    return (
        (headed[-1].key, headed[-1].kind) not in (("notes", "text"), ("description", "text"), ("", "text"))
        or any(each.texts[row].casefold() in known for each in after_links for row in rows)
        or any(
            cell_kind(each.texts[row]) != "number"
            for each in headed
            if each.kind == "number"
            for row in rows
            if each.texts[row]
        )
        or any(left.key == "assigned" for left in headed)
    )


def _rows_by(*columns: Column) -> dict[str, int]:
    return {cell.casefold(): row for column in columns for row, cell in enumerate(column.texts) if cell}


def _pairs(column: Column, known: dict[str, int]) -> list[tuple[int, int]]:
    """Return each row with a row that it names, if most of what the column names are rows."""
    if column.key in ("", "notes") and not any(
        suffix for cell in column.filled[:20] for _, suffix in references(cell, known)
    ):
        return []
    named = [(row, *each) for row, cell in enumerate(column.texts) for each in references(cell, known)]
    pairs = [(row, known[name.casefold()]) for row, name, suffix in named if suffix]
    strangers = [name for _, name, suffix in named if not suffix and not CELLS.meaning(name)]
    is_chance = 10 * len(strangers) > len(pairs) and column.kind == "number" and not column.key
    return pairs if len(pairs) > len(strangers) and not is_chance else []


def _is_acyclic(pairs: list[tuple[int, int]]) -> bool:
    after: dict[str, list[str]] = {str(row): [] for pair in pairs for row in pair}
    for row, other in pairs:
        after[str(row)].append(str(other))
    try:
        return bool(in_order(after))
    except InfeasibleError:
        return False
