import math

import pytest

from cosim.allocation import translation
from cosim.allocation.deadline import Deadline
from cosim.allocation.frontier import Frontier
from tests.problems import awkward, brute_force

NEVER = Deadline(math.inf)


def start_badly(problem, situation):
    numbered = translation.Translation(problem, situation, NEVER)
    instance = numbered.instance
    frontier = Frontier(instance, None, NEVER)
    frontier.best = instance.draft(instance.order, [options[-1] for options in instance.options])
    frontier.price(10)
    return numbered, frontier


@pytest.fixture(params=["listed", "unlisted"])
def listing(request, monkeypatch):
    """Also treat every task as one with too many staffings to list."""
    if request.param == "unlisted":
        monkeypatch.setattr(translation, "_STAFFINGS_PER_TASK", (0, 0))


@pytest.fixture(scope="session")
def solved():
    """Feasible awkward problems, each with its situation, least cost and fewest supervisions."""
    cases = [(*case, brute_force(*case)) for case in map(awkward, range(70))]
    return [(problem, situation, *optimum) for problem, situation, optimum in cases if optimum]
