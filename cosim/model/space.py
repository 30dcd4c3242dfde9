"""What a plan knows of its cell: how long an agent travels between tasks, and which tasks get in each other's way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from cosim.errors import InputError

Matrix = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Travel:
    """The least gap between two tasks that follow one another on `agent`, on top of any set-up.

    `seconds` has a row for the task before and a column for the one after. The first of each is the agent's parking
    place, where it is before its first task; the others are the `tasks`.
    """

    agent: str
    tasks: Sequence[str]
    seconds: Matrix

    def __post_init__(self) -> None:
        _require_matrix(f"travel of '{self.agent}'", self.seconds, len(self.tasks) + 1, len(self.tasks) + 1)

    @cached_property
    def index(self) -> dict[str | None, int]:
        return {name: number for number, name in enumerate(self.tasks, start=1)}

    @cached_property
    def table(self) -> dict[tuple[str | None, str | None], float]:
        """None is parking."""
        names = [None, *self.tasks]
        return {
            (a, b): s for a, row in zip(names, self.seconds, strict=True) for b, s in zip(names, row, strict=True) if s
        }


@dataclass(frozen=True)
class Conflicts:
    """Tasks of `agent` and `other_tasks` of `other` that need the same space for a while.

    If the two agents do such a pair, the later task starts at least its lead after the earlier one does. `leads` holds
    when that of `agent` goes first, and has a row for each of its `tasks`; `other_leads` is for the other way round.
    A pair with a lead of 0 has no conflict.
    """

    agent: str
    other: str
    tasks: Sequence[str]
    other_tasks: Sequence[str]
    leads: Matrix
    other_leads: Matrix

    def __post_init__(self) -> None:
        about = f"conflicts of '{self.agent}' and '{self.other}'"
        _require_matrix(about, self.leads, len(self.tasks), len(self.other_tasks))
        _require_matrix(about, self.other_leads, len(self.other_tasks), len(self.tasks))
        for row, column in zip(self.leads, zip(*self.other_leads, strict=True), strict=False):
            if list(map(bool, row)) != list(map(bool, column)):
                raise InputError(f"{about}: a pair of tasks needs a lead in both orders, or in neither")

    @cached_property
    def by_agent(self) -> dict[tuple[str, str], dict[str, dict[str, float]]]:
        """By the agent that goes first and the other one, and then by their tasks: the leads that are not 0."""
        sides = (
            ((self.agent, self.other), self.tasks, self.other_tasks, self.leads),
            ((self.other, self.agent), self.other_tasks, self.tasks, self.other_leads),
        )
        return {
            agents: {
                a: {b: s for b, s in zip(later, row, strict=True) if s} for a, row in zip(first, leads, strict=True)
            }
            for agents, first, later, leads in sides
        }

    @cached_property
    def longest(self) -> float:
        return max((lead for leads in (self.leads, self.other_leads) for row in leads for lead in row), default=0.0)


def _require_matrix(about: str, matrix: Matrix, rows: int, columns: int) -> None:
    if len(matrix) != rows or any(len(row) != columns for row in matrix):
        raise InputError(f"{about}: needs {rows} rows of {columns} numbers")
    if not all(0 <= value < math.inf for row in matrix for value in row):
        raise InputError(f"{about}: every time must be a number of seconds, and at least 0")
