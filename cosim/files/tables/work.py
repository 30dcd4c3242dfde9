"""The team, and one row's own content: who can do the task, how long it takes, and what it needs."""

import re
from collections import Counter
from itertools import product
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import BY_AGENT, CREW_SIGN, Column, is_somebody, is_together, kind_of
from cosim.files.tables.lists import counts, spelt, split
from cosim.files.tables.remarks import quoted
from cosim.files.tables.rows import Row
from cosim.files.tables.settings import Settings
from cosim.files.tables.sheets import as_text
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import AGENTS, CELLS

Option = tuple[list[str], float]
"""A crew, and its seconds."""

_CANNOT = re.compile(r"(?i)cannot|can't|no|none|inf|\u221e|[-\u2212]1([.,]0+)?")
_SHARE = re.compile(r" ?\[([^\]]*)\]")
_TEAM_ROWS = "rows such as 'humans,h1,h2' and 'robots,r1' above the header name a team"


class Work:
    """The team of a table. Making it writes each row's `task`, without its links and limits."""

    def __init__(self, table: Table, rows: list[Row], settings: Settings) -> None:
        self._table, self._values, self._assume = table, settings.values, table.remarks.assume
        self._resources, self._are_listed = settings.resources, bool(settings.resources)
        self._declared = table.team | {name.casefold() for name in table.listed}
        self._alone = {name.casefold() for row in rows for name in split(_SHARE.sub("", row.text("assigned")))}
        self.kinds = self._team(rows, settings.team.get("humans", []), settings.team.get("robots"))
        """Each agent's kind, "human" or "robot", by its name."""
        for row in rows:
            row.task = {"name": row.name}
            self._read_needs(row)
            row.task |= self._who(row)

    def _team(self, rows: list[Row], humans: list[str], robots: list[str] | None) -> dict[str, str]:
        self._table.remarks.place = ""
        timed = [column.subject for column in self._table.find("duration")]
        people = [column.subject for column in self._table.find("supervision_quality")]
        named = [name for subject in timed if not self._is_together(subject) for name in self._members(subject)]
        for row in rows:
            named += [name for crew, _ in self._crews_in(row.text("crews")) for name in crew]
            if "" in timed:
                named += [name for crew in self._alternatives(row.text("assigned")) for name in crew]
        if some := [name for name in named if not self._is_everybody(name)]:
            named = some
        named += [*people, *humans, *self._table.listed] if "" in timed else people
        names = {name.casefold(): name for name in reversed(named)}
        tools = {name.casefold() for name in self._resources} - self._declared
        named = [names[key] for key in dict.fromkeys(map(str.casefold, named)) if key not in tools]
        if robots is None or "" not in timed:
            people += [spelt("agent", name, named) for name in humans]
        if robots is not None:
            return dict.fromkeys(robots, "robot") | dict.fromkeys(humans, "human")
        # A name that says nothing is a robot's in a heading, and a person's in a project's list of resources.
        usual, stated = "robot" if any(timed) or humans else "human", set(map(str.casefold, people))
        kinds = {name: "human" if name.casefold() in stated else kind_of(name) or usual for name in named}
        unclear = [name for name in named if kind_of(name) in ("", "human" if humans else "")]
        for kind in ("robot", "human"):
            if some := [name for name in unclear if kinds[name] == kind and name.casefold() not in stated]:
                self._assume(f"taken to be {kind}s: {quoted(some)}; {_TEAM_ROWS}")
        return kinds

    def agents(self, tasks: list[dict[str, Any]], has_skills: bool) -> list[dict[str, Any]]:
        """Return the agents that are named, or else the smallest team of people that can do every task."""
        if self.kinds:
            return [{"name": name, "kind": kind} for name, kind in self.kinds.items()]
        trades = Counter[str]()
        for task in tasks:
            if "needs" in task and not has_skills:
                trades |= Counter({skill.lower(): count for skill, count in task["needs"].items()})
        people = [
            {"name": f"{skill} {n + 1}", "skills": [skill]} for skill, size in trades.items() for n in range(size)
        ]
        size = max(1, *(task.get("crew", 1) for task in tasks)) - len(people)
        people += [{"name": f"worker {n + 1}" if size > 1 else "worker"} for n in range(size)]
        team = f"one person, '{people[0]['name']}', does" if len(people) == 1 else f"{len(people)} people do"
        self._assume(f"the table names no agent, so {team} every task; {_TEAM_ROWS}", "")
        return [each | {"kind": kind_of(str(each["name"])) or "human"} for each in people]

    def _members(self, subject: str) -> list[str]:
        return [subject] if subject.casefold() in self._declared else list(filter(None, CREW_SIGN.split(subject)))

    def _is_together(self, subject: str) -> bool:
        return subject.casefold() not in self._declared and is_together(subject)

    def _is_everybody(self, name: str) -> bool:
        return name.casefold() not in self._declared and (AGENTS.meaning(name) == "all" or name.lower() == "both")

    def _crews_in(self, text: str) -> list[tuple[list[str], str]]:
        """Read 'h1: 30; h1+r1: 21'. The time is "" where there is none."""
        pieces = (re.split(" ?[:=] ?", piece.strip(), maxsplit=1) for piece in text.split(";") if piece.strip())
        return [(self._members(who), "".join(time)) for who, *time in pieces]

    def _alternatives(self, text: str) -> list[list[str]]:
        """Read a resource column. As in MS Project, those in a list all work on the task."""
        if not self._table.is_own and ";" in text and all(":" in part for part in text.split(";") if part.strip()):
            names = [part.partition(":")[0] for part in text.split(";")]
            self._assume(
                "in a cell such as 'Ann: drawings; Ben: tests', the names are what stands before the colons", ""
            )
            text = ";".join(names)
        options = [text] if text.casefold() in self._declared else re.split(r" or | ?[|/] ?", _SHARE.sub("", text))
        known = self._declared | self._alone
        if "/" in text and len(options) > 1 and not all(is_somebody(each, self._declared) for each in options):
            self._assume(f"'{text}' is read as any one of {quoted(options)}; commas would make them a crew", "")
        crews: list[list[str]] = []
        for option in options:
            crews.append([])
            for piece in split(option, self._declared):
                members = self._members(piece)
                if len(members) > 1 and "+" not in piece and not any(is_somebody(each, known) for each in members):
                    self._assume(f"'{piece}' is read as one name; separate several by commas", "")
                    members = [piece]
                crews[-1] += members
        return list(filter(None, crews))

    def _crews_of(self, column: Column) -> list[list[str]]:
        """Return the crews whose time a column holds."""
        if not self._is_together(column.subject):
            return [[spelt("agent", name, self.kinds) for name in self._members(column.subject)]]
        kinds = ([name for name in self.kinds if self.kinds[name] == kind] for kind in ("human", "robot"))
        if not (pairs := [list(self.kinds)] if len(self.kinds) == 2 else list(map(list, product(*kinds)))):
            raise InputError("it is not clear who works together; name them, as in 'duration h1+r1'")
        who = " and ".join(pairs[0]) if len(pairs) == 1 else "any one human and any one robot"
        self._assume(f"'{column.heading}' is read as the time of {who} working together", "")
        return pairs

    def _read_needs(self, row: Row) -> None:
        task, values = row.task, self._values
        for column, cell in row.each(*(set(BY_AGENT) - {"duration"})):
            task.setdefault(column.key, {})[column.subject] = values.share(cell, column.unit)
        for column, cell in row.each("group", "crew"):
            task[column.key] = as_text(cell) if column.key == "group" else values.whole(cell)
        for column, cell in row.each("x", "y", "z"):
            task.setdefault("location", [0.0] * 3)["xyz".index(column.key)] = values.length(cell, column.unit)
        for column, cell in row.each("needs", "uses"):
            if not column.subject:
                counted = counts(as_text(cell), {name.casefold() for name in self._resources})
            elif (flag := CELLS.meaning(as_text(cell))) in ("yes", "no"):
                counted = {column.subject: int(flag == "yes")}
            else:
                counted = {column.subject: values.whole(cell)}
            for name in filter(counted.get, counted):
                task.setdefault(column.key, {})[self._resource(name) if column.key == "uses" else name] = counted[name]

    def _resource(self, name: str) -> str:
        if not self._are_listed and name.casefold() not in map(str.casefold, self._resources):
            self._resources[name] = 1
            self._assume(f"there is taken to be one '{name}'; a row 'resources,{name}: 2' sets that", "")
        return spelt("resource", name, self._resources)

    def _who(self, row: Row) -> dict[str, Any]:
        """Return the keys of a task that say who can do it, and how long they take."""
        options, common = self._times(row)
        assigned, task = self._assigned(row), row.task
        if options and common is not None:
            raise InputError("has one duration for all agents, and some by agent; keep one or the other")
        if task.get("crew") == 0:
            if assigned or len({seconds for _, seconds in options}) > 1:
                raise InputError("a crew of 0 is a wait, which has one duration and no agent")
            return {"duration": options[0][1] if options else common or 0.0}
        if assigned and common is not None:
            options = [(crew, common) for crew in assigned]
        elif assigned and options:
            options = [(crew, seconds) for crew, seconds in options if set(crew) in map(set, assigned)]
            if not options:
                raise InputError(f"is assigned to '{row.text('assigned')}', and has no time for just that crew")
        if len({frozenset(crew) for crew, _ in options}) < len(options):
            raise InputError("has two times for the same crew")
        if any(len(crew) > 1 for crew, _ in options):
            size = task.pop("crew", None)
            if "needs" in task or (size is not None and any(len(crew) != size for crew, _ in options)):
                raise InputError("its crews say who does it, so leave 'crew' and 'needs' empty")
            return {"crews": [{"agents": crew, "duration": seconds} for crew, seconds in options]}
        if options:
            return {"duration": {crew[0]: seconds for crew, seconds in options}}
        if not common and row.flag("milestone") == "yes":
            return {"crew": 0}
        if common is None and not self._table.is_own:
            self._assume(
                "has no duration, so it is planned as a milestone; any time that it takes is missing from the plan"
            )
            task.pop("needs", None)
            return {"crew": 0}
        if not (common or row.is_struck or assigned or task.keys() & {"crew", "needs", *BY_AGENT}):
            self._assume("has no duration and no agent, and is read as a milestone; a crew of 0 says so")
            return {"crew": 0}
        if common is not None and self._table.find("assigned") and "needs" not in task:
            self._assume("is assigned to nobody, so any agent may do it; a crew of 0 would make it a wait")
        return {"duration": {} if common is None else common}

    def _times(self, row: Row) -> tuple[list[Option], float | None]:
        """Return each crew with its seconds, and the seconds for everybody if there are any."""
        options, common = [], None
        for column, cell in row.each("duration"):
            if column.subject and _CANNOT.fullmatch(text := as_text(cell)):
                self._assume(f"{text} is read as 'cannot do it'; leave the cell empty to say so")
                row.is_struck = True
                continue
            seconds = self._values.duration(cell, column.unit)
            if re.fullmatch(r"9{3,}(\.9*)?|10{5,}", as_text(cell)) or (column.subject and row.size and not seconds):
                self._assume(f"{as_text(cell)} is planned as a time; if it means 'cannot', leave the cell empty")
            if column.subject:
                options += [(crew, seconds) for crew in self._crews_of(column)]
            else:
                common = seconds
        for column, cell in row.each("crews"):
            written = self._crews_in(as_text(cell))
            for crew, time in written:
                if not crew or (not time and common is None):
                    raise InputError("each crew has its agents and its time, as in 'h1: 30; h1+r1: 21'")
                seconds = self._values.duration(time, column.unit) if time else common or 0.0
                options.append(([spelt("agent", name, self.kinds) for name in crew], seconds))
            common = common if all(time for _, time in written) else None
        return options, common

    def _assigned(self, row: Row) -> list[list[str]]:
        """Return the crews in a resource column. Tools among them go into the task's `uses`."""
        crews, tools = [], {name.casefold(): name for name in self._resources if name not in self.kinds}
        for column, cell in row.each("assigned"):
            for share in _SHARE.findall(as_text(cell)):
                if not re.fullmatch(r"(\d\d?([.,]\d+)?|100([.,]0+)?) ?%", share):
                    option = row.remarks.option({column.label: "skip"})
                    raise InputError(f"'[{share}]' is not one agent's share; name each agent, or give {option}")
                if not share.startswith("100"):
                    self._assume("an agent does one task at a time, so a share such as [50%] takes all of it")
            for names in (alternatives := self._alternatives(as_text(cell))):
                if any(self._is_everybody(name) and name not in self.kinds for name in names):
                    self._assume(f"'{cell}' is read as the whole team, working together")
                    names = list(self.kinds)
                for tool in (tools[name.casefold()] for name in names if name.casefold() in tools):
                    if len(alternatives) > 1:
                        raise InputError(f"'{tool}' is one of several alternatives; put tools under 'uses'")
                    row.task.setdefault("uses", {}).setdefault(tool, 1)
                crews.append([spelt("agent", name, self.kinds) for name in names if name.casefold() not in tools])
        return list(filter(None, crews))
