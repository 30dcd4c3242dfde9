"""The planning methods that use the dynamic programme: on the whole problem, on a core of it, or on a window."""

import random
from collections.abc import Iterator, Sequence

from cosim.planning.budget import TimeBudget
from cosim.planning.dp import core, solve_dp, width_for, window
from cosim.planning.heuristics.construction import compact, complete
from cosim.planning.heuristics.local_search import DisjunctiveGraph, TabuSearch, crew_prices
from cosim.planning.instance import BASIC_CONSTRAINTS, Instance, Solution
from cosim.planning.lagrangian import RankedModes
from cosim.planning.state import SearchState

MOST_MODES = 1500
"""The most modes in a subproblem, as its table of delays grows with their square."""
MOST_TASKS = 100
"""In a problem of more tasks it is the loads that count, and no core that can be solved has those."""
FIRST_CORE, CORE_GROWTH = 20, 3
"""A core starts with about the most tasks that are solved with ease, and grows slowly to stay near that."""
REPAIR_MOVES, REPAIR_EFFORT = 150, 0.03
"""A short tabu search fits the other tasks around a core, and shows which of them really cause delay."""
WINDOW_SIZES = (12, 16, 20)
"""A window is large enough to reorder several agents' work together, and small enough for a narrow beam."""
BEAM_WIDTH = 400
WINDOW_EFFORT_PER_TASK = 5e-5
"""The effort for timing the whole plan around each window."""


class CoreSolver:
    """Remembers which direction of time last worked, and which attempts have failed."""

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.spent = 0.0
        self._backwards = False
        self._failed: set[tuple[int, int, float, int]] = set()
        """Attempts that ran out of width, which are not repeated."""

    def solve(self, tasks: set[int], effort: float) -> Solution | None:
        """Offer the core's bound. If its optimum is below the best score, complete that to a solution and offer it."""
        state, instance = self.state, self.state.instance
        modes = sum(len(instance.modes[task]) for task in tasks)
        if instance.unlisted or len(instance.roles) > MOST_TASKS or modes > MOST_MODES:
            return None
        subproblem, cutoff = core(instance, tasks), state.best.score - instance.resolution / 2
        width = width_for(subproblem, effort)
        if (attempt := (len(tasks), modes, cutoff, width)) in self._failed:
            return None
        for _ in ("one way", "the other"):
            directed = subproblem.mirrored() if self._backwards else subproblem
            result = solve_dp(directed, state.prices, cutoff, width, state.budget)
            self.spent += result.effort
            state.offer(None, result.bound, "dp")
            if result.finished:
                solution = complete(instance, result.placed, state.budget) if result.placed else None
                state.offer(solution)
                return solution
            self._backwards = not self._backwards
        self._failed.add(attempt)
        return None


class FullDp:
    """Every task at once, which settles most small problems."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, solver: CoreSolver) -> None:
        self._solver = solver

    def run(self, effort: float) -> None:
        self._solver.solve(set(self._solver.state.instance.tasks), effort)


class CoreDp:
    """Grow the core from where the last turn left it, until the effort is spent or a core is too hard."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, solver: CoreSolver) -> None:
        self._solver, self._state = solver, solver.state
        self._core: set[int] = set()

    def run(self, effort: float) -> None:
        state, solver = self._state, self._solver
        solver.spent = 0.0
        if not self._core:
            self._core.update(self._longest_paths_first()[: min(FIRST_CORE, len(state.instance.roles) // 2)])
            self._grow(state.best)
        while solver.spent < effort and not state.closed and (solution := solver.solve(self._core, effort / 2)):
            tabu = TabuSearch(state.instance, state.shortlist(), crew_prices(state.prices), state.rng)
            solution = [solution, *tabu.improve(solution, REPAIR_MOVES, state.budget)][-1]
            solver.spent += REPAIR_EFFORT
            state.offer(solution)
            self._grow(solution)

    def _grow(self, solution: Solution) -> None:
        """Add tasks that raise the cost above the core's bound: critical ones, or those in a costlier mode."""
        instance = self._state.instance
        critical = set(DisjunctiveGraph(instance, solution).critical())
        outside = [task for task in self._longest_paths_first() if task not in self._core]
        costlier = {task for task in outside if any(m.cost < solution.chosen[task].cost for m in instance.modes[task])}
        self._core.update(([task for task in outside if task in critical | costlier] or outside)[:CORE_GROWTH])

    def _longest_paths_first(self) -> list[int]:
        instance = self._state.instance
        return sorted(instance.order, key=lambda t: -instance.head[t] - instance.shortest[t] - instance.tail[t])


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
