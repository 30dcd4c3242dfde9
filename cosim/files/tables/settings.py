"""The rows above the header: settings, and titles."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

from cosim.errors import InputError, unknown
from cosim.files.tables.lists import counts, spelt, split
from cosim.files.tables.sheets import CellValue, as_text
from cosim.files.tables.values import Values, ends, is_unit, time_of_day, time_unit
from cosim.files.tables.vocabulary import UNITS
from cosim.storage.tidying import fold

_WEIGHTS = ("makespan_weight", "quality_weight", "workload_weight")
_OF_PROBLEM = ("format", "min_quality", "time_scale", "separation", "quality_model", "method", *_WEIGHTS)
_MOST = {"hours_per_day": 24, "days_per_week": 7}
_LISTS = ("humans", "robots", "resources")
_KEYS = (*_OF_PROBLEM, *_MOST, "time_unit", "shift_start", *_LISTS)


def setting(label: str) -> tuple[str, str, str]:
    """Return the key of a row's label, or "" if it is no setting, the agents that it names, and its unit."""
    text, unit = label.rstrip(": "), ""
    if (found := re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]", text)) and is_unit(found[2]):
        text, unit = found[1], found[2].lower()
    if found := re.fullmatch(r"(?i)(skill|break|set[ _-]?up)s?(?:[ _:]+(.+))?", text):
        return re.sub("[ _-]", "", found[1].lower()) + "s", found[2] or "", unit
    return fold(text) if fold(text) in _KEYS else "", "", unit


def named_agents(cells: Sequence[str]) -> list[str]:
    return split(";".join(cells[1:])) if setting(cells[0])[0] in ("humans", "robots") else []


