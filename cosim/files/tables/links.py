"""Links from one row to another: by name, ID, position or node, and with lags."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any

from cosim.errors import InputError, unknown
from cosim.files.tables.headings import LINKS
from cosim.files.tables.lists import LINK_TYPES, Reference, link_type, references, split
from cosim.files.tables.rows import Row
from cosim.files.tables.sheets import CellValue, as_text, refuse_date
from cosim.files.tables.values import Values, ends
from cosim.files.tables.vocabulary import CELLS, UNITS
from cosim.storage.tidying import MAX_TEXT

Entry = dict[str, Any]
"""A task as a problem file has it."""

_SHORTEST_PART = 5
"""Words of fewer letters than this are not looked for inside a name."""


@dataclass
class _Link:
    """A link as it was written, with its type and its least and greatest lag in seconds."""

    text: str
    kind: str = "FS"
    least: float = 0.0
    most: float | None = None


def read_links(rows: list[Row], values: Values, is_own: bool) -> list[Entry]:
    """Write each row's links into the tasks, and return the milestones that stand in for links which overlap."""
    known, milestones = _index(rows), dict[str, Entry]()
    for row in rows:
        for column, cell in row.each(*LINKS):
            named = _references_in(cell, row, known, values)
            for index, reference in enumerate(named):
                name = reference.name
                if not reference.is_known and CELLS.meaning(name) in ("nothing", "no"):
                    row.assume(f"'{name}' is read as no task")
                    continue
                if not reference.is_known and not is_own and (whole := _only_name_with(name, row, rows)):
                    row.assume(f"'{name}' is read as '{whole}', the only name or ID that it is part of")
                    reference = references(whole, known)[0]
                other = _find(row, reference, known)
                later, earlier = (other, row) if column.key == "before" else (row, other)
                link = _link(reference, earlier, values, column.unit)
                if column.key in ("after", "before"):
                    _add_columns(link, row, index, len(named), values)
                _relate(later, earlier, link, column.key, milestones)
        for column, cell in row.each("min_lag", "max_lag"):
            if not row.has("after", "before") and values.span(cell, column.unit):
                raise InputError("a lag counts from the end of a predecessor, and this row has none")
    if not any(row.has("after", "before") for row in rows):
        _read_arrows(rows)
    return list(milestones.values())


def _references_in(cell: CellValue, row: Row, known: dict[str, list[Row]], values: Values) -> list[Reference]:
    text = as_text(cell)
    if text.casefold() not in known:
        refuse_date(cell)
        text = re.sub(r"((?:[+:]|\.\.) ?\d+),(\d+) ?([^\W\d]*)", lambda found: _decimal(found, values), text)
    named = references(text, known)
    if any(each.in_range for each in named) and len(named) > 2 * len(split(text)):
        row.assume("a range such as A1-A4 is read as every row from the one to the other")
    elif len(named) > 1 and re.fullmatch(r"\d+\.\d+", text):
        row.assume(f"{text} is read as two tasks, which Excel has made one number")
    return named


def _index(rows: list[Row]) -> dict[str, list[Row]]:
    """Return the rows that each folded name, ID or position stands for."""
    known: dict[str, list[Row]] = {}
    key = "id" if any(row.text("id") for row in rows) else "outline"
    for row in rows:
        if (code := row.text(key)) and known.setdefault(code.casefold(), [row])[0] is not row:
            known[code.casefold()].append(row)
    # MS Project's links count the rows, even where its outline numbers stand beside them.
    if key == "outline" and known:
        links = ";".join(row.text(direction) for row in rows for direction in ("after", "before"))
        numbers = set(re.findall(r"(?:^|[,;] ?)([\d.]+)", links))
        if numbers - {"0", *known} and all(map(str.isdecimal, numbers)):
            known = {}
    # With an empty row or a name such as "7", nobody can tell what a number counts.
    if not known and rows[-1].number - rows[0].number < len(rows) and not any(row.name.isdecimal() for row in rows):
        known = {str(position): [row] for position, row in enumerate(rows, start=1)}
    for row in rows:
        if row not in known.setdefault(row.name.casefold(), []):
            known[row.name.casefold()].append(row)
    return known


