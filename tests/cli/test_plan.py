import json
import subprocess
import sys
import tomllib

import pytest
from PIL import Image

import cosim as package
from tests.commands import cosim
from tests.conftest import ROOT
from tests.solvers import MILP

PROBLEM = ROOT / "tests" / "data" / "problem.toml"


@pytest.mark.parametrize("solver", MILP)
def test_json_is_all_that_standard_output_gets(solver):
    plan = json.loads(cosim("plan", PROBLEM, "--json", "--solver", solver, "--method", "milp").stdout)
    assert plan.pop("proved_by") == solver
    assert sorted(plan.pop("order")) == sorted(task["name"] for task in plan["tasks"])
    assert plan.keys() == {"format", "status", "solver", "cost", "bound", "makespan", "solve_seconds", "tasks"}
    assert plan["status"] == "optimal"
    assert plan["solver"] == solver
    assert plan["makespan"] == 101
    assert plan["tasks"][1] == {"name": "right leg", "agents": ["r2"], "supervisors": ["h1"], "start": 0, "end": 38.5}


def test_the_console_says_who_proved_the_plan():
    assert "optimal, proved by highs" in cosim("plan", "--solver", "highs").stdout
    assert "optimal, proved by cosim's" in cosim("plan", "--solver", "highs", "--method", "auto").stdout


def test_the_table_lists_every_task_and_the_chart_is_drawn(tmp_path):
    result = cosim("plan", PROBLEM, "--gantt", tmp_path / "plan.png")
    assert all(text in result.stdout for text in ("left leg", "Tischplatte für Zoë", "makespan 101.00 s"))
    with Image.open(tmp_path / "plan.png") as chart:
        assert len(chart.getcolors(1 << 20)) > 20


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_quality = 0.8", "min_quality = 1.9", "'left leg' cannot reach"),
        ('group = "leg"', 'after = ["left leg"]', "cycle"),
    ],
)
def test_an_infeasible_problem_exits_3(tmp_path, old, new, message):
    (tmp_path / "p.toml").write_text(PROBLEM.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    result = cosim("plan", tmp_path / "p.toml")
    assert result.returncode == 3
    assert result.stdout == ""
    assert result.stderr.startswith(f"error: {tmp_path / 'p.toml'}: ")
    assert message in result.stderr


def test_help_and_import_load_no_heavy_library():
    code = "import sys, cosim.cli.main; print(*{'numpy', 'pydantic', 'mujoco', 'matplotlib'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == ""


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    result = cosim("--version")
    assert result.returncode == 0
    assert result.stdout == f"cosim {project['version']}\n"


def test_every_public_name_loads():
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
