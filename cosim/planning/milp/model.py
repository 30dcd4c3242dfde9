"""The variables of the MILP, and how a solution is written into them and read back."""

import math
from collections.abc import Sequence

from cosim.planning.instance import Instance, Solution
from cosim.planning.milp.mode_variables import ByMode, ByRole, ModeVariables
from cosim.planning.milp.program import Literal, MixedIntegerProgram, Terms
from cosim.planning.milp.units import Units
from cosim.planning.roles import IndexedMode

_NUDGE = 1e-6
"""Of the horizon: more than a solver's tolerance, and less than any task."""


class Model:
    """Columns of `program`, by task where they are lists. Every solution of interest ends by `horizon`."""

    def __init__(self, instance: Instance, horizon: float, units: Units) -> None:
        self.instance, self.horizon, self.units = instance, horizon, units
        self.program = MixedIntegerProgram()
        self.one = self.program.variable("one", 1.0, 1.0)
        self.modes = [self._mode_variables(task) for task in instance.tasks]
        self.by_role = [each for each in self.modes if isinstance(each, ByRole)]
        self.makespan = self.program.variable(
            "makespan", units(instance.critical_path), units(horizon), integer=units.whole
        )
        self.fixed_cost = math.fsum(each.fixed_cost for each in self.modes)
        self.start: list[int] = []
        self.end: list[int] = []
        self.before: dict[tuple[int, int], int] = {}
        """The paper's V and Z in one: a binary that is 1 if the first task ends before the second starts."""
        self.twin_order: set[tuple[int, int]] = set()
        """Pairs of interchangeable tasks, of which the second never goes first."""
        self.lateness: list[int] = []
        """By how much each deadline or maximum lag is missed, where that is allowed."""
        self._uses: dict[tuple[int, int], int] = {}
        self._ranks: dict[int, int] = {}
        self._ties: list[tuple[Sequence[Literal], int, int]] = []

    def uses(self, task: int, agent: int) -> int:
        """One binary for X_ij + S_ij."""
        if (task, agent) not in self._uses:
            terms = self.modes[task].uses(agent)
            self._uses[task, agent] = terms[0][0] if len(terms) == 1 else self.program.binary(f"uses_{task}_{agent}")
            if len(terms) != 1:
                self.program.equal([*terms, (self._uses[task, agent], -1.0)], 0.0)
        return self._uses[task, agent]

    def add_times(self) -> None:
        """A start and an end for each task, within the window that its predecessors and successors leave."""
        instance, program, units = self.instance, self.program, self.units
        for task in instance.tasks:
            first, last = units(instance.head[task]), units(self.horizon - instance.tail[task])
            shortest = units(instance.shortest[task])
            self.start.append(program.variable(f"start_{task}", first, last - shortest))
            self.end.append(program.variable(f"end_{task}", first + shortest, last))

    def gap(self, first: int, second: int) -> Terms:
        """Return start_k - end_i, for the first task i and the second task k."""
        return [(self.start[second], 1.0), (self.end[first], -1.0)]

    def follows_if(self, literals: Sequence[Literal], first: int, second: int, seconds: float = 0.0) -> None:
        """If the literals hold, the second task comes after the first, and starts at least so long after its end."""
        self.program.at_least_if(literals, self.gap(first, second), self.units(seconds))
        if not self.units(seconds):
            self.ranks_after_if(literals, first, second)

    def ranks_after_if(self, literals: Sequence[Literal], first: int, second: int) -> None:
        """rank_k >= rank_i + 1, if the literals hold and both tasks can have no length.

        Such tasks can share a moment, and then their times would let each of them come before the other.
        """
        if not any(self.units(self.instance.shortest[task]) for task in (first, second)):
            self._ties.append((literals, first, second))
            self.program.at_least_if(literals, [(self._rank(second), 1.0), (self._rank(first), -1.0)], 1.0)

    def values(self, solution: Solution) -> list[float]:
        """The solution as a value for every column, for a warm start."""
        values = [0.0] * len(self.program.lower)
        values[self.one], values[self.makespan] = 1.0, self.units(solution.makespan)
        for variables, mode in zip(self.modes, solution.chosen, strict=True):
            for column in variables.columns_of(mode):
                values[column] = 1.0
        for task, (start, end) in enumerate(zip(self.start, self.end, strict=True)):
            values[start] = self.units(solution.starts[task])
            values[end] = values[start] + self.units(solution.chosen[task].duration)
        position = {task: index for index, task in enumerate(solution.order)}
        for (first, second), column in self.before.items():
            meet = not set(solution.chosen[first].resources).isdisjoint(solution.chosen[second].resources)
            values[column] = float(meet and position[first] < position[second])
        return values

    def decisions(self) -> list[int]:
        """The columns that `values` gets right under any rules."""
        modes = (column for each in self.modes for column, _ in (*each.cost, *each.duration))
        return sorted({self.makespan, *self.start, *self.end, *modes})

    def read_modes(self, values: Sequence[float]) -> list[IndexedMode] | None:
        modes = [mode for variables in self.modes if (mode := variables.read(values)) is not None]
        return modes if len(modes) == len(self.modes) else None

    def read(self, values: Sequence[float]) -> Solution | None:
        """Take only modes and order from the solver, as its times can overlap within its tolerances."""
        if (chosen := self.read_modes(values)) is None:
            return None
        # Midpoints, unlike starts, put a task of no length on the right side of its neighbour.
        middles = [values[start] + values[end] for start, end in zip(self.start, self.end, strict=True)]
        if (rules := self.instance.rules) and (rules.tools or rules.rivals):  # these go by the order of the starts
            nudge = 0.5 if self.units.whole else _NUDGE * self.units(self.horizon)
            middles = [values[s] + min(nudge, values[e] - values[s]) for s, e in zip(self.start, self.end, strict=True)]
        ties = [
            (first, second)
            for literals, first, second in self._ties
            if all((values[column] > 0.5) == value for column, value in literals)
        ]
        return self.instance.solution(self.instance.in_order_of(middles, ties), chosen)

    def _rank(self, task: int) -> int:
        if task not in self._ranks:
            self._ranks[task] = self.program.variable(f"rank_{task}", 0.0, len(self.start) - 1.0)
        return self._ranks[task]

    def _mode_variables(self, task: int) -> ModeVariables:
        if task in self.instance.unlisted:
            return ByRole(self.program, task, self.instance.roles[task], self._length)
        return ByMode(self.program, task, self.instance.modes[task], self._length, self.one)

    def _length(self, duration: float) -> float:
        """Cut off well beyond the horizon, since "cannot do it" is sometimes written as a huge duration."""
        return self.units(min(duration, 2 * self.horizon + 2 * self.units.seconds))
