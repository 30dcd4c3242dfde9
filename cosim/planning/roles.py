"""What each agent would add to one task, and the modes that follow from it. Agents go by number."""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import NamedTuple

from cosim.model.modes import COMBINE, require_crew, required_quality
from cosim.model.problem import TOLERANCE, Problem, QualityModel
from cosim.model.quality import miss_chance, mode_variance
from cosim.model.situation import Situation, Surcharge
from cosim.model.task import Task, agent_times

_NO_SURCHARGE = Surcharge()


class Role(NamedTuple):
    """One agent doing, or supervising, one task."""

    agent: int
    quality: float
    cost: float
    """The role's cost apart from its quality, which does not add up under every model."""
    duration: float = 0.0
    variance: float = 0.0
    """The variance of the quality."""


class IndexedMode(NamedTuple):
    """A mode with its agents by number. Its `resources` are those agents, and the places that the task takes up."""

    duration: float
    cost: float
    resources: tuple[int, ...]
    crew: tuple[int, ...]
    supervisors: tuple[int, ...]


@dataclass(frozen=True)
class Roles:
    """Everyone who could do or supervise one task."""

    size: int
    """The size of the crew."""
    executors: tuple[Role, ...]
    supervisors: tuple[Role, ...]
    places: tuple[int, ...]
    required: float
    """The least quality that passes, tolerance included."""
    model: QualityModel
    quality_weight: float
    base_cost: float
    """The cost that the task has in any mode."""
    rework_cost: float = 0.0
    """The cost of a quality below `minimum`, charged by its chance. A bound on an unlisted task leaves it out."""
    minimum: float = 0.0
    crews: tuple[tuple[tuple[int, ...], float], ...] = ()
    """The only crews, if there are any, each with its duration. Such a task always has its modes listed."""
    needs: tuple[tuple[int, int], ...] = ()
    """The agents who have any of a set of the needed skills, as bits, and how many of them it takes, for each set."""

    def covers(self, agents: int) -> bool:
        """Return whether a crew can be picked from these executors, given as bits."""
        return agents.bit_count() >= self.size and all((agents & each).bit_count() >= need for each, need in self.needs)

    def pick(self, ranked: Sequence[Role]) -> list[Role] | None:
        """Return the best crew of these executors, who come best first, or None if they make up none."""
        left = bits(role.agent for role in ranked)
        if not self.covers(left):
            return None
        if self.needs:
            for role in reversed(ranked):  # drop the worst that the rest can do without
                if self.covers(left ^ 1 << role.agent):
                    left ^= 1 << role.agent
        return [role for role in ranked if left >> role.agent & 1][: self.size]

    def duration(self, crew: Sequence[Role]) -> float:
        if self.crews:
            return dict(self.crews)[tuple(sorted(role.agent for role in crew))]
        return max(role.duration for role in crew)

    def risk(self, quality: float, variance: float, members: int) -> float:
        """Return the expected cost of rework. `variance` is the sum over the members."""
        return self.rework_cost * miss_chance(quality, mode_variance(variance, members, self.model), self.minimum)

    def risk_of(self, members: Sequence[Role]) -> float:
        if not self.rework_cost:
            return 0.0
        return self.risk(self.quality(members), sum(role.variance for role in members), len(members))

    def quality(self, members: Sequence[Role]) -> float:
        return COMBINE[self.model]([role.quality for role in members] or [0.0])

    def mode(self, crew: Sequence[Role], supervisors: Sequence[Role]) -> IndexedMode:
        members = [*crew, *supervisors]
        cost = self.base_cost + sum(role.cost for role in members) - self.quality_weight * self.quality(members)
        cost += self.risk_of(members)
        doing, supervising = (tuple(sorted(role.agent for role in each)) for each in (crew, supervisors))
        return IndexedMode(self.duration(crew), cost, doing + supervising + self.places, doing, supervising)

    def members(self, crew: Sequence[int], supervisors: Sequence[int]) -> tuple[list[Role], list[Role]]:
        return [r for r in self.executors if r.agent in crew], [r for r in self.supervisors if r.agent in supervisors]

    def supervised(self, crew: Sequence[Role], prices: Sequence[float]) -> IndexedMode | None:
        """Return a mode for this crew at these prices, or None if it cannot reach the required quality.

        It adds each supervisor who lowers the cost, and then the cheapest per unit of quality until there is enough.
        """
        if self.needs and not self.covers(bits(role.agent for role in crew)):
            return None
        duration = self.duration(crew)
        busy = {role.agent for role in crew}
        others = {r: r.cost + duration * prices[r.agent] for r in self.supervisors if r.agent not in busy}
        members = list(crew)
        while others:
            quality, risk = self.quality(members), self.risk_of(members)
            gains = {role: self.quality([*members, role]) - quality for role in others}
            net = {
                role: price - self.quality_weight * gains[role] + self.risk_of([*members, role]) - risk
                for role, price in others.items()
                if gains[role] >= min(0.0, self.required - quality)
            }
            worth = {role: cost for role, cost in net.items() if cost < 0}
            if not worth and quality < self.required:
                lack = self.required - quality
                worth = {role: cost / min(gains[role], lack) for role, cost in net.items() if gains[role] > 0}
            if not worth:
                break
            members.append(min(worth, key=worth.__getitem__))
            del others[members[-1]]
        return self.mode(crew, members[len(crew) :]) if self.quality(members) >= self.required else None

    def cheap_crew(self) -> list[Role]:
        """Return the crew that is cheapest if quality adds up and need not reach the minimum."""
        return self.pick(sorted(self.executors, key=lambda role: role.cost - self.quality_weight * role.quality)) or []

    @property
    def shortest(self) -> float:
        return sorted(role.duration for role in self.executors)[self.size - 1]

    def list_modes(
        self, limit: int, *, by_crew: bool = False, any_use: Container[int] = ()
    ) -> list[IndexedMode] | None:
        """Return the undominated modes that meet (1b) to (1e), or None if there are over `limit` to try.

        Args:
            by_crew: No mode dominates one with another crew, as a rule may favour that crew or its longer time.
            any_use: Humans whose supervision may serve a purpose that its cost does not show.
        """
        if not self.size:
            return [self.mode((), ())]
        combine, weight, required = COMBINE[self.model], self.quality_weight, self.required
        profitable = sum(role.cost < weight * role.quality for role in self.supervisors) if self.model == "sum" else 0
        if (len(self.crews) or math.comb(len(self.executors), self.size)) << max(0, profitable - 1) > limit:
            return None
        supervisors = sorted(self.supervisors, key=lambda role: (role.cost >= weight * role.quality, -role.quality))
        found = []
        for crew in self._all_crews():
            doing, qualities, costs, durations, variances = zip(*crew, strict=True)
            duration = self.duration(crew) if self.crews else max(durations)
            stack: list[tuple[tuple[int, ...], float, float, float, int]]
            stack = [((), combine(qualities), sum(variances), self.base_cost + sum(costs), 0)]
            while stack:
                limit -= 1
                if limit < 0:
                    return None
                supervising, quality, variance, cost, first = stack.pop()
                risk = self.rework_cost and self.risk(quality, variance, len(crew) + len(supervising))
                enough = quality >= required
                if enough:
                    resources = doing + supervising + self.places
                    found.append(IndexedMode(duration, cost - weight * quality + risk, resources, doing, supervising))
                for index, (human, own, extra, _, spread) in enumerate(supervisors[first:], first + 1):
                    raised = combine((quality, own))
                    gain = raised - quality if raised > quality else 0.0
                    helps = extra < weight * gain + risk or (gain and not enough) or human in any_use
                    if helps and human not in doing:
                        more = tuple(sorted((*supervising, human)))
                        stack.append((more, raised, variance + spread, cost + extra, index))
        if not supervisors or any(role.agent in any_use for role in supervisors):
            return found
        if by_crew:
            return [mode for _, alike in groupby(found, lambda mode: mode.crew) for mode in _undominated(list(alike))]
        return _undominated(found)

    def _all_crews(self) -> Iterable[Sequence[Role]]:
        if self.crews:
            return (self.members(agents, ())[0] for agents, _ in self.crews)
        crews = combinations(self.executors, self.size)
        return (crew for crew in crews if self.covers(bits(role.agent for role in crew))) if self.needs else crews


