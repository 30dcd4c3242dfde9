import math
import random

import pytest

from cosim.allocation.checker import violations
from cosim.allocation.deadline import Deadline
from cosim.allocation.frontier import Frontier
from cosim.allocation.heuristics.annealing import anneal
from cosim.allocation.heuristics.network import Network
from cosim.allocation.heuristics.tabu import TabuSearch
from cosim.allocation.problem import Situation
from cosim.allocation.translation import Translation
from experiments.planning.generators import job_shop, mixed, towers

NEVER = Deadline(math.inf)


def priced(problem):
    frontier = Frontier(Translation(problem, Situation(), NEVER).instance, None, NEVER)
    frontier.price(80)
    return frontier


def test_any_move_leaves_a_valid_plan_with_the_score_that_the_network_claims(solved):
    rng = random.Random(0)
    for problem, situation, *_ in [*solved[:30], (towers(2, seed=0), Situation()), (mixed(40, 3, 2, 0), Situation())]:
        translation = Translation(problem, situation, NEVER)
        instance = translation.instance
        network = Network(instance, Frontier(instance, None, NEVER).best)
        for task in rng.choices(instance.tasks, k=3 * len(instance.roles)):
            network.move(task, rng.choice(instance.options[task]), rng.randint(0, len(instance.roles)))
        plan = translation.schedule(instance.draft(network.order, network.chosen))
        assert violations(problem, situation, plan.tasks, plan.makespan, plan.cost) == []
        assert translation.cost(network.score) == pytest.approx(plan.cost, abs=1e-6)


def test_tabu_search_closes_most_of_the_gap_in_a_job_shop():
    frontier = priced(job_shop(10, 6, 6, 3, seed=0))
    tabu = TabuSearch(frontier.instance, frontier.shortlist(), frontier.prices, frontier.rng)
    *_, best = tabu.improve(frontier.best, 1000, NEVER)
    assert best.score - frontier.bound < (frontier.best.score - frontier.bound) / 2


def test_annealing_closes_most_of_the_gap_among_crews_and_supervisors():
    frontier = priced(mixed(30, 3, 2, seed=0))
    *_, best = anneal(frontier.instance, frontier.shortlist(), frontier.best, 1000, frontier.rng, NEVER)
    assert best.score - frontier.bound < (frontier.best.score - frontier.bound) / 2


def test_prices_and_construction_alone_come_close_on_500_tasks():
    frontier = priced(mixed(500, 7, 3, seed=0))
    frontier.construct()
    assert frontier.best.score - frontier.bound < 0.02
