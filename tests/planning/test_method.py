"""`method` and `proved_by`."""

import json
from dataclasses import replace

import pytest

from cosim import InputError, Problem, Task, load_problem, solve
from cosim.files.problem_file import problem_json
from cosim.planning.milp.program import SolverResult
from cosim.planning.solvers import backend
from experiments.planning.generators import job_shop, mixed, towers
from tests.problems import R1


def test_milp_gives_the_plan_of_auto_with_the_solvers_proof(solver, assembly):
    for problem in (assembly.problem, towers(1, seed=4), mixed(10, 2, 1, seed=4), job_shop(3, 3, 3, 2, seed=4)):
        by_auto, by_milp = (solve(problem, solver=solver, method=method) for method in ("auto", "milp"))
        assert by_milp.tasks == by_auto.tasks
        assert by_milp.proved_by == solver


def test_the_solver_gets_the_assembly_with_every_choice_open(assembly, monkeypatch):
    highs, models = backend("highs"), []
    original = highs.solve_milp
    monkeypatch.setattr(highs, "solve_milp", lambda program, *rest: models.append(program) or original(program, *rest))
    assert solve(assembly.problem, solver="highs").proved_by == "highs"
    cube_1_by_r2_under_h1, cube_1_by_h1 = "pick_0_x1_s2", "pick_0_x2"
    assert {cube_1_by_r2_under_h1, cube_1_by_h1} <= set(models[-1].names)


def test_a_solver_that_proves_nothing_gets_no_credit_and_a_warning_says_so(assembly, monkeypatch, caplog):
    monkeypatch.setattr(backend("highs"), "solve_milp", lambda *_: SolverResult())
    plan = solve(assembly.problem, solver="highs")
    assert plan.status == "optimal"
    assert plan.proved_by == "bounds"
    assert "The method is milp, but highs gave no proof" in caplog.text


def test_a_plan_with_no_proof_names_no_prover(caplog):
    plan = solve(mixed(60, 4, 2, seed=0), time_limit=1e-9, method="milp")
    assert plan.status == "feasible"
    assert plan.proved_by is None
    assert "no proof within the time limit" in caplog.text


def test_the_method_is_stored_with_a_problem_and_checked(tmp_path):
    problem = Problem([R1], [Task("a", {"r1": 1})], method="milp")
    (tmp_path / "p.json").write_text(problem_json(problem))
    (tmp_path / "p.csv").write_text("Method,MILP\nname,duration r1\na,1\n")
    assert [load_problem(tmp_path / name).method for name in ("p.json", "p.csv")] == ["milp"] * 2
    assert "method" not in json.loads(problem_json(replace(problem, method="auto")))
    with pytest.raises(InputError, match="did you mean 'milp'"):
        solve(problem, method="mip")
