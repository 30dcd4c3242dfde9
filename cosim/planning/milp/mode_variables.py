"""The binaries that choose one task's mode: one for each mode where those are few, and otherwise one for each role."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence

from cosim.planning.milp.program import MixedIntegerProgram, Terms, scaled, total
from cosim.planning.roles import IndexedMode, Roles, find_mode

ToUnits = Callable[[float], float]


class ModeVariables(ABC):
    """Linear expressions for what a task's mode decides. Times are in the model's units."""

    def __init__(self) -> None:
        self.duration: Terms = []
        self.cost: Terms = []
        self.fixed_cost = 0.0
        self.load: dict[int, Terms] = defaultdict(list)
        """By resource, a lower bound on the time that the task takes of it."""

    def uses(self, resource: int) -> Terms:
        """1 if the task takes the resource, else 0. For an agent j, that is X_ij + S_ij."""
        return total(column for column, _ in self.load.get(resource, ()))

    @abstractmethod
    def does(self, agent: int) -> Terms:
        """X_ij."""

    @abstractmethod
    def read(self, values: Sequence[float]) -> IndexedMode | None:
        """The mode in a solver's answer, unless its tolerances have let a wrong one through."""

    @abstractmethod
    def columns_of(self, mode: IndexedMode) -> list[int]:
        """The binaries that are 1 for this mode."""


class ByMode(ModeVariables):
    """A listed mode meets (1b) to (1e) already, which makes for the tightest model. `one` is a column fixed at 1."""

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
        return [*columns, self.lasts[mode.duration], *([self.has_quality[quality]] if self.has_quality else [])]


def _levels(program: MixedIntegerProgram, name: str, levels: Sequence[float]) -> dict[float, int]:
    return {level: program.binary(f"{name}_{index}") for index, level in enumerate(levels)}
