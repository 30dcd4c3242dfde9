"""The Lagrangian bound as a turn in the search."""

from dataclasses import replace

from cosim.planning.bounds import tuning
from cosim.planning.bounds.relaxation import LagrangianRelaxation, with_samples
from cosim.planning.method import ALL_CONSTRAINTS
from cosim.planning.state import SearchState


class LagrangianBound:
    """Drop the modes that the last prices rule out, and find prices and a bound for those that are left."""

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state, iterations = self._state, round(effort / tuning.EFFORT_PER_ITERATION)
        if state.relaxation:
            state.instance = state.relaxation.narrowed(state.cutoff, state.best)
        for _ in range(tuning.SAMPLING_ROUNDS):
            if state.instance.unlisted and not state.budget.passed:
                as_sampled = replace(state.instance, unlisted=frozenset())
                prices = LagrangianRelaxation(as_sampled, iterations, state.budget).prices
                state.instance = with_samples(state.instance, prices, state.rng, state.budget)
        state.relaxation = LagrangianRelaxation(state.instance, iterations, state.budget)
        state.offer(None, state.relaxation.bound)