def _only_name_with(words: str, row: Row, rows: list[Row]) -> str:
    """Return the one name or ID that has these words in it, or this code in front or in brackets, or else ""."""
    pattern = rf"^{re.escape(words)}(?:[.):] ?| )(?!\d)|\({re.escape(words)}\)"
    if len(words) >= _SHORTEST_PART and not any(map(str.isdigit, words)):
        pattern = rf"(?i)(?<!\w){re.escape(words)}(?!\w)"
    others = (each for each in rows if each is not row)
    names = [name for each in others for name in {each.name, each.text("id")} if re.search(pattern, name)]
    return names[0] if len(names) == 1 else ""


def _find(row: Row, reference: Reference, known: dict[str, list[Row]]) -> Row:
    """Return the one row that a link in `row` names."""
    name = reference.name
    if not reference.is_known:
        hint = "add an ID column that has it, or write 1;2 if Excel made a number of a list"
        raise InputError(f"unknown task '{name}'; {hint}" if name[0].isdecimal() else unknown("task", name, known))
    found = known[name.casefold()]
    first, *others = [each for each in found if name in (each.name, each.text("id"))] or found
    if others and first.text("id") == others[0].text("id") == name:
        raise InputError(f"the ID '{name}' is used twice, in rows {first.number} and {others[0].number}")
    if others and first.name.casefold() != name.casefold():
        raise InputError(f"'{name}' is the ID of row {first.number} and the name of row {others[0].number}")
    if others and first.text("id") != name:
        raise InputError(f"the name '{name}' is used twice, in rows {first.number} and {others[0].number}")
    if name.isdecimal() and name not in (first.text("name"), first.text("id"), first.text("outline")):
        row.assume("with no ID column, a number is read as a position, the first task being 1")
    return first


def _decimal(found: re.Match[str], values: Values) -> str:
    """Return a lag with a point for its comma, if a unit shows the comma to be a decimal mark."""
    if UNITS.meaning(found[3]):
        return f"{found[1]}.{found[2]}000 {found[3]}"
    if not found[3] and values.marks != {"."}:
        raise InputError(f"'{found[0]}' could hold a decimal or two tasks; add a unit, or separate them by ';'")
    return found[0]


def _link(reference: Reference, earlier: Row, values: Values, unit: str) -> _Link:
    link = _Link(reference.name + reference.suffix, LINK_TYPES[reference.kind.upper() or "FS"])
    sign = -1 if reference.sign in ("-", "\u2212") else 1
    if sign < 0 and not reference.kind:
        raise InputError(f"'{link.text}' is a range or a lead, and neither is read; list the tasks, as in 1;2")
    if reference.days:
        link.least = values.span(reference.days, "days")
    elif reference.lag.endswith("%"):
        if (seconds := _duration(earlier.task)) is None or earlier.members:
            raise InputError(f"'{link.text}' needs the duration of '{earlier.name}', which is not one fixed time")
        link.least = sign * values.number(reference.lag) * seconds
    elif reference.lag:
        (least, *most), unit = ends(reference.lag, unit)
        link.least = sign * values.span(least or 0.0, unit)
        link.most = values.span(most[0], unit) if any(most) else None
    return link


def _add_columns(link: _Link, row: Row, index: int, count: int, values: Values) -> None:
    """Add the type and lags that stand in columns of their own, once for the row or once for each link."""
    has_lag = link.least or link.most is not None
    for column, cell in row.cells.items():
        if column.key not in ("link_type", "min_lag", "max_lag"):
            continue
        is_decimal = re.fullmatch(r"\d+,\d+", as_text(cell)) and values.marks != {"."}
        if count > 1 and len(pieces := split(as_text(cell))) == count and not is_decimal:
            cell = pieces[index]
        if column.key == "link_type":
            if not (kind := link_type(as_text(cell))) or link.kind not in ("FS", kind):
                raise InputError(f"'{cell}' gives no one type for '{link.text}'; write FS, SS, FF or SF")
            link.kind, link.text = kind, f"{link.text} {kind}"
        elif (seconds := values.span(cell, column.unit)) or column.key == "max_lag":
            if has_lag:
                raise InputError(f"'{link.text}' has a lag, and so has the row's lag column; keep one")
            if column.key == "min_lag":
                link.least = seconds
            else:
                link.most = seconds


