"""A problem as the search sees it: tasks and resources by number, and times from now."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

from cosim.allocation.roles import Option, Roles


@dataclass(frozen=True)
class Draft:
    """A valid plan: each task's option, and an order in which each starts as early as it can."""

    order: Sequence[int]
    chosen: Sequence[Option]
    starts: Sequence[float]
    makespan: float
    score: float


@dataclass(frozen=True)
class Instance:
    """The search minimises a score: the cost, plus a trifle for each supervision to break ties.

    Resources are the agents, and then the places: sets of tasks of which only one can run at a time.
    """

    roles: Sequence[Roles]
    options: Sequence[Sequence[Option]]
    unlisted: frozenset[int]
    """The tasks with too many staffings to list. Their `options` are a sample."""
    before: Sequence[Sequence[int]]
    after: Sequence[Sequence[int]]
    order: Sequence[int]
    """Any with predecessors first."""
    release: Sequence[float]
    free_at: Sequence[float]
    """By resource."""
    agents: int
    least_makespan: float
    rate: float
    """Cost per second of makespan."""
    resolution: float
    """Scores closer than this are equal. It is less than the trifle."""

    @property
    def tasks(self) -> range:
        return range(len(self.roles))

    @cached_property
    def shortest(self) -> list[float]:
        return [
            self.roles[task].shortest if task in self.unlisted else min(option.duration for option in options)
            for task, options in enumerate(self.options)
        ]

    @cached_property
    def may_use(self) -> list[set[int]]:
        return [
            {*roles.places, *(role.agent for role in roles.doers + roles.watchers)}
            if task in self.unlisted
            else set().union(*[option.resources for option in self.options[task]])
            for task, roles in enumerate(self.roles)
        ]

    @cached_property
    def must_use(self) -> list[set[int]]:
        return [
            set(self.roles[task].places)
            if task in self.unlisted
            else set(options[0].resources).intersection(*[option.resources for option in options])
            for task, options in enumerate(self.options)
        ]

    @cached_property
    def users(self) -> list[list[int]]:
        """For each resource, the tasks that may use it."""
        users: list[list[int]] = [[] for _ in self.free_at]
        for task, resources in enumerate(self.may_use):
            for resource in resources:
                users[resource].append(task)
        return users

    @cached_property
    def head(self) -> list[float]:
        """For each task, a time before which it cannot start."""
        head = list(self.release)
        if any(self.free_at):
            for task in set(self.tasks) - self.unlisted:
                head[task] = max(head[task], min(map(self.ready_at, self.options[task])))
        return self._longest_paths(head, self.order, self.before)

    @cached_property
    def tail(self) -> list[float]:
        """For each task, the least time that its successors need after it ends."""
        return self._longest_paths([0.0] * len(self.roles), self.order[::-1], self.after)

    @cached_property
    def critical_path(self) -> float:
        return max([self.least_makespan, *(self.head[t] + self.shortest[t] + self.tail[t] for t in self.tasks)])

    @cached_property
    def serial_makespan(self) -> float:
        """Every task in its slowest option, one after another: no plan without needless waiting is longer."""
        longest = (
            max(each.duration for each in (self.roles[task].doers if task in self.unlisted else self.options[task]))
            for task in self.tasks
        )
        return max([self.least_makespan, *self.release]) + sum(longest)

    @cached_property
    def collisions(self) -> int:
        """How many pairs of tasks may share a resource and are not ordered by precedence. Sets are bits here."""
        related = [0] * len(self.roles)
        for order, links in ((self.order, self.before), (self.order[::-1], self.after)):
            reached = [1 << task for task in self.tasks]
            for task in order:
                reached[task] = reduce(or_, (reached[other] for other in links[task]), reached[task])
                related[task] |= reached[task]
        users = [sum(1 << task for task in tasks) for tasks in self.users]
        rivals = (reduce(or_, (users[resource] for resource in resources)) for resources in self.may_use)
        return sum((each & ~ordered).bit_count() for each, ordered in zip(rivals, related, strict=True)) // 2

    def ready_at(self, option: Option) -> float:
        return max(self.free_at[resource] for resource in option.resources)

    def in_order_of(self, times: Sequence[float]) -> list[int]:
        """The tasks by these times, but never before a predecessor, which rounding or a tie could cause."""
        times = list(times)
        for task in self.order:
            times[task] = max([times[task], *(times[other] for other in self.before[task])])
        return sorted(self.order, key=times.__getitem__)

    def draft(self, order: Sequence[int], chosen: Sequence[Option]) -> Draft:
        free_at, starts, ends = list(self.free_at), list(self.release), list(self.release)
        for task in order:
            duration, _, resources, _, _ = chosen[task]
            start = max(starts[task], *[free_at[r] for r in resources], *[ends[t] for t in self.before[task]])
            starts[task], ends[task] = start, start + duration
            for resource in resources:
                free_at[resource] = start + duration
        makespan = max([self.least_makespan, *ends])
        score = self.rate * makespan + math.fsum(option.cost for option in chosen)
        return Draft(tuple(order), tuple(chosen), starts, makespan, score)

    def _longest_paths(self, times: list[float], order: Sequence[int], links: Sequence[Sequence[int]]) -> list[float]:
        shortest, must_use = self.shortest, self.must_use
        for task in order:
            # Linked tasks that need one resource come one after another.
            queues: dict[int, float] = {}
            for other in sorted(links[task], key=times.__getitem__):
                for resource in (*must_use[other], -1 - other):
                    queues[resource] = max(queues.get(resource, 0.0), times[other]) + shortest[other]
            times[task] = max([times[task], *queues.values()])
        return times
