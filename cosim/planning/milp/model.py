"""The variables of the MILP, their units, and how a solution is written into them and read back."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.planning.instance import Instance, Solution
from cosim.planning.milp.program import Literal, MixedIntegerProgram, Terms, scaled, total
from cosim.planning.roles import IndexedMode, Roles, find_mode

HORIZON_UNITS = 100.0
"""Times are scaled to this horizon, so that tolerances mean the same for a job of seconds and one of weeks."""
MOST_WHOLE_STEPS = 2000
"""Up to this many steps in the horizon, times are counted in whole steps, and the bound rounds up."""

_FLOAT_NOISE = 1e-6
ToUnits = Callable[[float], float]
_NUDGE = 1e-6
"""A share of the horizon that is more than a solver's tolerance, and less than any task."""


@dataclass(frozen=True)
class Units:
    """The unit in which a model counts time. Calling it converts seconds."""

    seconds: float
    whole: bool = False
    """Whether times are rounded down to whole units. That relaxes every constraint, so bounds stay true."""

    def __call__(self, seconds: float) -> float:
        units = seconds / self.seconds
        return float(math.floor(units + _FLOAT_NOISE)) if self.whole else units


def milp_units(instance: Instance, horizon: float) -> Units:
    """Return whole steps where times are coarse, as the bound then rounds up, and else a fixed share of the horizon."""
    step = common_step(instance)
    if step and horizon / step <= MOST_WHOLE_STEPS:
        return Units(step, whole=True)
    return Units(horizon / HORIZON_UNITS or 1.0)


def common_step(instance: Instance) -> float | None:
    """Return the longest decimal time that all the instance's times are multiples of, within nine digits."""
    times = {instance.least_makespan, *instance.release, *instance.free_at}
    times.update(role.duration for roles in instance.roles for role in roles.executors)
    times.update(duration for roles in instance.roles for _, duration in roles.crews)
    times.update(map(abs, instance.rules.times()) if instance.rules else ())
    values = np.array(list(times - {0.0}))
    if not values.size:
        return None
    magnitude = math.floor(math.log10(values.max()))
    for digits in range(-magnitude, 9 - magnitude):
        counts = values * 10.0**digits
        if (np.abs(counts - counts.round()) <= 1e-13 * counts).all():
            return math.gcd(*map(int, counts.round())) / math.pow(10, digits)
    return None


class ModeVariables(ABC):
    """Linear expressions for what a task's mode decides. Times are in the model's units."""

    def __init__(self) -> None:
        self.duration: Terms = []
        self.cost: Terms = []
        self.fixed_cost = 0.0
        self.load: dict[int, Terms] = defaultdict(list)
        """A lower bound on the time that the task takes of each resource."""

    def uses(self, resource: int) -> Terms:
        """Return terms that are 1 if the task takes the resource, else 0. For an agent j, that is X_ij + S_ij."""
        return total(column for column, _ in self.load.get(resource, ()))

    @abstractmethod
    def does(self, agent: int) -> Terms:
        """Return the terms for X_ij."""

    @abstractmethod
    def read(self, values: Sequence[float]) -> IndexedMode | None:
        """Return the mode in a solver's answer, or None if its tolerances have let a wrong one through."""

    @abstractmethod
    def columns_of(self, mode: IndexedMode) -> list[int]:
        """Return the binaries that are 1 for this mode."""


class ByMode(ModeVariables):
    """One binary for each listed mode. Those meet (1b) to (1e) already, which makes for the tightest model.

    `one` is a column that is fixed at 1.
    """

    def __init__(
        self, program: MixedIntegerProgram, task: int, modes: Sequence[IndexedMode], units: ToUnits, one: int
    ) -> None:
        super().__init__()
        self._modes = modes
        self.picks = [program.binary(_pick_name(task, mode)) for mode in modes] if len(modes) > 1 else [one]
        self.fixed_cost = min(mode.cost for mode in modes)
        for pick, mode in zip(self.picks, modes, strict=True):
            self.duration.append((pick, units(mode.duration)))
            self.cost.append((pick, mode.cost - self.fixed_cost))
            for resource in mode.resources:
                self.load[resource].append(self.duration[-1])

    def does(self, agent: int) -> Terms:
        return total(pick for pick, mode in zip(self.picks, self._modes, strict=True) if agent in mode.crew)

    def read(self, values: Sequence[float]) -> IndexedMode:
        return max(zip(self.picks, self._modes, strict=True), key=lambda pair: values[pair[0]])[1]

    def columns_of(self, mode: IndexedMode) -> list[int]:
        index = find_mode(self._modes, mode)
        return [] if index is None else [self.picks[index]]


def _pick_name(task: int, mode: IndexedMode) -> str:
    return "_".join([f"pick_{task}", *(f"x{a}" for a in mode.crew), *(f"s{a}" for a in mode.supervisors)])


