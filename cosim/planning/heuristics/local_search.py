"""Simulated annealing and then tabu search, as a turn in the search."""

from collections.abc import Sequence

from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.annealing import anneal
from cosim.planning.heuristics.tabu import TabuSearch
from cosim.planning.instance import Solution
from cosim.planning.method import BASIC_CONSTRAINTS
from cosim.planning.state import SearchState


class LocalSearch:
    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        self.improve(self._state.best, effort)

    def improve(self, start: Solution, effort: float) -> None:
        """Annealing gets half the effort if any task needs several resources at once, and otherwise none."""
        state = self._state
        instance, ranked, prices = state.instance, state.shortlist(), state.prices
        if any(len(mode.resources) > 1 for mode in start.chosen):
            effort, prices = effort / 2, crew_prices(prices)
            moves = self._moves(effort, *tuning.MICROSECONDS_PER_REPACK)
            start = state.offer_each(anneal(instance, ranked, start, moves, state.rng, state.budget)) or start
        if not state.is_over:
            tabu = TabuSearch(instance, ranked, prices, state.rng)
            state.offer_each(tabu.improve(start, self._moves(effort, *tuning.MICROSECONDS_PER_MOVE), state.budget))

    def _moves(self, effort: float, fixed: int, per_task: int) -> int:
        return int(effort * 1e6 / (fixed + per_task * len(self._state.instance.roles)))


def crew_prices(prices: Sequence[float]) -> list[float]:
    return [tuning.CREW_PRICE_SHARE * price for price in prices]
