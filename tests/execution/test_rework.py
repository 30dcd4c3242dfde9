"""The assured policy in whole runs, with physics and without."""

import json

import pytest

import cosim
from cosim.execution.run.scene_run import load_recorded_job
from cosim.teleop.cues import cue
from tests import commands
from tests.conftest import ROOT
from tests.scenes import BENCH, document

FAR_OFF = ROOT / "tests" / "data" / "far_off.toml"
PERSON = {"name": "ada", "rest": [0, -0.45, 0.15], "reach": {"low": [-0.7, -0.6, 0], "high": [0.7, 0.35, 0.6]}}


def poor_arm(**keys):
    """It puts a block 50 mm off, and a lid goes on the block."""
    scene = document(FAR_OFF) | {"format": 2} | keys
    scene["arms"][0]["error"] = {"bias": [0.05, 0]}
    lid = {"name": "lid", "start": {"at": [-0.1, 0, 0]}, "goal": {"at": [0.3, 0, 0.08]}, "after": ["block"]}
    scene["parts"].append(scene["parts"][0] | lid)
    return scene


def test_a_person_corrects_a_poor_part_before_the_next_goes_on_it(tmp_path):
    scene = poor_arm(humans=[PERSON])
    scene["parts"] = [part | {"group": "g"} for part in scene["parts"]]
    run = cosim.run_scene(cosim.build_scene(scene, groups={"g": {"workload": {"ada": 1}}}), out=tmp_path)
    (block, lid), (rework,) = run.tasks, run.reworks
    assert run.status == "completed"
    assert run.below_minimum == {}
    assert block.agents == ("arm",)
    assert rework.agents == ("ada",)
    assert lid.agents == ("arm",)
    assert run.summary["collisions"] == 0
    assert block.end <= rework.start < rework.end <= lid.start
    assert block.quality == rework.quality
    assert run.summary["reworks"][0]["found"] == pytest.approx(2 / 3, abs=0.02)
    assert "<h2>Reworks</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_cannot_be_put_right_is_not_built_on_and_the_run_says_so(tmp_path):
    cosim.build_scene(poor_arm()).save(tmp_path / "scene.toml")
    result = commands.cosim("run", tmp_path / "scene.toml", "--headless", "--attempts", 2, "--out", tmp_path / "run")
    run = cosim.open_run(tmp_path / "run")
    assert result.returncode == 3
    assert run.status == "blocked"
    assert len(run.reworks) == 1
    assert list(run.below_minimum) == ["block"]
    assert "'block' is below the minimum quality 0.8 after 2 attempts" in result.stderr
    assert "blocked: 0 of 2 tasks" in result.stdout
    assert "--policy assured" not in result.stdout


@pytest.mark.parametrize(
    ("keys", "option", "policy"),
    [
        ({}, None, "paper"),
        ({"format": 2}, None, "assured"),
        ({"format": 2, "policy": "paper"}, None, "paper"),
        ({"policy": "assured"}, None, "assured"),
        ({"format": 2}, "paper", "paper"),
    ],
)
def test_the_option_comes_before_the_key_and_the_key_before_the_format(keys, option, policy, tmp_path):
    scene = cosim.build_scene(document(FAR_OFF), **keys)
    assert cosim.simulate(scene, policy=option, out=tmp_path).summary["policy"] == policy


def test_without_physics_it_reworks_repeats_and_tells_only_those_whose_work_changes(tmp_path):
    first, second = (cosim.simulate(policy="assured", seed=2, quality_sigma=0.15, out=tmp_path / n) for n in "ab")
    assert first.status == "completed"
    assert first.below_minimum == {}
    assert len(first.tasks) == 14
    assert first.reworks
    assert cosim.compare_runs(first, second, time_tolerance=0).same
    for rework in first.reworks:
        assert all(t.start >= rework.end for t in first.tasks if rework.name in first.problem.by_name[t.name].after)
    assert all(first.reallocation_table().records[n]["changes"] for n in range(len(first.summary["reallocations"])))


def test_a_change_among_robots_calls_on_nobody():
    def row(name, agent):
        return {"name": name, "agents": [agent], "supervisors": [], "start": 0, "end": 1}

    event = {"kind": "reallocate", "detail": "why", "before": [row("a", "r1"), row("b", "h1")]}
    quiet = cue(event | {"plan": {"tasks": [row("a", "r2"), row("b", "h1")]}, "tell": []}, ["h1", "h2"])
    loud = cue(event | {"plan": {"tasks": [row("a", "h1"), row("b", "r2")]}, "tell": ["h1"]}, ["h1", "h2"])
    assert quiet.kind == "progress"
    assert quiet.humans == ()
    assert loud.kind == "plan"
    assert loud.humans == ["h1"]
    assert loud.text == "The plan changed, as why. h1: do task a, no longer do task b"


def test_in_a_run_it_waits_for_a_supervisor_whose_join_is_announced(tmp_path):
    events = [{"at": 0, "kind": "leave", "agent": "h1"}, {"at": 80, "kind": "join", "agent": "h1"}]
    (tmp_path / "events.json").write_text(json.dumps({"events": events}))
    paper, assured = (
        cosim.simulate(policy=name, events=tmp_path / "events.json", quality_sigma=0, out=tmp_path / name)
        for name in ("paper", "assured")
    )
    assert paper.below_minimum
    assert assured.status == "completed"
    assert assured.summary["shortfalls"] == {}
    assert assured.reworks == ()


def test_a_timed_task_in_physics_that_ends_as_its_agent_leaves_is_done(tmp_path):
    events = [{"at": 0, "kind": "tasks", "tasks": [{"name": "look", "duration": {"ada": 2}}]}]
    (tmp_path / "events.json").write_text(json.dumps({"events": [*events, {"at": 2, "kind": "leave", "agent": "ada"}]}))
    scene = cosim.build_scene(document(FAR_OFF), humans=[PERSON | {"payload": 0.1}])
    assert cosim.run_scene(scene, events=tmp_path / "events.json", out=tmp_path / "run").status == "completed"


def test_a_run_that_began_from_a_profile_can_begin_so_again_from_its_folder(tmp_path):
    cosim.run_scene(BENCH, policy="assured", noise=2, out=tmp_path / "a")
    second = cosim.run_scene(BENCH, policy="assured", profiles=[tmp_path / "a" / "learned.json"], out=tmp_path / "b")
    job = load_recorded_job(second.folder)
    again = cosim.Coordinator(job.unprofiled, policy="assured", profiles=[job.profile])
    assert again.problem.tasks == second.problem.tasks != cosim.open_run(tmp_path / "a").problem.tasks
