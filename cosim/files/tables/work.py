"""One row's own content: who can do the task, how long it takes, and what it needs."""

import re
from dataclasses import dataclass
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import BY_AGENT, Column
from cosim.files.tables.layout import Row
from cosim.files.tables.lists import counts, spelt
from cosim.files.tables.sheets import CellValue, as_text
from cosim.files.tables.team import Team
from cosim.files.tables.units import Units

Option = tuple[list[str], float]
"""A crew, and its seconds."""

_CANNOT = ("cannot", "can't", "no", "none", "inf", "\u221e")
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
_SENTINEL = re.compile(r"9{3,}(\.9*)?|10{5,}")


def flag(row: Row, key: str) -> bool | None:
    for column, cell in row.each(key):
        if (text := as_text(cell).lower()) not in (*_YES, *_NO):
            raise InputError(f"row {row.number}, '{column.heading}': '{as_text(cell)}' is neither yes nor no")
        return text in _YES
    return None


@dataclass
class WorkReader:
    """`resources` gains those that a row uses, unless `has_resources` says that the settings list them all."""

    team: Team
    units: Units
    resources: dict[str, int]
    has_resources: bool
    has_assignments: bool

    def task(self, row: Row) -> dict[str, Any]:
        """Without its links, release and deadline."""
        task: dict[str, Any] = {"name": row.text("name")}
        numbers = self.units.numbers
        for column, cell in row.cells.items():
            with self.units.remarks.at(row.number, column.heading):
                if column.key in BY_AGENT and column.key != "duration":
                    task.setdefault(column.key, {})[column.subject] = numbers.share(cell, column.unit)
                elif column.key == "group":
                    task["group"] = as_text(cell)
                elif column.key == "crew":
                    task["crew"] = numbers.whole(cell)
                elif column.key in ("x", "y", "z"):
                    task.setdefault("location", [0.0] * 3)["xyz".index(column.key)] = self.units.length(
                        cell, column.unit
                    )
                elif column.key in ("needs", "uses"):
                    self._count(task, column, cell)
        return task | self._who(row, task)

    def _count(self, task: dict[str, Any], column: Column, cell: CellValue) -> None:
        if not column.subject:
            counted = counts(as_text(cell), {name.casefold() for name in self.resources})
        elif (text := as_text(cell).lower()) in (*_YES, *_NO):
            counted = {column.subject: int(text in _YES)}
        else:
            counted = {column.subject: self.units.numbers.whole(cell)}
        for name, count in counted.items():
            if count:
                task.setdefault(column.key, {})[self._resource(name) if column.key == "uses" else name] = count

    def _resource(self, name: str) -> str:
        if not self.has_resources and all(name.casefold() != known.casefold() for known in self.resources):
            self.resources[name] = 1
            self.units.remarks.assume(f"there is taken to be one '{name}'; a row 'resources,{name}: 2' sets that", "")
        return spelt("resource", name, self.resources)

    def _who(self, row: Row, task: dict[str, Any]) -> dict[str, Any]:
        remarks = self.units.remarks
        options, common, is_struck = self._times(row)
        assigned = self._assigned(row, task)
        with remarks.at(row.number, task["name"]):
            if options and common is not None:
                raise InputError("has one duration for all agents, and some by agent; keep one or the other")
            if task.get("crew") == 0:
                if assigned or len({seconds for _, seconds in options}) > 1:
                    raise InputError("a crew of 0 is a wait, which has one duration and no agent")
                return {"duration": options[0][1] if options else common or 0.0}
            if assigned and common is not None:
                options = [(crew, common) for crew in assigned]
            elif assigned and options:
                options = [(crew, time) for crew, time in options if set(crew) in map(set, assigned)]
                if not options:
                    raise InputError(f"is assigned to '{row.text('assigned')}', and has no time for just that crew")
            if options:
                return _as_keys(options, task)
            wants_somebody = is_struck or assigned or task.keys() & {"crew", "needs", *BY_AGENT}
            if not common and (flag(row, "milestone") or not wants_somebody):
                if not flag(row, "milestone"):
                    remarks.assume("has no duration and no agent, and is read as a milestone; a crew of 0 says so")
                return {"crew": 0}
            if common is not None and self.has_assignments and "needs" not in task:
                remarks.assume("is assigned to nobody, so any agent may do it; a crew of 0 would make it a wait")
            return {"duration": {} if common is None else common}

    def _times(self, row: Row) -> tuple[list[Option], float | None, bool]:
        """The times by crew, the one for everybody, and whether a cell says that somebody cannot do it."""
        remarks, options, common, is_struck, zeros = self.units.remarks, [], None, row.struck, []
        for column, cell in row.each("duration"):
            with remarks.at(row.number, column.heading):
                text = as_text(cell)
                if column.subject and (text.lower() in _CANNOT or re.fullmatch("[-\u2212]1([.,]0+)?", text)):
                    remarks.assume(f"{text} is read as 'cannot do it'; leave the cell empty to say so")
                    is_struck = True
                    continue
                if text.lower() in ("x", "?", "tbd"):
                    raise InputError(f"'{text}' is no time; give one, or leave the cell empty if it means 'cannot'")
                seconds = self.units.duration(cell, column.unit)
                if _SENTINEL.fullmatch(text):
                    remarks.assume(f"{text} is planned as a real time; if it means 'cannot', leave the cell empty")
                if not column.subject:
                    common = seconds
                    continue
                options += [(crew, seconds) for crew in self.team.crews_of(column)]
                zeros += [column.heading] * (seconds == 0)
        for column, cell in row.each("crews"):
            with remarks.at(row.number, column.heading):
                written = self.team.crews_in(as_text(cell))
                for crew, time in written:
                    if not crew or (not time and common is None):
                        raise InputError("each crew has its agents and its time, as in 'h1: 30; h1+r1: 21'")
                    seconds = self.units.duration(time, column.unit) if time else common or 0.0
                    options.append(([spelt("agent", name, self.team.names) for name in crew], seconds))
                common = common if all(time for _, time in written) else None
        for heading in zeros if any(seconds > 0 for _, seconds in options) else ():
            advice = "0 is planned as taking no time; if it means 'cannot', leave the cell empty"
            remarks.assume(advice, f"row {row.number}, '{heading}'")
        return options, common, is_struck

    def _assigned(self, row: Row, task: dict[str, Any]) -> list[list[str]]:
        """The crews in a resource column. Tools among them go into the task's `uses`."""
        crews = []
        for column, cell in row.each("assigned"):
            with self.units.remarks.at(row.number, column.heading):
                self.team.check_shares(as_text(cell))
                tools = {name.casefold(): name for name in self.resources if name not in self.team.names}
                for names in (alternatives := self.team.assigned(as_text(cell))):
                    for tool in (tools[name.casefold()] for name in names if name.casefold() in tools):
                        if len(alternatives) > 1:
                            raise InputError(f"'{tool}' is one of several alternatives; put tools under 'uses'")
                        task.setdefault("uses", {}).setdefault(tool, 1)
                    crews.append([spelt("agent", n, self.team.names) for n in names if n.casefold() not in tools])
        return list(filter(None, crews))


def _as_keys(options: list[Option], task: dict[str, Any]) -> dict[str, Any]:
    if len({frozenset(crew) for crew, _ in options}) < len(options):
        raise InputError("has two times for the same crew")
    if all(len(crew) == 1 for crew, _ in options):
        return {"duration": {crew[0]: seconds for crew, seconds in options}}
    size = task.pop("crew", None)
    if "needs" in task or (size is not None and any(len(crew) != size for crew, _ in options)):
        raise InputError("its crews say who does it, so leave 'crew' and 'needs' empty")
    return {"crews": [{"agents": crew, "duration": seconds} for crew, seconds in options]}
