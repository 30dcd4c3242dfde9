"""The binaries that staff one task: one for each option where those are few, and otherwise one for each role."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence

from cosim.allocation.exact.milp import Milp, Terms, scaled, total
from cosim.allocation.relaxation import find
from cosim.allocation.roles import Option, Role, Roles

_QUALITY_UNITS = 1000.0
"""Keeps a solver's tolerance on the minimum quality below ours."""


class Choice(ABC):
    """Linear expressions for what a task's staffing decides. Times are in the model's units."""

    def __init__(self) -> None:
        self.duration: Terms = []
        self.cost: Terms = []
        self.fixed_cost = 0.0
        self.load: dict[int, Terms] = defaultdict(list)
        """By resource, no more than the time that the task takes of it. Its columns add up to 1 if it does."""

    def uses(self, resource: int) -> Terms:
        return total(column for column, _ in self.load.get(resource, ()))

    @abstractmethod
    def read(self, values: Sequence[float]) -> Option | None:
        """The option in a solution, unless the solver's tolerances have let a wrong one through."""

    @abstractmethod
    def columns_of(self, option: Option) -> list[int]:
        """The binaries that are 1 for this option."""


class ByOption(Choice):
    """Crew size, supervision and quality are settled beforehand, which makes for the tightest model."""

    def __init__(self, milp: Milp, name: str, options: Sequence[Option], units: Callable[[float], float], one: int):
        super().__init__()
        self._options = options
        self._picks = [one]
        if len(options) > 1:
            self._picks = [milp.binary(_pick_name(name, option)) for option in options]
            milp.equal(total(self._picks), 1.0)
        self.fixed_cost = min(option.cost for option in options)
        for pick, option in zip(self._picks, options, strict=True):
            self.duration.append((pick, units(option.duration)))
            self.cost.append((pick, option.cost - self.fixed_cost))
            for resource in option.resources:
                self.load[resource].append(self.duration[-1])

    def read(self, values: Sequence[float]) -> Option:
        return max(zip(self._picks, self._options, strict=True), key=lambda pair: values[pair[0]])[1]

    def columns_of(self, option: Option) -> list[int]:
        index = find(self._options, option)
        return [] if index is None else [self._picks[index]]


def _pick_name(name: str, option: Option) -> str:
    return "_".join([f"pick_{name}", *(f"x{a}" for a in option.crew), *(f"s{a}" for a in option.supervisors)])


class ByRole(Choice):
    """The paper's X and S, whose number grows only with that of the agents."""

    def __init__(self, milp: Milp, name: str, roles: Roles, units: Callable[[float], float]) -> None:
        super().__init__()
        self._roles = roles
        self._doing = {milp.binary(f"x_{name}_{role.agent}"): role for role in roles.doers}
        self._watching = {milp.binary(f"s_{name}_{role.agent}"): role for role in roles.watchers}
        self._members = self._doing | self._watching
        self.fixed_cost = roles.base_cost
        milp.equal(total(self._doing), roles.size)
        for column, role in self._members.items():
            self.cost.append((column, role.cost))
            self.load[role.agent].append((column, units(max(role.duration, roles.shortest))))
        for agent in self.load:
            if len(self.load[agent]) > 1:
                milp.at_least(scaled(self.uses(agent), -1), -1.0)
        self._add_duration(milp, name, units)
        self._add_quality(milp, name)

    def read(self, values: Sequence[float]) -> Option | None:
        crew, watchers = ([r for c, r in each.items() if values[c] > 0.5] for each in (self._doing, self._watching))
        enough = self._roles.quality(crew + watchers) >= self._roles.required
        return self._roles.option(crew, watchers) if enough else None

    def columns_of(self, option: Option) -> list[int]:
        columns = [column for column, role in self._doing.items() if role.agent in option.crew]
        columns += [column for column, role in self._watching.items() if role.agent in option.supervisors]
        quality = self._roles.quality([self._members[column] for column in columns])
        return [*columns, self._lasts[option.duration], *([self._has[quality]] if self._has else [])]

    def _add_duration(self, milp: Milp, name: str, units: Callable[[float], float]) -> None:
        roles = self._roles
        levels = sorted({max(role.duration, roles.shortest) for role in roles.doers})
        self._lasts = _pick_level(milp, f"lasts_{name}", levels)
        self.duration = [(column, units(level)) for level, column in self._lasts.items()]
        for column, role in self._doing.items():
            if role.duration > levels[0]:
                long_enough = (each for level, each in self._lasts.items() if level >= role.duration)
                milp.at_least([*total(long_enough), (column, -1.0)], 0.0)
        for place in roles.places:
            self.load[place] = self.duration

    def _add_quality(self, milp: Milp, name: str) -> None:
        roles, members = self._roles, self._members
        self._has: dict[float, int] = {}
        if roles.model == "sum":
            quality = [(column, role.quality) for column, role in members.items()]
            milp.at_least(scaled(quality, _QUALITY_UNITS), roles.required * _QUALITY_UNITS)
        else:
            levels = sorted({role.quality for role in members.values() if role.quality >= roles.required})
            self._has = _pick_level(milp, f"quality_{name}", levels)
            quality = [(column, level) for level, column in self._has.items()]
            (self._no_member_below if roles.model == "min" else self._some_member_at)(milp, members)
        self.cost += scaled(quality, -roles.quality_weight)

    def _no_member_below(self, milp: Milp, members: dict[int, Role]) -> None:
        for column, role in members.items():
            milp.at_least([*total(c for level, c in self._has.items() if level <= role.quality), (column, -1.0)], 0.0)

    def _some_member_at(self, milp: Milp, members: dict[int, Role]) -> None:
        for level, column in self._has.items():
            milp.at_least([*total(c for c, role in members.items() if role.quality == level), (column, -1.0)], 0.0)


def _pick_level(milp: Milp, name: str, levels: Sequence[float]) -> dict[float, int]:
    columns = {level: milp.binary(f"{name}_{index}") for index, level in enumerate(levels)}
    milp.equal(total(columns.values()), 1.0)
    return columns