def bits(numbers: Iterable[int]) -> int:
    """Return the set of numbers as an integer with those bits set."""
    return sum({1 << number for number in numbers})


def find_mode(modes: Sequence[IndexedMode], wanted: IndexedMode) -> int | None:
    """Return the position of the mode with the same agents in the same roles. Costs can differ in the last digits."""
    alike = (mode.crew == wanted.crew and mode.supervisors == wanted.supervisors for mode in modes)
    return next((index for index, same in enumerate(alike) if same), None)


def _undominated(modes: list[IndexedMode]) -> list[IndexedMode]:
    """Drop each mode that is no shorter and no cheaper than one with the same agents, or all but one of them."""
    kept: dict[int, list[IndexedMode]] = {}
    for mode in sorted(modes, key=lambda mode: (mode.cost, mode.duration)):
        members = [1 << agent for agent in mode.crew + mode.supervisors]
        agents = sum(members)
        for without in (0, *members):
            cheaper = kept.get(agents - without)
            if cheaper and cheaper[-1].duration <= mode.duration:
                break
        else:
            kept.setdefault(agents, []).append(mode)
    return [mode for each in kept.values() for mode in each]


def make_roles(
    problem: Problem, situation: Situation, task: Task, places: tuple[int, ...], supervision_cost: float
) -> Roles:
    require_crew(problem, task)
    weight, shown = problem.weights.workload, situation.shown.get(task.name)
    extra = situation.surcharges.get(task.name, _NO_SURCHARGE)
    executors, supervisors, base_cost = [], [], 0.0
    seconds_by_agent = agent_times(task)
    for number, agent in enumerate(problem.agents):
        name = agent.name
        to_do = extra.doing.get(agent.name, 0.0)
        to_supervise = extra.supervising.get(agent.name, 0.0)
        if shown is not None and agent.kind == "human":
            idle = situation.switching_cost if name in shown.involved else 0.0
            to_do += (0.0 if name in shown.agents else situation.switching_cost) - idle
            to_supervise += (0.0 if name in shown.supervisors else situation.switching_cost) - idle
            base_cost += idle
        if name in seconds_by_agent:
            to_do += weight * task.workload.get(name, 0.0) - task.preference.get(name, 0.0)
            quality, seconds = task.quality.get(name, 1.0), float(seconds_by_agent[name])
            executors.append(Role(number, quality, to_do, seconds, extra.variance.get(name, 0.0)))
        if task.crew and task.supervision_quality.get(name, 0.0) > 0:
            to_supervise += weight * task.supervision_workload.get(name, 0.0) + supervision_cost
            variance = extra.supervision_variance.get(name, 0.0)
            supervisors.append(Role(number, task.supervision_quality[name], to_supervise, 0.0, variance))
    return Roles(
        size=task.crew,
        executors=tuple(executors),
        supervisors=tuple(supervisors),
        places=places,
        required=situation.lowered_quality.get(task.name, required_quality(problem, task)) - TOLERANCE,
        model=problem.quality_model,
        quality_weight=problem.weights.quality,
        base_cost=base_cost,
        rework_cost=extra.rework_cost if task.crew else 0.0,
        minimum=problem.min_quality,
        crews=tuple((_numbers(problem, crew.agents), float(crew.duration)) for crew in task.crews),
        needs=_needs(problem, task),
    )


def _numbers(problem: Problem, agents: Container[str]) -> tuple[int, ...]:
    return tuple(number for number, agent in enumerate(problem.agents) if agent.name in agents)


def _needs(problem: Problem, task: Task) -> tuple[tuple[int, int], ...]:
    """By Hall's theorem a crew covers its skills, one each, if it has enough members for every set of them."""
    found: dict[int, int] = {}
    for skills in (each for size in range(len(task.needs)) for each in combinations(task.needs, size + 1)):
        skilled = {agent.name for agent in problem.agents if any(skill in agent.skills for skill in skills)}
        having = bits(_numbers(problem, skilled.intersection(task.duration)))
        found[having] = max(found.get(having, 0), sum(task.needs[skill] for skill in skills))
    return tuple(found.items())
