"""A table in a sheet, and which of the sheet's rows are its header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from cosim.errors import InputError, unknown
from cosim.files.tables.headings import BY_AGENT, NAMES, TIMES, Column, is_time, understand
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.settings import named_agents, setting
from cosim.files.tables.sheets import Sheet, as_text
from cosim.files.tables.values import is_unit

_FIRST_ROWS, _MOST_TITLES, _LONGEST_HEADING = 200, 200, 40
_FEWEST_TASKS = 5
"""After so many rows with times, no later row can be the header."""
_PERT_LETTERS = (("a", "m", "b"), ("o", "m", "p"), ("to", "tm", "tp"))
_USUAL = ("name", "id", "duration", "after", "before", "resources", "crew", "skip")


class Merit(NamedTuple):
    """How much a row looks like the header of tasks. The greater is the better."""

    has_tasks: bool
    has_times: bool
    says_duration: bool
    known_headings: int


@dataclass
class Table:
    """A header in a sheet, and the columns below it."""

    sheet: Sheet
    top: int
    """The index of the header's first row."""
    end: int
    """The index of the first row below the header."""
    columns: list[Column]
    remarks: Remarks
    width: int = 0
    """The number of columns up to the last heading."""
    team: frozenset[str] = frozenset()
    """The folded names of the agents in the settings."""
    numbers: list[int] = field(default_factory=list)
    """The number of the sheet's row, from 1, for each cell of a column."""
    listed: list[str] = field(default_factory=list)
    """The names from a list of resources."""

    def find(self, *keys: str) -> list[Column]:
        return [column for key in keys for column in self.columns if column.key == key]

    def places(self, *keys: str) -> list[int]:
        """Return the indices of the columns with these keys."""
        return [at for at, column in enumerate(self.columns) if column.key in keys]

    @property
    def names_agents(self) -> bool:
        """Whether it has a team, times by agent, or crews, so that every row is meant as a task.

        Any other table may have totals, unmarked summaries and a footer among its rows, even under a setting.
        """
        return bool(self.team or self.find("crews") or any(column.subject for column in self.find("duration")))

    @property
    def is_own(self) -> bool:
        """Whether it `names_agents` or has any setting, so that its cells are read strictly and no row is a heading.

        This is the weaker sign, as a `time unit` row may be put above anybody's list, with its totals.
        """
        return self.names_agents or self._has_settings

    @cached_property
    def _has_settings(self) -> bool:
        labels = (next((as_text(cell) for cell in row if cell != ""), "") for row in self.sheet.rows[: self.top])
        return any(setting(label)[0] for label in labels)

    @cached_property
    def timed(self) -> list[int]:
        """The indices of the first rows that have a time under a heading for one."""
        places = self.places("duration", "crews", "times", "figures", "agent")
        rows = enumerate(self.sheet.rows[self.end : self.end + _FIRST_ROWS], self.end)
        return [index for index, row in rows if any(is_time(row[at]) for at in places if at < len(row))]

    def merit(self) -> Merit:
        keys = {column.key for column in self.columns} - {""}
        has_names = bool(self.find(*NAMES, "tail", "words"))
        has_times = bool(self.timed or self.find("crews"))
        return Merit(has_times and has_names, has_times and len(keys) > 1, "duration" in keys, len(keys))

    def headed(self) -> list[Column]:
        """Return the columns that have a heading."""
        return [column for at, column in enumerate(self.columns) if column.heading != f"column {at + 1}"]


def find_header(sheet: Sheet, remarks: Remarks) -> Table:
    """Return the table under the row that is most like a header of tasks, or else one with numbered columns."""
    top, first = next((index, row) for index, row in enumerate(sheet.rows) if any(row))
    best = Table(sheet, top, top, name_columns([""] * len(first), frozenset(), remarks), remarks)
    for table in _candidates(sheet, remarks):
        if best.merit().has_tasks and sum(index < table.top for index in best.timed) >= _FEWEST_TASKS:
            break
        is_wider = len(table.headed()) > len(first) - first.count("") and table.end < len(sheet.rows)
        if (table.top == top or is_wider or table.find("duration", "after", "agent")) and _is_better(table, best):
            best = table
    return best


def _is_better(table: Table, best: Table) -> bool:
    if not best.merit().has_tasks:
        return (table.merit(), len(table.headed())) > (best.merit(), len(best.headed()))
    if table.merit() == best.merit():
        # Of equal headers the first counts, unless another reaches further down to the same tasks.
        return table.top < best.end < table.end and table.timed[:1] == best.timed[:1]
    return table.merit() > best.merit() and table.top not in best.timed


def _candidates(sheet: Sheet, remarks: Remarks) -> Iterator[Table]:
    """Yield a table for each row, and each pair of rows, that may be the header."""
    team, titles = frozenset[str](), 0
    for index, row in enumerate(sheet.rows):
        texts = list(map(as_text, row))
        if len(row) < 2 or not (filled := list(filter(None, texts))):
            continue
        is_setting = setting(filled[0])[0] and not (understand(filled[0]).key and is_header(texts))
        if is_setting:
            team |= {name.casefold() for name in named_agents(filled)}
            continue
        titles += 1
        if titles > _MOST_TITLES:
            return
        if any(re.fullmatch(r"[\d.]+", text) for text in filled[:3]):
            continue
        if headings := _two_rows(sheet, index, team):
            yield Table(sheet, index, index + 2, name_columns(headings, team, remarks), remarks, team=team)
        if len(filled) > 1 or (texts[0] == "" and is_unit(filled[0])):
            yield Table(sheet, index, index + 1, name_columns(texts, team, remarks), remarks, team=team)


def name_columns(headings: Sequence[str], team: frozenset[str], remarks: Remarks) -> list[Column]:
    """Return an empty column for each heading, with the meaning that `--columns` or else the heading gives it."""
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
            if column.key in ("", "links", "times", "figures", "words", "helpers", "agent"):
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
    if not names or (any(map(all, names)) and not is_header(lowers)):
        return None
    headings, above, title = [], "", ""
    for position, (upper, lower) in enumerate(pairs):
        under = understand(lower, team)
        is_agent = under.key in ("", "agent", "owner") or under.estimate in ("low", "high", "likely") or len(lower) == 1
        if origin := sheet.merged.get((index, position)):
            upper = as_text(sheet.rows[origin[0]][origin[1]])
        elif not upper and lower and not sheet.merged and (is_agent or under.key in BY_AGENT):
            upper = above  # CSV keeps a merged cell's text in its first column only
        above, over, unit = upper, understand(upper, team), lower.strip("()[]")
        if under.key in NAMES:
            title = upper
        # A title may be merged over all the columns, and a template explains each of them above it.
        if under.key and (upper == title or len(upper) > _LONGEST_HEADING):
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


def is_header(texts: list[str]) -> bool:
    """Return whether a row begins with several words that head different columns, and with no number."""
    first = list(filter(None, texts))[:6]
    if any(text[0].isdigit() for text in first[:4]):
        return False
    keys = [understand(text).key for text in first if not any(map(str.isdigit, text))]
    known = set(keys) - {"", "words", "figures", "times", "notes", "owner", "role", "agent", "code"}
    return len(known) > 1 and not known.isdisjoint(NAMES) and not any(map(is_time, texts[:4]))
