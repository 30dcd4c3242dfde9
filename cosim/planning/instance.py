"""A problem as the search sees it: tasks and resources by number, and times from now."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, reduce
from graphlib import TopologicalSorter
from operator import or_
from typing import NamedTuple

from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import before
from cosim.planning import tuning
from cosim.planning.roles import IndexedMode, Roles, bits
from cosim.planning.rules import Rules
from cosim.planning.schedule import ScheduleBuilder, build_with_rules

Lags = Sequence[Sequence[tuple[int, float]]]


class Constraint(Enum):
    """A kind of constraint, which a planning method may or may not support."""

    AGENTS_NO_OVERLAP = auto()
    CREWS = auto()
    SUPERVISION = auto()
    PRECEDENCE = auto()
    PLACES_NO_OVERLAP = auto()
    RELEASE_TIMES = auto()
    """Release times of tasks and of agents, as running work imposes them on a re-allocation."""
    LAGS = auto()
    DEADLINES = auto()
    BREAKS = auto()
    SETUPS = auto()
    CONFLICTS = auto()
    CUMULATIVE_RESOURCES = auto()
    SAME_CREW = auto()
    """Shared crews, by `same_crew_as` or by `continues`."""


BASIC_CONSTRAINTS = frozenset(
    {
        Constraint.AGENTS_NO_OVERLAP,
        Constraint.CREWS,
        Constraint.SUPERVISION,
        Constraint.PRECEDENCE,
        Constraint.PLACES_NO_OVERLAP,
        Constraint.RELEASE_TIMES,
    }
)
"""The kinds of the paper and its re-allocation. Keep a new kind out, so that each method has to opt in to it."""
ALL_CONSTRAINTS = frozenset(Constraint)


def constraints_of(problem: Problem, situation: Situation, rules: Rules | None = None) -> frozenset[Constraint]:
    tasks = problem.tasks
    releases = (*situation.busy_until.values(), *situation.not_before.values(), *(task.release for task in tasks))
    present = {
        Constraint.AGENTS_NO_OVERLAP: True,
        Constraint.CREWS: any(task.crew > 1 for task in tasks),
        Constraint.SUPERVISION: any(any(task.supervision_quality.values()) for task in tasks),
        Constraint.PRECEDENCE: any(map(before, tasks)),
        Constraint.PLACES_NO_OVERLAP: any(problem.apart.values()),
        Constraint.RELEASE_TIMES: any(time > situation.now for time in releases),
    }
    if rules:
        present |= {
            Constraint.LAGS: any(rules.min_lags) or bool(rules.max_lags),
            Constraint.DEADLINES: rules.has_limits,
            Constraint.BREAKS: any(rules.breaks),
            Constraint.SETUPS: any(rules.setups),
            Constraint.CONFLICTS: bool(rules.conflicts),
            Constraint.CUMULATIVE_RESOURCES: bool(rules.cumulatives),
            Constraint.SAME_CREW: bool(rules.same_crew or rules.reserved),
        }
    return frozenset(kind for kind in Constraint if present.get(kind))


@dataclass(frozen=True)
class Solution:
    """A valid plan for an instance: a mode for each task, and an order in which each starts as early as it can."""

    order: Sequence[int]
    chosen: Sequence[IndexedMode]
    starts: Sequence[float]
    makespan: float
    score: float
    lateness: float = 0.0
    """The seconds by which it misses deadlines and maximum lags, in sum."""

    @property
    def ends(self) -> list[float]:
        return [start + mode.duration for start, mode in zip(self.starts, self.chosen, strict=True)]


@dataclass(frozen=True)
class Instance:
    """A multi-mode scheduling problem. The search minimises its score: the cost from now on, plus tie-breaks.

    Its resources are disjunctive, so each has one task at a time. They are the agents, and then the places, which are
    sets of tasks that must not overlap. Lists go by task, and times are seconds from now.
    """

    constraints: frozenset[Constraint]
    roles: Sequence[Roles]
    modes: Sequence[Sequence[IndexedMode]]
    unlisted: frozenset[int]
    """The tasks with too many modes to list. Their `modes` are a sample."""
    predecessors: Sequence[Sequence[int]]
    successors: Sequence[Sequence[int]]
    order: Sequence[int]
    """The tasks in a topological order."""
    release: Sequence[float]
    free_at: Sequence[float]
    """The time at which each resource is first free."""
    agents: int
    least_makespan: float
    cost_per_second: float
    """The cost of one second of makespan."""
    resolution: float
    """Scores closer than this are equal. It is less than one tie-break."""
    rules: Rules | None = None
    lateness_cost: float = math.inf
    """The cost of a second of lateness. It is finite only in `least_late`, where nothing else costs anything."""
    may_be_late: bool = False
    """Whether the solvers in `least_late` look for the least lateness, or only for none."""

    @property
    def tasks(self) -> range:
        return range(len(self.roles))

    @cached_property
    def shortest(self) -> list[float]:
        return [
            self.roles[task].shortest if task in self.unlisted else min(mode.duration for mode in modes)
            for task, modes in enumerate(self.modes)
        ]

    @cached_property
    def longest(self) -> list[float]:
        return [
            max(each.duration for each in (self.roles[task].executors if task in self.unlisted else modes))
            for task, modes in enumerate(self.modes)
        ]

    @cached_property
    def may_use(self) -> list[set[int]]:
        return [
            {*roles.places, *(role.agent for role in roles.executors + roles.supervisors)}
            if task in self.unlisted
            else set().union(*[mode.resources for mode in self.modes[task]])
            for task, roles in enumerate(self.roles)
        ]

    @cached_property
    def must_use(self) -> list[set[int]]:
        return [
            set(self.roles[task].places)
            if task in self.unlisted
            else set(modes[0].resources).intersection(*[mode.resources for mode in modes])
            for task, modes in enumerate(self.modes)
        ]

    @cached_property
    def users(self) -> list[list[int]]:
        """The tasks that may use each resource."""
        return inverted(self.may_use, len(self.free_at))

    @cached_property
    def ancestors(self) -> list[set[int]]:
        """The direct and indirect predecessors of each task."""
        return _reachable(self.order, self.predecessors)

    @cached_property
    def descendants(self) -> list[set[int]]:
        return _reachable(self.order[::-1], self.successors)

    @cached_property
    def head(self) -> list[float]:
        """The time before which each task cannot start."""
        head = list(self.release)
        if any(self.free_at):
            for task in set(self.tasks) - self.unlisted:
                head[task] = max(head[task], min(map(self.ready_at, self.modes[task])))
        return self._longest_paths(head, self.order, self.predecessors, self.rules.min_lags if self.rules else None)

    @cached_property
    def tail(self) -> list[float]:
        """The least time that each task's successors need after it ends."""
        lags = reversed_lags(self.rules.min_lags) if self.rules else None
        return self._longest_paths([0.0] * len(self.roles), self.order[::-1], self.successors, lags)

    @cached_property
    def critical_path(self) -> float:
        return max([self.least_makespan, *(self.head[t] + self.shortest[t] + self.tail[t] for t in self.tasks)])

    @cached_property
    def serial_makespan(self) -> float:
        """The makespan with every task in its slowest mode, one after another. No useful plan is longer."""
        begin, waits = [self.least_makespan, *self.release], 0.0
        if rules := self.rules:
            begin += [breaks[-1][1] for breaks in rules.breaks if breaks]
            begin += [until for cumulative in rules.cumulatives for until, _ in cumulative.held]
            waits = sum(max([0.0, *(gap for _, gap in lags)]) for lags in rules.min_lags)
            waits += len(self.roles) * max(max(setups.values(), default=0.0) for setups in (*rules.setups, {}))
            begin += rules.clear_at.values()
            waits += len(self.roles) * max(
                (conflict.longest for conflicts in rules.conflicts for conflict in conflicts), default=0.0
            )
        return max(begin) + sum(self.longest) + waits

    @cached_property
    def conflict_pairs(self) -> int:
        """The number of pairs of tasks that may share a resource and are not ordered by precedence."""
        related = [0] * len(self.roles)
        for order, links in ((self.order, self.predecessors), (self.order[::-1], self.successors)):
            reached = [1 << task for task in self.tasks]
            for task in order:
                reached[task] = reduce(or_, (reached[other] for other in links[task]), reached[task])
                related[task] |= reached[task]
        users = [sum(1 << task for task in tasks) for tasks in self.users]
        sharing = (reduce(or_, (users[resource] for resource in resources)) for resources in self.may_use)
        return sum((each & ~ordered).bit_count() for each, ordered in zip(sharing, related, strict=True)) // 2

    def ready_at(self, mode: IndexedMode) -> float:
        """Return the time at which running work has let go of the resources of this mode."""
        return max(self.free_at[resource] for resource in mode.resources)

    def in_order_of(self, times: Sequence[float], ties: Sequence[tuple[int, int]] = ()) -> list[int]:
        """Return the tasks by these times, but never before a predecessor, which rounding or a tie could cause.

        `ties` are further pairs of tasks, of which the first has to come before the second.
        """
        order, earlier = self.order, self.predecessors
        if ties:
            earlier = [[*own, *(a for a, b in ties if b == task)] for task, own in enumerate(earlier)]
            order = list(TopologicalSorter({task: earlier[task] for task in order}).static_order())
        times = list(times)
        for task in order:
            times[task] = max([times[task], *(times[other] for other in earlier[task])])
        return sorted(order, key=times.__getitem__)

    def solution(self, order: Sequence[int], chosen: Sequence[IndexedMode]) -> Solution:
        """Return the solution with this order and these modes, in which every task starts as early as it can."""
        if self.rules:
            built = build_with_rules(self.predecessors, self.release, self.free_at, self.rules, order, chosen)
            starts, ends, lateness = built.starts, built.ends, built.lateness
        else:
            plain = ScheduleBuilder(self.predecessors, self.release, self.free_at).place_all(order, chosen)
            starts, ends, lateness = plain.starts, plain.ends, 0.0
        makespan = max([self.least_makespan, *ends])
        score = self.score(math.fsum(mode.cost for mode in chosen), makespan, lateness)
        return Solution(tuple(order), tuple(chosen), starts, makespan, score, lateness)

    def score(self, cost_of_modes: float, makespan: float, lateness: float) -> float:
        score = cost_of_modes + self.cost_per_second * makespan
        return score + self.lateness_cost * lateness if lateness else score

    def with_modes_of(self, other: Solution) -> Solution:
        """Return the same solution for this instance, given one for an instance that differs only in its costs."""
        pairs = zip(self.roles, other.chosen, strict=True)
        chosen = [roles.mode(*roles.members(mode.crew, mode.supervisors)) for roles, mode in pairs]
        return self.solution(other.order, chosen)

    def _longest_paths(
        self, times: list[float], order: Sequence[int], links: Sequence[Sequence[int]], lags: Lags | None
    ) -> list[float]:
        shortest, must_use = self.shortest, self.must_use
        for task in order:
            # Linked tasks that need one resource come one after another.
            queues: dict[int, float] = {}
            for other in sorted(links[task], key=times.__getitem__):
                for resource in (*must_use[other], -1 - other):
                    queues[resource] = max(queues.get(resource, 0.0), times[other]) + shortest[other]
            times[task] = max([times[task], *queues.values()])
            for other, gap in lags[task] if lags else ():
                times[task] = max(times[task], times[other] + shortest[other] + gap)
        return times


