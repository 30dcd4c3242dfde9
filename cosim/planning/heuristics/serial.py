"""The serial schedule generation scheme under every rule: each task in turn takes the first gap that it fits.

Its times only give an order. Those of a solution come from the schedule builder, and are no later.
"""

import heapq
import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cosim.planning.heuristics.staffing import Staffing
from cosim.planning.instance import Instance, Solution, inverted, reversed_lags
from cosim.planning.roles import IndexedMode, bits
from cosim.planning.rules import ON_TIME, LeadTracker, Rules, no_rules

BLOCK_TRIES = 30
"""A block is held back this often before it is left late."""
DEADLINE_PASSES = 8
"""A deadline is passed back through this many blocks in a row."""
MODES_TRIED = 12
"""A task that chooses its own mode tries this many."""
LEAST_COST_PER_SECOND = 1e-12
"""The least cost of a second, so that of equal modes the one that ends first wins even where time costs nothing."""

Queue = list[tuple[float, float, str | None]]
"""An agent's tasks in order, each as its start, end and group."""
_ROUNDING = 1e-9


@dataclass
class PriorityList:
    """The input of the serial scheme, which it fills in with its result. Lists go by task."""

    keys: list[float]
    """The priorities, of which the lowest goes first. After a pass they are the starts."""
    chosen: list[IndexedMode | None]
    """The modes. With None, the task takes whichever mode then looks best."""
    rankings: list[int]
    """The number of the ranking by which each task picks its crew."""
    makespan: float = math.inf
    cost: float = math.inf
    lateness: float = math.inf

    @classmethod
    def of(cls, keys: Sequence[float], chosen: Sequence[IndexedMode | None] = ()) -> "PriorityList":
        return cls(list(keys), list(chosen) or [None] * len(keys), [0] * len(keys))

    def copy(self) -> "PriorityList":
        return PriorityList(self.keys[:], self.chosen[:], self.rankings[:])


