import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cosim import InfeasibleError, load_problem, solve
from cosim.allocation.planner import Planner
from cosim.allocation.problem import Situation
from experiments import as_printed
from tests.problems import brute_force, problems, with_options


@given(problems())
@settings(max_examples=150)
def test_matches_brute_force_in_cost_and_in_supervisions(solver, problem):
    expected = brute_force(problem)
    if expected is None:
        with pytest.raises(InfeasibleError):
            solve(problem, solver=solver)
        return
    plan = solve(problem, solver=solver)
    assert (plan.status, plan.solver) == ("optimal", solver)
    assert plan.cost == pytest.approx(expected[0], abs=1e-7)
    assert plan.cost - 1e-6 <= plan.bound <= plan.cost
    assert sum(len(task.supervisors) for task in plan.tasks) == expected[1]


@given(problems(), st.floats(0, 20), st.floats(0, 20))
def test_matches_brute_force_around_running_work(solver, problem, busy, release):
    busy_until, not_before = {"r1": busy}, {problem.tasks[0].name: release}
    expected = brute_force(problem, Situation(0.0, busy_until, not_before))
    assume(expected)
    plan = Planner(solver, 10).plan(problem, Situation(0.0, busy_until, not_before))
    assert plan.cost == pytest.approx(expected[0], abs=1e-6)


@given(with_options())
@settings(max_examples=200)
def test_matches_brute_force_with_every_option(solver, case):
    expected = brute_force(*case)
    assume(expected)
    plan = Planner(solver, 10).plan(*case)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(expected[0], abs=1e-7))
    assert sum(len(task.supervisors) for task in plan.tasks) == expected[1]


@given(problems(max_tasks=6))
@settings(max_examples=40)
def test_matches_the_model_as_printed(solver, problem):
    expected, _ = as_printed.solve(problem, solver, 30)
    assume(expected is not None)
    assert solve(problem, solver=solver).cost == pytest.approx(expected, abs=1e-5)


def test_matches_the_model_as_printed_on_the_assembly(solver, assembly):
    expected, _ = as_printed.solve(assembly.problem, solver, 60)
    assert solve(assembly.problem, solver=solver).cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "cost"), [("tower14", 1.038994), ("mixed14", -2.204841), ("mixed20", -3.478984)])
def test_proves_the_known_optimum(shared, solver, name, cost):
    plan = solve(load_problem(shared / "problems" / f"{name}.json"), solver=solver)
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize(("name", "cost"), [("tower28", 1.290813), ("mixed30", -6.703365)])
def test_cost_and_bound_enclose_the_known_optimum_when_time_runs_out(shared, solver, name, cost):
    plan = solve(load_problem(shared / "problems" / f"{name}.json"), solver=solver, time_limit=1)
    assert plan.bound - 1e-6 <= cost <= plan.cost + 1e-6
    assert (plan.status == "optimal") == (plan.cost - plan.bound <= 1e-6)
