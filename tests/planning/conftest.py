import math

import pytest

from cosim.planning import tuning
from cosim.planning.bounds import LagrangianBound
from cosim.planning.budget import TimeBudget
from cosim.planning.exact import CpSat, Milp
from cosim.planning.indexing import Indexer
from cosim.planning.solvers import SolverSelection
from cosim.planning.state import SearchState
from tests.problems import awkward, brute_force

NEVER = TimeBudget(math.inf)


def start_badly(problem, situation):
    indexer = Indexer(problem, situation, NEVER)
    instance = indexer.instance
    state = SearchState(instance, instance.solution(instance.order, [modes[-1] for modes in instance.modes]), NEVER)
    LagrangianBound(state).run(0.001)
    return indexer, state


def exact_method(state, solver):
    return CpSat(state) if solver == "cpsat" else Milp(state, SolverSelection(solver))


def solve_exactly(state, solver):
    return exact_method(state, solver).solve(state.reduced(state.cutoff), 1e3)


@pytest.fixture(params=["listed", "unlisted"])
def listing(request, monkeypatch):
    """Also treat every task as one with too many modes to list."""
    if request.param == "unlisted":
        monkeypatch.setattr(tuning, "MODES_PER_TASK", (0, 0))


@pytest.fixture(scope="session")
def solved():
    """Feasible awkward problems, each with its situation, least cost and fewest supervisions."""
    cases = [(*case, brute_force(*case)) for case in map(awkward, range(70))]
    return [(problem, situation, *optimum) for problem, situation, optimum in cases if optimum]
