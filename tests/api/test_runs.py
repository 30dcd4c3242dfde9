"""Runs from Python, through the public names alone."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import cosim
from tests import commands
from tests.conftest import ROOT
from tests.problems import H1, R1
from tests.scenes import BENCH

SHORTFALL = cosim.Problem(
    [R1, H1],
    [cosim.Task(name, {"r1": 10}, group="g", quality={"r1": 0.8}) for name in ("a <b>", "b $x$", "c", "d")],
    min_quality=0.8,
)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    heard = []
    return cosim.run_scene(BENCH, seed=np.int64(4), out=tmp_path_factory.mktemp("run"), progress=heard.append), heard


def test_the_summary_is_the_stored_one_and_the_command_gives_the_same(bench, tmp_path):
    run, _ = bench
    assert run.summary == json.loads((run.folder / "summary.json").read_text()) == cosim.open_run(run.folder).summary
    commands.cosim("run", BENCH, "--headless", "--seed", 4, "--out", tmp_path)
    assert cosim.open_run(tmp_path).tasks == run.tasks
    assert run.status == "completed"
    assert run.error is None
    assert run.makespan == max(task.end for task in run.tasks)
    assert (run.folder / "report.html").exists()
    assert run.plan.makespan == cosim.solve(run.problem).makespan


def test_progress_counts_the_tasks_and_reads_as_lines(bench):
    run, heard = bench
    cues = [each for each in heard if each.time is not None]
    assert [each.stage for each in (heard[0], cues[0], heard[-1])] == ["planning", "running", "report"]
    assert [each.done for each in cues if " done: " in each.message] == [1, 2, 3]
    assert cues[-1].total == 3
    assert cues[-1].folder == run.folder
    assert str(cues[0]) == f"    0.0 s  {cues[0].message}"


def test_tables_and_figures_are_ready_for_a_notebook(tmp_path):
    run = cosim.simulate(SHORTFALL, seed=2, out=tmp_path)
    assert [row["name"] for row in run.task_table().records] == [task.name for task in run.tasks]
    assert len(run.reallocation_table().rows) == len(run.summary["reallocations"]) > 0
    assert "<td>a &lt;b&gt;</td>" in run._repr_html_()
    figures = [run.gantt_figure(), run.quality_figure(), run.delta_figure(), cosim.plan_figure(run.problem, run.plan)]
    for figure in figures:
        assert len(Image.open(io.BytesIO(figure._repr_png_())).getcolors(1 << 20)) > 20
    assert cosim.plan_table(run.plan).records[0]["start"] == 0


def test_nothing_is_printed_not_even_a_warning(tmp_path):
    code = f"""
import cosim
from tests.api.test_runs import BENCH, SHORTFALL
run = cosim.simulate(SHORTFALL, seed=2, out={str(tmp_path / "a")!r})
assert "cannot reach the minimum quality" in run.warnings[0]
assert cosim.compare_runs(run, run).same
cosim.run_scene(BENCH, out={str(tmp_path / "b")!r})
cosim.run_campaign(SHORTFALL, trials=2, out={str(tmp_path / "c")!r})
cosim.check_scene(BENCH)
"""
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0
    assert result.stdout == ""
    assert result.stderr == ""


def test_a_run_that_fails_is_a_result(tmp_path):
    scene = cosim.load_scene(BENCH)
    humans = [human | {"error": {"bias": [0.2, 0]}} for human in scene.to_dict()["humans"]]
    run = cosim.run_scene(cosim.build_scene(scene, humans=humans), out=tmp_path)
    assert run.status == "failed"
    assert run.summary["message"] == str(run.error)
    assert cosim.load_scene(tmp_path / "scene.toml").to_dict()["humans"] == humans


def test_numbers_from_numpy_are_stored_and_a_comparison_is_true_only_if_the_runs_agree(tmp_path):
    problem = cosim.Problem([R1], [cosim.Task("a", {"r1": np.int64(300)}, quality={"r1": np.float32(0.5)})])
    first, second = (cosim.simulate(problem, seed=seed, out=tmp_path / str(seed)) for seed in (1, 2))
    assert first.problem.tasks[0].duration == {"r1": 300}
    assert bool(cosim.compare_runs(first, first))
    assert not bool(cosim.compare_runs(first, second))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cosim.solve(str(BENCH)), "`load_problem` reads a file"),
        (lambda: cosim.Coordinator(cosim.load_scene()), "expected a Problem, not a Scene"),
        (lambda: cosim.Problem([R1], [cosim.Task("a", [3])]), "duration: must be a dict by agent"),
        (lambda: cosim.simulate(cosim.Problem([R1], [cosim.Task(1, {"r1": 1})])), "names must be text"),
    ],
)
def test_the_wrong_kind_of_argument_is_named(call, message):
    with pytest.raises(cosim.InputError, match=message):
        call()


def test_the_cell_is_built_once(tmp_path, monkeypatch):
    from cosim.scene.cell import Cell

    built, original = [], Cell.__init__
    monkeypatch.setattr(Cell, "__init__", lambda *arguments: built.append(original(*arguments)))
    cosim.run_scene(BENCH, out=tmp_path)
    assert len(built) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nois": 0}, "unknown setting 'nois'; did you mean 'noise'"),
        ({"noise": -1}, "noise: must be a finite number of at least 0, not -1"),
        ({"smoothing": float("nan")}, "smoothing: must be a finite number from 0 to 1"),
        ({"seed": 1.5}, "seed: must be a whole number"),
        ({"seed": None}, "seed: must be a whole number"),
        ({"headless": "no"}, "headless: must be True or False"),
        ({"sim": "gazebo"}, "choose from mujoco, coppelia"),
        ({"launch": True}, "are for --sim coppelia"),
        ({"events": [{"at": 1}]}, "events: must be the path of a file"),
        ({"video": "a.avi"}, "must end in .mp4 or .gif"),
        ({"video_size": (641, 480)}, "two even numbers"),
        ({"progress": True}, "progress: must be a function"),
        ({"scene": SHORTFALL}, "`simulate` takes a problem"),
    ],
)
def test_a_wrong_setting_is_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run_scene(**{"scene": BENCH, "out": tmp_path / "run"} | settings)
    assert not (tmp_path / "run").exists()
