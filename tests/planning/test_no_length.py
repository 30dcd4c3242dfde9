"""Tasks of no length can share a moment, and then only the plan's order says which of them comes first."""

import json
import math
from dataclasses import replace

import pytest

import cosim
from cosim import Assignment, Problem, Setup, Task
from cosim.files.problem_file import parse_plan, plan_json
from cosim.model.checker import violations
from cosim.model.situation import Situation
from cosim.planning.objectives import time_alone
from tests import commands
from tests.conditions import is_carried_out, scaled
from tests.conftest import ROOT
from tests.planning.agreement import case, disagreements
from tests.problems import H1, R1
from tests.solvers import ALL, needs

PLANS = ROOT / "tests" / "data" / "plans"
LEAST = {"deadline_broken": 7, "zero_length_false_optimal": 9, "zero_length_none_found": 0, "zero_length_continues": 10}


@pytest.fixture(scope="module")
def cases():
    return [case(seed) for seed in range(1000, 1012)]


def test_random_problems_match_the_brute_force_for_both_objectives(cases, solver, listing):
    assert [fault for problem, *least in cases for fault in disagreements(problem, solver, *least)] == []


def test_they_do_so_with_times_that_have_no_common_step(cases, solver):
    for problem, cost, _ in cases:
        if cost is not None:
            plan = cosim.solve(scaled(problem, math.pi / 3), solver=solver, method="milp")
            assert plan.cost == pytest.approx(cost, abs=1e-6)


def test_those_problems_are_both_feasible_and_not(cases):
    assert {cost is None for _, cost, _ in cases} == {True, False}


def test_tie_breaks_do_not_lead_the_presolve_of_highs_to_a_wrong_optimum():
    problem, cost, makespan = case(654)
    assert list(disagreements(problem, "highs", cost, makespan)) == []


@needs("cpsat")
def test_two_tasks_that_fit_in_neither_order_do_not_make_cpsat_abort():
    problem, cost, makespan = case(200869)
    assert list(disagreements(problem, "cpsat", cost, makespan)) == []


@pytest.mark.parametrize("name", LEAST)
@pytest.mark.parametrize("by", ALL)
@pytest.mark.parametrize("objective", ["cost", "makespan"])
def test_each_stored_case_gets_its_least_makespan(name, by, objective):
    problem = cosim.load_problem(PLANS / f"{name}.toml")
    plan = cosim.solve(problem, solver=by, objective=objective)
    assert plan.makespan == LEAST[name]
    assert plan.status == "optimal"
    assert plan.cost - plan.bound <= 1e-6
    costed = problem if objective == "cost" else time_alone(problem)
    assert violations(costed, Situation(), plan.tasks, plan.makespan, plan.cost, plan.order) == []


def test_every_plan_of_a_trade_off_can_be_carried_out(cases):
    problems = [problem for problem, cost, _ in cases if cost is not None][:8]
    for problem in problems:
        for plan in cosim.trade_off(problem, solver="highs", time_limit=5):
            assert is_carried_out(problem, plan)


def test_the_command_lists_them_in_the_order_in_which_they_are_done(tmp_path):
    listed = tmp_path / "plan.csv"
    result = commands.cosim("plan", PLANS / "deadline_broken.toml", "--objective", "makespan", "--csv", listed)
    assert [line.split()[0] for line in result.stdout.splitlines()[2:5]] == ["glue", "wipe", "scan"]
    assert [line.split(",")[0] for line in listed.read_text().splitlines()[1:]] == ["glue", "wipe", "scan"]


def test_a_stored_plan_keeps_its_order():
    plan = cosim.solve(cosim.load_problem(PLANS / "deadline_broken.toml"), solver="highs")
    assert plan.order == ("glue", "wipe", "scan")
    assert parse_plan(json.loads(plan_json(plan))) == plan


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_the_loop_hands_them_out_in_that_order(policy):
    loop = cosim.Coordinator(cosim.load_problem(PLANS / "deadline_broken.toml"), solver="highs", policy=policy)
    assert [row.name for row in loop.waiting] == ["glue", "wipe", "scan"]


def faults(problem, order):
    rows = [Assignment(task.name, ("r1",)) for task in problem.tasks]
    return violations(problem, Situation(), rows, 0.0, -len(rows), order)


THREE = Problem([R1, H1], [Task(name, 0, group=name) for name in "abc"])


def test_the_checker_wants_a_set_up_between_two_of_them_unless_a_third_comes_between():
    problem = replace(THREE, setups=[Setup("r1", "a", "c", 5)])
    assert faults(problem, "abc") == []
    assert faults(problem, "acb") == ["'r1' has no time to set up for task 'c'"]


def test_the_checker_sees_one_that_interrupts_a_sequence():
    problem = replace(THREE, tasks=[*THREE.tasks[:2], Task("c", 0, continues="a")])
    assert faults(problem, "acb") == []
    assert faults(problem, "abc") == ["'r1' has task 'b' before going on with 'c'"]


def test_the_checker_holds_the_order_to_precedence_and_to_the_tasks():
    problem = replace(THREE, tasks=[*THREE.tasks[:2], Task("c", 0, after=["a"])])
    assert faults(problem, "cab") == ["task 'c' is taken before 'a', which has to end first"]
    assert faults(problem, "ab") == ["the plan's order does not name every task exactly once"]


def test_a_long_job_with_many_of_them_is_on_time_from_its_first_plan():
    tasks = []
    for number in range(60):
        tasks.append(Task(f"put{number}", 0, continues=f"carry{number}"))
        tasks.append(Task(f"carry{number}", 3 + number % 4, continues=f"grab{number}"))
        tasks.append(Task(f"grab{number}", 0))
    plan = cosim.solve(Problem([R1, H1], tasks), solver="highs", time_limit=1e-6)
    assert len(plan.order) == 180
