"""The whole model but for "one task at a time", which each kind of solver states in its own way."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from cosim.allocation.exact.assignment import Assignment
from cosim.allocation.exact.milp import Terms, scaled
from cosim.allocation.exact.symmetry import twin_agents, twin_tasks
from cosim.allocation.exact.units import Units
from cosim.allocation.instance import Draft, Instance

_LOAD_TERMS = 20_000
"""Loads before and after each task grow with the square of the tasks, so they stop at this many terms."""


class Timing(Assignment):
    """Of plans that mirror each other it keeps one, and that is the one like `draft`."""

    def __init__(self, instance: Instance, draft: Draft, horizon: float, units: Units) -> None:
        super().__init__(instance, horizon, units)
        self.ancestors: list[set[int]] = [set() for _ in instance.tasks]
        self.descendants: list[set[int]] = [set() for _ in instance.tasks]
        for task in instance.order:
            self.ancestors[task].update(instance.before[task], *(self.ancestors[t] for t in instance.before[task]))
            for other in self.ancestors[task]:
                self.descendants[other].add(task)
        self.leads: set[tuple[int, int]] = set()
        """Pairs of twin tasks, of which the second never goes first."""
        self._add_windows()
        self._wait_for_busy_agents()
        self._precedence()
        self._loads_around_tasks()
        self._break_symmetry(draft)

    def read(self, values: Sequence[float]) -> Draft | None:
        """Take only staffing and order from the solver: its times can overlap within its tolerances."""
        if (chosen := self.options(values)) is None:
            return None
        # Midpoints, unlike starts, put a task of no length on the right side of its neighbour.
        middles = [values[start] + values[end] for start, end in zip(self.start, self.end, strict=True)]
        return self.instance.draft(self.instance.in_order_of(middles), chosen)

    def values(self, draft: Draft) -> list[float]:
        values = super().values(draft)
        for task, option in enumerate(draft.chosen):
            values[self.start[task]] = self.units(draft.starts[task])
            values[self.end[task]] = values[self.start[task]] + self.units(option.duration)
        return values

    def _add_windows(self) -> None:
        instance, milp, units = self.instance, self.milp, self.units
        self.start, self.end = [], []
        for task, choice in enumerate(self.choices):
            first, last = units(instance.head[task]), units(self.horizon - instance.tail[task])
            shortest = units(instance.shortest[task])
            self.start.append(milp.variable(f"start_{task}", first, last - shortest))
            self.end.append(milp.variable(f"end_{task}", first + shortest, last))
            milp.equal([(self.end[task], 1.0), (self.start[task], -1.0), *scaled(choice.duration, -1)], 0.0)

    def _wait_for_busy_agents(self) -> None:
        for resource, free_at in enumerate(self.instance.free_at):
            for task in self.instance.users[resource]:
                head = self.units(self.instance.head[task])
                if (wait := self.units(free_at) - head) > 0:
                    self.milp.at_least(
                        [(self.start[task], 1.0), *scaled(self.choices[task].uses(resource), -wait)], head
                    )

    def _precedence(self) -> None:
        for task, before in enumerate(self.instance.before):
            for earlier in before:
                if self.descendants[earlier].isdisjoint(before):  # else it follows from the others
                    self.milp.at_least([(self.start[task], 1.0), (self.end[earlier], -1.0)], 0.0)
            if not self.instance.after[task]:
                self.milp.at_least([(self.makespan, 1.0), (self.end[task], -1.0)], 0.0)

    def _loads_around_tasks(self) -> None:
        """Redundant, but they give the relaxation its strength: an agent's work has to fit somewhere."""
        instance = self.instance
        self._most_terms = len(self.milp.columns) + _LOAD_TERMS
        head, tail = instance.head, instance.tail
        for task in instance.tasks:
            before, after = self.ancestors[task], self.descendants[task]
            if len(instance.after[task]) > 1:
                self._fit(after, [(self.makespan, 1.0), (self.end[task], -1.0)], tail)
            if len(instance.before[task]) > 1:
                self._fit(before, [(self.start[task], 1.0)], head)
                for fork in sorted(before):
                    if len(before.intersection(instance.after[fork])) > 1:
                        self._fit(before & self.descendants[fork], [(self.start[task], 1.0), (self.end[fork], -1.0)])

    def _fit(self, tasks: set[int], span: Terms, margins: Sequence[float] | None = None) -> None:
        if len(self.milp.columns) > self._most_terms:
            return
        for resource, users in enumerate(self.instance.users):
            inside = [task for task in users if task in tasks]
            if len(inside) > 1:
                margin = min(margins[task] for task in inside) if margins else 0.0
                self.milp.at_least(span + self._less_load(inside, resource), self.units(margin))

    def _break_symmetry(self, draft: Draft) -> None:
        rank = {task: (draft.starts[task], position) for position, task in enumerate(draft.order)}
        twins = [sorted(group, key=rank.__getitem__) for group in twin_tasks(self.instance)]
        for group in twins:
            self.leads.update((first, second) for index, first in enumerate(group) for second in group[index + 1 :])
            for first, second in pairwise(group):
                self.milp.at_least([(self.start[second], 1.0), (self.start[first], -1.0)], 0.0)
        # Renumbering twin tasks must not disturb the order of the agents, so only the other tasks set it.
        unique = sorted(set(self.instance.tasks).difference(*twins), key=lambda task: -self.instance.shortest[task])
        for group in twin_agents(self.instance):
            self._enter_in_turn(group, [t for t in unique if not self.instance.may_use[t].isdisjoint(group)], draft)

    def _enter_in_turn(self, agents: Iterable[int], tasks: list[int], draft: Draft) -> None:
        """Going down the list of tasks, no agent is used before the twin ahead of it."""

        def first_use(agent: int) -> int:
            return next((i for i, task in enumerate(tasks) if agent in draft.chosen[task].resources), len(tasks))

        in_turn = sorted(agents, key=first_use)
        for ahead, behind in pairwise(in_turn):
            used: Terms = []
            for task in tasks[: len(in_turn)]:
                used += self.choices[task].uses(ahead)
                if uses := self.choices[task].uses(behind):
                    self.milp.at_least(used + scaled(uses, -1), 0.0)