class SerialScheme:
    """The scheme for one instance. With `backwards` it fills from the end, which only gives the next pass its order."""

    def __init__(self, instance: Instance, staffing: Staffing, *, backwards: bool = False) -> None:
        instance = mirrored(instance) if backwards else instance
        rules = instance.rules or no_rules(len(instance.roles), instance.agents)
        self._instance, self._rules, self._staffing, self._blocks = instance, rules, staffing, Blocks(instance)
        self._empty = ResourceProfile(instance.free_at, rules, is_blank=backwards)
        self._loads = [self._empty.load(uses) for uses in rules.uses]
        self._lags_into: list[list[tuple[int, float]]] = [[] for _ in instance.tasks]
        for earlier, task, most in rules.max_lags:
            self._lags_into[task].append((earlier, most))
        self._masks: dict[tuple[int, ...], int] = {}
        self._tracks_agents = bool(any(rules.setups) or rules.follower or rules.reserved or rules.conflicts)
        self._shortlists = [self._shortlist(modes) for modes in staffing.options]
        self.retries = 0
        """The number of tasks that it has had to place again so far, because their block was held back."""

    def run(
        self, candidate: PriorityList, longest: float = math.inf, time_weight: float = 1.0, prices: Sequence[float] = ()
    ) -> bool:
        """Fill the candidate in, or return False as soon as it cannot end by `longest`.

        `time_weight` weighs an early end against a mode's cost, for the tasks that have no mode yet. So do `prices`,
        by resource, with the time that it takes.
        """
        instance, rules, tail = self._instance, self._rules, self._instance.tail
        self._candidate, self._time_weight, self._prices = candidate, time_weight, prices
        self._profile, self._release = self._empty.copy(), list(instance.release)
        self._queues: list[Queue] = [[(-math.inf, end, group)] for group, end in rules.last]
        self._reserved, self._interruptions = dict(rules.reserved), 0
        self._begun = LeadTracker(rules) if rules.conflicts else None
        starts, ends = self._starts, self._ends = [0.0] * len(tail), [0.0] * len(tail)
        for block in self._blocks.ordered(candidate.keys):
            if len(block) == 1:
                self._place(block[0])
            else:
                self._place_block(block)
            if ends[block[-1]] + tail[block[-1]] > longest:
                return False
        candidate.keys, candidate.makespan = starts, max([instance.least_makespan, *ends])
        candidate.cost = sum([mode.cost for mode in candidate.chosen if mode])
        candidate.lateness = self._interruptions * rules.interruption
        if instance.rules:
            candidate.lateness += rules.lateness(starts, ends)
        return True

    def solution(self, candidate: PriorityList) -> Solution:
        instance, starts, chosen = self._instance, candidate.keys, [mode for mode in candidate.chosen if mode]
        order = sorted(instance.order, key=lambda task: (starts[task], chosen[task].duration))
        return instance.solution(order, chosen)

    def _place_block(self, block: Sequence[int]) -> None:
        """Place the block's tasks. Where one follows too late, hold the earlier one back and try again."""
        candidate, starts, ends = self._candidate, self._starts, self._ends
        profile, queues, reserved, begun = self._profile, self._queues, self._reserved, self._begun
        interruptions, chosen = self._interruptions, candidate.chosen[:]
        first_release = [self._release[task] for task in block]
        for tries_left in reversed(range(BLOCK_TRIES)):
            self._profile = profile.copy()
            self._reserved = dict(reserved)
            self._interruptions = interruptions
            self._queues = [queue[:] for queue in queues] if self._tracks_agents else queues
            candidate.chosen[:], self._begun = chosen, begun and begun.copy()
            if not tries_left:
                for task, release in zip(block, first_release, strict=True):
                    self._release[task] = release
            for task in block:
                self._place(task)
                late = [(a, starts[task] - ends[a] - most) for a, most in self._lags_into[task]]
                if tries_left and (late := [(a, excess) for a, excess in late if excess > ON_TIME]):
                    for earlier, excess in late:
                        self._release[earlier] = starts[earlier] + excess
                    self.retries += block.index(task) + 1
                    break
            else:
                return

    def _place(self, task: int) -> None:
        rules, candidate, ends = self._rules, self._candidate, self._ends
        ready = self._release[task]
        for earlier in self._instance.predecessors[task]:
            if ends[earlier] > ready:
                ready = ends[earlier]
        for earlier, gap in rules.min_lags[task]:
            ready = max(ready, ends[earlier] + gap)
        mode = candidate.chosen[task]
        if mode is None or (self._reserved and self._interrupts(task, mode) and task not in self._staffing.sharing):
            mode = self._best_mode(task, ready)
        start = self._start(task, mode, ready)
        if start > ready and self._staffing.picks[task]:
            mode, start = self._sooner(task, mode, ready, start)
        candidate.chosen[task], self._starts[task] = mode, start
        ends[task] = end = start + mode.duration
        if mode.duration:
            self._profile.take(start, end, self._mask(mode), self._loads[task])
        else:  # it takes its moment, so that no later task spans it and the starts keep the order
            self._profile.take(start, math.nextafter(start, math.inf), self._mask(mode), 0)
        if self._tracks_agents:
            self._note(task, mode, start, end)

    def _start(self, task: int, mode: IndexedMode, start: float) -> float:
        mask = self._masks.get(mode.resources) or self._mask(mode)
        load = self._loads[task] if mode.duration else 0
        if not self._tracks_agents:
            return self._profile.first_fit(start, mode.duration, mask, load)
        rules, group = self._rules, self._rules.group[task]
        if task in rules.follower:  # nothing may come after it but its follower
            start = max([start, *(self._queues[agent][-1][1] for agent in mode.crew)])
        while True:
            tried = start = self._profile.first_fit(start, mode.duration, mask, load)
            for agent in mode.crew + mode.supervisors:
                if table := rules.setups[agent]:
                    queue = self._queues[agent]
                    index = bisect_right(queue, (start, start + mode.duration), key=lambda entry: entry[:2])
                    _, end, previous = queue[index - 1]
                    start = max(start, end + table.get((previous, group), 0.0))
                    if index < len(queue):
                        begins, end, following = queue[index]
                        if start + mode.duration + table.get((group, following), 0.0) > begins + ON_TIME:
                            start = max(start, end) + (ON_TIME if end <= tried else 0.0)
            if self._begun:
                start = self._begun.clear_from(task, mode.crew, start, may_go_first=True)
            if start == tried:
                return start

    def _note(self, task: int, mode: IndexedMode, start: float, end: float) -> None:
        if self._begun:
            self._begun.note(task, mode.crew, start)
        for agent in mode.crew + mode.supervisors:
            queue = self._queues[agent]
            if self._reserved.get(agent) == task:
                self._profile.take(queue[-1][1], start, 1 << agent, 0)
                del self._reserved[agent]
            elif agent in self._reserved and start >= queue[-1][1]:
                self._interruptions += 1
            insort(queue, (start, end, self._rules.group[task]), key=lambda entry: entry[:2])
        if task in self._rules.follower:
            self._reserved |= dict.fromkeys(mode.crew, self._rules.follower[task])

    def _interrupts(self, task: int, mode: IndexedMode) -> bool:
        return any(self._reserved.get(agent, task) != task for agent in mode.crew + mode.supervisors)

    def _best_mode(self, task: int, ready: float) -> IndexedMode:
        instance, chosen, modes = self._instance, self._candidate.chosen, self._shortlists[task]
        settled = [mode.crew for other in self._staffing.sharing.get(task, ()) if (mode := chosen[other])]
        if settled:
            modes = [mode for mode in self._staffing.options[task] if mode.crew == settled[0]]
        cost_per_second, limit = (
            self._time_weight * instance.cost_per_second + LEAST_COST_PER_SECOND,
            self._rules.deadline[task],
        )

        def value(mode: IndexedMode) -> tuple[bool, float, float]:
            start = self._start(task, mode, ready)
            late = [start - self._ends[earlier] - most for earlier, most in self._lags_into[task]]
            late += [start + mode.duration - limit, start - self._rules.latest_start[task], 0.0]
            price = mode.duration * sum([self._prices[each] for each in mode.resources]) if self._prices else 0.0
            return (
                self._interrupts(task, mode),
                max(late),
                mode.cost + price + cost_per_second * (start + mode.duration),
            )

        return min(modes, key=value) if len(modes) > 1 else modes[0]

    def _sooner(self, task: int, mode: IndexedMode, ready: float, start: float) -> tuple[IndexedMode, float]:
        """Return the mode and start of another crew that is free sooner, if it is no slower and no dearer."""
        pick, ranking, longest = self._staffing.pick, self._candidate.rankings[task], mode.duration
        held = bits(self._reserved) if self._reserved else 0
        found = self._profile.first_free(ready, longest, start, lambda busy: pick(task, busy | held, longest, ranking))
        other = found and pick(task, found[1] | held, longest, ranking)
        if not (found and other) or other.cost > mode.cost + 1e-12:
            return mode, start
        sooner = self._start(task, other, found[0])
        return (other, sooner) if sooner < start else (mode, start)

    def _mask(self, mode: IndexedMode) -> int:
        if mode.resources not in self._masks:
            self._masks[mode.resources] = bits(mode.resources)
        return self._masks[mode.resources]

    def _shortlist(self, modes: Sequence[IndexedMode]) -> list[IndexedMode]:
        """Return the cheapest modes and the quickest."""
        cost_per_second, half = self._instance.cost_per_second, MODES_TRIED // 2
        cheap = sorted(modes, key=lambda mode: mode.cost + (cost_per_second + LEAST_COST_PER_SECOND) * mode.duration)
        return cheap[:half] + sorted(cheap[half:], key=lambda mode: mode.duration)[:half]


