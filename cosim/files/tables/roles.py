"""What each row below the header is: a task, a summary, a total, a heading or something else.

Some roles show in the sheet's form. `read_body` settles those first, so that such rows do not sway the judging of the
columns. The others show only in names, times and links, and `read_rows` settles them once the columns are known.
"""

import math
import re
from enum import Enum
from itertools import accumulate

from cosim.errors import InputError
from cosim.files.tables.headings import LINKS, NAMES, NOTHING, Column, is_time, understand
from cosim.files.tables.lists import references, split
from cosim.files.tables.rows import Row, make_rows
from cosim.files.tables.sheets import CellValue, Formula, as_text, is_date
from cosim.files.tables.table import Table, is_header, name_columns
from cosim.files.tables.vocabulary import CELLS, UNITS, WORDS

_MOST_SUMMED = 500
"""How many rows above or below a total are searched for those that it adds up."""
_MOST_MEMBERS = 200
"""How far below a row its members are looked for, if no outline shows them."""


class Role(Enum):
    """What a row is. Each value but the first two is the warning that the user gets about such a row."""

    TASK = "is a task"
    CONTINUATION = "is merged into the task above"
    HEADER = "is read as a header again, and left out"
    UNITS = "is read as the units of the durations, and as no task"
    OTHER_TABLE = "starts another table, of which only the names of resources are read"
    FOOTER = "stands below the tasks, and is left out with all that follows"
    MERGED_HEADING = "a cell merged across the table is read as a heading, not a task"
    HEADING = "has no time, agent or link, so it is left out as a heading or a note"
    FORMULA_TOTAL = "adds up the rows above it, so it is left out as a total"
    TOTAL = "is a total or the like, and no task, so it is left out"
    FURTHER_LINK = "is the same task as the row above, with another link"
    SUMMARY = "is a summary, so only the tasks under it are planned, with its links and limits"
    INACTIVE = "is not active, so it is left out, and so are its links"


def read_body(table: Table) -> None:
    """Fill the columns with the cells below the header, except for rows whose form shows that they are no tasks."""
    sheet, columns = table.sheet, table.columns
    widest = max(map(len, sheet.rows))
    table.width = max((columns.index(column) + 1 for column in table.headed()), default=widest)
    columns += name_columns([""] * widest, table.team, table.remarks)[len(columns) :]
    times, names = table.places("duration"), table.places(*NAMES)
    spread_over = {*table.headed(), *(column for column in columns if column.is_chosen)}
    header = sheet.rows[table.top : table.end]
    for index, row in enumerate(sheet.rows[table.end :], table.end):
        if row in header or all(NOTHING.fullmatch(as_text(cell)) for cell in row):
            continue
        role = _role_by_form(table, index, times, names)
        if role is Role.TASK:
            _add_row(table, index, spread_over)
            if sheet.merged and len({sheet.origin(index, at) for at in times}) < len(times):
                table.remarks.assume("a time merged across agents is read as each one's alone", f"row {index + 1}")
        elif role is Role.CONTINUATION:
            _continue_row(table, row)
        else:
            table.remarks.assume(role.value, f"row {index + 1}")
        if role is Role.UNITS:
            for at, unit in _units(row, times).items():
                columns[at].unit = columns[at].unit or unit
        elif role is Role.OTHER_TABLE:
            if any(re.search(r"(?i)\br[oô]l|função|ruolo", as_text(cell)) for cell in row):  # GanttProject's resources
                table.listed += [as_text(each[1]) for each in sheet.rows[index + 1 :] if any(each[1:2])]
            break


def _role_by_form(table: Table, index: int, times: list[int], names: list[int]) -> Role:
    """Return the role of the sheet's row at `index`, given which columns are headed as `times` and as `names`."""
    sheet, row = table.sheet, table.sheet.rows[index]
    has_time = any(is_time(row[at]) for at in times if at < len(row))
    if not has_time and is_header(texts := list(map(as_text, row))):
        # Primavera heads its columns twice, with a field's name and with its title.
        if index == table.end or _repeats_header(table, texts):
            return Role.HEADER
        if table.numbers and not any(sheet.rows[index - 1]):
            return Role.OTHER_TABLE
    if any(top >= table.end and left not in times for top, left in (sheet.origin(index, at) for at in times)):
        return Role.MERGED_HEADING
    if has_time and any((index, at) in sheet.sums for at in times) and not table.names_agents:
        return Role.FORMULA_TOTAL
    if index == table.end and (units := _units(row, times)) and all(map(UNITS.meaning, units.values())):
        return Role.UNITS
    if table.numbers and names and all(table.end <= sheet.origin(index, at)[0] < index for at in names):
        is_second_time = has_time and any(table.columns[at].cells[-1] for at in times)
        if not (is_second_time or table.names_agents):
            return Role.CONTINUATION
    return Role.TASK