def inverted(links: Iterable[Iterable[int]], count: int) -> list[list[int]]:
    """Return the positions in `links` that name each number below `count`, such as successors from predecessors."""
    found: list[list[int]] = [[] for _ in range(count)]
    for position, named in enumerate(links):
        for number in named:
            found[number].append(position)
    return found


def reversed_lags(lags: Lags) -> Lags:
    found: list[list[tuple[int, float]]] = [[] for _ in lags]
    for task, each in enumerate(lags):
        for earlier, gap in each:
            found[earlier].append((task, gap))
    return found


def _reachable(order: Sequence[int], links: Sequence[Sequence[int]]) -> list[set[int]]:
    reached: list[set[int]] = [set() for _ in order]
    for task in order:
        reached[task].update(links[task], *(reached[other] for other in links[task]))
    return reached


class Pool(NamedTuple):
    """A set of agents seen as one cumulative resource. `demand` is the least that each task takes of it."""

    capacity: int
    demand: Sequence[int]


def has_large_crews(instance: Instance) -> bool:
    """Return whether some task can pick its crew in so many ways that lists of modes are a poor guide."""
    return any(picks_crew(instance, task) for task in instance.tasks)


def picks_crew(instance: Instance, task: int) -> bool:
    roles = instance.roles[task]
    return not roles.crews and len(roles.executors) > roles.size >= (2 if roles.needs else tuning.LARGE_CREW)