class ResourceProfile:
    """The use of all resources from each of `times` until the next, as bits, so that a crew is tested in one step.

    `busy` has a bit for each agent and place. `loads` has a field for each cumulative resource, which starts so full
    that using too much sets its top bit.
    """

    def __init__(self, free_at: Sequence[float], rules: Rules, *, is_blank: bool = False) -> None:
        self._shifts, self._overflow, empty = [], 0, 0
        for cumulative in rules.cumulatives:
            self._shifts.append(self._overflow.bit_length() + 1)
            top = 1 << (2 * cumulative.capacity + 1).bit_length()
            self._overflow |= top << self._shifts[-1]
            empty |= top - 1 - cumulative.capacity << self._shifts[-1]
        self.times, self.busy, self.loads = [-math.inf, math.inf], [0, 0], [empty, empty]
        if is_blank:
            return
        for resource, time in enumerate(free_at):
            self.take(-1.0, time, 1 << resource, 0)
        for agent, breaks in enumerate(rules.breaks):
            for start, end in breaks:
                self.take(start, end, 1 << agent, 0)
        for number, cumulative in enumerate(rules.cumulatives):
            for until, amount in cumulative.held:
                self.take(-1.0, until, 0, self.load([(number, amount)]))

    def copy(self) -> Self:
        other = copy(self)
        other.times, other.busy, other.loads = self.times[:], self.busy[:], self.loads[:]
        return other

    def load(self, uses: Sequence[tuple[int, int]]) -> int:
        return sum(amount << self._shifts[cumulative] for cumulative, amount in uses)

    def first_fit(self, start: float, duration: float, wanted: int, load: int) -> float:
        times, busy, loads, overflow = self.times, self.busy, self.loads, self._overflow
        index = bisect_right(times, start) - 1
        duration = max(duration - _ROUNDING, _ROUNDING)
        while times[index] < start + duration:
            if busy[index] & wanted or (load and loads[index] + load & overflow):
                start = times[index + 1]
            index += 1
        return start

    def first_free(
        self, start: float, duration: float, before: float, suffices: Callable[[int], object]
    ) -> tuple[float, int] | None:
        """Return the first time before `before` at which those who are not busy suffice, and the busy ones."""
        times, busy = self.times, self.busy
        index, duration = bisect_right(times, start) - 1, duration - _ROUNDING
        while start < before:
            taken, later, end = busy[index], index + 1, start + duration
            while times[later] < end:
                taken |= busy[later]
                later += 1
            if suffices(taken):
                return start, taken
            index += 1
            start = times[index]
        return None

    def take(self, start: float, end: float, taken: int, load: int) -> None:
        if end <= start:
            return
        times, busy, loads = self.times, self.busy, self.loads
        first = bisect_left(times, start)
        if times[first] != start:
            times.insert(first, start)
            busy.insert(first, busy[first - 1])
            loads.insert(first, loads[first - 1])
        last = bisect_left(times, end, first)
        if times[last] != end:
            times.insert(last, end)
            busy.insert(last, busy[last - 1])
            loads.insert(last, loads[last - 1])
        for index in range(first, last):
            busy[index] |= taken
        if load:
            for index in range(first, last):
                loads[index] += load


