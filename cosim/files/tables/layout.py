"""Where in a file the tasks are: the sheet, the header, and the cells below it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

from cosim.errors import InputError, unknown
from cosim.files.tables.headings import BY_AGENT, NAMES, NOTHING, TIMES, Column, understand
from cosim.files.tables.lists import spelt
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.settings import named_agents, setting
from cosim.files.tables.sheets import Sheet, as_text, code_page, readings
from cosim.files.tables.values import is_unit

_MOST_TITLES = 200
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

    def has_tasks(self, *times: str) -> bool:
        return bool(self.find(*NAMES, "tail") and self.find("duration", "crews", *times))

    def merit(self) -> tuple[bool, bool, int, int]:
        keys = {column.key for column in self.columns} - {""}
        return self.has_tasks(), self.has_tasks("agent"), len(keys), len(self.columns)


def find_table(path: Path, encoding: str | None, sheet: str | None, remarks: Remarks) -> Table:
    """Choose among the sheets of a workbook, or among the delimiters of a text."""
    if encoding is None and (encoding := code_page(path)):
        remarks.assume(f"is not UTF-8, and its headings show it to be {encoding}; --encoding names another", "")
    tables = [_header(each, remarks) for each in readings(path, encoding) if any(map(any, each.rows))]
    is_workbook, labels = not any(each.sheet.is_text for each in tables), [each.sheet.label for each in tables]
    if not tables or (sheet and not is_workbook):
        raise InputError("has no sheets to choose from" if tables else "has no header row")
    table = tables[labels.index(spelt("sheet", sheet, labels))] if sheet else max(tables, key=Table.merit)
    others = [each for each in tables if is_workbook and each is not table and len(each.columns) > 1]
    option = f'--sheet "{table.sheet.label}"'
    if not sheet and any(each.has_tasks("agent") or not table.has_tasks() for each in others):
        raise InputError(f"any of the sheets {quoted(labels)} may hold the tasks; say which, as in {option}")
    _read_cells(table)
    for other in others:
        joined = _join(table, other)
        if not (joined or sheet or table.find("after", "before")) and other.find("after", "before", "links"):
            raise InputError(f"the links in sheet '{other.sheet.label}' cannot be read; {option} plans without them")
        remarks.assume(f"only '{joined}' is read" if joined else "is left out", f"sheet '{other.sheet.label}'")
    known = [name for at, column in enumerate(table.columns) for name in (column.heading, f"column {at + 1}")]
    for label in remarks.chosen:
        spelt("column", label, known)
    return table


def _header(sheet: Sheet, remarks: Remarks) -> Table:
    """Return the first header with tasks and times, else the nearest thing to one, else numbered columns."""
    top, first = next((index, row) for index, row in enumerate(sheet.rows) if any(row))
    best = Table(sheet, top, top, _columns([""] * len(first), frozenset(), remarks), remarks)
    for table in _candidates(sheet, remarks):
        # A title such as "Job,Time" reads as a header too, but a plainer one follows it.
        is_title = any("name" in row and len(set(row)) > 1 for row in sheet.rows[table.end : table.end + 5])
        if table.has_tasks() and not (is_title and not any("dura" in each.heading.lower() for each in table.columns)):
            return table
        if table.top == top or (table.merit() > best.merit() and table.find("duration", "after", "agent")):
            best = table
    return best


def _candidates(sheet: Sheet, remarks: Remarks) -> Iterator[Table]:
    team, titles = frozenset[str](), 0
    for index, row in enumerate(sheet.rows):
        texts = list(map(as_text, row))
        if len(row) < 2 or not (filled := list(filter(None, texts))):
            continue
        table = Table(sheet, index, index + 1, _columns(texts, team, remarks), remarks, team=team)
        if setting(filled[0])[0] and not (table.has_tasks() and understand(filled[0]).key):
            team |= {name.casefold() for name in named_agents(filled)}
            continue
        if (titles := titles + 1) > _MOST_TITLES:
            return
        if headings := _two_rows(sheet, index, team):
            yield Table(sheet, index, index + 2, _columns(headings, team, remarks), remarks, team=team)
        if len(filled) > 1 and not any(re.fullmatch(r"[\d.]+", text) for text in filled[:3]):
            yield table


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
            if column.key in ("", "links", "times", "agent"):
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
    names = [pair for pair in pairs if any(understand(text).key in NAMES for text in pair)]
    if not names or any(map(all, names)) or not any(map(all, pairs)) or any(text[:1].isdigit() for text in lowers):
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
        if not (upper and lower):
            headings.append(upper or lower)
        elif is_unit(unit) and (over.subject or over.key != "duration" or len(unit) > 1):
            headings.append(f"{upper} ({unit})")
        elif over.key in (*BY_AGENT, "needs", "uses") and is_agent:
            headings.append(f"{upper} {lower}")
        elif under.key in BY_AGENT and not under.subject and (over.key == "agent" or lowers.count(lower) > 1):
            headings.append(f"{lower} {upper}")
        else:
            headings.append(f"{lower} ({over.unit})" if over.unit and not under.unit and under.key else lower)
    return (
        headings if any(heading not in (*pair, above) for heading, pair in zip(headings, pairs, strict=True)) else None
    )


def _read_cells(table: Table) -> None:
    sheet, columns, remarks = table.sheet, table.columns, table.remarks
    headed = [at + 1 for at, column in enumerate(columns) if column.heading != f"column {at + 1}"]
    columns += _columns([""] * max(map(len, sheet.rows)), table.team, remarks)[len(columns) :]
    table.width = max(headed, default=len(columns))
    for index, row in enumerate(sheet.rows[table.end :], table.end):
        texts = list(map(as_text, row))
        # Primavera heads its columns twice, with a field's name and with its title.
        is_title = index == table.end and _is_header(texts) and "duration" in (understand(text).key for text in texts)
        is_repeat = is_title or row in sheet.rows[table.top : table.end]
        if table.numbers and not any(sheet.rows[index - 1]) and not is_repeat and _is_header(texts[:4]):
            remarks.assume("starts another table, of which only the names of resources are read", f"row {index + 1}")
            if any(re.search(r"(?i)\br[oô]l|função|ruolo", text) for text in texts):  # as GanttProject writes them
                table.listed += [as_text(each[1]) for each in sheet.rows[index + 1 :] if any(each[1:2])]
            break
        origins = {column: sheet.merged.get((index, at), (index, at)) for at, column in enumerate(columns)}
        names, times = ([origins[column] for column in table.find(*keys)] for keys in (NAMES, ["duration"]))
        if set(names) & set(times):
            remarks.assume("a cell merged across the table is read as a heading, not a task", f"row {index + 1}")
        elif not all(map(NOTHING.fullmatch, texts)) and not is_repeat:
            table.numbers.append(index + 1)
            for column, (top, left) in origins.items():
                column.cells.append(sheet.rows[top][left] if top >= table.end and left < len(sheet.rows[top]) else "")
            if len(set(times)) < len(times):
                remarks.assume("a time merged across agents is read as each one's alone", f"row {index + 1}")
    columns[table.width :] = [column for column in columns[table.width :] if column.filled]


def _is_header(texts: list[str]) -> bool:
    keys = [understand(text).key for text in texts if text]
    return not any(map(str.isdigit, "".join(texts))) and "id" in keys[:1] and len(set(keys)) > 2


def _join(table: Table, other: Table) -> str:
    """Take the links or assignments from a sheet with a row for each, such as MS Project's Assignment_Table."""
    _read_cells(other)
    source, *ends = other.find("after", "before", "assigned") or [Column("")]
    has_types = any({"SS", "FF", "SF"} & set(column.cells) for column in other.columns)
    if not source.cells or table.find(source.key) or other.find("duration", "min_lag") or has_types:
        return ""
    for theirs in [*other.find(*NAMES), *ends]:
        for codes in (column.texts for column in table.find(*NAMES)):
            if all(codes.count(code) == 1 for code in theirs.texts):
                pairs = list(zip(theirs.texts, source.texts, strict=True))
                table.listed += source.filled if source.key == "assigned" else []
                cells = [";".join(value for each, value in pairs if each == code) for code in codes]
                table.columns.append(replace(source, cells=list(cells)))
                return source.heading
    return ""
