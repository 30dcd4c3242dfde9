import json

import gurobipy
import pytest

from cosim import InputError, Problem
from cosim.model.situation import Situation
from cosim.planning.milp.export import model_file
from experiments.planning.generators import job_shop
from tests.commands import cosim


def optimum_of(path):
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        return model.ObjVal


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_another_solver_finds_the_optimum_in_the_file(suffix, listing, solved, tmp_path):
    path = tmp_path / f"model{suffix}"
    for problem, situation, cost, _ in solved:
        if situation == Situation():
            path.write_bytes(model_file(problem, suffix))
            assert optimum_of(path) == pytest.approx(cost, abs=1e-5)


def test_the_command_exports_and_then_plans(tmp_path):
    model, table = tmp_path / "new" / "model.lp", tmp_path / "plan.csv"
    plan = json.loads(cosim("plan", "tests/data/problem.toml", "--json", "--export", model, "--csv", table).stdout)
    assert optimum_of(model) == pytest.approx(plan["cost"], abs=1e-6)
    assert len(table.read_text().splitlines()) == 1 + len(plan["tasks"])


def test_what_cannot_be_exported_says_why(tmp_path):
    result = cosim("plan", "--export", tmp_path / "model.txt")
    assert result.returncode == 2
    assert "must end in .mps or .lp" in result.stderr
    with pytest.raises(InputError, match="no tasks"):
        model_file(Problem([], []), ".lp")
    with pytest.raises(InputError, match="too large to export"):
        model_file(job_shop(700, 1, 1, 1, seed=0), ".lp")
