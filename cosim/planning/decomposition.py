"""The planning methods that use the dynamic programme: on the whole problem, or on one window of it at a time."""

import random
from collections.abc import Iterator, Sequence

from cosim.planning.budget import TimeBudget
from cosim.planning.dp import solve_dp, whole_problem, width_for, window
from cosim.planning.heuristics.local_search import DisjunctiveGraph, compact, from_sequence
from cosim.planning.instance import BASIC_CONSTRAINTS, Instance, Solution
from cosim.planning.lagrangian import RankedModes
from cosim.planning.state import SearchState

MOST_MODES = 1500
"""The most modes in a subproblem, as its table of delays grows with their square."""
WINDOW_SIZES = (12, 16, 20)
"""A window is large enough to reorder several agents' work together, and small enough for a narrow beam."""
BEAM_WIDTH = 400
WINDOW_EFFORT_PER_TASK = 5e-5
"""The effort for timing the whole plan around each window."""


class FullDp:
    """The dynamic programme on every task at once, which settles most small problems."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._backwards = False
        """The direction of time that is tried first, which is the one that last worked."""
        self._failed: set[tuple[int, float, int]] = set()
        """The attempts that ran out of width, which are not repeated."""

    def run(self, effort: float) -> None:
        state, instance = self._state, self._state.instance
        modes = sum(map(len, instance.modes))
        if instance.unlisted or modes > MOST_MODES:
            return
        subproblem = whole_problem(instance)
        cutoff = state.best.score - instance.resolution / 2
        width = width_for(subproblem, effort)
        if (modes, cutoff, width) in self._failed:
            return
        for _ in ("one way", "the other"):
            directed = subproblem.mirrored() if self._backwards else subproblem
            result = solve_dp(directed, state.prices, cutoff, width, state.budget)
            state.offer(None, result.bound, "dp")
            if result.finished:
                state.offer(from_sequence(instance, result.placed, state.budget) if result.placed else None)
                return
            self._backwards = not self._backwards
        self._failed.add((modes, cutoff, width))


class WindowSearch:
    """Large-neighbourhood search, which solves a window of consecutive tasks while the others stay as they are."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state = self._state
        ranked, prices = state.shortlist(), state.prices
        state.offer_each(improve_windows(state.instance, ranked, prices, state.best, effort, state.rng, state.budget))


def improve_windows(
    instance: Instance,
    ranked: RankedModes,
    prices: Sequence[float],
    best: Solution,
    effort: float,
    rng: random.Random,
    budget: TimeBudget,
) -> Iterator[Solution]:
    """Yield each solution that is better than all before it. It also moves to equal ones, which open other windows."""
    current, tasks = best, len(instance.roles)
    while effort > 0 and not budget.passed:
        size = min(tasks, rng.choice(WINDOW_SIZES))
        first = max(0, min(tasks - size, rng.randrange(-size // 4, tasks - size + size // 4 + 1)))
        order = _order_with_slack(instance, current, rng.random())
        chosen = list(current.chosen)
        modes = {task: sorted({chosen[task], *(mode for _, mode in ranked[task])}) for task in order[first:][:size]}
        subproblem = window(instance, order, chosen, range(first, first + size), modes)
        if rng.random() < 0.5:
            subproblem = subproblem.mirrored()
        cutoff = current.score + instance.resolution / 4
        result = solve_dp(subproblem, prices, cutoff, BEAM_WIDTH, budget, beam=True)
        effort -= result.effort + WINDOW_EFFORT_PER_TASK * tasks
        for position, (task, mode) in enumerate(result.placed, first):
            order[position], chosen[task] = task, mode
        current = compact(instance, instance.solution(order, chosen), budget)
        if current.score < best.score - instance.resolution:
            best = current
            yield best


def _order_with_slack(instance: Instance, solution: Solution, share: float) -> list[int]:
    """Return the plan's order when every task uses this share of its slack."""
    latest = DisjunctiveGraph(instance, solution).latest_starts()
    middles = [
        start + share * (late - start) + mode.duration / 2
        for start, late, mode in zip(solution.starts, latest, solution.chosen, strict=True)
    ]
    return instance.in_order_of(middles)
