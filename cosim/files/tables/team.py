"""Who the agents of a table are, and of which kind."""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

from cosim.errors import InputError
from cosim.files.tables.headings import CREW_SIGN, HUMAN, ROBOT, TOGETHER, Column
from cosim.files.tables.layout import Row
from cosim.files.tables.lists import spelt, split
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.settings import Settings

_DEFAULT_AGENT = "worker"
_SHARE = re.compile(r" ?\[([^\]]*)\]")


class Team:
    """`agents` is as in a problem file."""

    def __init__(
        self, columns: Iterable[Column], rows: Sequence[Row], settings: Settings, listed: list[str], remarks: Remarks
    ) -> None:
        """`listed` has the names from a table of resources."""
        self._remarks, self._tools = remarks, {name.casefold() for name in settings.resources}
        humans, robots = settings.team.get("humans", []), settings.team.get("robots")
        self._declared = {name.casefold() for name in (*humans, *(robots or []), *listed)}
        columns = list(columns)
        timed = [column.subject for column in columns if column.key == "duration"]
        supervising = [column.subject for column in columns if column.key == "supervision_quality"]
        named = [name for subject in timed if not self._is_together(subject) for name in self._members(subject)]
        for row in rows:
            named += [name for crew, _ in self.crews_in(row.text("crews")) for name in crew]
            if "" in timed:
                named += [name for crew in self.assigned(row.text("assigned")) for name in crew]
        named += [*supervising, *([*humans, *listed] if "" in timed else [])]
        able = {name.casefold(): name for name in reversed(named)}
        names = [
            able[key] for key in dict.fromkeys(map(str.casefold, named)) if key not in self._tools - self._declared
        ]
        if robots is None or "" not in timed:
            for name in humans:
                try:
                    spelt("agent", name, names)
                except InputError as error:
                    raise InputError(f"humans: {error}") from None
        if robots is not None:
            kinds = [*((name, "robot") for name in robots), *((name, "human") for name in humans)]
        elif names:
            kinds = self._kinds(names, [*humans, *supervising], bool(humans), timed)
        else:
            kinds = [(_DEFAULT_AGENT, "human")]
            remarks.assume(
                f"the table names no agent, so one person, '{_DEFAULT_AGENT}', does every task; "
                "rows such as 'humans,h1,h2' and 'robots,r1' above the header name a team",
                "",
            )
        self.agents: list[dict[str, Any]] = [{"name": name, "kind": kind} for name, kind in kinds]
        self.names = [name for name, _ in kinds]
        remarks.facts.insert(0, "agents: " + ", ".join(f"{name} ({kind})" for name, kind in kinds))

    def crews_of(self, column: Column) -> list[list[str]]:
        """The crews that a column of durations is for."""
        if not self._is_together(column.subject):
            return [[spelt("agent", name, self.names) for name in self._members(column.subject)]]
        kinds = ([agent["name"] for agent in self.agents if agent["kind"] == kind] for kind in ("human", "robot"))
        pairs = [self.names] if len(self.names) == 2 else [list(pair) for pair in product(*kinds)]
        if not pairs:
            raise InputError("it is not clear who works together; name them, as in 'duration h1+r1'")
        who = " and ".join(pairs[0]) if len(pairs) == 1 else "any one human and any one robot"
        self._remarks.assume(f"'{column.heading}' is read as the time of {who} working together", "")
        return pairs

    def assigned(self, text: str) -> list[list[str]]:
        """The alternatives in a resource column. As in MS Project, those in a list all work on the task."""
        options = [text] if text.casefold() in self._declared else re.split(r" or | ?[|/] ?", _SHARE.sub("", text))
        crews = [[name for piece in split(each, self._declared) for name in self._members(piece)] for each in options]
        return [crew for crew in crews if crew]

    def check_shares(self, text: str) -> None:
        for share in _SHARE.findall(text):
            found = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?%", share)
            if not found or (percent := float(found[1].replace(",", "."))) > 100:
                raise InputError(f"'[{share}]' is not one agent's share; name each agent, and put tools under 'uses'")
            if percent < 100:
                self._remarks.assume("an agent does one task at a time, so a share such as [50%] takes all of it")

    def crews_in(self, text: str) -> list[tuple[list[str], str]]:
        """From 'h1: 30; h1+r1: 21'. The time is "" where there is none."""
        pieces = (re.split(" ?[:=] ?", piece.strip(), maxsplit=1) for piece in text.split(";") if piece.strip())
        return [(self._members(who), "".join(time)) for who, *time in pieces]

    def _members(self, subject: str) -> list[str]:
        return [subject] if subject.casefold() in self._declared else list(filter(None, CREW_SIGN.split(subject)))

    def _is_together(self, subject: str) -> bool:
        return subject.casefold() not in self._declared and bool(TOGETHER.fullmatch(subject))

    def _kinds(self, names: list[str], stated: list[str], has_humans: bool, timed: list[str]) -> list[tuple[str, str]]:
        """A name that says nothing is a robot's in a heading, and a person's in a project's list of resources."""
        people, headed = {name.casefold() for name in stated}, any(timed)
        kinds, unclear = [], dict[str, list[str]]()
        for name in names:
            if name.casefold() in people:
                kind, is_clear = "human", True
            elif HUMAN.search(name):
                kind, is_clear = "human", not has_humans
            elif ROBOT.search(name):
                kind, is_clear = "robot", True
            else:
                kind, is_clear = "robot" if headed or has_humans else "human", False
            kinds.append((name, kind))
            if not is_clear:
                unclear.setdefault(kind, []).append(name)
        for kind, some in unclear.items():
            advice = "rows 'humans' and 'robots' above the header name the team"
            self._remarks.assume(f"taken to be {kind}s: {quoted(some)}; {advice}", "")
        return kinds
