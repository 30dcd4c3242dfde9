"""A problem as the search sees it: tasks and resources by number, and times from now."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from graphlib import TopologicalSorter
from operator import or_

from cosim.planning.method import Constraint
from cosim.planning.roles import IndexedMode, Roles
from cosim.planning.rules import Rules
from cosim.planning.schedule import ScheduleBuilder, build_with_rules

Lags = Sequence[Sequence[tuple[int, float]]]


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
    """The search minimises a score: the cost from now on, plus a tie-break for each supervision.

    Resources are the agents, and then the places: sets of tasks of which only one can run at a time.
    """

    constraints: frozenset[Constraint]
    roles: Sequence[Roles]
    modes: Sequence[Sequence[IndexedMode]]
    unlisted: frozenset[int]
    """The tasks with too many modes to list. Their `modes` are a sample."""
    predecessors: Sequence[Sequence[int]]
    successors: Sequence[Sequence[int]]
    order: Sequence[int]
    """A topological order."""
    release: Sequence[float]
    free_at: Sequence[float]
    """By resource."""
    agents: int
    least_makespan: float
    rate: float
    """Cost per second of makespan."""
    resolution: float
    """Scores closer than this are equal. It is less than one tie-break."""
    rules: Rules | None = None
    lateness_cost: float = math.inf
    """Per second. It is finite only in the search for a solution that is on time, where nothing else costs anything."""
    may_be_late: bool = False
    """In that search: whether the solvers look for the least lateness, or only for none."""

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
        """For each resource, the tasks that may use it."""
        return inverted(self.may_use, len(self.free_at))

    @cached_property
    def ancestors(self) -> list[set[int]]:
        """For each task, all that have to end before it starts."""
        return _reachable(self.order, self.predecessors)

    @cached_property
    def descendants(self) -> list[set[int]]:
        return _reachable(self.order[::-1], self.successors)

    @cached_property
    def head(self) -> list[float]:
        """For each task, a time before which it cannot start."""
        head = list(self.release)
        if any(self.free_at):
            for task in set(self.tasks) - self.unlisted:
                head[task] = max(head[task], min(map(self.ready_at, self.modes[task])))
        return self._longest_paths(head, self.order, self.predecessors, self.rules.min_lags if self.rules else None)

    @cached_property
    def tail(self) -> list[float]:
        """For each task, the least time that its successors need after it ends."""
        lags = reversed_lags(self.rules.min_lags) if self.rules else None
        return self._longest_paths([0.0] * len(self.roles), self.order[::-1], self.successors, lags)

    @cached_property
    def critical_path(self) -> float:
        return max([self.least_makespan, *(self.head[t] + self.shortest[t] + self.tail[t] for t in self.tasks)])

    @cached_property
    def serial_makespan(self) -> float:
        """Every task in its slowest mode, one after another: no plan without needless waiting is longer."""
        longest = (
            max(each.duration for each in (self.roles[task].executors if task in self.unlisted else self.modes[task]))
            for task in self.tasks
        )
        begin, waits = [self.least_makespan, *self.release], 0.0
        if rules := self.rules:
            begin += [breaks[-1][1] for breaks in rules.breaks if breaks]
            begin += [until for tool in rules.tools for until, _ in tool.held]
            waits = sum(max([0.0, *(gap for _, gap in lags)]) for lags in rules.min_lags)
            waits += len(self.roles) * max(max(setups.values(), default=0.0) for setups in (*rules.setups, {}))
            begin += rules.clear_at.values()
            waits += len(self.roles) * max((rival.longest for rivals in rules.rivals for rival in rivals), default=0.0)
        return max(begin) + sum(longest) + waits

    @cached_property
    def conflict_pairs(self) -> int:
        """How many pairs of tasks may share a resource and are not ordered by precedence. It uses bit sets."""
        related = [0] * len(self.roles)
        for order, links in ((self.order, self.predecessors), (self.order[::-1], self.successors)):
            reached = [1 << task for task in self.tasks]
            for task in order:
                reached[task] = reduce(or_, (reached[other] for other in links[task]), reached[task])
                related[task] |= reached[task]
        users = [sum(1 << task for task in tasks) for tasks in self.users]
        rivals = (reduce(or_, (users[resource] for resource in resources)) for resources in self.may_use)
        return sum((each & ~ordered).bit_count() for each, ordered in zip(rivals, related, strict=True)) // 2

    def ready_at(self, mode: IndexedMode) -> float:
        """When running work has let go of the resources of this mode."""
        return max(self.free_at[resource] for resource in mode.resources)

    def in_order_of(self, times: Sequence[float], ties: Sequence[tuple[int, int]] = ()) -> list[int]:
        """Return the tasks by these times, but never before a predecessor, which rounding or a tie could cause.

        `ties` are further pairs of tasks, of which the first has to come before the second.
        """
        times, order = list(times), self.order
        earlier = {task: list(self.predecessors[task]) for task in order}
        for first, second in ties:
            earlier[second].append(first)
        if ties:
            order = list(TopologicalSorter(earlier).static_order())
        for task in order:
            times[task] = max([times[task], *(times[other] for other in earlier[task])])
        return sorted(order, key=times.__getitem__)

    def solution(self, order: Sequence[int], chosen: Sequence[IndexedMode]) -> Solution:
        basics, built, lateness = (self.predecessors, self.release, self.free_at), None, 0.0
        if self.rules:
            built = build_with_rules(*basics, self.rules, order, chosen)
            lateness = built.lateness
        times = built or ScheduleBuilder(*basics).place_all(order, chosen)
        makespan = max([self.least_makespan, *times.ends])
        score = self.rate * makespan + math.fsum(mode.cost for mode in chosen)
        score += lateness and self.lateness_cost * lateness
        return Solution(tuple(order), tuple(chosen), times.starts, makespan, score, lateness)

    def with_modes_of(self, other: Solution) -> Solution:
        """A solution of an instance that differs only in its costs."""
        chosen = [
            roles.mode(*roles.members(m.crew, m.supervisors)) for roles, m in zip(self.roles, other.chosen, strict=True)
        ]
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
    """For each number below `count`, the positions in `links` that name it, such as successors from predecessors."""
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
