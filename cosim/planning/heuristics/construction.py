"""Build a solution greedily, task by task, and close the gaps in one."""

import math
from collections.abc import Sequence

from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics.sequencing import first_with_rules
from cosim.planning.instance import BASIC_CONSTRAINTS, Instance, Solution
from cosim.planning.lagrangian import RankedModes
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import GapFillingBuilder, ScheduleBuilder
from cosim.planning.state import SearchState

TIME_WEIGHTS = (0.02, 0.1, 0.3)
"""One solution is built for each of these weights of an early end against a mode's reduced cost."""


class Construction:
    """A turn that builds a few solutions at the current prices. It is a fixed amount of work, whatever the effort."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state, ranked = self._state, self._state.shortlist()
        for time_weight in TIME_WEIGHTS:
            if solution := build(state.instance, ranked, time_weight, state.budget):
                state.offer(compact(state.instance, solution, state.budget))


def first_solution(instance: Instance) -> Solution:
    """Return the solution that every search starts from. It respects every kind of constraint, but may be late."""
    if instance.rules:
        return first_with_rules(instance)
    builder = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at)
    order = _longest_chain_first(instance)
    chosen = [modes[0] for modes in instance.modes]
    for task in order:
        chosen[task] = _place_best(
            builder, task, [(mode.cost, mode) for mode in instance.modes[task]], instance.cost_per_second
        )
    return instance.solution(order, chosen)


def build(instance: Instance, ranked: RankedModes, time_weight: float, budget: TimeBudget) -> Solution | None:
    """Put each task in the first gap that fits it. `time_weight` weighs its end against its reduced cost."""
    builder = GapFillingBuilder(instance.predecessors, instance.release, instance.free_at)
    order = _longest_chain_first(instance)
    chosen = [modes[0][1] for modes in ranked]
    for task in order:
        if budget.passed:
            return None
        chosen[task] = _place_best(builder, task, ranked[task], time_weight * instance.cost_per_second)
    return instance.solution(sorted(order, key=lambda task: builder.starts[task] + builder.ends[task]), chosen)


def _place_best(
    builder: ScheduleBuilder, task: int, modes: Sequence[tuple[float, IndexedMode]], cost_per_second: float
) -> IndexedMode:
    """Place the task in the mode whose cost, plus that of its end, is least, and return the mode."""
    ready = builder.ready_time(task)
    least, best, best_start = math.inf, modes[0][1], ready
    for cost, mode in modes:
        if cost + cost_per_second * (ready + mode.duration) < least:
            start = builder.earliest_start(mode, ready)
            if (value := cost + cost_per_second * (start + mode.duration)) < least:
                least, best, best_start = value, mode, start
    builder.place(task, best, best_start)
    return best


def from_sequence(instance: Instance, placed: Sequence[tuple[int, IndexedMode]], budget: TimeBudget) -> Solution:
    """Return a compact solution, given every task in order with its mode."""
    order = [task for task, _ in placed]
    chosen = [mode for _, mode in sorted(placed)]
    starts = _fill_gaps(instance, order, chosen).starts
    order.sort(key=lambda task: 2 * starts[task] + chosen[task].duration)
    return compact(instance, instance.solution(order, chosen), budget)


def double_justify(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> Solution:
    """Push every task as late as it can go, last first, and then as early, which closes gaps."""
    from_end = GapFillingBuilder.backwards(instance.successors, len(instance.free_at)).place_all(order[::-1], chosen)
    order = sorted(order, key=from_end.ends.__getitem__, reverse=True)
    built = _fill_gaps(instance, order, chosen)
    starts, ends = built.starts, built.ends
    makespan = max(instance.least_makespan, *ends)
    score = instance.cost_per_second * makespan + sum([mode.cost for mode in chosen])
    return Solution(sorted(order, key=lambda task: (ends[task], starts[task])), chosen, starts, makespan, score)


def compact(instance: Instance, solution: Solution, budget: TimeBudget) -> Solution:
    """Justify the solution for as long as that shortens it."""
    while not budget.passed:
        packed = double_justify(instance, sorted(solution.order, key=solution.ends.__getitem__), solution.chosen)
        if packed.makespan >= solution.makespan * (1 - 1e-12):
            break
        solution = instance.solution(packed.order, packed.chosen)
    return solution


def _longest_chain_first(instance: Instance) -> list[int]:
    return sorted(instance.order, key=lambda task: -instance.shortest[task] - instance.tail[task])


def _fill_gaps(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> GapFillingBuilder:
    return GapFillingBuilder(instance.predecessors, instance.release, instance.free_at).place_all(order, chosen)
