from dataclasses import replace

import pytest
from hypothesis import assume, given, settings

from cosim import InfeasibleError, load_problem, solve
from cosim.model.situation import Situation
from cosim.planning.planner import Planner
from experiments import as_printed
from experiments.planning.generators import mixed, towers
from tests.problems import KNOWN_OPTIMA, brute_force, problems, with_options
from tests.solvers import INSTALLED


def assert_optimal(plan, cost, supervisions):
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(cost, abs=1e-7)
    assert cost - 1e-6 <= plan.bound <= cost + 1e-8
    assert sum(len(task.supervisors) for task in plan.tasks) == supervisions


@given(problems().map(lambda problem: (problem, Situation())) | with_options())
@settings(max_examples=150)
def test_every_solver_matches_brute_force(case):
    expected = brute_force(*case)
    for solver, method in [("highs", "auto"), *((solver, "milp") for solver in INSTALLED)]:
        problem, situation = replace(case[0], method=method), case[1]
        if expected is None:
            with pytest.raises(InfeasibleError):
                Planner(solver, 60).plan(problem, situation)
        else:
            plan = Planner(solver, 60).plan(problem, situation)
            assert_optimal(plan, *expected)
            assert method == "auto" or plan.proved_by == solver


def test_matches_brute_force_on_awkward_problems(solver, listing, solved):
    for problem, situation, cost, supervisions in solved[:30]:
        plan = Planner(solver, 60).plan(replace(problem, method="milp"), situation)
        assert_optimal(plan, cost, supervisions)
        assert plan.solver == solver
        assert plan.proved_by == solver


@given(problems(max_tasks=6))
@settings(max_examples=30)
def test_matches_the_model_as_printed(problem):
    expected, _ = as_printed.solve(problem, "gurobi", 60)
    assume(expected is not None)
    assert [solve(problem, solver=solver, method="milp").cost for solver in INSTALLED] == pytest.approx(
        [expected] * len(INSTALLED), abs=1e-5
    )


def test_matches_the_model_as_printed_at_the_size_of_the_paper(assembly):
    for problem in (assembly.problem, towers(1, seed=0), mixed(10, 2, 1, seed=0)):
        expected, _ = as_printed.solve(problem, "gurobi", 60)
        for solver in INSTALLED:
            assert solve(problem, solver=solver, method="milp").cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("with_dp", [True, False])
@pytest.mark.parametrize(("name", "cost"), [("tower14", 1.038994), ("mixed14", -2.204841), ("mixed20", -3.478984)])
def test_proves_the_known_optimum(shared, solver, name, cost, with_dp, monkeypatch):
    if not with_dp:
        monkeypatch.setattr("cosim.planning.decomposition.MOST_MODES", 0)
    plan = solve(load_problem(shared / "problems" / f"{name}.json"), solver=solver, method="milp")
    assert plan.proved_by == solver
    assert plan.cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(("problem", "makespan"), KNOWN_OPTIMA.values(), ids=KNOWN_OPTIMA)
def test_proves_an_optimum_that_is_known_by_construction(solver, problem, makespan):
    plan = solve(problem, solver=solver, method="milp")
    assert plan.proved_by == solver
    assert plan.makespan == pytest.approx(makespan)


@pytest.mark.parametrize(("name", "cost"), [("tower28", 1.290813), ("mixed30", -6.703365)])
def test_cost_and_bound_enclose_the_known_optimum_when_time_runs_out(shared, name, cost):
    plan = solve(load_problem(shared / "problems" / f"{name}.json"), time_limit=0.4)
    assert plan.bound - 1e-6 <= cost <= plan.cost + 1e-6
    assert (plan.status == "optimal") == (plan.cost - plan.bound <= 1e-6)
