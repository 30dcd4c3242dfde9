"""Raise the bound by sweeping only the tasks that matter: a core that grows by whatever spoils its optimum.

Tasks that fit in almost anywhere multiply the partial plans and change nothing, so they stay out while they can.
"""

from cosim.allocation.deadline import Deadline
from cosim.allocation.frontier import Frontier
from cosim.allocation.heuristics.construction import complete
from cosim.allocation.heuristics.network import Network
from cosim.allocation.heuristics.tabu import TabuSearch
from cosim.allocation.instance import Draft
from cosim.allocation.sweep.layers import MOST_OPTIONS, Swept, sweep, width_for
from cosim.allocation.sweep.parts import core

_MOST_TASKS = 100
"""In a larger problem it is the loads that count, and no core that can be swept has those."""

_FIRST_TASKS, _MORE_TASKS = 20, 3
_REPAIR_MOVES, _REPAIR_EFFORT = 150, 0.03


class Cores:
    def __init__(self, frontier: Frontier, deadline: Deadline) -> None:
        self._frontier, self._deadline = frontier, deadline
        self._inside: set[int] = set()
        self._backwards = False
        self._spent = 0.0
        self._failed: set[tuple[int, int, float, int]] = set()
        """Once the width has reached the limit of memory, more effort changes nothing."""

    def sweep_all(self, effort: float) -> None:
        """Every task at once, which settles most small problems."""
        frontier = self._frontier
        if swept := self._sweep(set(frontier.instance.tasks), effort):
            self._complete(swept)

    def grow(self, effort: float) -> None:
        """Go on from the last core, until the effort is spent or a core is too much for it."""
        frontier, self._spent = self._frontier, 0.0
        if not self._inside:
            self._inside.update(self._longest_paths_first()[: min(_FIRST_TASKS, len(frontier.instance.roles) // 2)])
            self._add_culprits(frontier.best)
        while self._spent < effort and not frontier.closed and (swept := self._sweep(self._inside, effort / 2)):
            draft = self._complete(swept)
            tabu = TabuSearch(frontier.instance, frontier.shortlist(), frontier.team_prices, frontier.rng)
            draft = [draft, *tabu.improve(draft, _REPAIR_MOVES, self._deadline)][-1]
            self._spent += _REPAIR_EFFORT
            frontier.offer(draft)
            self._add_culprits(draft)

    def _sweep(self, inside: set[int], effort: float) -> Swept | None:
        """The core's optimum, if there is one below the best plan and a sweep one way or the other finds it."""
        frontier = self._frontier
        instance = frontier.instance
        options = sum(len(instance.options[task]) for task in inside)
        if instance.unlisted or len(instance.roles) > _MOST_TASKS or options > MOST_OPTIONS:
            return None
        part, ceiling = core(instance, inside), frontier.best.score - instance.resolution / 2
        width = width_for(part, effort)
        if (attempt := (len(inside), options, ceiling, width)) in self._failed:
            return None
        for _ in range(2):
            one_way = part.mirrored() if self._backwards else part
            swept = sweep(one_way, frontier.prices, ceiling, width, self._deadline)
            self._spent += swept.effort
            frontier.offer(None, swept.bound, "dp")
            if swept.finished:
                return swept if swept.placed else None
            self._backwards = not self._backwards
        self._failed.add(attempt)
        return None

    def _complete(self, swept: Swept) -> Draft:
        draft = complete(self._frontier.instance, swept.placed, self._deadline)
        self._frontier.offer(draft)
        return draft

    def _add_culprits(self, draft: Draft) -> None:
        """Tasks that make the plan cost more than the core foresaw: they hold up its end, or take a dearer option."""
        instance = self._frontier.instance
        critical = set(Network(instance, draft).critical())
        outside = [task for task in self._longest_paths_first() if task not in self._inside]
        dear = {task for task in outside if any(o.cost < draft.chosen[task].cost for o in instance.options[task])}
        self._inside.update(([task for task in outside if task in critical | dear] or outside)[:_MORE_TASKS])

    def _longest_paths_first(self) -> list[int]:
        instance = self._frontier.instance
        return sorted(instance.order, key=lambda t: -instance.head[t] - instance.shortest[t] - instance.tail[t])
