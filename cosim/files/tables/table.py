"""A table in a sheet."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from cosim.files.tables.headings import NAMES, Column, is_time
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import Sheet

_FIRST_ROWS = 200


class Merit(NamedTuple):
    """How much a row looks like the header of tasks. The greater is the better."""

    has_tasks: bool
    has_times: bool
    says_duration: bool
    known_headings: int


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
        rows = enumerate(self.sheet.rows[self.end : self.end + _FIRST_ROWS], self.end)
        return [index for index, row in rows if any(is_time(cell) for at in places for cell in row[at : at + 1])]

    def merit(self) -> Merit:
        keys = {column.key for column in self.columns} - {""}
        has_names = bool(self.find(*NAMES, "tail", "words"))
        has_times = bool(self.timed or self.find("crews"))
        return Merit(has_times and has_names, has_times and len(keys) > 1, "duration" in keys, len(keys))

    def headed(self) -> list[Column]:
        return [column for at, column in enumerate(self.columns) if column.heading != f"column {at + 1}"]
