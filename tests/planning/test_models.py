"""The heuristics settle most small problems, so here the models start from a poor plan and do all the work."""

import math
from dataclasses import replace

import pytest

from cosim import Problem, Task, solve
from cosim.model.situation import Situation
from cosim.planning.exact import ModeAssignment, ticks
from cosim.planning.indexing import Indexer
from cosim.planning.milp.formulation import whole_model
from cosim.planning.milp.model import milp_units
from cosim.planning.rules import no_rules
from cosim.planning.solvers import SolverSelection
from experiments.planning.generators import mixed, towers
from tests.planning.conftest import NEVER, exact_method, solve_exactly, start_badly
from tests.problems import R1, R2


def test_the_whole_model_has_the_optimum_and_the_fewest_supervisions(solver, listing, solved):
    for problem, situation, cost, supervisions in solved:
        indexer, state = start_badly(problem, situation)
        result = solve_exactly(state, solver)
        state.offer(result.solution)
        best = indexer.schedule(state.best)
        assert result.finished is True
        assert best.cost == pytest.approx(cost, abs=1e-7)
        assert sum(len(task.supervisors) for task in best.tasks) == supervisions
        assert cost - 1e-6 <= indexer.cost_bound(result.bound) <= cost + 1e-8


def solve_with_best_score(score, state, solver):
    """Solve as if a plan of this score were known. Under rules, even empty ones, the MILP has a row for the cutoff."""
    reduced = state.reduced(score)
    instance = replace(reduced.instance, rules=no_rules(len(state.instance.roles), state.instance.agents))
    reduced = replace(reduced, instance=instance, best=replace(state.best, score=score))
    return exact_method(state, solver).solve(reduced, 1e3)


def test_a_cutoff_just_above_the_optimum_keeps_it_and_one_below_leaves_nothing(solver, solved):
    for problem, situation, cost, _ in solved:
        indexer, state = start_badly(problem, situation)
        score = cost - indexer.cost(0.0)
        if state.best.score > score + 1e-3:
            assert solve_with_best_score(score + 1e-4, state, solver).solution.score == pytest.approx(score, abs=1e-6)
            below = solve_with_best_score(score - 1e-4, state, solver)
            assert below.solution is None
            assert below.finished


def test_the_relaxations_never_pass_the_optimum(listing, solved):
    for problem, situation, cost, _ in solved:
        indexer, state = start_badly(problem, situation)
        _, bound = ModeAssignment(state, SolverSelection("highs")).solve(state.reduced(state.cutoff), 1e3)
        assert -math.inf < indexer.cost_bound(bound) <= cost + 1e-8
        assert indexer.cost_bound(state.bound) <= cost + 1e-8


def test_the_warm_start_meets_every_constraint(listing, solved):
    larger = [(problem, Situation()) for problem in (towers(2, seed=0), mixed(25, 3, 2, seed=0))]
    for problem, situation, *_ in solved + larger:
        _, state = start_badly(problem, situation)
        reduced = state.reduced(state.cutoff)
        model = whole_model(
            reduced.instance, reduced.best, reduced.horizon, milp_units(reduced.instance, reduced.horizon)
        )
        start = model.values(reduced.best)
        assert all(
            low - 1e-9 <= x <= up + 1e-9
            for low, x, up in zip(model.program.lower, start, model.program.upper, strict=True)
        )
        for columns, values, bound, is_equality in model.program.rows():
            slack = sum(start[column] * value for column, value in zip(columns, values, strict=True)) - bound
            assert -1e-9 <= slack <= (1e-9 if is_equality else math.inf)


@pytest.mark.parametrize(("durations", "tick"), [((41.0, 2.5), 0.5), ((3000.0, 1200.0), 600), ((0.1, 0.3), 0.1)])
def test_round_durations_get_exact_ticks(durations, tick):
    problem = Problem([R1], [Task(str(duration), {"r1": duration}) for duration in durations])
    assert ticks(Indexer(problem, Situation(), NEVER).instance, sum(durations)).seconds == pytest.approx(tick)


def test_durations_that_differ_by_a_millisecond_are_told_apart(solver):
    third = 100 / 3
    tasks = [Task("a", {"r1": third, "r2": third + 1e-3}), Task("b", {"r1": third + 2e-3, "r2": third})]
    _, state = start_badly(Problem([R1, R2], tasks), Situation())
    result = solve_exactly(state, solver)
    assert result.solution.makespan == third


def test_a_huge_duration_for_cannot_do_it_does_no_harm(solver, listing):
    problem = replace(mixed(6, 2, 1, seed=1), time_scale=300)
    padded = [
        replace(t, duration={a.name: t.duration.get(a.name, 1e15) for a in problem.agents}) for t in problem.tasks
    ]
    plan = solve(replace(problem, tasks=padded), solver=solver, method="milp")
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(solve(problem, solver=solver, method="milp").cost, abs=1e-7)
