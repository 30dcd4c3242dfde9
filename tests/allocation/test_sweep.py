"""The sweep is held against brute force and, on problems too large for that, against the MILP."""

import math
import random
from dataclasses import replace

import pytest

from cosim import InfeasibleError, Problem, Task, solve
from cosim.allocation.checker import violations
from cosim.allocation.deadline import Deadline
from cosim.allocation.exact.engine import Engine
from cosim.allocation.exact.selection import Selection
from cosim.allocation.heuristics.construction import complete
from cosim.allocation.problem import Situation
from cosim.allocation.sweep.cores import Cores
from cosim.allocation.sweep.layers import sweep
from cosim.allocation.sweep.parts import core, window
from cosim.allocation.sweep.windows import sweep_windows
from experiments.planning.generators import job_shop, mixed, towers
from tests.allocation.conftest import NEVER, start_badly
from tests.problems import R1, R2, awkward

WIDE = 10**6


def whole(frontier):
    return core(frontier.instance, set(frontier.instance.tasks))


def least_score_by_milp(frontier):
    outcome = Engine(Selection("gurobi")).solve(frontier.goal(frontier.ceiling), NEVER, 1e3)
    assert outcome.finished
    return outcome.draft.score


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
    return lambda part: part.mirrored() if request.param == "backwards" else part


def test_a_sweep_has_the_optimum_and_the_fewest_supervisions(solved, turned):
    for problem, situation, cost, supervisions in solved:
        translation, frontier = start_badly(problem, situation)
        swept = sweep(turned(whole(frontier)), frontier.prices, math.inf, WIDE, NEVER)
        best = translation.schedule(complete(frontier.instance, swept.placed, NEVER))
        assert violations(problem, situation, best.tasks, best.makespan, best.cost) == []
        assert (swept.finished, best.cost, best.supervisions) == (True, pytest.approx(cost, abs=1e-9), supervisions)
        assert cost - 1e-6 <= translation.cost_bound(swept.bound) <= cost + 1e-9


def test_a_ceiling_just_above_the_milp_optimum_keeps_it_and_one_below_leaves_nothing(larger, turned):
    for problem, situation, score in larger:
        _, frontier = start_badly(problem, situation)
        part = turned(whole(frontier))
        above, below = (sweep(part, frontier.prices, score + step, WIDE, NEVER) for step in (1e-7, -1e-7))
        found = complete(frontier.instance, above.placed, NEVER).score
        assert (above.bound, found) == pytest.approx((score, score), abs=1e-7)
        assert (below.placed, below.finished, below.bound) == ([], True, score - 1e-7)


@pytest.mark.parametrize("beam", [True, False])
def test_a_sweep_that_is_too_narrow_has_a_true_bound_and_claims_no_proof(larger, beam):
    unfinished = 0
    for problem, situation, score in larger:
        _, frontier = start_badly(problem, situation)
        swept = sweep(whole(frontier), frontier.prices, frontier.ceiling, 8, NEVER, beam=beam)
        assert swept.bound <= score + 1e-9
        if swept.finished:
            assert complete(frontier.instance, swept.placed, NEVER).score == pytest.approx(score, abs=1e-7)
        unfinished += not swept.finished
    assert unfinished > 10


def test_a_sweep_that_runs_out_of_time_has_a_true_bound(larger, monkeypatch):
    rng = random.Random(0)
    cases = [(start_badly(problem, situation)[1], score) for problem, situation, score in larger]
    for frontier, score in cases:
        looks = iter(range(rng.randrange(6), -1000, -1))
        monkeypatch.setattr(Deadline, "passed", property(lambda _, looks=looks: next(looks) <= 0))
        swept = sweep(whole(frontier), frontier.prices, frontier.ceiling, WIDE, NEVER)
        assert (swept.finished, swept.placed) == (False, [])
        assert swept.bound <= score + 1e-9


def test_any_core_is_a_relaxation_and_completes_to_a_valid_plan(larger, turned):
    rng = random.Random(0)
    for problem, situation, score in larger:
        translation, frontier = start_badly(problem, situation)
        inside = set(rng.sample(frontier.instance.tasks, rng.randint(1, 6)))
        swept = sweep(turned(core(frontier.instance, inside)), frontier.prices, math.inf, WIDE, NEVER)
        assert swept.bound <= score + 1e-9
        best = translation.schedule(complete(frontier.instance, swept.placed, NEVER))
        assert violations(problem, situation, best.tasks, best.makespan, best.cost) == []


def test_a_growing_core_ends_at_the_optimum(larger):
    for problem, situation, score in larger:
        _, frontier = start_badly(problem, situation)
        Cores(frontier, NEVER).grow(1e3)
        assert frontier.closed
        assert frontier.best.score == pytest.approx(score, abs=1e-7)


def test_a_window_foresees_the_score_of_the_whole_plan(larger, turned):
    rng = random.Random(0)
    for problem, situation, _ in larger:
        _, frontier = start_badly(problem, situation)
        instance, order, chosen = frontier.instance, list(frontier.best.order), list(frontier.best.chosen)
        span = range(first := rng.randrange(4), first + rng.randint(1, 4))
        part = window(instance, order, chosen, span, dict(enumerate(instance.options)))
        swept = sweep(turned(part), frontier.prices, frontier.ceiling, WIDE, NEVER)
        assert sorted(task for task, _ in swept.placed) == sorted(order[span.start : span.stop])
        for position, (task, option) in zip(span, swept.placed, strict=True):
            order[position], chosen[task] = task, option
        assert instance.draft(order, chosen).score == pytest.approx(swept.bound, abs=1e-9)


def test_windows_improve_a_poor_plan_and_keep_it_valid(listing):
    for problem, situation in [(towers(3, seed=0), Situation()), awkward(3, count=30)]:
        translation, frontier = start_badly(problem, situation)
        drafts = list(
            sweep_windows(
                frontier.instance, frontier.shortlist(), frontier.prices, frontier.best, 0.1, frontier.rng, NEVER
            )
        )
        best = translation.schedule(drafts[-1])
        assert drafts[-1].score < frontier.best.score
        assert violations(problem, situation, best.tasks, best.makespan, best.cost) == []


def test_twin_tasks_are_placed_in_one_order_only():
    task = Task("", {"r1": 3.0, "r2": 4.0})
    _, frontier = start_badly(Problem([R1, R2], [replace(task, name=str(n)) for n in range(30)]), Situation())
    swept = sweep(whole(frontier), frontier.prices, math.inf, 100, NEVER)
    assert swept.finished
    assert complete(frontier.instance, swept.placed, NEVER).makespan == 52


@pytest.mark.parametrize(("seed", "cost"), [(1, -3.094615), (2, -5.504363)])
def test_proves_problems_whose_orders_are_too_many_for_a_milp(seed, cost):
    """The costs are those that CP-SAT proves on its own."""
    plan = solve(mixed(20, 2, 1, seed))
    assert (plan.proved_by, plan.cost) == ("dp", pytest.approx(cost, abs=1e-6))


def test_whole_numbers_do_as_well_as_floats():
    def plan(number):
        tasks = [Task(str(n), {"r1": number(3 + n), "r2": number(9 - n)}) for n in range(5)]
        waits = {task.name: number(2) for task in tasks}
        situation = Situation(number(1), {"r1": number(4), "r2": number(2)}, waits)
        _, frontier = start_badly(Problem([R1, R2], tasks), situation)
        return sweep(whole(frontier), frontier.prices, math.inf, WIDE, NEVER)

    assert plan(int) == plan(float)
