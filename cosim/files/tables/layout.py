"""Where in a file the tasks are: the sheet, the header, and the cells below it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from cosim.errors import InputError, unknown
from cosim.files.tables.headings import BY_AGENT, LINKS, NAMES, NOTHING, TIMES, Column, cell_kind, understand
from cosim.files.tables.lists import spelt
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.settings import named_agents, setting
from cosim.files.tables.sheets import CellValue, Sheet, as_text, code_page, readings
from cosim.files.tables.values import is_unit

_MOST_TITLES, _LONGEST_HEADING = 200, 40
_PERT_LETTERS = (("a", "m", "b"), ("o", "m", "p"), ("to", "tm", "tp"))
_USUAL = ("name", "id", "duration", "after", "before", "resources", "crew", "skip")


@dataclass
class Table:
    """The header takes the sheet's rows from `top` up to `end`, and the cells below it are in the rows `numbers`.

    The last heading is in column `width`. `team` has the folded names of the agents in the settings, and `listed`
    the names from a list of resources.
    """

    sheet: Sheet
    top: int
    end: int
    columns: list[Column]
    remarks: Remarks
    width: int = 0
    team: frozenset[str] = frozenset()
    numbers: list[int] = field(default_factory=list)
    listed: list[str] = field(default_factory=list)

    def find(self, *keys: str) -> list[Column]:
        return [column for key in keys for column in self.columns if column.key == key]

    @property
    def is_own(self) -> bool:
        """Whether it was written for cosim, so that every row is meant as a task."""
        by_agent = any(column.subject for column in self.find("duration"))
        return bool(by_agent or self.team or self.find("crews"))

    @cached_property
    def timed(self) -> list[int]:
        """The indices of the first rows that have a time under a heading for one."""
        keys = ("duration", "crews", "times", "figures", "agent")
        places = [at for at, column in enumerate(self.columns) if column.key in keys]
        rows = enumerate(self.sheet.rows[self.end : self.end + _MOST_TITLES], self.end)
        return [index for index, row in rows if any(is_time(cell) for at in places for cell in row[at : at + 1])]

    def merit(self) -> tuple[bool, bool, bool, int, int]:
        """Return how much it looks like a header of tasks, in a form that can be compared."""
        keys = {column.key for column in self.columns} - {""}
        has_names = bool(self.find(*NAMES, "tail", "words"))
        has_times = bool(self.timed or self.find("crews"))
        return has_times and has_names, has_times and len(keys) > 1, "duration" in keys, len(keys), len(self.headed())

    def headed(self) -> list[Column]:
        return [column for at, column in enumerate(self.columns) if column.heading != f"column {at + 1}"]


def is_time(cell: CellValue) -> bool:
    return cell != "" and cell_kind(as_text(cell)) == "number"


def find_table(path: Path, encoding: str | None, sheet: str | None, remarks: Remarks) -> Table:
    """Choose among the sheets of a workbook, or among the delimiters of a text."""
    if encoding is None and (encoding := code_page(path)):
        remarks.assume(f"is not UTF-8, and its headings show it to be {encoding}; --encoding names another", "")
    tables = [_header(each, remarks) for each in readings(path, encoding) if any(map(any, each.rows))]
    is_workbook, labels = not any(each.sheet.is_text for each in tables), [each.sheet.label for each in tables]
    if not tables or (sheet and not is_workbook):
        raise InputError("has no sheets to choose from" if tables else "has no header row")
    if sheet:
        table = tables[labels.index(spelt("sheet", sheet, labels))]
    elif is_workbook:
        table = _only_sheet(tables)
    else:
        table = max(tables, key=lambda each: (each.merit()[:3], len(each.columns), each.merit()))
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
    best = max(table.merit()[:2] for table in wide)
    rivals = [table for table in wide if table.merit()[:2] == best]
    if all(_has_flags_only(table) for table in rivals):
        rivals = wide
    if len(rivals) > 1:
        example = max(rivals, key=lambda each: (not _has_flags_only(each), each.merit()[2:4])).sheet.label
        labels = quoted(table.sheet.label for table in rivals)
        raise InputError(f'any of the sheets {labels} may hold the tasks; say which, as in --sheet "{example}"')
    return rivals[0]


def _has_flags_only(table: Table) -> bool:
    places = [table.columns.index(column) for column in table.find("agent")]
    cells = {as_text(cell) for row in table.sheet.rows[table.end :] for at in places for cell in row[at : at + 1]}
    return cells - {""} == {"0", "1"} and not table.find("duration")


def _header(sheet: Sheet, remarks: Remarks) -> Table:
    """Return the row that is most like a header of tasks, or else numbered columns."""
    top, first = next((index, row) for index, row in enumerate(sheet.rows) if any(row))
    best = Table(sheet, top, top, _columns([""] * len(first), frozenset(), remarks), remarks)
    for table in _candidates(sheet, remarks):
        if best.merit()[0] and sum(index < table.top for index in best.timed) > 4:
            break
        is_wider = len(table.headed()) > len(first) - first.count("") and table.end < len(sheet.rows)
        is_header = table.top == top or is_wider or table.find("duration", "after", "agent")
        if best.merit()[0] and table.merit()[:4] == best.merit()[:4]:
            # Of equal headers the first counts, unless another reaches further down to the same tasks.
            is_better = table.end > best.end and table.timed[:1] == best.timed[:1] and table.top < best.end
        else:
            is_better = table.merit() > best.merit() and not (best.merit()[0] and table.top in best.timed)
        if is_header and is_better:
            best = table
    return best


def _candidates(sheet: Sheet, remarks: Remarks) -> Iterator[Table]:
    team, titles = frozenset[str](), 0
    for index, row in enumerate(sheet.rows):
        texts = list(map(as_text, row))
        if len(row) < 2 or not (filled := list(filter(None, texts))):
            continue
        is_setting = setting(filled[0])[0] and not (understand(filled[0]).key and _is_header(texts))
        if is_setting:
            team |= {name.casefold() for name in named_agents(filled)}
            continue
        if (titles := titles + 1) > _MOST_TITLES:
            return
        if any(re.fullmatch(r"[\d.]+", text) for text in filled[:3]):
            continue
        if headings := _two_rows(sheet, index, team):
            yield Table(sheet, index, index + 2, _columns(headings, team, remarks), remarks, team=team)
        if len(filled) > 1 or (texts[0] == "" and is_unit(filled[0])):
            yield Table(sheet, index, index + 1, _columns(texts, team, remarks), remarks, team=team)


def _columns(headings: Sequence[str], team: frozenset[str], remarks: Remarks) -> list[Column]:
    meanings = {label.casefold(): meaning for label, meaning in remarks.chosen.items()}
    timed = {each.subject.casefold() for text in headings if (each := understand(text, team)).key == "duration"}
    # PERT's letters mean nothing unless all three are there.
    endings = [re.sub(r"^(time|dur|duration)[ _]| ?\(.*", "", heading.lower()) for heading in headings]
    letters = next((each for each in _PERT_LETTERS if set(each) <= set(endings)), ())
    columns: list[Column] = []
    for heading, ending in zip(headings, endings, strict=True):
        number, column = f"column {len(columns) + 1}", understand(heading, team)
        if meaning := meanings.get(number) or meanings.get(heading.casefold()):
            unit, column = column.unit, understand(meaning, team)
            if column.key in ("", "links", "times", "figures", "words", "agent"):
                raise InputError(f"--columns: {unknown('heading', meaning, _USUAL)}")
            column.is_chosen, column.unit = True, column.unit or (unit if column.key in TIMES else "")
        elif ending in letters:
            column = understand(re.sub(r"^[^(]*", ("best", "likely", "worst")[letters.index(ending)], heading))
        elif heading and not column.key:
            column = understand(heading, team | timed)
        is_plain = re.fullmatch(r'[^"$`!\\=]+', heading) and headings.count(heading) == 1
        column.heading, column.label = heading or number, heading if is_plain else number
        columns.append(column)
    return columns


def _two_rows(sheet: Sheet, index: int, team: frozenset[str]) -> list[str] | None:
    """Return the headings, if the next row completes this one: agents under 'duration', or the reverse, or units."""
    lowers = [text for row in sheet.rows[index + 1 : index + 2] for text in Column("", cells=row).texts]
    pairs = list(zip_longest(map(as_text, sheet.rows[index]), lowers, fillvalue=""))
    if not any(map(all, pairs)) or any(text[:1].isdigit() for text in lowers[:8]):
        return None
    names = [pair for pair in pairs if any(understand(text).key in (*NAMES, "words") for text in pair)]
    if not names or (any(map(all, names)) and not _is_header(lowers)):
        return None
    headings, above = [], ""
    for position, (upper, lower) in enumerate(pairs):
        under = understand(lower, team)
        is_agent = under.key in ("", "agent", "owner") or under.estimate in ("low", "high", "likely") or len(lower) == 1
        if origin := sheet.merged.get((index, position)):
            upper = as_text(sheet.rows[origin[0]][origin[1]])
        elif not upper and lower and not sheet.merged and (is_agent or under.key in BY_AGENT):
            upper = above  # CSV keeps a merged cell's text in its first column only
        above, over, unit = upper, understand(upper, team), lower.strip("()[]")
        if len(upper) > _LONGEST_HEADING and under.key:  # a template explains its columns above them
            headings.append(lower)
        elif not (upper and lower) or (over.key in (*NAMES, "dates") and not under.key):
            headings.append(upper or lower)
        elif is_unit(unit) and (over.subject or over.key != "duration" or len(unit) > 1):
            headings.append(f"{upper} ({unit})")
        elif over.key in (*BY_AGENT, "needs", "uses") and is_agent and not (over.unit and under.key == "duration"):
            headings.append(f"{upper} {lower}")
        elif under.key in BY_AGENT and not under.subject and (over.key == "agent" or lowers.count(lower) > 1):
            headings.append(f"{lower} {upper}")
        else:
            headings.append(f"{lower} ({over.unit})" if over.unit and not under.unit and under.key else lower)
    return None if headings in ([upper for upper, _ in pairs], [lower for _, lower in pairs]) else headings


def _read_cells(table: Table) -> None:
    sheet, columns, remarks = table.sheet, table.columns, table.remarks
    table.width = max((columns.index(column) + 1 for column in table.headed()), default=max(map(len, sheet.rows)))
    columns += _columns([""] * max(map(len, sheet.rows)), table.team, remarks)[len(columns) :]
    times, headed = [at for at, column in enumerate(columns) if column.key == "duration"], set(table.headed())
    for index, row in enumerate(sheet.rows[table.end :], table.end):
        texts = list(map(as_text, row))
        if all(map(NOTHING.fullmatch, texts)) or row in sheet.rows[table.top : table.end]:
            continue
        if _is_header(texts) and (index == table.end or not any(sheet.rows[index - 1]) or _repeats(table, texts)):
            # Primavera heads its columns twice, with a field's name and with its title.
            if not table.numbers or _repeats(table, texts):
                continue
            remarks.assume("starts another table, of which only the names of resources are read", f"row {index + 1}")
            if any(re.search(r"(?i)\br[oô]l|função|ruolo", text) for text in texts):  # as GanttProject writes them
                table.listed += [as_text(each[1]) for each in sheet.rows[index + 1 :] if any(each[1:2])]
            break
        origins = [sheet.merged.get((index, at), (index, at)) for at in range(len(columns))]
        if any(origins[at][1] not in times and origins[at][0] >= table.end for at in times):
            remarks.assume("a cell merged across the table is read as a heading, not a task", f"row {index + 1}")
            continue
        table.numbers.append(index + 1)
        for at, (column, (top, left)) in enumerate(zip(columns, origins, strict=True)):
            is_spread = left != at and column not in headed and not column.is_chosen
            has_cell = top >= table.end and left < len(sheet.rows[top]) and not is_spread
            column.cells.append(sheet.rows[top][left] if has_cell else "")
            column.indents.append(sheet.indents.get((index, at), 0))
        if len({origins[at] for at in times}) < len(times):
            remarks.assume("a time merged across agents is read as each one's alone", f"row {index + 1}")
    _leave_out_what_is_beside(table)
    columns[table.width :] = [column for column in columns[table.width :] if column.filled]


def _is_header(texts: list[str]) -> bool:
    """Return whether a row begins with several words that head different columns, and with no number."""
    first = list(filter(None, texts))[:6]
    if any(text[0].isdigit() for text in first[:4]):
        return False
    keys = [understand(text).key for text in first if not any(map(str.isdigit, text))]
    known = set(keys) - {"", "words", "figures", "times", "notes", "owner", "role", "agent", "code"}
    return len(known) > 1 and not known.isdisjoint(NAMES) and not any(map(is_time, texts[:4]))


def _repeats(table: Table, texts: list[str]) -> bool:
    """Return whether a row has the header's keys in the same places, as far as it knows them."""
    pairs = [(column.key, understand(text).key) for column, text in zip(table.columns, texts, strict=False)]
    return ("duration", "duration") in pairs and all(
        other in (key, "", "words") for key, other in pairs if key in NAMES
    )


def _leave_out_what_is_beside(table: Table) -> None:
    """To the right of the durations may stand a chart's days, workings beyond an empty column, or another table."""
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
    """Take the links or assignments from a sheet with a row for each, such as MS Project's Assignment_Table."""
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
                table.listed += source.filled if source.key == "assigned" else []
                cells = [";".join(value for each, value in pairs if each == code) for code in codes]
                table.columns.append(replace(source, cells=list(cells), indents=[0] * len(cells)))
                return source.heading
    return ""