class Blocks:
    """The sets of tasks that are placed together, because a maximum lag or `continues` ties them.

    A block also has whatever must come between its tasks, so the blocks themselves have no cycle.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, rules = instance, instance.rules
        ties = [*rules.follower.items(), *((a, b) for a, b, _ in rules.max_lags)] if rules else []
        labels = list(instance.tasks)
        if ties:
            from scipy.sparse import coo_matrix, csgraph

            arcs = [(a, b) for b in instance.tasks for a in instance.predecessors[b]] + [(b, a) for a, b in ties]
            graph = coo_matrix((np.ones(len(arcs)), tuple(zip(*arcs, strict=True))), (len(labels), len(labels)))
            labels = csgraph.connected_components(graph, connection="strong")[1].tolist()
        self._members = inverted(([label] for label in labels), max(labels, default=-1) + 1)
        before = [
            {labels[other] for task in tasks for other in instance.predecessors[task]} - {block}
            for block, tasks in enumerate(self._members)
        ]
        self._waits, self._after = list(map(len, before)), inverted(before, len(before))

    def ordered(self, keys: Sequence[float]) -> list[Sequence[int]]:
        """Return the blocks, and the tasks in each, by lowest key as far as precedence allows."""
        members, after, waits = self._members, self._after, self._waits[:]
        first = [keys[tasks[0]] if len(tasks) == 1 else min([keys[task] for task in tasks]) for tasks in members]
        ready, blocks = sorted((first[block], block) for block, count in enumerate(waits) if not count), []
        while ready:
            block = heapq.heappop(ready)[1]
            blocks.append(members[block] if len(members[block]) == 1 else self._within(members[block], keys))
            for other in after[block]:
                waits[other] -= 1
                if not waits[other]:
                    heapq.heappush(ready, (first[other], other))
        return list(blocks)

    def _within(self, tasks: Sequence[int], keys: Sequence[float]) -> list[int]:
        left, order, before = set(tasks), [], self._instance.predecessors
        while left:
            order.append(min((task for task in left if left.isdisjoint(before[task])), key=lambda t: (keys[t], t)))
            left.remove(order[-1])
        return order


def latest_starts(instance: Instance) -> list[float]:
    """Return each task's latest start, by deadlines, running work and the work that follows, as a priority rule."""
    rules, length = instance.rules, instance.shortest
    latest = [instance.serial_makespan - instance.tail[task] - length[task] for task in instance.tasks]
    if not rules:
        return latest
    for task in instance.tasks:
        latest[task] = min(latest[task], rules.latest_start[task], rules.deadline[task] - length[task])
    for task in rules.reserved.values():
        latest[task] = -instance.serial_makespan
    # An urgent task makes the rest of its block urgent, and so whatever that waits for.
    ties = [*rules.max_lags, *((a, b, 0.0) for a, b in rules.follower.items())]
    for _ in range(DEADLINE_PASSES):
        for earlier, later, most in ties:
            latest[later] = min(latest[later], latest[earlier] + length[earlier] + most)
        for task in reversed(instance.order):
            latest[task] = min([latest[task], *(latest[other] - length[task] for other in instance.successors[task])])
    return latest


def mirrored(instance: Instance) -> Instance:
    """Return the instance with time running backwards, and without the rules that hold at given times."""
    rules, count = instance.rules, len(instance.roles)
    if rules:
        setups = [{(b, a): gap for (a, b), gap in table.items()} for table in rules.setups]
        plain = replace(
            no_rules(count, instance.agents), group=rules.group, cumulatives=rules.cumulatives, uses=rules.uses
        )
        rules = replace(plain, min_lags=reversed_lags(rules.min_lags), setups=setups)
    turned = replace(instance, predecessors=instance.successors, successors=instance.predecessors)
    return replace(turned, order=instance.order[::-1], release=[0.0] * count, rules=rules)
