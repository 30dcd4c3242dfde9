"""A mixed-integer linear program as plain data, which any solver can load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

Terms = list[tuple[int, float]]
"""A linear expression: (column, coefficient) pairs, in which a column may repeat."""


def scaled(terms: Terms, factor: float) -> Terms:
    return [(column, value * factor) for column, value in terms]


@dataclass
class Milp:
    """Minimise `objective`, with each row at least its `row_lower`. Rows are stored as compressed sparse rows."""

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)
    row_lower: list[float] = field(default_factory=list)
    row_is_equality: list[bool] = field(default_factory=list)
    row_starts: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def variable(self, lower: float, upper: float, *, integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        self.objective.append(0.0)
        return len(self.lower) - 1

    def binary(self) -> int:
        return self.variable(0.0, 1.0, integer=True)

    def at_least(self, terms: Terms, bound: float) -> None:
        self._row(terms, bound, is_equality=False)

    def equal(self, terms: Terms, value: float) -> None:
        self._row(terms, value, is_equality=True)

    def minimise(self, terms: Terms) -> None:
        merged = _merge(terms)
        self.objective = [merged.get(column, 0.0) for column in range(len(self.lower))]

    def _row(self, terms: Terms, bound: float, *, is_equality: bool) -> None:
        merged = _merge(terms)
        self.columns += merged.keys()
        self.values += merged.values()
        self.row_starts.append(len(self.columns))
        self.row_lower.append(bound)
        self.row_is_equality.append(is_equality)


@dataclass(frozen=True)
class Solution:
    values: Sequence[float] | None = None
    """None when the solver found no solution."""
    bound: float = -math.inf
    infeasible: bool = False


def _merge(terms: Terms) -> dict[int, float]:
    merged: dict[int, float] = {}
    for column, value in terms:
        merged[column] = merged.get(column, 0.0) + value
    return {column: value for column, value in merged.items() if abs(value) > 1e-9}
