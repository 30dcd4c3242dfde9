"""Build a solution task by task, and compact one."""

import math
from collections.abc import Sequence

from cosim.planning.bounds.relaxation import RankedModes
from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.sequencing import first_with_rules
from cosim.planning.instance import Instance, Solution
from cosim.planning.method import BASIC_CONSTRAINTS
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import GapFillingBuilder, ScheduleBuilder
from cosim.planning.state import SearchState


class Construction:
    """Build a few solutions at the current prices. That is a fixed amount of work, whatever the effort."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state, ranked = self._state, self._state.shortlist()
        for time_weight in tuning.TIME_WEIGHTS:
            if solution := build(state.instance, ranked, time_weight, state.budget):
                state.offer(compact(state.instance, solution, state.budget))


def first_solution(instance: Instance) -> Solution:
    """One pass, longest chain first, with each task in the mode that costs least just then.

    Every search starts from it, so it has to respect every kind of constraint.
    """
    if instance.rules:
        return first_with_rules(instance)
    builder = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at)
    order, chosen, rate = _longest_chain_first(instance), [modes[0] for modes in instance.modes], instance.rate
    for task in order:
        ready, least = builder.ready_time(task), math.inf
        for mode in instance.modes[task]:
            if mode.cost + rate * (ready + mode.duration) < least:
                start = builder.earliest_start(mode, ready)
                if (value := mode.cost + rate * (start + mode.duration)) < least:
                    least, chosen[task] = value, mode
        builder.place(task, chosen[task], builder.earliest_start(chosen[task], ready))
    return instance.solution(order, chosen)


def build(instance: Instance, ranked: RankedModes, time_weight: float, budget: TimeBudget) -> Solution | None:
    """Put each task in the first gap that fits it. `time_weight` weighs its end against its reduced cost."""
    builder = GapFillingBuilder(instance.predecessors, instance.release, instance.free_at)
    order, chosen, rate = _longest_chain_first(instance), [modes[0][1] for modes in ranked], time_weight * instance.rate
    for task in order:
        if budget.passed:
            return None
        ready, least, best_start = builder.ready_time(task), math.inf, 0.0
        for reduced_cost, mode in ranked[task]:
            if reduced_cost + rate * (ready + mode.duration) < least:
                start = builder.earliest_start(mode, ready)
                if (value := reduced_cost + rate * (start + mode.duration)) < least:
                    least, chosen[task], best_start = value, mode, start
        builder.place(task, chosen[task], best_start)
    return instance.solution(sorted(order, key=lambda task: builder.starts[task] + builder.ends[task]), chosen)


def complete(instance: Instance, placed: Sequence[tuple[int, IndexedMode]], budget: TimeBudget) -> Solution:
    """A solution around some tasks in a given order. The others go into the gaps, each in its cheapest mode."""
    chosen = [min(modes, key=lambda mode: mode.cost) for modes in instance.modes]
    turn = [float(len(placed))] * len(chosen)
    for position, (task, mode) in enumerate(placed):
        chosen[task], turn[task] = mode, position
    for task in reversed(instance.order):
        turn[task] = min([turn[task], *(turn[other] for other in instance.successors[task])])
    order = sorted(_longest_chain_first(instance), key=turn.__getitem__)
    starts = _fill_gaps(instance, order, chosen).starts
    order.sort(key=lambda task: 2 * starts[task] + chosen[task].duration)
    return compact(instance, instance.solution(order, chosen), budget)


def repack(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> Solution:
    """Double justification: push every task as late as it can go, last first, and then as early. Gaps close."""
    from_end = GapFillingBuilder.backwards(instance.successors, len(instance.free_at)).place_all(order[::-1], chosen)
    order = sorted(order, key=from_end.ends.__getitem__, reverse=True)
    built = _fill_gaps(instance, order, chosen)
    starts, ends = built.starts, built.ends
    makespan = max(instance.least_makespan, *ends)
    score = instance.rate * makespan + sum([mode.cost for mode in chosen])
    return Solution(sorted(order, key=lambda task: (ends[task], starts[task])), chosen, starts, makespan, score)


def compact(instance: Instance, solution: Solution, budget: TimeBudget) -> Solution:
    """Repack for as long as that shortens the solution."""
    while not budget.passed:
        ends = [start + mode.duration for start, mode in zip(solution.starts, solution.chosen, strict=True)]
        packed = repack(instance, sorted(solution.order, key=ends.__getitem__), solution.chosen)
        if packed.makespan >= solution.makespan * (1 - 1e-12):
            break
        solution = instance.solution(packed.order, packed.chosen)
    return solution


def _longest_chain_first(instance: Instance) -> list[int]:
    return sorted(instance.order, key=lambda task: -instance.shortest[task] - instance.tail[task])


def _fill_gaps(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> GapFillingBuilder:
    return GapFillingBuilder(instance.predecessors, instance.release, instance.free_at).place_all(order, chosen)
