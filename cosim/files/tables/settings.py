"""The rows above the header: settings, and titles."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

from cosim.errors import InputError, unknown
from cosim.files.tables.lists import counts, spelt, split
from cosim.files.tables.sheets import CellValue, as_text
from cosim.files.tables.units import Units, is_unit, time_of_day, time_unit
from cosim.storage.tidying import fold

_WEIGHTS = ("makespan_weight", "quality_weight", "workload_weight")
_OF_PROBLEM = ("format", "min_quality", "time_scale", "separation", "quality_model", "method", *_WEIGHTS)
_OF_UNITS = ("time_unit", "hours_per_day", "days_per_week", "shift_start")
_ONCE = (*_OF_PROBLEM, *_OF_UNITS, "humans", "robots")
_OF_AGENT = re.compile(r"(skill|break|set[ _-]?up)s?(?:[ _:]+(.+))?", re.IGNORECASE)
_UNIT = re.compile(r" ?[(\[]([^()\[\]]+)[)\]]$")
_NAMES_A_UNIT = re.compile(r"\b(in|unit:?) (ms|min|mins|minutes|hours|days|weeks|mm|cm)\b|\((min|minutes|h)\)", re.I)
_RANGE = re.compile(r" ?(?:\.\.|\u2013|-| to ) ?")


def is_setting(label: str) -> bool:
    return _label(label)[0] in (*_ONCE, "resources") or bool(_OF_AGENT.fullmatch(label))


def named_agents(cells: Sequence[str]) -> list[str]:
    is_team = _label(cells[0])[0] in ("humans", "robots")
    return [name for cell in cells[1:] for name in split(cell)] if is_team else []


def _label(label: str) -> tuple[str, str, str]:
    """Its key, its text without a unit, and the unit."""
    text, unit = label.rstrip(": "), ""
    if (found := _UNIT.search(text)) and is_unit(found[1]):
        text, unit = text[: found.start()], found[1].lower()
    return fold(text), text, unit


class Settings:
    """What the rows need is read at once. The rest waits for `finish`, as it needs the team and the durations' unit.

    Attributes:
        team: The names in the rows `humans` and `robots`, under those keys.
    """

    def __init__(self, rows: Sequence[Sequence[CellValue]], units: Units) -> None:
        self._units, self._remarks = units, units.remarks
        self.team: dict[str, list[str]] = {}
        self.resources: dict[str, int] = {}
        self._later: list[tuple[int, str, list[CellValue]]] = []
        given: set[str] = set()
        for number, row in enumerate(rows, start=1):
            first, *values = [cell for cell in row if cell != ""] or [""]
            if not (label := as_text(first)):
                continue
            key = _label(label)[0]
            with self._remarks.at(number, label):
                if key in _ONCE:
                    if len(values) == 2 and key in ("time_scale", "separation") and is_unit(as_text(values[1])):
                        values = [" ".join(map(as_text, values))]
                    if key in given or not values or (len(values) > 1 and key not in ("humans", "robots")):
                        raise InputError("a setting is given once, with one value in the cell beside it")
                    given.add(key)
                if values and is_setting(label):
                    self._read(number, label, values)
                else:
                    self._leave_out(number, label, values)

    def _read(self, number: int, label: str, values: list[CellValue]) -> None:
        key, texts = _label(label)[0], [as_text(value) for value in values]
        if key in ("humans", "robots"):
            self.team[key] = named_agents([label, *texts])
        elif key == "resources":
            # A number in a cell of its own is the capacity of the name before it.
            for name, count in counts(re.sub(r";(\d+)(?=;|$)", r":\1", ";".join(texts))).items():
                if name in self.resources:
                    raise InputError(f"'{name}' is given twice")
                self.resources[name] = count
        elif key == "time_unit":
            time_unit(texts[0])
            self._units.default = texts[0].lower()
        elif key == "shift_start":
            self._units.shift_start = time_of_day(texts[0])
        elif key in _OF_UNITS:
            most = 24 if key == "hours_per_day" else 7
            if not 0 < (value := self._units.numbers.read(values[0])) <= most:
                raise InputError(f"must be above 0 and at most {most}, not {value:g}")
            setattr(self._units, key, value)
        else:
            self._later.append((number, label, values))

    def _leave_out(self, number: int, label: str, values: list[CellValue]) -> None:
        key, whole = _label(label)[0], ", ".join(map(as_text, [label, *values]))
        if values and difflib.get_close_matches(key, (*_ONCE, "resources"), cutoff=0.75):
            raise InputError(unknown("setting", key, (*_ONCE, "resources")))
        self._remarks.facts.append(f"row {number} is left out as a title: '{whole}'")
        if _NAMES_A_UNIT.search(whole):
            self._remarks.assume("a title sets no unit; put it in the headings, or in a row such as 'time unit,min'")
        elif values:
            self._remarks.assume("is no setting, and is left out")
        elif is_setting(re.split("[:=]", label)[0].strip()) and re.search("[:=].", label):
            self._remarks.assume("is left out; a setting has its value in the cell beside it")

    def finish(self, agents: list[dict[str, Any]], groups: Sequence[str]) -> dict[str, Any]:
        """The top-level keys of the problem. Skills and breaks go into `agents`."""
        document: dict[str, Any] = {"resources": self.resources, "setups": [], "weights": {}}
        for number, label, values in self._later:
            key, text, unit = _label(label)
            with self._remarks.at(number, label):
                if found := _OF_AGENT.fullmatch(text):
                    kind = found[1].lower()
                    whose, rest = _whose(found[2], values, agents, kind)
                    if not whose:
                        self._leave_out(number, label, values)
                    for agent in whose:
                        if kind == "skill":
                            agent.setdefault("skills", []).extend(n for cell in rest for n in split(as_text(cell)))
                        elif kind == "break":
                            agent.setdefault("breaks", []).extend(self._breaks(rest, unit))
                        else:
                            document["setups"].append({"agent": agent["name"], **self._setup(rest, unit, groups)})
                elif key in _WEIGHTS:
                    document["weights"][key.removesuffix("_weight")] = self._value(key, values[0], unit)
                else:
                    document[key] = self._value(key, values[0], unit)
        return document

    def _value(self, key: str, cell: CellValue, unit: str) -> Any:
        if key == "time_scale":
            return self._units.span(cell, unit)
        if key == "separation":
            return self._units.length(cell, unit)
        if unit not in ("", "%"):
            raise InputError(f"'{unit}' is no unit for this setting")
        return as_text(cell) if key in ("quality_model", "method") else self._units.numbers.share(cell, unit)

    def _breaks(self, cells: list[CellValue], unit: str) -> list[list[float]]:
        ends = [end for cell in cells for piece in as_text(cell).split(";") if piece for end in _RANGE.split(piece)]
        if len(ends) % 2 or not all(ends):
            raise InputError("a break has a start and an end, as in '600-900' or '10:00-10:15'")
        pairs = []
        for start, end in zip(ends[::2], ends[1::2], strict=True):
            shared = re.fullmatch(r"[\d.,]+ ?([a-z]+)", end.strip())  # "10-15 min"
            pairs.append(
                [self._units.moment(each.strip(), unit or (shared[1] if shared else "")) for each in (start, end)]
            )
            if pairs[-1][1] < pairs[-1][0]:
                raise InputError(f"the break from {start} to {end} ends before it starts, or starts before the shift")
        return pairs

    def _setup(self, cells: list[CellValue], unit: str, groups: Sequence[str]) -> dict[str, Any]:
        names = [name for cell in cells[:-1] for name in re.split(" ?(?:->|>|\u2192) ?", as_text(cell))]
        names = names[0].split(" to ") if len(names) == 1 else names
        if len(names) != 2:
            raise InputError("a set-up has two groups and a time, as in 'setup r1,glue,screw,8'")
        spelling = {group.casefold(): group for group in groups}
        first, second = (name if name in groups else spelling.get(name.casefold(), name) for name in names)
        return {"from": first, "to": second, "duration": self._units.span(cells[-1], unit)}


def _whose(
    named: str | None, values: list[CellValue], agents: list[dict[str, Any]], kind: str
) -> tuple[list[dict[str, Any]], list[CellValue]]:
    """The agents that a row is about, named in its label or its first value, and the other values."""
    by_name = {agent["name"]: agent for agent in agents}
    sets = {f"{each}s": [agent for agent in agents if agent["kind"] == each] for each in ("human", "robot")}
    sets["all"] = agents
    if named is None:
        named, values = as_text(values[0]), values[1:]
        if not values:
            raise InputError(f"say whose they are, as in '{kind}s h1' or '{kind}s humans'")
    elif not difflib.get_close_matches(
        re.split("[,;]", named)[0].lower(), [n.lower() for n in (*by_name, *sets)], 1, 0.5
    ):
        return [], values  # a title, such as "Setup sheet"
    if named.lower() in sets and named not in by_name:
        if not sets[named.lower()]:
            raise InputError(f"the table has no {named.lower()}; name them in a row '{named.lower()}'")
        return sets[named.lower()], values
    return [by_name[spelt("agent", name, by_name)] for name in split(named)], values
