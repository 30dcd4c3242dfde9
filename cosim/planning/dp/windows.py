"""Large-neighbourhood search: solve a window of consecutive tasks, while those before and after it stay as they are."""

import random
from collections.abc import Iterator, Sequence

from cosim.planning.bounds.relaxation import RankedModes
from cosim.planning.budget import TimeBudget
from cosim.planning.dp import tuning
from cosim.planning.dp.recursion import solve_dp
from cosim.planning.dp.subproblems import window
from cosim.planning.heuristics.construction import compact
from cosim.planning.heuristics.network import Network
from cosim.planning.instance import Instance, Solution
from cosim.planning.method import BASIC_CONSTRAINTS
from cosim.planning.state import SearchState


class WindowSearch:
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
    """Each solution that is better than all before it. It also moves to equal ones, which open other windows."""
    current, tasks = best, len(instance.roles)
    while effort > 0 and not budget.passed:
        size = min(tasks, rng.choice(tuning.WINDOW_SIZES))
        first = max(0, min(tasks - size, rng.randrange(-size // 4, tasks - size + size // 4 + 1)))
        span, order, chosen = (
            range(first, first + size),
            _order_with_slack(instance, current, rng.random()),
            list(current.chosen),
        )
        modes = {task: sorted({chosen[task], *(mode for _, mode in ranked[task])}) for task in order[first:][:size]}
        subproblem = window(instance, order, chosen, span, modes)
        subproblem = subproblem.mirrored() if rng.random() < 0.5 else subproblem
        result = solve_dp(
            subproblem, prices, current.score + instance.resolution / 4, tuning.BEAM_WIDTH, budget, beam=True
        )
        effort -= result.effort + tuning.WINDOW_EFFORT_PER_TASK * tasks
        for position, (task, mode) in enumerate(result.placed, first):
            order[position], chosen[task] = task, mode
        current = compact(instance, instance.solution(order, chosen), budget)
        if current.score < best.score - instance.resolution:
            best = current
            yield best


def _order_with_slack(instance: Instance, solution: Solution, lateness: float) -> list[int]:
    """The plan's order when every task uses this share of its slack."""
    latest = Network(instance, solution).latest_starts()
    middles = [
        start + lateness * (late - start) + mode.duration / 2
        for start, late, mode in zip(solution.starts, latest, solution.chosen, strict=True)
    ]
    return instance.in_order_of(middles)
