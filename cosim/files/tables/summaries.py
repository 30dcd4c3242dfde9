"""Which rows stand for the rows under them."""

import math
import re

from cosim.errors import InputError
from cosim.files.tables.lists import references
from cosim.files.tables.rows import Row
from cosim.files.tables.table import Table

_MOST_MEMBERS = 200
"""How far below a row its members are looked for, if no outline shows them."""


def find_summaries(table: Table, rows: list[Row]) -> None:
    """Give each summary its `members`: those that an outline puts under it, or else that its figures cover."""
    under = _outline(rows)
    timed = [row for row in under if row.size and any(each.size for each in under[row])]
    # Numbers such as 1.1 may only group the tasks. Then the row above is often shorter than one of its own.
    is_grouping = 2 * sum(row.size < max(each.size for each in under[row]) for row in timed) > len(timed)
    for row, inner in sorted(under.items(), key=lambda each: -each[0].number):
        if _is_summary(row, inner, is_grouping):
            row.adopt(inner)
        elif any(each.text("parent") for each in inner):
            skip = row.remarks.option({column.label: "after" for column in table.find("parent")})
            raise InputError(f"'{row.name}' is a parent, but no summary; skip that column, or give {skip}")
        else:
            row.remarks.assume("is planned as a task, though it looks like a summary", row.place)
    if not (table.names_agents or table.find("level")):
        held = {each for row, inner in under.items() if row.members is not None for each in inner}
        _find_by_figures([row for row in rows if row not in held])


def _outline(rows: list[Row]) -> dict[Row, list[Row]]:
    """Return the rows directly under each row that has any, by level, code, parent or indent."""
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
    return under


def _holds(outer: Row, inner: Row) -> bool:
    """Return whether levels, codes or indents put one row under another."""
    if outer.text("level") and inner.text("level"):
        return _level(outer) < _level(inner)
    if (code := _code(outer)) and _code(inner):
        stem, inside = code.removesuffix(".0").removesuffix("."), _code(inner).removesuffix(".")
        # Excel makes 2.1 of 2.10.
        if inside.startswith(f"{stem}.") or ("." in code and inside.startswith(f"{stem}0.")):
            return True
        if outer.text("outline"):
            return False
    # A stray space is no indent, and a row that somebody is assigned to is work.
    return inner.indent >= outer.indent + 2 and not outer.text("assigned")


def _code(row: Row) -> str:
    leading = re.match(r"\d\d?(\.\d+)*\.?(?= )", row.name)
    return row.text("outline") or (leading[0] if leading else row.text("id"))


def _level(row: Row) -> int:
    if not re.fullmatch("[0-9]{1,9}", text := row.text("level")):
        raise InputError(f"the outline level '{text}' is not a whole number")
    return int(text)


def _is_summary(row: Row, inner: list[Row], is_grouping: bool) -> bool:
    """Return whether a row only stands for the `inner` ones that the outline puts under it."""
    codes = [column for column in row.cells if column.key in ("outline", "id")]
    if row.text("level") or any(column.is_chosen and column.key == "outline" for column in codes):
        return True
    sizes = [each.size for each in inner]
    is_unlike = row.size > 0 and (row.size < max(sizes) or (len(sizes) == 1 and row.size != sizes[0]))
    own = [row.name.casefold(), (row.text("id") or row.text("outline")).casefold()]
    if not any(link.is_known for each in inner for link in references(each.text("after"), own)):
        is_indented = all(each.indent >= row.indent + 2 and "." in each.text("id") for each in inner)
        if row.text("outline") or is_indented:
            return not (is_grouping and row.size)
        # An indent or an ID such as 1.1 may mean nothing, and a parent may be a predecessor.
        return row not in inner and not is_unlike
    # The rows under it come after it, so it may be the first of the work.
    if not row.size or not codes or any(each.text("parent") for each in inner):
        return bool(row.text("outline"))
    if is_grouping or (is_unlike and not row.text("outline")) or all(column.is_chosen for column in codes):
        return False
    code = next((column for column in codes if column.key == "outline"), codes[0])
    task, summary = (row.remarks.option({code.label: each}) for each in ("ID" if len(codes) == 1 else "skip", "WBS"))
    raise InputError(
        f"{row.place} is numbered as a summary, but rows under it come after it. "
        f"Plan such rows as tasks with {task}, or leave them out as summaries with {summary}"
    )


