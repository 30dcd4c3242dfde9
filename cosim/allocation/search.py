"""The anytime search: a quick plan, and then rounds of improving and proving, each longer than the last.

Every step is limited by a count of its work and never by the clock, which only ends the search. So a search
that finishes takes the same steps, and gives the same plan, however busy the machine is. Effort is work in
units of very roughly a second.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.engine import Engine
from cosim.allocation.frontier import Frontier, Goal
from cosim.allocation.heuristics.annealing import anneal
from cosim.allocation.heuristics.construction import build, compact
from cosim.allocation.heuristics.tabu import TabuSearch
from cosim.allocation.instance import Draft
from cosim.allocation.sweep.cores import Cores
from cosim.allocation.sweep.windows import sweep_windows

Step = Callable[[], object]

_SMALL = 40
"""Up to this many tasks a proof is likely, so proving gets most of the time."""

_EFFORT_PER_TASK = 2e-4
"""For the first improvements."""

_FIRST_EFFORT, _GROWTH, _MOST_EFFORT = 0.25, 3, 1e6
_ALTERNATIVES = 750
"""Twice this many binaries are within any Gurobi licence."""

_LEAST_SHARE = 1 / 9
"""Of its effort, for a step that keeps failing: it still grows with the rounds."""

_ONE_WINDOW = 1e-9
"""The first window is swept whatever the effort."""

_WORTH_AIMING = 1e-3
_SOLVER_PRECISION = 1e-7
_WHOLE_MODEL_EFFORT = 0.5


class Search:
    def __init__(self, frontier: Frontier, engine: Engine, deadline: Deadline) -> None:
        self._frontier, self._engine, self._deadline = frontier, engine, deadline
        self._tasks = len(frontier.instance.roles)
        self._cores = Cores(frontier, deadline)
        self._proven = False
        self._aim = 0.4
        self._shares: dict[Callable[[float], None], float] = {}

    def run(self) -> None:
        self._frontier.offer(None)
        steps = self._steps()
        while not self._over:
            next(steps)()

    def prove_with_solver(self) -> None:
        """Have the solver prove the best plan, even though another method has.

        It gets the whole model first. If that takes long, it gets the one without the options that prices rule out.
        """
        frontier, deadline = self._frontier, self._deadline
        if self._proven or deadline.passed or not self._tasks:
            return
        if not self._confirms(frontier.whole_goal(), _WHOLE_MODEL_EFFORT) and not deadline.passed:
            frontier.price(200)
            self._confirms(frontier.goal(frontier.ceiling), min(_MOST_EFFORT, deadline.left * _GROWTH))

    def _confirms(self, goal: Goal, effort: float) -> bool:
        frontier = self._frontier
        outcome = self._engine.solve(goal, self._deadline, effort)
        frontier.offer(outcome.draft)
        if confirmed := outcome.finished and frontier.best.score - outcome.bound <= _SOLVER_PRECISION:
            frontier.bound_by = self._engine.name
        return confirmed

    @property
    def _over(self) -> bool:
        return self._proven or self._frontier.closed or self._deadline.passed

    def _steps(self) -> Iterator[Step]:
        frontier, small = self._frontier, self._tasks <= _SMALL
        price = partial(frontier.price, 30 if small else 80)
        yield from (price, frontier.construct, partial(self._improve, _EFFORT_PER_TASK * min(self._tasks, 200)))
        yield from (frontier.narrow, price)
        yield partial(self._engine.expect, frontier.instance.collisions)
        if small:
            yield from self._quick_proofs()
        effort = _FIRST_EFFORT
        while True:
            yield from self._round(effort, small)
            effort = min(effort * _GROWTH, _MOST_EFFORT)

    def _quick_proofs(self) -> Iterator[Step]:
        """CP-SAT settles easy problems sooner than a sweep, and a MILP later. A better plan speeds up all three."""
        frontier, is_cpsat = self._frontier, self._engine.name == "cpsat"
        if is_cpsat:
            yield partial(self._prove, 0.15)
        for windows, sweep in ((_ONE_WINDOW, 0.1), (0.05, 3.0)):
            yield partial(self._sweep_windows, windows)
            yield from (frontier.narrow, partial(frontier.price, 30), partial(self._cores.sweep_all, sweep))
        if not is_cpsat:
            yield partial(self._prove, 0.1)

    def _round(self, effort: float, small: bool) -> Iterator[Step]:
        frontier = self._frontier
        yield partial(self._balance, effort / 4)
        yield partial(self._improve, effort / 2 if small else effort * 2)
        yield partial(self._paced, self._sweep_windows, effort * 2)
        yield from (frontier.narrow, partial(frontier.price, 200))
        if small:
            yield partial(self._cores.sweep_all, effort * 12)
        yield partial(self._cores.grow, effort * 4)
        if small:
            yield partial(self._prove, effort * 8)
        else:
            yield from (partial(self._paced, step, effort / 2) for step in (self._raise_bound, self._prove))

    def _paced(self, step: Callable[[float], None], effort: float) -> None:
        """A step that did not narrow the gap gets less of its effort next time, and more again once it does."""
        frontier, share = self._frontier, self._shares.get(step, 1.0)
        gap = frontier.gap
        step(effort * share)
        narrowed = frontier.gap < gap - frontier.instance.resolution
        self._shares[step] = min(1.0, share * _GROWTH) if narrowed else max(_LEAST_SHARE, share / _GROWTH)

    def _improve(self, effort: float, start: Draft | None = None) -> None:
        frontier = self._frontier
        instance, ranked, best = frontier.instance, frontier.shortlist(), start or frontier.best
        microseconds = effort * 1e6
        prices = frontier.prices
        if any(len(option.resources) > 1 for option in best.chosen):
            microseconds /= 2
            prices = frontier.team_prices
            moves = int(microseconds / (20 + 5 * self._tasks))
            best = self._follow(anneal(instance, ranked, best, moves, frontier.rng, self._deadline)) or best
        if not self._over:
            tabu = TabuSearch(instance, ranked, prices, frontier.rng)
            self._follow(tabu.improve(best, int(microseconds / (150 + self._tasks)), self._deadline))

    def _sweep_windows(self, effort: float) -> None:
        frontier = self._frontier
        ranked, prices = frontier.shortlist(), frontier.prices
        self._follow(
            sweep_windows(frontier.instance, ranked, prices, frontier.best, effort, frontier.rng, self._deadline)
        )

    def _follow(self, drafts: Iterator[Draft]) -> Draft | None:
        draft = None
        for draft in drafts:
            self._frontier.offer(draft)
            if self._over:
                break
        return draft

    def _balance(self, effort: float) -> None:
        """Let the solver staff the tasks as if they could overlap, and then put that staffing in order."""
        frontier = self._frontier
        goal = frontier.goal(frontier.ceiling_for(_ALTERNATIVES), sampled=True)
        chosen, bound = self._engine.staff(goal, self._deadline, effort)
        if not frontier.instance.unlisted:
            frontier.offer(None, min(bound, goal.ceiling), self._engine.milp_solver)
        if chosen is None or self._over:
            return
        fixed = replace(goal.instance, options=[[option] for option in chosen])
        if draft := build(fixed, [[(0.0, option)] for option in chosen], 1.0, self._deadline):
            draft = compact(fixed, draft, self._deadline)
            frontier.offer(draft)
            if not self._over:
                self._improve(effort * 2, draft)

    def _prove(self, effort: float) -> None:
        self._solve(self._frontier.ceiling, effort)

    def _raise_bound(self, effort: float) -> None:
        """Aim below the best plan. That model is smaller, and if it is empty the bound moves up to the aim."""
        frontier = self._frontier
        while not self._over and (gap := frontier.gap) > _WORTH_AIMING:
            if not self._solve(frontier.bound + self._aim * gap, effort):
                self._aim *= 0.7
                return

    def _solve(self, ceiling: float, effort: float) -> bool:
        """Search all plans with a score of at most `ceiling`, and say whether that came to an end."""
        frontier, before = self._frontier, self._frontier.best
        outcome = self._engine.solve(frontier.goal(ceiling), self._deadline, effort)
        frontier.offer(outcome.draft, min(outcome.bound, ceiling), self._engine.name)
        # A model built around a very poor plan is too coarse for a proof, but the next one will not be.
        precise = frontier.best is before or frontier.gap <= _SOLVER_PRECISION
        self._proven = outcome.finished and frontier.best.score <= ceiling and precise
        if self._proven:
            frontier.bound_by = self._engine.name
        return outcome.finished