def _repeats_header(table: Table, texts: list[str]) -> bool:
    """Return whether a row has the header's keys in the same places, as far as it knows them."""
    pairs = [(column.key, understand(text).key) for column, text in zip(table.columns, texts, strict=False)]
    has_names = all(other in (key, "", "words") for key, other in pairs if key in NAMES)
    return has_names and ("duration", "duration") in pairs


def _units(row: list[CellValue], times: list[int]) -> dict[int, str]:
    return {at: as_text(cell).strip("()[]").lower() for at, cell in enumerate(row) if at in times and cell != ""}


def _add_row(table: Table, index: int, spread_over: set[Column]) -> None:
    """Add a row's cells to the columns. A cell that is merged sideways counts only in the columns `spread_over`."""
    sheet = table.sheet
    table.numbers.append(index + 1)
    for at, column in enumerate(table.columns):
        top, left = sheet.origin(index, at)
        has_cell = top >= table.end and left < len(sheet.rows[top]) and (left == at or column in spread_over)
        column.cells.append(sheet.rows[top][left] if has_cell else "")
        column.indents.append(sheet.indents.get((index, at), 0))


def _continue_row(table: Table, row: list[CellValue]) -> None:
    """Add a row's cells to those of the task above, whose name is merged over both."""
    for column, cell in zip(table.columns, row, strict=False):
        if column.cells[-1] == "":
            column.cells[-1] = cell
        elif cell not in ("", column.cells[-1]):
            column.cells[-1] = f"{as_text(column.cells[-1])};{as_text(cell)}"


def drop_footer(table: Table, name: Column, timed: list[int]) -> None:
    """Drop the legends and workings that follow the last task after an empty row, and lack a name, an ID or a time."""
    links, are_timed = table.find(*LINKS, "links"), set(timed)
    ids = [each for each in table.find("id")[:1] if sum(bool(each.texts[row]) for row in timed) > 0.9 * len(timed)]
    owners = table.find("assigned", "owner")
    workers = {each.texts[row] for each in owners for row in timed} - {""}
    dated = [each for each in table.find("dates") if each.kind == "date"]

    def is_task(row: int) -> bool:
        text, has_id = name.texts[row], any(each.texts[row] for each in ids)
        is_linked = any(each.texts[row] for each in links) and (name.kind == "number" or not is_time(text))
        is_dated = any(is_date(each.cells[row]) for each in dated)
        is_assigned = any(each.texts[row] in workers for each in owners)
        is_whole = (row in are_timed or is_dated or is_assigned) and text and (has_id or not ids)
        return bool(is_whole or (is_linked and (text or has_id)))

    numbers = table.numbers
    last = next(filter(is_task, reversed(range(len(numbers)))), len(numbers))
    end = next((row for row in range(last + 1, len(numbers)) if numbers[row] > numbers[row - 1] + 1), None)
    if end is not None:
        table.remarks.assume(Role.FOOTER.value, f"row {numbers[end]}")
        del numbers[end:]
        for column in table.columns:
            column.change(column.cells[:end])


def read_rows(table: Table) -> tuple[list[Row], list[Row]]:
    """Return the rows that a link may name, and those of them that are planned as tasks."""
    rows = _without_totals(table, make_rows(table))
    _find_summaries(table, rows)
    headings = _headings(table, rows)
    for row in headings:
        table.remarks.assume(Role.HEADING.value, row.place)
    left_out = set(headings)
    rows = [row for row in rows if row not in left_out]
    planned = []
    for row in rows:
        if row.members is not None:
            table.remarks.assume(Role.SUMMARY.value, row.place)
        elif row.flag("active") == "no":
            table.remarks.assume(Role.INACTIVE.value, row.place)
        else:
            planned.append(row)
    return rows, planned