def _find_by_figures(rows: list[Row]) -> None:
    """Make a row the summary of the next ones if two signs agree, as any one of them also comes about by chance."""
    below: list[Row] = []
    heads = _heads_of_sums(rows)
    telling = {key for key in ("assigned", "id", "dates") if _is_telling(key, rows)}
    for row in reversed(rows):
        if row.members is None and row.size:
            signs, count = _signs(row, below[: -_MOST_MEMBERS - 1 : -1], telling)
            is_work = row.text("assigned") and not row.is_bold
            if (len(signs) > 1 and not is_work) or (row in heads and signs):
                row.adopt(below[: -count - 1 : -1])
                del below[-count:]
            elif "span" in signs and not is_work:
                row.remarks.assume("is planned as a task, though its dates make it look like a summary", row.place)
        below.append(row)


def _is_telling(key: str, rows: list[Row]) -> bool:
    """Return whether the rows that lack this often cover the next ones, and so are not just unfinished entries."""
    if not any(key in _details(row) for row in rows):
        return False
    lacking = [at for at, row in enumerate(rows) if row.size and row.members is None and key not in _details(row)]
    covering = sum(key in _signs(rows[at], rows[at + 1 : at + _MOST_MEMBERS], {key})[0] for at in lacking)
    return 3 * covering >= len(lacking)


def _heads_of_sums(rows: list[Row]) -> list[Row]:
    """Return the rows that are each the sum of the next few, if the whole of a long list falls into such groups."""
    heads, left = [], 0.0
    for row in (row for row in rows if row.size):
        if left < 1e-6:
            heads.append(row)
            left = row.size
        elif (left := left - row.size) < -1e-6 or row.size == heads[-1].size:
            return []
    is_linked = any(row.text("after") for row in heads)
    return heads if left < 1e-6 and len(rows) > 3 * len(heads) + 3 and not is_linked else []


def _signs(row: Row, following: list[Row], telling: set[str]) -> tuple[set[str], int]:
    """Return the most signs that some of the following rows are under this one, and how many rows those are."""
    best, total = (set[str](), 0), 0.0
    apart = set() if row.text("after") else telling - _details(row)
    if row.is_bold:
        apart.add("bold")
    begins = len(set(row.dates)) == 2 and [row.dates[:1]] == [each.dates[:1] for each in following[:1]]
    for count, each in enumerate(following, start=1):
        if each.size > row.size or (total > row.size and not begins and row.text("outline") != "0"):
            break
        if each.is_bold and each.members is None:
            apart.discard("bold")
        total += each.size
        if each.size:
            apart &= _details(next(iter(each.members or ()), each)) | {"bold"}
        signs = {"sum"} if math.isclose(total, row.size, rel_tol=1e-3) else set()
        is_within = apart - {"bold"} or (each.size < row.size and row.dates not in (each.dates, following[0].dates))
        if begins and each.dates[1:] == row.dates[1:] and is_within:
            signs.add("span")
        if row.text("outline") == "0" and count == len(following):  # MS Project numbers the whole project so
            signs |= {"code", "place"}
        if not signs:
            continue
        signs |= apart
        if (count > 1 or len(signs) > 2) and _weight(signs) >= _weight(best[0]):
            best = signs, count
    return best


def _weight(signs: set[str]) -> tuple[int, bool]:
    """Rank the signs. A sum counts the members more surely than dates do, but alone it is more often chance."""
    return len(signs), ("sum" if len(signs) > 1 else "span") in signs


def _details(row: Row) -> set[str]:
    """Return which the row has of an agent, an ID and dates, which tasks often have and their summaries lack."""
    details = {key for key in ("assigned", "id") if row.has(key)}
    return details | {"dates"} if row.dates else details
