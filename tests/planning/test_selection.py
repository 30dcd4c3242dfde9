import json
import math
import os
import sys
from dataclasses import replace
from unittest.mock import Mock

import pytest

from cosim import Coordinator, Problem, Task, UnavailableError, solve
from cosim.model.situation import Situation
from cosim.planning.exact import ExactMethod
from cosim.planning.planner import Planner
from cosim.planning.solvers import BUNDLED_LICENCE, backend
from experiments.planning.generators import job_shop, towers
from tests.commands import cosim
from tests.problems import R1
from tests.solvers import INSTALLED, needs

pytestmark = needs("gurobi")

TINY = Problem([R1], [Task("a", {"r1": 1})])


@pytest.fixture
def uninstall(monkeypatch):
    def uninstall(solver, package):
        monkeypatch.delitem(sys.modules, f"cosim.planning.milp.{solver}", raising=False)
        for name in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
            monkeypatch.setitem(sys.modules, name, None)

    return uninstall


@pytest.fixture
def bundled_licence():
    if backend("gurobi").covers(BUNDLED_LICENCE + 1):
        pytest.skip("this machine has a full Gurobi licence")


def plan_until_the_whole_model_was_tried(monkeypatch, solver):
    original = ExactMethod.run

    def solve_and_stop(self, effort):
        original(self, 1e-3)
        self._state.budget._seconds = 0

    monkeypatch.setattr(ExactMethod, "run", solve_and_stop)
    monkeypatch.setattr("cosim.planning.tuning.FIRST_ROUND", 0.01)
    return Planner(solver, math.inf).plan(job_shop(30, 4, 4, 4, seed=0, times=range(1000, 2000)), Situation())


def test_auto_stays_with_gurobi_while_the_licence_covers_the_model(caplog):
    assert solve(towers(1, seed=0)).solver == "gurobi"
    assert caplog.text == ""


def test_auto_takes_the_fastest_installed_solver_beyond_the_licence(bundled_licence, monkeypatch, caplog, uninstall):
    assert plan_until_the_whole_model_was_tried(monkeypatch, "auto").solver == INSTALLED[-1]
    assert "licence is too small" in caplog.text
    uninstall("cpsat", "ortools")
    assert plan_until_the_whole_model_was_tried(monkeypatch, "auto").solver == "highs"


def test_gurobi_beyond_its_licence_warns_and_plans_with_no_other_solver(
    bundled_licence, monkeypatch, caplog, uninstall
):
    uninstall("highs", "highspy")
    uninstall("cpsat", "ortools")
    assert plan_until_the_whole_model_was_tried(monkeypatch, "gurobi").solver == "gurobi"
    assert caplog.text.count("licence is too small") == 1


def test_auto_falls_back_without_gurobipy(uninstall, caplog):
    uninstall("gurobi", "gurobipy")
    assert solve(TINY).solver == INSTALLED[-1]
    assert "Gurobi is not installed" in caplog.text


def test_cpsat_without_ortools_names_the_extra(uninstall):
    uninstall("cpsat", "ortools")
    with pytest.raises(UnavailableError, match=r"hrc-cosim\[cpsat\]"):
        solve(TINY, solver="cpsat")


def test_a_process_starts_one_gurobi_environment(monkeypatch):
    solve(TINY, solver="gurobi")
    monkeypatch.setattr(backend("gurobi"), "Env", Mock(side_effect=AssertionError("a second environment")))
    assert [solve(TINY, solver="gurobi", method="milp").proved_by for _ in range(2)] == ["gurobi"] * 2


@pytest.mark.parametrize("requested", ["auto", "gurobi"])
def test_a_licence_that_is_lost_during_a_run_makes_auto_fall_back(requested, tmp_path, monkeypatch, caplog):
    loop = Coordinator(replace(towers(1, seed=0), method="milp"), solver=requested)
    assert loop.plan.proved_by == "gurobi"
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    backend("gurobi")._licence_of(os.getpid()).environment.dispose()
    if requested == "gurobi":
        with pytest.raises(UnavailableError, match="Gurobi"):
            loop.add_tasks([Task("x", {"r1": 1})], 1)
    else:
        plans = [loop.add_tasks([Task(name, {"r1": 1})], 1).reallocation.plan for name in "xy"]
        assert {(plan.solver, plan.proved_by) for plan in plans} == {(INSTALLED[-1], INSTALLED[-1])}
        assert caplog.text.count("Using ") == 1


def test_a_bad_licence_makes_auto_fall_back_and_gurobi_exit(tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    environment = {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    fallen_back = cosim("plan", "tests/data/problem.toml", "--json", **environment)
    assert json.loads(fallen_back.stdout)["solver"] != "gurobi"
    assert "licence is missing or expired" in fallen_back.stderr
    refused = cosim("plan", "tests/data/problem.toml", "--solver", "gurobi", **environment)
    assert refused.returncode == 4
    assert refused.stdout == ""
