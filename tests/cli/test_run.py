import html
import json
import signal
import sys

import pytest

from cosim import load_problem
from cosim.files.trace import read_trace
from tests.commands import cosim, finish, start, wait_for
from tests.scenes import BENCH
from tests.solvers import MILP

PROBLEM = "tests/data/problem.toml"


def summary(folder):
    found = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert found.pop("wall_seconds") > 0
    return found


@pytest.mark.parametrize("solver", MILP)
@pytest.mark.long
def test_the_assembly_runs_headless_and_repeats_exactly(tmp_path, solver):
    for name in ("a", "b"):
        result = cosim("run", "--headless", "--seed", 2, "--solver", solver, "--out", name, cwd=tmp_path)
    assert result.returncode == 0
    assert result.stdout.startswith("completed: 14 of 14 tasks")
    assert "h1: supervise task" in result.stderr
    assert "h1: do task 11" in result.stderr
    first = summary(tmp_path / "a")
    assert first == summary(tmp_path / "b")
    assert first["format"] == 1
    assert first["sim"] == "mujoco"
    assert first["seed"] == 2
    assert first["collisions"] == 0
    assert sorted(int(task["name"]) for task in first["tasks"]) == list(range(1, 15))
    assert len(load_problem(tmp_path / "a" / "problem.json").tasks) == 14
    assert json.loads((tmp_path / "a" / "plan.json").read_text())["makespan"] == first["planned_makespan"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
    events = [json.loads(line) for line in (tmp_path / "a" / "events.jsonl").read_text().splitlines()]
    provers = [event["plan"]["proved_by"] for event in events if event["kind"] == "reallocate"]
    assert provers == [solver] * len(first["reallocations"]) != []
    assert f"proved by {solver}" in result.stderr
    assert (tmp_path / "a" / "report.html").read_text(encoding="utf-8").count(f"proved by {solver}") == 1 + len(provers)


def test_a_missed_minimum_is_in_the_last_line_the_summary_and_the_head_of_the_report(tmp_path):
    result = cosim("run", "tests/data/far_off.toml", "--headless", "--out", tmp_path)
    message = "1 task ended below the minimum quality 0.8: 'block' (0.07)"
    assert result.returncode == 0
    assert result.stdout.splitlines()[-1] == message + "; --policy assured reworks such tasks"
    assert summary(tmp_path)["below_minimum"] == {"block": pytest.approx(1 - 0.14 / 0.15, abs=0.002)}
    head = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<h2>")[0]
    assert message in html.unescape(head)


def test_a_run_records_every_tick_and_its_scene(tmp_path):
    assert cosim("run", BENCH, "--headless", cwd=tmp_path).returncode == 0
    (folder,) = (tmp_path / "runs").iterdir()
    trace = read_trace(folder)
    assert len(trace["joints", "arm"]) == round(summary(folder)["sim_seconds"] / 0.05) + 1
    assert trace["pose", "mug"][-1, :3] == pytest.approx((0.7, 1.7, 0.74), abs=0.002)
    assert (folder / "input.jsonl").read_text().count('"grasp": true') == 2
    assert summary(folder)["below_minimum"] == {}
    assert load_problem(folder / "scene.toml") == load_problem(BENCH)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_an_interrupted_run_leaves_a_summary_and_a_report(tmp_path, stop):
    process = start("run", "--headless", "--out", tmp_path)
    wait_for(process, "done: quality")
    process.send_signal(stop)
    assert finish(process).returncode == 130
    assert summary(tmp_path)["status"] == "aborted"
    assert 1 <= len(summary(tmp_path)["tasks"]) < 14
    assert "aborted" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_failed_run_exits_1_and_says_why(tmp_path):
    (tmp_path / "scene.toml").write_text(
        BENCH.read_text().replace("speed = 0.4", "speed = 0.4\nerror = { bias = [0.2, 0] }")
    )
    result = cosim("run", tmp_path / "scene.toml", "--headless", "--out", tmp_path / "run")
    assert result.returncode == 1
    assert summary(tmp_path / "run")["status"] == "failed"
    assert "part 'mug' is not at its goal after 3 attempts" in result.stderr.splitlines()[-1]


def test_simulate_is_seeded_and_has_no_position_errors(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert cosim("simulate", PROBLEM, "--seed", seed, "--out", tmp_path / name).returncode == 0
    assert summary(tmp_path / "a") == summary(tmp_path / "b")
    assert summary(tmp_path / "a")["tasks"] != summary(tmp_path / "c")["tasks"]
    assert [task["error"] for task in summary(tmp_path / "a")["tasks"]] == [None] * 3


def test_simulate_without_disturbances_follows_the_plan(tmp_path):
    cosim("simulate", "--duration-sigma", 0, "--quality-sigma", 0, "--workload-sigma", 0, "--out", tmp_path)
    result = summary(tmp_path)
    assert result["sim_seconds"] == pytest.approx(result["planned_makespan"])
    assert result["reallocations"] == []


def test_a_run_never_overwrites_another(tmp_path):
    cosim("simulate", PROBLEM, "--out", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cosim("simulate", PROBLEM, "--seed", 5, "--out", tmp_path)
    assert result.returncode == 2
    assert "choose another --out" in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", PROBLEM], "is not a scene"),
        (["run", "missing.toml"], "missing.toml: cannot be read"),
        (["run", "--seed", "-1"], "--seed"),
        (["simulate", "--threshold", "inf"], "not a finite number"),
        (["simulate", PROBLEM, "--out", PROBLEM], "cannot be used as a run's folder"),
    ],
)
def test_bad_usage_exits_2(arguments, message):
    result = cosim(*arguments)
    assert result.returncode == 2
    assert result.stdout == ""
    assert message in result.stderr
