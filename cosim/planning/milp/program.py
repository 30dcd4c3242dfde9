"""A mixed-integer linear program as plain data, which any solver can load."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

Terms = list[tuple[int, float]]
"""A linear expression: (column, coefficient) pairs, in which a column may repeat."""
Literal = tuple[int, bool]
"""A binary, and the value that it has to have."""


def scaled(terms: Terms, factor: float) -> Terms:
    return [(column, value * factor) for column, value in terms]


def total(columns: Iterable[int], factor: float = 1.0) -> Terms:
    return [(column, factor) for column in columns]


@dataclass
class MixedIntegerProgram:
    """A program that minimises `objective` with each row at least its `row_lower`, in compressed sparse rows."""

    names: list[str] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)
    row_lower: list[float] = field(default_factory=list)
    row_is_equality: list[bool] = field(default_factory=list)
    row_starts: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    conditional: list[tuple[Sequence[Literal], Terms, float]] = field(default_factory=list)
    """Rows that hold only if their literals do. CP-SAT takes them as they are, and the MILP after `linearise`."""

    @property
    def size(self) -> int:
        """The number of columns or of rows, whichever is greater."""
        return max(len(self.lower), len(self.row_lower))

    def variable(self, name: str, lower: float, upper: float, *, integer: bool = False) -> int:
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        self.objective.append(0.0)
        return len(self.lower) - 1

    def binary(self, name: str) -> int:
        return self.variable(name, 0.0, 1.0, integer=True)

    def at_least(self, terms: Terms, bound: float) -> None:
        self._row(terms, bound, is_equality=False)

    def equal(self, terms: Terms, value: float) -> None:
        self._row(terms, value, is_equality=True)

    def at_least_if(self, literals: Sequence[Literal], terms: Terms, bound: float) -> None:
        if self._least(terms) < bound:
            self.conditional.append((literals, terms, bound))

    def linearise(self) -> None:
        """Give each conditional row the least M that is safe."""
        for literals, terms, bound in self.conditional:
            big_m = bound - self._least(terms)
            switches = [(column, -big_m if value else big_m) for column, value in literals]
            self.at_least(terms + switches, bound - big_m * sum(value for _, value in literals))
        self.conditional = []

    def _least(self, terms: Terms) -> float:
        return sum(value * (self.lower if value > 0 else self.upper)[column] for column, value in terms)

    def minimise(self, terms: Terms) -> None:
        merged = _merge(terms)
        self.objective = [merged.get(column, 0.0) for column in range(len(self.lower))]

    def rows(self) -> Iterator[tuple[list[int], list[float], float, bool]]:
        """Yield each row's columns, coefficients and right-hand side, and whether it is an equality."""
        spans = pairwise(self.row_starts)
        for (first, last), bound, equality in zip(spans, self.row_lower, self.row_is_equality, strict=True):
            yield self.columns[first:last], self.values[first:last], bound, equality

    def _row(self, terms: Terms, bound: float, *, is_equality: bool) -> None:
        merged = _merge(terms)
        if not merged and bound == 0:
            return
        self.columns += merged.keys()
        self.values += merged.values()
        self.row_starts.append(len(self.columns))
        self.row_lower.append(bound)
        self.row_is_equality.append(is_equality)


@dataclass(frozen=True)
class SolverSettings:
    gap: float
    """The absolute gap at which to stop, in the objective's units."""
    effort: float = math.inf
    """A limit in roughly seconds that, unlike the clock, falls at the same point in every run."""
    start: Sequence[float] | None = None
    """A warm start: a value for every column."""
    branch_only: bool = False
    """Whether to do without the solver's own heuristics and cuts, which a tight cutoff makes a waste."""
    workers: int = 0
    """CP-SAT's threads for a search with large neighbourhoods, or 0 for its plain one."""


@dataclass(frozen=True)
class SolverResult:
    values: Sequence[float] | None = None
    """The value of every column, or None when the solver found no solution."""
    bound: float = -math.inf
    finished: bool = False
    """Whether the search ran to its end."""


def _merge(terms: Terms) -> dict[int, float]:
    merged: dict[int, float] = {}
    for column, value in terms:
        merged[column] = merged.get(column, 0.0) + value
    return {column: value for column, value in merged.items() if value}