def _relate(row: Row, earlier: Row, link: _Link, key: str, milestones: dict[str, Entry]) -> None:
    if (earlier.members and link.kind[0] == "S") or (row.members and link.kind[1] == "F"):
        row.assume(f"an {link.kind} link is held for every task under its summary, which may lengthen the plan")
    if row in (earlier.members or ()):
        row.assume("a link to the task's own summary says no more than the outline")
        return
    for task, other in product(row.tasks(), earlier.tasks()):
        if key in ("after", "before", "lags"):
            if not _follow(task, other, link):
                _overlap(task, other, link, milestones)
                row.assume("the tasks may overlap, so milestones are added to hold the link")
        elif link != _Link(link.text):
            raise InputError(f"'{link.text}' has a lag, which belongs under 'after'")
        elif key == "apart_from":
            task.setdefault(key, []).append(other["name"])
        elif task.setdefault(key, other["name"]) != other["name"]:
            raise InputError("names one task only")


def _follow(task: Entry, earlier: Entry, link: _Link) -> bool:
    """Write the link as a gap from the earlier task's end to this one's start. Return False if it is no such gap."""
    lengths = [_duration(earlier) if link.kind[0] == "S" else 0.0, _duration(task) if link.kind[1] == "F" else 0.0]
    shift = sum(filter(None, lengths))
    if None in lengths or (least := round(link.least - shift, 9)) < 0:
        return False
    _add_lag(task, earlier, least, None if link.most is None else round(link.most - shift, 9))
    return True


def _overlap(task: Entry, earlier: Entry, link: _Link, milestones: dict[str, Entry]) -> None:
    """Write the link through milestones, as a lag only runs from an end to a start. Maximum lags tie them down."""

    def start_of(entry: Entry) -> Entry:
        name = f"start of {entry['name']}"[:MAX_TEXT]
        _add_lag(entry, milestones.setdefault(name, {"name": name, "crew": 0}), 0.0, 0.0)
        return milestones[name]

    if link.most is not None:
        raise InputError(f"'{link.text}' lets the tasks overlap, and such a link takes no maximum lag")
    waiting, lead = task, max(0.0, -link.least)
    if link.kind[1] == "F" or lead:
        name = f"{link.kind} link {len(milestones) + 1} to {task['name']}"[:MAX_TEXT]
        waiting = milestones[name] = {"name": name, "crew": 0}
        _add_lag(waiting, task if link.kind[1] == "F" else start_of(task), 0.0, lead)
    _add_lag(waiting, earlier if link.kind[0] == "F" else start_of(earlier), link.least + lead, None)


def _add_lag(task: Entry, earlier: Entry, least: float, most: float | None) -> None:
    has_lag = least or most is not None
    entry = {"after": earlier["name"], "min": least, "max": most} if has_lag else earlier["name"]
    if entry not in (entries := task.setdefault("lags" if has_lag else "after", [])):
        entries.append(entry)


def _duration(task: Entry) -> float | None:
    """Return the task's seconds, or None if they depend on who does it."""
    duration = task.get("duration", 0.0)
    times = {crew["duration"] for crew in task.get("crews", ())}
    times = times or set(duration.values() if isinstance(duration, dict) else [duration])
    return float(times.pop()) if len(times) == 1 else None


def _read_arrows(rows: list[Row]) -> None:
    """Link an activity-on-arrow network, in which a task follows those that end at the node where it starts."""
    arrows = {row: (row.text("tail"), row.text("head")) for row in rows}
    for row in rows:
        if (found := re.fullmatch(r"\(?(\d+) ?[-\u2013,>]+ ?(\d+)\)?", row.name)) and int(found[1]) < int(found[2]):
            arrows[row] = found[1], found[2]
    if all(map(all, arrows.values())):
        rows[0].remarks.assume("the tasks are read as arrows from node to node", "")
        for row in rows:
            for other in (other for other in rows if arrows[other][1] == arrows[row][0]):
                _relate(row, other, _Link(""), "after", {})