def _without_totals(table: Table, every: list[Row]) -> list[Row]:
    """Return the rows that are no totals. One that only gives the row above another link is joined to it."""
    rows: list[Row] = []
    linked = {name for column in table.find(*LINKS) for cell in column.filled for name in split(cell)}
    half = sum(row.size for row in every) / 2
    last = max((row.number for row in every if row.name), default=0)

    def is_total(index: int, row: Row) -> bool:
        if row.name and (row.has(*LINKS) or row.name in linked):
            return False
        above, below = rows[:-_MOST_SUMMED:-1], every[index + 1 : index + _MOST_SUMMED]
        if row.name:
            # In a long list, a last row that takes as long as all the others is their total in any language.
            is_last = len(every) > 5 and 0 < row.size == half and not any(each.size for each in below if each.name)
            return is_last or _is_named_total(row, above)
        is_idle = not (row.size or table.names_agents or row.has("after", "before"))
        return is_idle or (row.number > last and not row.has(*LINKS)) or _is_nameless_total(row, above, below)

    for index, row in enumerate(every):
        table.remarks.place = row.place
        if not row.cells:
            continue
        if is_total(index, row):
            row.assume(Role.TOTAL.value)
        elif formula := next((cell for cell in row.cells.values() if isinstance(cell, Formula)), None):
            raise InputError(f"the formula in {formula} has no stored result; open the file and save it")
        elif rows and _differs_only_in_links(row, rows[-1]):
            row.assume(Role.FURTHER_LINK.value)
            for column, cell in row.each("after", "before"):
                rows[-1].put(column, f"{as_text(rows[-1].cells.get(column, ''))};{as_text(cell)}")
        elif row.name:
            rows.append(row)
        elif row.size and (row.has("assigned") or row.dates) and not table.names_agents:
            row.assume("has no name, so it is called by its row")
            row.name = f"row {row.number}"
            rows.append(row)
        else:
            raise InputError("the task has no name")
    table.remarks.place = ""
    return rows


def _is_named_total(row: Row, above: list[Row]) -> bool:
    words, rest = CELLS.scan(row.name)
    if "total" not in words or not above:
        return False
    is_sum = row.size > above[0].size and _is_sum(row, above)
    if not WORDS.scan(rest)[1]:
        return is_sum or row.text("id") in ("", row.name)
    return is_sum and len(rest.split()) < 4 and not row.has("assigned")


def _is_nameless_total(row: Row, above: list[Row], below: list[Row]) -> bool:
    """Return whether a column of links has the word for a total, or the row's time is that of the rows next to it."""
    if "total" in CELLS.scan(";".join(map(row.text, LINKS)))[0]:
        return True
    return (_is_sum(row, above) or _is_sum(row, below)) and not (row.has("assigned") or row.dates)


def _is_sum(row: Row, neighbours: list[Row]) -> bool:
    """Return whether a row takes as long as the first few of `neighbours`, which has the nearest first."""
    sums = accumulate(each.size for each in neighbours if each.name)
    return row.size > 0 and any(math.isclose(row.size, total, rel_tol=1e-3) for total in sums)


def _differs_only_in_links(row: Row, above: Row) -> bool:
    def without_links(each: Row) -> dict[Column, CellValue]:
        return {column: cell for column, cell in each.cells.items() if column.key not in ("after", "before")}

    return above.has("after", "before") and without_links(row) == without_links(above) and row.cells != above.cells


def _headings(table: Table, rows: list[Row]) -> list[Row]:
    """Return the rows that head a section: in a list written for people, those with only a name that no link uses."""
    if table.is_own or not any(row.size for row in rows):
        return []
    labels = {"name", "id", "outline", "level", "parent", "group"}
    bare = [row for row in rows if row.members is None and labels.issuperset(column.key for column in row.cells)]
    bare = [row for row in bare if row.is_bold or not row.has_notes]
    if not bare:
        return []
    known = {code.casefold(): row for row in rows for code in (row.name, row.text("id"), row.text("outline"))}
    cells = [cell for column in table.find(*LINKS) for cell in column.filled]
    linked = {each.name.casefold() for cell in cells for each in references(cell, known)}
    if not table.find("id", "outline") and any(name[0].isdecimal() for name in linked):
        return []  # the links count the rows, so none may go
    return [row for row in bare if not any(as_text(cell).casefold() in linked for cell in row.cells.values())]


def _find_summaries(table: Table, rows: list[Row]) -> None:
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
