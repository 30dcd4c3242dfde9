"""What each agent would add to one task, and the staffings that follow from it. Agents go by number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from cosim.allocation.modes import COMBINE, require_crew
from cosim.allocation.problem import TOLERANCE, Problem, QualityModel, Situation, Task


class Role(NamedTuple):
    agent: int
    quality: float
    cost: float
    """Everything but quality, which does not add up under every model."""
    duration: float = 0.0


class Option(NamedTuple):
    """One staffing of a task. Its `resources` are its agents, and the places that the task takes up."""

    duration: float
    cost: float
    resources: tuple[int, ...]
    crew: tuple[int, ...]
    supervisors: tuple[int, ...]


@dataclass(frozen=True)
class Roles:
    size: int
    doers: tuple[Role, ...]
    watchers: tuple[Role, ...]
    places: tuple[int, ...]
    required: float
    """The least quality that passes, tolerance included."""
    model: QualityModel
    quality_weight: float
    base_cost: float

    def quality(self, members: Sequence[Role]) -> float:
        return COMBINE[self.model]([role.quality for role in members])

    def option(self, crew: Sequence[Role], watchers: Sequence[Role]) -> Option:
        members = [*crew, *watchers]
        cost = self.base_cost + sum(role.cost for role in members) - self.quality_weight * self.quality(members)
        doing, watching = (tuple(sorted(role.agent for role in each)) for each in (crew, watchers))
        return Option(max(role.duration for role in crew), cost, doing + watching + self.places, doing, watching)

    def members(self, crew: Sequence[int], supervisors: Sequence[int]) -> tuple[list[Role], list[Role]]:
        return [r for r in self.doers if r.agent in crew], [r for r in self.watchers if r.agent in supervisors]

    def supervised(self, crew: Sequence[Role], prices: Sequence[float]) -> Option | None:
        """Add each supervisor who pays, and then the best value for money until the quality is enough."""
        duration = max(role.duration for role in crew)
        busy = {role.agent for role in crew}
        others = {r: r.cost + duration * prices[r.agent] for r in self.watchers if r.agent not in busy}
        members = list(crew)
        while others:
            quality = self.quality(members)
            gains = {role: self.quality([*members, role]) - quality for role in others}
            net = {
                role: price - self.quality_weight * gains[role]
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
        return self.option(crew, members[len(crew) :]) if self.quality(members) >= self.required else None

    def cheap_crew(self) -> list[Role]:
        return sorted(self.doers, key=lambda role: role.cost - self.quality_weight * role.quality)[: self.size]

    @property
    def shortest(self) -> float:
        return sorted(role.duration for role in self.doers)[self.size - 1]

    def list_options(self, limit: int) -> list[Option] | None:
        """The staffings of enough quality that no smaller one beats, or None if there are over `limit` to try."""
        combine, weight, required = COMBINE[self.model], self.quality_weight, self.required
        paying = sum(role.cost < weight * role.quality for role in self.watchers) if self.model == "sum" else 0
        if math.comb(len(self.doers), self.size) << max(0, paying - 1) > limit:
            return None
        watchers = sorted(self.watchers, key=lambda role: (role.cost >= weight * role.quality, -role.quality))
        found = []
        for crew in combinations(self.doers, self.size):
            doing, qualities, costs, durations = zip(*crew, strict=True)
            duration = max(durations)
            stack: list[tuple[tuple[int, ...], float, float, int]]
            stack = [((), combine(qualities), self.base_cost + sum(costs), 0)]
            while stack:
                if (limit := limit - 1) < 0:
                    return None
                watching, quality, cost, first = stack.pop()
                if enough := quality >= required:
                    resources = doing + watching + self.places
                    found.append(Option(duration, cost - weight * quality, resources, doing, watching))
                for index, (human, own, extra, _) in enumerate(watchers[first:], first + 1):
                    raised = combine((quality, own))
                    gain = raised - quality if raised > quality else 0.0
                    if (extra < weight * gain or (gain and not enough)) and human not in doing:
                        stack.append((tuple(sorted((*watching, human))), raised, cost + extra, index))
        return _undominated(found) if watchers else found


def _undominated(options: list[Option]) -> list[Option]:
    """Drop each option that is no shorter and no cheaper than one with the same agents, or all but one of them."""
    kept: dict[int, list[Option]] = {}
    for option in sorted(options, key=lambda option: (option.cost, option.duration)):
        bits = [1 << agent for agent in option.crew + option.supervisors]
        agents = sum(bits)
        for without in (0, *bits):
            rivals = kept.get(agents - without)
            if rivals and rivals[-1].duration <= option.duration:
                break
        else:
            kept.setdefault(agents, []).append(option)
    return [option for each in kept.values() for option in each]


def make_roles(
    problem: Problem, situation: Situation, task: Task, places: tuple[int, ...], supervision_cost: float
) -> Roles:
    require_crew(problem, task)
    weight, shown = problem.weights.workload, situation.shown.get(task.name)
    doers, watchers, base_cost = [], [], 0.0
    for number, agent in enumerate(problem.agents):
        name, to_do, to_watch = agent.name, 0.0, 0.0
        if shown is not None and agent.kind == "human":
            idle = situation.switching_cost * (name in shown.involved)
            to_do = situation.switching_cost * (name not in shown.agents) - idle
            to_watch = situation.switching_cost * (name not in shown.supervisors) - idle
            base_cost += idle
        if name in task.duration:
            to_do += weight * task.workload.get(name, 0.0) - task.preference.get(name, 0.0)
            doers.append(Role(number, task.quality.get(name, 1.0), to_do, float(task.duration[name])))
        if task.supervision_quality.get(name, 0.0) > 0:
            to_watch += weight * task.supervision_workload.get(name, 0.0) + supervision_cost
            watchers.append(Role(number, task.supervision_quality[name], to_watch))
    required = situation.lowered_quality.get(task.name, problem.min_quality) - TOLERANCE
    weights, model = problem.weights, problem.quality_model
    return Roles(task.crew, tuple(doers), tuple(watchers), places, required, model, weights.quality, base_cost)
