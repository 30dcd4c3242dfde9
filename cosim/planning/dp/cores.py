"""Bounds and proofs: solve the whole problem, or a core of the tasks that matter.

A core is a relaxation in which the other tasks are in nobody's way. Tasks that fit in almost anywhere multiply the
partial plans and change nothing, so they stay out until they turn out to spoil the core's optimum.
"""

from cosim.planning.dp import tuning
from cosim.planning.dp.recursion import solve_dp, width_for
from cosim.planning.dp.subproblems import core
from cosim.planning.heuristics.construction import complete
from cosim.planning.heuristics.local_search import crew_prices
from cosim.planning.heuristics.network import Network
from cosim.planning.heuristics.tabu import TabuSearch
from cosim.planning.instance import Solution
from cosim.planning.method import BASIC_CONSTRAINTS
from cosim.planning.state import SearchState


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
        if instance.unlisted or len(instance.roles) > tuning.MOST_TASKS or modes > tuning.MOST_MODES:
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
            self._core.update(self._longest_paths_first()[: min(tuning.FIRST_CORE, len(state.instance.roles) // 2)])
            self._grow(state.best)
        while solver.spent < effort and not state.closed and (solution := solver.solve(self._core, effort / 2)):
            tabu = TabuSearch(state.instance, state.shortlist(), crew_prices(state.prices), state.rng)
            solution = [solution, *tabu.improve(solution, tuning.REPAIR_MOVES, state.budget)][-1]
            solver.spent += tuning.REPAIR_EFFORT
            state.offer(solution)
            self._grow(solution)

    def _grow(self, solution: Solution) -> None:
        """Add tasks that raise the cost above the core's bound: critical ones, or those in a costlier mode."""
        instance = self._state.instance
        critical = set(Network(instance, solution).critical())
        outside = [task for task in self._longest_paths_first() if task not in self._core]
        costlier = {task for task in outside if any(m.cost < solution.chosen[task].cost for m in instance.modes[task])}
        self._core.update(([task for task in outside if task in critical | costlier] or outside)[: tuning.CORE_GROWTH])

    def _longest_paths_first(self) -> list[int]:
        instance = self._state.instance
        return sorted(instance.order, key=lambda t: -instance.head[t] - instance.shortest[t] - instance.tail[t])
