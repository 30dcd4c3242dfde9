"""The heuristics settle most small problems, so here the models start from a poor plan and do all the work."""

import math
from dataclasses import replace

import pytest

from cosim import Problem, Task, solve
from cosim.allocation.exact.engine import Engine
from cosim.allocation.exact.formulation import Formulation
from cosim.allocation.exact.selection import Selection
from cosim.allocation.exact.units import milp_units, ticks
from cosim.allocation.problem import Situation
from cosim.allocation.translation import Translation
from experiments.planning.generators import mixed, towers
from tests.allocation.conftest import NEVER, start_badly
from tests.problems import R1, R2


def test_the_whole_model_has_the_optimum_and_the_fewest_supervisions(solver, listing, solved):
    engine = Engine(Selection(solver))
    for problem, situation, cost, supervisions in solved:
        translation, frontier = start_badly(problem, situation)
        outcome = engine.solve(frontier.goal(frontier.ceiling), NEVER, 1e3)
        frontier.offer(outcome.draft)
        best = translation.schedule(frontier.best)
        assert (outcome.finished, best.cost, best.supervisions) == (True, pytest.approx(cost, abs=1e-7), supervisions)
        assert cost - 1e-6 <= translation.cost_bound(outcome.bound) <= cost + 1e-8


def test_a_ceiling_just_above_the_optimum_keeps_it_and_one_below_leaves_nothing(solver, solved):
    engine = Engine(Selection(solver))
    for problem, situation, cost, _ in solved:
        translation, frontier = start_badly(problem, situation)
        score = cost - translation.cost(0.0)
        if frontier.best.score > score + 1e-3:
            assert engine.solve(frontier.goal(score + 1e-4), NEVER, 1e3).draft.score == pytest.approx(score, abs=1e-6)
            below = engine.solve(frontier.goal(score - 1e-4), NEVER, 1e3)
            assert (below.draft, below.finished) == (None, True)


def test_the_relaxations_never_pass_the_optimum(listing, solved):
    engine = Engine(Selection("gurobi"))
    for problem, situation, cost, _ in solved:
        translation, frontier = start_badly(problem, situation)
        _, bound = engine.staff(frontier.goal(frontier.ceiling), NEVER, 1e3)
        assert -math.inf < translation.cost_bound(bound) <= cost + 1e-8
        assert translation.cost_bound(frontier.bound) <= cost + 1e-8


def test_the_warm_start_meets_every_constraint(listing, solved):
    larger = [(problem, Situation()) for problem in (towers(2, seed=0), mixed(25, 3, 2, seed=0))]
    for problem, situation, *_ in solved + larger:
        _, frontier = start_badly(problem, situation)
        goal = frontier.goal(frontier.ceiling)
        model = Formulation(goal.instance, goal.best, goal.horizon, milp_units(goal.instance, goal.horizon))
        start = model.values(goal.best)
        assert all(
            low - 1e-9 <= x <= up + 1e-9 for low, x, up in zip(model.milp.lower, start, model.milp.upper, strict=True)
        )
        for columns, values, bound, is_equality in model.milp.rows():
            slack = sum(start[column] * value for column, value in zip(columns, values, strict=True)) - bound
            assert -1e-9 <= slack <= (1e-9 if is_equality else math.inf)


@pytest.mark.parametrize(("durations", "tick"), [((41.0, 2.5), 0.5), ((3000.0, 1200.0), 600), ((0.1, 0.3), 0.1)])
def test_round_durations_get_exact_ticks(durations, tick):
    problem = Problem([R1], [Task(str(duration), {"r1": duration}) for duration in durations])
    assert ticks(Translation(problem, Situation(), NEVER).instance, sum(durations)).seconds == pytest.approx(tick)


def test_durations_that_differ_by_a_millisecond_are_told_apart(solver):
    third = 100 / 3
    tasks = [Task("a", {"r1": third, "r2": third + 1e-3}), Task("b", {"r1": third + 2e-3, "r2": third})]
    _, frontier = start_badly(Problem([R1, R2], tasks), Situation())
    outcome = Engine(Selection(solver)).solve(frontier.goal(frontier.ceiling), NEVER, 1e3)
    assert outcome.draft.makespan == third


def test_a_huge_duration_for_cannot_do_it_does_no_harm(solver, listing):
    problem = replace(mixed(6, 2, 1, seed=1), time_scale=300)
    padded = [
        replace(t, duration={a.name: t.duration.get(a.name, 1e15) for a in problem.agents}) for t in problem.tasks
    ]
    plan = solve(replace(problem, tasks=padded), solver=solver, method="milp")
    assert (plan.status, plan.cost) == (
        "optimal",
        pytest.approx(solve(problem, solver=solver, method="milp").cost, abs=1e-7),
    )
