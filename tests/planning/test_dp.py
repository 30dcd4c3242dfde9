"""The dynamic programme is held against brute force and, on problems too large for that, against the MILP."""

import math
import random
from dataclasses import replace

import pytest

from cosim import InfeasibleError, Problem, Task, solve
from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.planning.budget import TimeBudget
from cosim.planning.decomposition import improve_windows
from cosim.planning.dp import solve_dp, whole_problem, window
from cosim.planning.heuristics.local_search import from_sequence
from experiments.planning.generators import job_shop, mixed, towers
from tests.planning.conftest import NEVER, solve_exactly, start_badly
from tests.problems import R1, R2, awkward
from tests.solvers import INSTALLED

WIDE = 10**6


def whole(state):
    return whole_problem(state.instance)


def least_score_by_milp(state):
    result = solve_exactly(state, INSTALLED[0])
    assert result.finished
    return result.solution.score


@pytest.fixture(scope="module")
def larger():
    """Problems with their situations and least scores."""
    cases = [awkward(seed, count=7) for seed in range(40)]
    for seed in range(4):
        under_way = Situation(5.0, {"r1": 30.0, "h1": 12.5}, {"t2": 70.0})
        cases += [(mixed(9, 2, 1, seed), under_way), (job_shop(3, 3, 3, 2, seed), Situation())]
    scored = []
    for case in cases:
        try:
            scored.append((*case, least_score_by_milp(start_badly(*case)[1])))
        except InfeasibleError:
            continue
    assert len(scored) > 40
    return scored


@pytest.fixture(params=["forwards", "backwards"])
def turned(request):
    return lambda subproblem: subproblem.mirrored() if request.param == "backwards" else subproblem


def test_the_dp_has_the_optimum_and_the_fewest_supervisions(solved, turned):
    for problem, situation, cost, supervisions in solved:
        indexer, state = start_badly(problem, situation)
        result = solve_dp(turned(whole(state)), state.prices, math.inf, WIDE, NEVER)
        best = indexer.schedule(from_sequence(state.instance, result.placed, NEVER))
        assert violations(problem, situation, best.tasks, best.makespan, best.cost) == []
        assert result.finished is True
        assert best.cost == pytest.approx(cost, abs=1e-9)
        assert sum(len(task.supervisors) for task in best.tasks) == supervisions
        assert cost - 1e-6 <= indexer.cost_bound(result.bound) <= cost + 1e-9


def test_a_cutoff_just_above_the_milp_optimum_keeps_it_and_one_below_leaves_nothing(larger, turned):
    for problem, situation, score in larger:
        _, state = start_badly(problem, situation)
        subproblem = turned(whole(state))
        above, below = (solve_dp(subproblem, state.prices, score + step, WIDE, NEVER) for step in (1e-7, -1e-7))
        found = from_sequence(state.instance, above.placed, NEVER).score
        assert (above.bound, found) == pytest.approx((score, score), abs=1e-7)
        assert below.placed == []
        assert below.finished is True
        assert below.bound == score - 1e-7


@pytest.mark.parametrize("beam", [True, False])
def test_the_dp_that_is_too_narrow_has_a_true_bound_and_claims_no_proof(larger, beam):
    unfinished = 0
    for problem, situation, score in larger:
        _, state = start_badly(problem, situation)
        result = solve_dp(whole(state), state.prices, state.cutoff, 8, NEVER, beam=beam)
        assert result.bound <= score + 1e-9
        if result.finished:
            assert from_sequence(state.instance, result.placed, NEVER).score == pytest.approx(score, abs=1e-7)
        unfinished += not result.finished
    assert unfinished > 10


def test_the_dp_that_runs_out_of_time_has_a_true_bound(larger, monkeypatch):
    rng = random.Random(0)
    cases = [(start_badly(problem, situation)[1], score) for problem, situation, score in larger]
    for state, score in cases:
        looks = iter(range(rng.randrange(6), -1000, -1))
        monkeypatch.setattr(TimeBudget, "passed", property(lambda _, looks=looks: next(looks) <= 0))
        result = solve_dp(whole(state), state.prices, state.cutoff, WIDE, NEVER)
        assert result.finished is False
        assert result.placed == []
        assert result.bound <= score + 1e-9


def test_a_window_foresees_the_score_of_the_whole_plan(larger, turned):
    rng = random.Random(0)
    for problem, situation, _ in larger:
        _, state = start_badly(problem, situation)
        instance, order, chosen = state.instance, list(state.best.order), list(state.best.chosen)
        span = range(first := rng.randrange(4), first + rng.randint(1, 4))
        subproblem = window(instance, order, chosen, span, dict(enumerate(instance.modes)))
        result = solve_dp(turned(subproblem), state.prices, state.cutoff, WIDE, NEVER)
        assert sorted(task for task, _ in result.placed) == sorted(order[span.start : span.stop])
        for position, (task, mode) in zip(span, result.placed, strict=True):
            order[position], chosen[task] = task, mode
        assert instance.solution(order, chosen).score == pytest.approx(result.bound, abs=1e-9)


def test_windows_improve_a_poor_plan_and_keep_it_valid(listing):
    for problem, situation in [(towers(3, seed=0), Situation()), awkward(3, count=30)]:
        indexer, state = start_badly(problem, situation)
        solutions = list(
            improve_windows(state.instance, state.shortlist(), state.prices, state.best, 0.1, state.rng, NEVER)
        )
        best = indexer.schedule(solutions[-1])
        assert solutions[-1].score < state.best.score
        assert violations(problem, situation, best.tasks, best.makespan, best.cost) == []


def test_twin_tasks_are_placed_in_one_order_only():
    task = Task("", {"r1": 3.0, "r2": 4.0})
    _, state = start_badly(Problem([R1, R2], [replace(task, name=str(n)) for n in range(30)]), Situation())
    result = solve_dp(whole(state), state.prices, math.inf, 100, NEVER)
    assert result.finished
    assert from_sequence(state.instance, result.placed, NEVER).makespan == 52


@pytest.mark.parametrize(("seed", "cost"), [(1, -3.094615), (2, -5.504363)])
def test_proves_problems_whose_orders_are_too_many_for_a_milp(seed, cost):
    """The costs are those that CP-SAT proves on its own."""
    plan = solve(mixed(20, 2, 1, seed))
    assert plan.proved_by == "dp"
    assert plan.cost == pytest.approx(cost, abs=1e-6)


def test_whole_numbers_do_as_well_as_floats():
    def plan(number):
        tasks = [Task(str(n), {"r1": number(3 + n), "r2": number(9 - n)}) for n in range(5)]
        waits = {task.name: number(2) for task in tasks}
        situation = Situation(number(1), {"r1": number(4), "r2": number(2)}, waits)
        _, state = start_badly(Problem([R1, R2], tasks), situation)
        return solve_dp(whole(state), state.prices, math.inf, WIDE, NEVER)

    assert plan(int) == plan(float)
