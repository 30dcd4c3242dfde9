"""References from one row to another: by name, ID or position, and with lags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cosim.errors import InputError, unknown
from cosim.files.tables.layout import Row
from cosim.files.tables.lists import split
from cosim.files.tables.sheets import as_text, refuse_date
from cosim.files.tables.units import TIME_UNITS, Units

LINKS = ("after", "before", "lags", "apart_from", "same_crew_as", "continues")

# What follows the task: FS+2 days in MS Project, -FS=P2D in GanttProject, and our own ": 30..120".
_TAIL = re.compile(
    r"[ -]?(?P<kind>FS|SS|FF|SF)? ?(?:[=>]P(?P<days>-?\d+)D|(?P<sign>[+:\u2212-]) ?(?P<lag>[\d.].*))?", re.IGNORECASE
)
_RANGE = re.compile(r" ?(?:\.\.|\u2013|-| to ) ?")
_LONGEST_TAIL = 60


@dataclass(frozen=True)
class _Link:
    """`share` is the part of the lag that is given as a share of the predecessor's duration."""

    text: str
    other: Row
    kind: str = "FS"
    least: float = 0.0
    most: float | None = None
    share: float = 0.0


class Links:
    """Writes each row's references into `tasks`, which has them by row number. `under` has the summary rows' tasks."""

    def __init__(
        self, rows: Sequence[Row], tasks: dict[int, dict[str, Any]], under: dict[int, list[Row]], units: Units
    ) -> None:
        self._rows, self._tasks, self._under, self._units = rows, tasks, under, units
        self._names: dict[str, list[Row]] = {}
        self._ids: dict[str, Row] = {}
        key = "id" if any(row.text("id") for row in rows) else "outline"
        for row in rows:
            self._names.setdefault(row.text("name").casefold(), []).append(row)
            if (code := row.text(key)) and (first := self._ids.setdefault(code.casefold(), row)) is not row:
                raise InputError(f"row {row.number}: the ID '{code}' is that of row {first.number} too")
        self._known = {*self._names, *self._ids}
        # With an empty row or a name such as "7", nobody can tell what a number counts.
        is_unbroken = rows[-1].number - rows[0].number + 1 == len(rows)
        self._by_position = is_unbroken and not self._ids and not any(name.isdecimal() for name in self._names)

    def read(self, row: Row) -> None:
        remarks = self._units.remarks
        bounds: dict[str, float] = {}
        for column, cell in row.each("min_lag", "max_lag"):
            with remarks.at(row.number, column.heading):
                if seconds := self._units.span(cell, column.unit):
                    if not row.each("after"):
                        raise InputError("a lag counts from the end of a predecessor, and this row has none")
                    bounds[column.key] = seconds
                elif column.key == "max_lag" and row.each("after"):
                    bounds[column.key] = 0.0
        for column, cell in row.each(*LINKS):
            with remarks.at(row.number, column.heading):
                if (text := as_text(cell)).casefold() not in self._known:
                    refuse_date(cell)
                    if text.lower() in ("none", "0"):
                        remarks.assume(f"'{text}' is read as no task")
                        continue
                links = [link for piece in self._pieces(text) for link in self._parse(piece, column.unit)]
                for link in links:
                    if column.key == "before":
                        self._precede(link.other, replace(link, other=row))
                    elif column.key in ("after", "lags"):
                        self._precede(row, _bounded(link, bounds) if column.key == "after" else link)
                    else:
                        self._relate(row, column.key, link, len(links))

    def _pieces(self, text: str) -> list[str]:
        if text.casefold() in self._known:
            return [text]

        def decimal(found: re.Match[str]) -> str:
            if found[3].lower() in TIME_UNITS:
                return f"{found[1]}.{found[2]}{'0' * (len(found[2]) == 3)} {found[3]}"
            if not found[3] and self._units.numbers.may_use_commas:
                raise InputError(f"'{text}' could hold a decimal or two tasks; add a unit, or separate them by ';'")
            return found[0]

        if not any(name.startswith("[") for name in split(text.casefold()) if name in self._known):
            text = re.sub(r"^\[(.*)\]$", r"\1", text)  # a list as Python writes it
        return split(re.sub(r"((?:[+:]|\.\.) ?\d+),(\d+) ?([A-Za-z]*)", decimal, text), self._known)

    def _parse(self, text: str, unit: str) -> list[_Link]:
        for end in range(len(text), max(len(text) - _LONGEST_TAIL, 0), -1):
            if (tail := _TAIL.fullmatch(text, end)) and (other := self._find(text[:end].strip())):
                return [self._with_lag(_Link(text, other, (tail["kind"] or "FS").upper()), tail, unit)]
        words = re.split(" and | ?& ?| ", text) if " and " not in text else text.split(" and ")
        if len(words) > 1 and all(word.casefold() in self._known or word.isdecimal() for word in words):
            return [link for word in words for link in self._parse(word, unit)]
        hint = ""
        if re.fullmatch(r"\d+\.\d+", text):
            hint = "; Excel may have turned a list such as 1,2 into a number, so write 1;2"
        elif text[0].isdecimal():
            hint = "; no row has that ID" if self._ids else "; add an ID column to refer to tasks by number"
        raise InputError(
            unknown("task", text, (row.text("name") for row in self._rows)).rstrip("?" * bool(hint)) + hint
        )

    def _find(self, text: str) -> Row | None:
        named = self._names.get(text.casefold(), [])
        named = [row for row in named if row.text("name") == text] or named
        if by_id := self._ids.get(text.casefold()):
            if named and all(row is not by_id for row in named):
                raise InputError(f"'{text}' is the ID of row {by_id.number} and the name of row {named[0].number}")
            return by_id
        if len(named) > 1:
            raise InputError(f"the name '{text}' is used twice, in rows {named[0].number} and {named[1].number}")
        if not named and self._by_position and re.fullmatch("[0-9]{1,6}", text) and 0 < int(text) <= len(self._rows):
            self._units.remarks.assume("with no ID column, a number is read as a position, the first task being 1")
            return self._rows[int(text) - 1]
        return named[0] if named else None

    def _with_lag(self, link: _Link, tail: re.Match[str], unit: str) -> _Link:
        if tail["days"]:
            return replace(link, least=self._units.span(tail["days"] + " days", ""))
        if not (lag := tail["lag"]):
            return link
        sign = 1 if tail["sign"] in "+:" else -1
        if sign < 0 and not tail["kind"]:
            raise InputError(f"'{link.text}' is a range or a lead, and neither is read; list the tasks, as in 1;2")
        if lag.endswith("%"):
            return replace(link, share=sign * self._units.numbers.read(lag))
        least, *most = _RANGE.split(lag, maxsplit=1)
        if most and (shared := re.fullmatch(r"[\d.,]+ ?([a-z]+)", most[0])):  # "1..2 min"
            unit = shared[1]
        limit = self._units.span(most[0], unit) if any(most) else None
        return replace(link, least=sign * self._units.span(least or 0.0, unit), most=limit)

    def _members(self, row: Row) -> list[dict[str, Any]]:
        if not (rows := self._under.get(row.number, [row])):
            raise InputError(f"row {row.number} is a summary; add the column 'Outline Level' to show what it holds")
        return [self._tasks[each.number] for each in rows if each.number in self._tasks]

    def _precede(self, row: Row, link: _Link) -> None:
        is_plain = link.kind == "FS" and link.most is None and not link.share
        if not is_plain and self._under.keys() & {row.number, link.other.number}:
            raise InputError(f"'{link.text}': a link with a summary row can only be finish to start, with no maximum")
        for task in self._members(row):
            for other in self._members(link.other):
                # The model counts from the other's end to this one's start.
                shift = _fixed(other, link) if link.kind[0] == "S" else 0.0
                shift += _fixed(task, link) if link.kind[1] == "F" else 0.0
                least = round(link.least + (link.share and link.share * _fixed(other, link)) - shift, 9)
                most = None if link.most is None else round(link.most - shift, 9)
                if least < 0:
                    raise InputError(
                        f"'{link.text}' lets '{task['name']}' start before '{other['name']}' ends, and a lead cannot "
                        "be planned; split the earlier task where the later one may start"
                    )
                if most is not None and most < least:
                    raise InputError(f"'{link.text}' has a maximum lag below its minimum")
                if least or most is not None:
                    task.setdefault("lags", []).append({"after": other["name"], "min": least, "max": most})
                elif other["name"] not in task.setdefault("after", []):
                    task["after"].append(other["name"])

    def _relate(self, row: Row, key: str, link: _Link, count: int) -> None:
        if link != _Link(link.text, link.other):
            raise InputError(f"'{link.text}' has a lag, which belongs under 'after'")
        others = [other["name"] for other in self._members(link.other)]
        if key != "apart_from" and (count > 1 or len(others) > 1):
            raise InputError("names one task only")
        for task in self._members(row) if others else ():
            task[key] = [*task.get(key, []), *others] if key == "apart_from" else others[0]


def _bounded(link: _Link, bounds: dict[str, float]) -> _Link:
    if bounds and (link.least or link.share or link.most is not None):
        raise InputError(f"'{link.text}' has a lag, and so has the row's lag column; keep one")
    return replace(link, least=bounds.get("min_lag", link.least), most=bounds.get("max_lag", link.most))


def seconds_of(task: dict[str, Any]) -> list[float]:
    duration = task.get("duration", 0.0)
    if "crews" in task:
        return [crew["duration"] for crew in task["crews"]]
    return list(duration.values()) if isinstance(duration, dict) else [duration]


def _fixed(task: dict[str, Any], link: _Link) -> float:
    if len(times := set(seconds_of(task))) != 1:
        raise InputError(
            f"'{link.text}' needs the duration of '{task['name']}', which depends on who does it; "
            "write the link from finish to start"
        )
    return times.pop()
