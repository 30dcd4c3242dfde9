"""Build a plan task by task, and compact one."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from cosim.allocation.deadline import Deadline
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.roles import Option

Ranked = Sequence[Sequence[tuple[float, Option]]]
"""For each task, options with their reduced costs, cheapest first."""


class _Calendar:
    """When each resource is taken."""

    def __init__(self, free_at: Sequence[float]) -> None:
        self._starts = [[-math.inf, math.inf] for _ in free_at]
        self._ends = [[time, math.inf] for time in free_at]

    def first_gap(self, option: Option, time: float) -> float:
        duration, resources = option.duration, option.resources
        agreed = turn = 0
        while agreed < len(resources):
            resource = resources[turn % len(resources)]
            starts, ends = self._starts[resource], self._ends[resource]
            index = bisect_right(ends, time)
            while starts[index] < time + duration:
                time, agreed = ends[index], 0
                index += 1
            agreed += 1
            turn += 1
        return time

    def book(self, option: Option, start: float) -> None:
        for resource in option.resources:
            starts, ends = self._starts[resource], self._ends[resource]
            index = bisect_right(ends, start)
            if ends[index - 1] == start:
                ends[index - 1] = start + option.duration
            else:
                starts.insert(index, start)
                ends.insert(index, start + option.duration)


def first_draft(instance: Instance) -> Draft:
    """One pass: longest chain first, each task after all before it, in the option that costs least just then."""
    free_at, ends, rate = list(instance.free_at), list(instance.release), instance.rate
    order, chosen = _longest_chain_first(instance), [options[0] for options in instance.options]
    for task in order:
        ready, least = max([ends[task], *(ends[other] for other in instance.before[task])]), math.inf
        for option in instance.options[task]:
            start = ready
            for resource in option.resources:
                if free_at[resource] > start:
                    start = free_at[resource]
            if (value := option.cost + rate * (start + option.duration)) < least:
                least, chosen[task], ends[task] = value, option, start + option.duration
        for resource in chosen[task].resources:
            free_at[resource] = ends[task]
    return instance.draft(order, chosen)


def build(instance: Instance, ranked: Ranked, haste: float, deadline: Deadline) -> Draft | None:
    """Put each task in the first gap that fits it. `haste` weighs its end against its reduced cost."""
    calendar, ends, rate = _Calendar(instance.free_at), list(instance.release), haste * instance.rate
    order, chosen = _longest_chain_first(instance), [options[0][1] for options in ranked]
    starts = list(ends)
    for task in order:
        if deadline.passed:
            return None
        ready, least = max([ends[task], *(ends[other] for other in instance.before[task])]), math.inf
        for reduced_cost, option in ranked[task]:
            if reduced_cost + rate * (ready + option.duration) < least:
                start = calendar.first_gap(option, ready)
                if (value := reduced_cost + rate * (start + option.duration)) < least:
                    least, chosen[task], starts[task] = value, option, start
        calendar.book(chosen[task], starts[task])
        ends[task] = starts[task] + chosen[task].duration
    return instance.draft(sorted(order, key=lambda task: starts[task] + ends[task]), chosen)


def complete(instance: Instance, placed: Sequence[tuple[int, Option]], deadline: Deadline) -> Draft:
    """A plan around some tasks in a given order. The others go into the gaps, each in its cheapest option."""
    chosen = [min(options, key=lambda option: option.cost) for options in instance.options]
    turn = [float(len(placed))] * len(chosen)
    for position, (task, option) in enumerate(placed):
        chosen[task], turn[task] = option, position
    for task in reversed(instance.order):
        turn[task] = min([turn[task], *(turn[other] for other in instance.after[task])])
    order = sorted(_longest_chain_first(instance), key=turn.__getitem__)
    starts = _pack(order, chosen, instance.before, instance.release, instance.free_at)
    order.sort(key=lambda task: 2 * starts[task] + chosen[task].duration)
    return compact(instance, instance.draft(order, chosen), deadline)


def repack(instance: Instance, order: Sequence[int], chosen: Sequence[Option]) -> Draft:
    """Push every task as late as it can go, last first, and then as early. Gaps close on the way."""
    backwards = order[::-1]
    mirrored = _pack(backwards, chosen, instance.after, [0.0] * len(order), [0.0] * len(instance.free_at))
    order = sorted(order, key=lambda task: -mirrored[task] - chosen[task][0])
    starts = _pack(order, chosen, instance.before, instance.release, instance.free_at)
    ends = [start + option[0] for start, option in zip(starts, chosen, strict=True)]
    makespan = max(instance.least_makespan, *ends)
    score = instance.rate * makespan + sum([option[1] for option in chosen])
    return Draft(sorted(order, key=lambda task: (ends[task], starts[task])), chosen, starts, makespan, score)


def compact(instance: Instance, draft: Draft, deadline: Deadline) -> Draft:
    """Repack for as long as that shortens the plan."""
    while not deadline.passed:
        ends = [start + option.duration for start, option in zip(draft.starts, draft.chosen, strict=True)]
        packed = repack(instance, sorted(draft.order, key=ends.__getitem__), draft.chosen)
        if packed.makespan >= draft.makespan * (1 - 1e-12):
            break
        draft = instance.draft(packed.order, packed.chosen)
    return draft


def _longest_chain_first(instance: Instance) -> list[int]:
    return sorted(instance.order, key=lambda task: -instance.shortest[task] - instance.tail[task])


def _pack(
    order: Sequence[int],
    chosen: Sequence[Option],
    links: Sequence[Sequence[int]],
    release: Sequence[float],
    free_at: Sequence[float],
) -> list[float]:
    calendar, starts = _Calendar(free_at), list(release)
    for task in order:
        ready, option = starts[task], chosen[task]
        for other in links[task]:
            if (end := starts[other] + chosen[other][0]) > ready:
                ready = end
        starts[task] = ready = calendar.first_gap(option, ready)
        calendar.book(option, ready)
    return starts