def requirements(roles: Roles) -> list[tuple[int, int]]:
    """Return sets of agents as bits, each with how many of them the task's crew has at least."""
    if roles.crews:
        return [(bits(a for crew, _ in roles.crews for a in crew), min(len(crew) for crew, _ in roles.crews))]
    return [*roles.needs, (bits(role.agent for role in roles.executors), roles.size)]


def agent_pools(instance: Instance) -> list[Pool]:
    """Return a pool for each set of agents that a task draws on, and for unions of those, unless another implies it."""
    wanted = [requirements(roles) for roles in instance.roles]
    sets = list(dict.fromkeys([(1 << instance.agents) - 1, *(agents for each in wanted for agents, _ in each)]))
    for index, agents in enumerate(sets):
        if len(sets) < tuning.MOST_POOLS:
            sets += dict.fromkeys(agents | other for other in sets[:index] if agents | other not in sets)
    pools: list[Pool] = []
    for agents in sets[: tuning.MOST_POOLS]:
        demand = [max(0, *(need - (able & ~agents).bit_count() for able, need in each)) for each in wanted]
        if sum(demand) > agents.bit_count() > 1:
            pools.append(Pool(agents.bit_count(), demand))
    kept: list[Pool] = []
    for pool in sorted(pools, key=lambda pool: pool.capacity - sum(pool.demand)):
        if not any(_implies(other, pool) for other in kept):
            kept.append(pool)
    return kept


def all_pools(instance: Instance) -> list[Pool]:
    """Return the pools of agents, the cumulative resources, and each agent or place that several tasks must have."""
    pools = agent_pools(instance)
    for resource in range(len(instance.free_at)):
        demand = [int(resource in each) for each in instance.must_use]
        if sum(demand) > 1:
            pools.append(Pool(1, demand))
    if rules := instance.rules:
        for number, cumulative in enumerate(rules.cumulatives):
            pools.append(Pool(max(1, cumulative.capacity), [dict(uses).get(number, 0) for uses in rules.uses]))
    return pools


def _implies(pool: Pool, other: Pool) -> bool:
    return pool.capacity <= other.capacity and all(a >= b for a, b in zip(pool.demand, other.demand, strict=True))