class ByRole(ModeVariables):
    """The paper's X and S, whose number grows only with that of the agents.

    Only a human who can supervise the task has an S, which is (1d).
    """

    def __init__(self, program: MixedIntegerProgram, task: int, roles: Roles, units: ToUnits) -> None:
        super().__init__()
        self.roles, self.fixed_cost = roles, roles.base_cost
        self.x = {program.binary(f"x_{task}_{role.agent}"): role for role in roles.executors}
        self.s = {program.binary(f"s_{task}_{role.agent}"): role for role in roles.supervisors}
        self.members = self.x | self.s
        durations = sorted({max(role.duration, roles.shortest) for role in roles.executors})
        self.lasts = _levels(program, f"lasts_{task}", durations)
        """A binary for each time that the task can take."""
        passing = sorted({role.quality for role in self.members.values() if role.quality >= roles.required})
        self.has_quality = _levels(program, f"quality_{task}", [] if roles.model == "sum" else passing)
        """Under the quality models "min" and "max", a binary for each quality that the task can have."""
        self.quality: Terms = [(column, level) for level, column in self.has_quality.items()]
        if roles.model == "sum":
            self.quality = [(column, role.quality) for column, role in self.members.items()]
        for column, role in self.members.items():
            self.cost.append((column, role.cost))
            self.load[role.agent].append((column, units(max(role.duration, roles.shortest))))
        self.cost += scaled(self.quality, -roles.quality_weight)
        self.duration = [(column, units(level)) for level, column in self.lasts.items()]
        self.load.update(dict.fromkeys(roles.places, self.duration))

    def does(self, agent: int) -> Terms:
        return total(column for column, role in self.x.items() if role.agent == agent)

    def read(self, values: Sequence[float]) -> IndexedMode | None:
        crew, supervisors = ([role for c, role in each.items() if values[c] > 0.5] for each in (self.x, self.s))
        enough = self.roles.quality(crew + supervisors) >= self.roles.required
        return self.roles.mode(crew, supervisors) if enough else None

    def columns_of(self, mode: IndexedMode) -> list[int]:
        columns = [column for column, role in self.x.items() if role.agent in mode.crew]
        columns += [column for column, role in self.s.items() if role.agent in mode.supervisors]
        quality = self.roles.quality([self.members[column] for column in columns])
        columns.append(self.lasts[mode.duration])
        if self.has_quality:
            columns.append(self.has_quality[quality])
        return columns


def _levels(program: MixedIntegerProgram, name: str, levels: Sequence[float]) -> dict[float, int]:
    return {level: program.binary(f"{name}_{index}") for index, level in enumerate(levels)}


class Model:
    """The columns of `program`, by task where they are lists. Every solution of interest ends by `horizon`."""

    def __init__(self, instance: Instance, horizon: float, units: Units) -> None:
        self.instance, self.horizon, self.units = instance, horizon, units
        self.program = MixedIntegerProgram()
        self.one = self.program.variable("one", 1.0, 1.0)
        self.modes = [self._mode_variables(task) for task in instance.tasks]
        self.by_role = [each for each in self.modes if isinstance(each, ByRole)]
        least = units(instance.critical_path)
        self.makespan = self.program.variable("makespan", least, units(horizon), integer=units.whole)
        self.fixed_cost = math.fsum(each.fixed_cost for each in self.modes)
        self.start: list[int] = []
        self.end: list[int] = []
        self.before: dict[tuple[int, int], int] = {}
        """The paper's V and Z in one: a binary that is 1 if the first task ends before the second starts."""
        self.symmetric_order: set[tuple[int, int]] = set()
        """Pairs of interchangeable tasks, of which the second never goes first."""
        self.lateness: list[int] = []
        """The columns for how far each deadline or maximum lag is missed, where that is allowed."""
        self._uses: dict[tuple[int, int], int] = {}
        self._ranks: dict[int, int] = {}
        self._ties: list[tuple[Sequence[Literal], int, int]] = []

    def uses(self, task: int, agent: int) -> int:
        """Return one binary for X_ij + S_ij."""
        if (task, agent) not in self._uses:
            terms = self.modes[task].uses(agent)
            self._uses[task, agent] = terms[0][0] if len(terms) == 1 else self.program.binary(f"uses_{task}_{agent}")
            if len(terms) != 1:
                self.program.equal([*terms, (self._uses[task, agent], -1.0)], 0.0)
        return self._uses[task, agent]

    def add_times(self) -> None:
        """Add a start and an end for each task, within the window that its predecessors and successors leave."""
        instance, program, units = self.instance, self.program, self.units
        for task in instance.tasks:
            first = units(instance.head[task])
            last = units(self.horizon - instance.tail[task])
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
        """Return the solution as a value for every column, for a warm start."""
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
        """Return the columns that `values` gets right under any rules."""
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
        if (rules := self.instance.rules) and (
            rules.cumulatives or rules.conflicts
        ):  # these go by the order of the starts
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
        """Return the duration in units, cut off well beyond the horizon: a huge one may mean that it is impossible."""
        return self.units(min(duration, 2 * self.horizon + 2 * self.units.seconds))
