"""The serial schedule generation scheme under every rule: each task in turn takes the first gap that it fits.

Its times only give an order. Those of a solution come from the schedule builder, and are no later.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.blocks import Blocks, mirrored
from cosim.planning.heuristics.profile import Profile
from cosim.planning.heuristics.staffing import Staffing
from cosim.planning.instance import Instance, Solution
from cosim.planning.leads import Starts
from cosim.planning.roles import IndexedMode, bits
from cosim.planning.rules import ON_TIME, no_rules

Queue = list[tuple[float, float, str | None]]
"""An agent's tasks in order, each as its start, end and group."""


@dataclass
class Sketch:
    """What the scheme is given and what it makes of that. Lists go by task.

    Attributes:
        keys: The lowest goes first. Afterwards they are the starts.
        chosen: None has the task take whichever mode then looks best.
        tastes: How each task ranks the agents that it picks a crew from.
    """

    keys: list[float]
    chosen: list[IndexedMode | None]
    tastes: list[int]
    makespan: float = math.inf
    cost: float = math.inf
    lateness: float = math.inf

    def copy(self) -> "Sketch":
        return Sketch(self.keys[:], self.chosen[:], self.tastes[:])


class SerialScheme:
    """With `backwards` it fills from the end, which gives a good order for the next pass and no solution itself."""

    def __init__(self, instance: Instance, staffing: Staffing, *, backwards: bool = False) -> None:
        instance = mirrored(instance) if backwards else instance
        rules = instance.rules or no_rules(len(instance.roles), instance.agents)
        self._instance, self._rules, self._staffing, self._blocks = instance, rules, staffing, Blocks(instance)
        self._empty = Profile(instance.free_at, rules, is_blank=backwards)
        self._loads = [self._empty.load(uses) for uses in rules.uses]
        self._lags_into: list[list[tuple[int, float]]] = [[] for _ in instance.tasks]
        for earlier, task, most in rules.max_lags:
            self._lags_into[task].append((earlier, most))
        self._masks: dict[tuple[int, ...], int] = {}
        self._tracks_agents = bool(any(rules.setups) or rules.follower or rules.reserved or rules.rivals)
        self._shortlists = [self._shortlist(modes) for modes in staffing.options]
        self.retries = 0
        """How many tasks it has had to place again so far, because their block was held back."""

    def run(
        self, sketch: Sketch, longest: float = math.inf, time_weight: float = 1.0, prices: Sequence[float] = ()
    ) -> bool:
        """Fill the sketch in, or return False as soon as it cannot end by `longest`.

        `time_weight` weighs an early end against a mode's cost, for the tasks that have no mode yet. So do `prices`,
        by resource, with the time that it takes.
        """
        instance, rules, tail = self._instance, self._rules, self._instance.tail
        self._sketch, self._time_weight, self._prices = sketch, time_weight, prices
        self._profile, self._release = self._empty.copy(), list(instance.release)
        self._queues: list[Queue] = [[(-math.inf, end, group)] for group, end in rules.last]
        self._reserved, self._interruptions = dict(rules.reserved), 0
        self._begun = Starts(rules) if rules.rivals else None
        starts, ends = self._starts, self._ends = [0.0] * len(tail), [0.0] * len(tail)
        for block in self._blocks.ordered(sketch.keys):
            if len(block) == 1:
                self._place(block[0])
            else:
                self._place_block(block)
            if ends[block[-1]] + tail[block[-1]] > longest:
                return False
        sketch.keys, sketch.makespan = starts, max([instance.least_makespan, *ends])
        sketch.cost = sum([mode.cost for mode in sketch.chosen if mode])
        sketch.lateness = (
            rules.lateness(starts, ends) + self._interruptions * rules.interruption if instance.rules else 0.0
        )
        return True

    def solution(self, sketch: Sketch) -> Solution:
        instance, starts, chosen = self._instance, sketch.keys, [mode for mode in sketch.chosen if mode]
        order = sorted(instance.order, key=lambda task: (starts[task], chosen[task].duration))
        return instance.solution(order, chosen)

    def _place_block(self, block: Sequence[int]) -> None:
        """Where a task follows too late, hold the earlier one back and try again."""
        sketch, starts, ends = self._sketch, self._starts, self._ends
        saved = (self._profile, self._queues, self._reserved, self._interruptions, sketch.chosen[:])
        first_release, begun = [self._release[task] for task in block], self._begun
        for tries_left in reversed(range(tuning.BLOCK_TRIES)):
            self._profile, self._reserved, self._interruptions = saved[0].copy(), dict(saved[2]), saved[3]
            self._queues = [queue[:] for queue in saved[1]] if self._tracks_agents else saved[1]
            sketch.chosen[:], self._begun = saved[4], begun and begun.copy()
            for task, release in zip(block, first_release, strict=True) if not tries_left else ():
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
        rules, sketch, ends = self._rules, self._sketch, self._ends
        ready = self._release[task]
        for earlier in self._instance.predecessors[task]:
            if ends[earlier] > ready:
                ready = ends[earlier]
        for earlier, gap in rules.min_lags[task]:
            ready = max(ready, ends[earlier] + gap)
        mode = sketch.chosen[task]
        if mode is None or (self._reserved and self._interrupts(task, mode) and task not in self._staffing.sharing):
            mode = self._best_mode(task, ready)
        start = self._start(task, mode, ready)
        if start > ready and self._staffing.picks[task]:
            mode, start = self._sooner(task, mode, ready, start)
        sketch.chosen[task], self._starts[task] = mode, start
        ends[task] = end = start + mode.duration
        if mode.duration:
            self._profile.take(start, end, self._mask(mode), self._loads[task])
        else:  # it takes its moment, so that no later task spans it and the starts keep the order
            self._profile.take(start, math.nextafter(start, math.inf), self._mask(mode), 0)
        if self._tracks_agents:
            self._note(task, mode, start, end)

    def _start(self, task: int, mode: IndexedMode, start: float) -> float:
        mask, load = self._masks.get(mode.resources) or self._mask(mode), self._loads[task] if mode.duration else 0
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
                            start = max(start, end) + ON_TIME * (end <= tried)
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
            queue.insert(
                bisect_right(queue, (start, end), key=lambda entry: entry[:2]), (start, end, self._rules.group[task])
            )
        if task in self._rules.follower:
            self._reserved |= dict.fromkeys(mode.crew, self._rules.follower[task])

    def _interrupts(self, task: int, mode: IndexedMode) -> bool:
        return any(self._reserved.get(agent, task) != task for agent in mode.crew + mode.supervisors)

    def _best_mode(self, task: int, ready: float) -> IndexedMode:
        instance, chosen, modes = self._instance, self._sketch.chosen, self._shortlists[task]
        settled = [mode.crew for other in self._staffing.sharing.get(task, ()) if (mode := chosen[other])]
        if settled:
            modes = [mode for mode in self._staffing.options[task] if mode.crew == settled[0]]
        rate, limit = self._time_weight * instance.rate + tuning.LEAST_RATE, self._rules.deadline[task]

        def value(mode: IndexedMode) -> tuple[bool, float, float]:
            start = self._start(task, mode, ready)
            late = [start - self._ends[earlier] - most for earlier, most in self._lags_into[task]]
            late += [start + mode.duration - limit, start - self._rules.latest_start[task], 0.0]
            price = mode.duration * sum([self._prices[each] for each in mode.resources]) if self._prices else 0.0
            return self._interrupts(task, mode), max(late), mode.cost + price + rate * (start + mode.duration)

        return min(modes, key=value) if len(modes) > 1 else modes[0]

    def _sooner(self, task: int, mode: IndexedMode, ready: float, start: float) -> tuple[IndexedMode, float]:
        """Another crew that is free sooner, if it is no slower and no dearer."""
        pick, taste, longest = self._staffing.pick, self._sketch.tastes[task], mode.duration
        held = bits(self._reserved) if self._reserved else 0
        found = self._profile.first_free(ready, longest, start, lambda busy: pick(task, busy | held, longest, taste))
        other = found and pick(task, found[1] | held, longest, taste)
        if not (found and other) or other.cost > mode.cost + 1e-12:
            return mode, start
        sooner = self._start(task, other, found[0])
        return (other, sooner) if sooner < start else (mode, start)

    def _mask(self, mode: IndexedMode) -> int:
        if mode.resources not in self._masks:
            self._masks[mode.resources] = bits(mode.resources)
        return self._masks[mode.resources]

    def _shortlist(self, modes: Sequence[IndexedMode]) -> list[IndexedMode]:
        """The cheapest and the quickest."""
        rate, half = self._instance.rate, tuning.MODES_TRIED // 2
        cheap = sorted(modes, key=lambda mode: mode.cost + (rate + tuning.LEAST_RATE) * mode.duration)
        return cheap[:half] + sorted(cheap[half:], key=lambda mode: mode.duration)[:half]