class Settings:
    """A table's settings. Those that need the team or the durations' unit are read last, by `finish`."""

    def __init__(self, rows: Sequence[Sequence[CellValue]], values: Values) -> None:
        self.values, self._remarks = values, values.remarks
        self.team: dict[str, list[str]] = {}
        self.resources: dict[str, int] = {}
        self.keys: set[str] = set()
        self._later: list[tuple[str, str, list[CellValue]]] = []
        for number, row in enumerate(rows, start=1):
            if cells := [cell for cell in row if cell != ""]:
                self._remarks.place = f"row {number}, '{as_text(cells[0])}'"
                self._read(as_text(cells[0]), cells[1:])

    def _read(self, label: str, cells: list[CellValue]) -> None:
        key, texts = setting(label)[0], list(map(as_text, cells))
        if key in ("time_scale", "separation") and len(texts) == 2 and is_unit(texts[1]):
            cells = [" ".join(texts)]
        if key in _KEYS[:-1] and (key in self.keys or not cells or (len(cells) > 1 and key not in _LISTS)):
            raise InputError("a setting is given once, with one value in the cell beside it")
        self.keys.add(key)
        if not (key and cells):
            self._leave_out(label, texts)
        elif key in ("humans", "robots"):
            self.team[key] = named_agents([label, *texts])
        elif key == "resources":
            # A number in a cell of its own is the capacity of the name before it.
            for name, count in counts(re.sub(r";(\d+)(?=;|$)", r":\1", ";".join(texts))).items():
                if self.resources.setdefault(name, count) != count:
                    raise InputError(f"'{name}' is given twice")
        elif key == "time_unit":
            self.values.default_unit = time_unit(texts[0])
        elif key == "shift_start":
            self.values.settings[key] = time_of_day(texts[0])
        elif key in _MOST:
            self.values.settings[key] = value = self.values.number(cells[0])
            if not 0 < value <= _MOST[key]:
                raise InputError(f"must be above 0 and at most {_MOST[key]}, not {value:g}")
        else:
            self._later.append((self._remarks.place, label, cells))

    def _leave_out(self, label: str, texts: list[str]) -> None:
        if texts and difflib.get_close_matches(fold(label), _KEYS, cutoff=0.75):
            raise InputError(unknown("setting", fold(label), _KEYS))
        units = UNITS.scan(" ".join(word for word in [*label.split(), *texts] if len(word) > 2))[0]
        names_unit = len(units) == 1 and re.search(r"(?i)\b(time|duration)s?( are)? in\b", label)
        if names_unit and not self.values.default_unit:
            self.values.default_unit = units.pop()
            self._remarks.assume(f"is read as the row 'time unit,{self.values.default_unit}'")
            return
        self._remarks.facts.append(f"{self._remarks.place.split(',')[0]} is left out as a title: '{label}'")
        if texts or re.search(r"(?i)[:=].|\b(ms|mins?|minutes|h|hours|days|weeks|mm|cm)\b", label):
            self._remarks.assume("is no setting, and is left out; a setting is a row such as 'time unit,min'")

    def finish(self, agents: list[dict[str, Any]], groups: Sequence[str]) -> dict[str, Any]:
        """Return the top-level keys of the problem. Skills and breaks go into `agents`."""
        document: dict[str, Any] = {"resources": self.resources, "setups": [], "weights": {}}
        for place, label, cells in self._later:
            self._remarks.place = place
            key, named, unit = setting(label)
            if key in _OF_PROBLEM:
                within = document["weights"] if key in _WEIGHTS else document
                within[key.removesuffix("_weight")] = self._value(key, cells[0], unit)
                continue
            if not (named or cells[1:]):
                raise InputError(f"say whose they are, as in '{key} h1' or '{key} humans'")
            texts = list(map(as_text, cells if named else cells[1:]))
            if not (whose := _whose(named or as_text(cells[0]), agents)):
                self._leave_out(label, texts)
            for agent in whose:
                if key == "setups":
                    setup = _groups(texts[:-1], groups) | {"duration": self.values.span(cells[-1], unit)}
                    document[key].append({"agent": agent["name"], **setup})
                elif key == "skills":
                    agent.setdefault(key, []).extend(split(";".join(texts)))
                else:
                    agent.setdefault(key, []).extend(self._breaks(texts, unit))
        return document

    def _value(self, key: str, cell: CellValue, unit: str) -> Any:
        if key in ("quality_model", "method"):
            return as_text(cell)
        readers = {"time_scale": self.values.span, "separation": self.values.length}
        if key not in readers and unit not in ("", "%"):
            raise InputError(f"'{unit}' is no unit for this setting")
        return readers.get(key, self.values.share)(cell, unit)

    def _breaks(self, texts: list[str], unit: str) -> list[list[float]]:
        ranges = [ends(piece.strip(), unit) for piece in ";".join(texts).split(";") if piece]
        times = [self.values.moment(end, own) for parts, own in ranges for end in parts]
        if len(times) % 2:
            raise InputError("a break has a start and an end, as in '600-900' or '10:00-10:15'")
        return [times[at : at + 2] for at in range(0, len(times), 2)]


def _groups(texts: list[str], groups: Sequence[str]) -> dict[str, Any]:
    names = [name for text in texts for name in re.split(" ?(?:->|>|\u2192) ?", text)]
    if len(names) == 1:
        names = names[0].split(" to ")
    if len(names) != 2:
        raise InputError("a set-up has two groups and a time, as in 'setup r1,glue,screw,8'")
    spelling = {group.casefold(): group for group in groups}
    first, second = (name if name in groups else spelling.get(name.casefold(), name) for name in names)
    return {"from": first, "to": second}


def _whose(named: str, agents: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the agents that a row is about, and none for a title such as "Setup sheet"."""
    by_name, kind = {agent["name"]: agent for agent in agents}, named.lower()
    if kind in ("humans", "robots", "all") and named not in by_name:
        if not (whose := [agent for agent in agents if kind in ("all", agent["kind"] + "s")]):
            raise InputError(f"the table has no {kind}; name them in a row '{kind}'")
        return whose
    if difflib.get_close_matches(split(kind)[0], [*map(str.lower, by_name), "humans", "robots", "all"], 1, 0.5):
        return [by_name[spelt("agent", name, by_name)] for name in split(named)]
    return []
