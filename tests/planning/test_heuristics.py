import math
import random

import pytest

from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.planning.bounds import LagrangianBound
from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics.local_search import Construction, DisjunctiveGraph, TabuSearch, anneal, first_solution
from cosim.planning.indexing import Indexer
from cosim.planning.state import SearchState
from experiments.planning.generators import job_shop, mixed, towers

NEVER = TimeBudget(math.inf)


def priced(problem):
    instance = Indexer(problem, Situation(), NEVER).instance
    state = SearchState(instance, first_solution(instance), NEVER)
    LagrangianBound(state).run(0.008)
    return state


def test_any_move_leaves_a_valid_plan_with_the_score_that_the_graph_claims(solved):
    rng = random.Random(0)
    for problem, situation, *_ in [*solved[:30], (towers(2, seed=0), Situation()), (mixed(40, 3, 2, 0), Situation())]:
        indexer = Indexer(problem, situation, NEVER)
        instance = indexer.instance
        graph = DisjunctiveGraph(instance, first_solution(instance))
        for task in rng.choices(instance.tasks, k=3 * len(instance.roles)):
            graph.move(task, rng.choice(instance.modes[task]), rng.randint(0, len(instance.roles)))
        plan = indexer.schedule(instance.solution(graph.order, graph.chosen))
        assert violations(problem, situation, plan.tasks, plan.makespan, plan.cost) == []
        assert indexer.cost(graph.score) == pytest.approx(plan.cost, abs=1e-6)


def test_tabu_search_closes_most_of_the_gap_in_a_job_shop():
    state = priced(job_shop(10, 6, 6, 3, seed=0))
    tabu = TabuSearch(state.instance, state.shortlist(), state.prices, state.rng)
    *_, best = tabu.improve(state.best, 1000, NEVER)
    assert best.score - state.bound < (state.best.score - state.bound) / 2


def test_annealing_closes_most_of_the_gap_among_crews_and_supervisors():
    state = priced(mixed(30, 3, 2, seed=0))
    *_, best = anneal(state.instance, state.shortlist(), state.best, 1000, state.rng, NEVER)
    assert best.score - state.bound < (state.best.score - state.bound) / 2


def test_prices_and_construction_alone_come_close_on_500_tasks():
    state = priced(mixed(500, 7, 3, seed=0))
    Construction(state).run(0)
    assert state.best.score - state.bound < 0.02
