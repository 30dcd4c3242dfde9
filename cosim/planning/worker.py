"""The other end of `HeuristicProcess`."""

import pickle
import sys
import time

from cosim.planning.budget import TimeBudget
from cosim.planning.search import Search
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState


def main() -> None:
    instance, best, effort, seed, until = pickle.load(sys.stdin.buffer)
    state = SearchState(instance, best, TimeBudget(until - time.time()))
    state.rng.seed(seed)
    Search(state, SolverSelection("highs")).run_heuristics(effort)
    pickle.dump(state.best, sys.stdout.buffer)
