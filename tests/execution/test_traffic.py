"""Arms that share space and go from part to part, and how they slow for a hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim import Agent, Problem, Task
from cosim.control.proposals import costly_pairs
from cosim.files.loading import load_job
from cosim.geometry.volumes import PITCH, Occupancy, Spheres
from cosim.scene.hand import HandCommand
from experiments.shared_space.generator import VISITOR, cell
from experiments.shared_space.mishaps import disturbed_run
from tests import together
from tests.cells import part, run_cleanly
from tests.scenes import make_cell, run_in_mujoco


def test_the_grid_finds_every_touch_and_nothing_far():
    rng = np.random.default_rng(0)
    first, second = (Spheres(rng.uniform(-0.25, 0.25, (60, 1, 3)), rng.uniform(0.005, 0.09, 1)) for _ in range(2))
    meetings = Occupancy.of(60, [(first, np.arange(60))]).meetings(Occupancy.of(60, [(second, np.arange(60))]))
    gaps = np.linalg.norm(first.centres - second.centres[:, 0], axis=2) - first.radii - second.radii
    assert (gaps < 0).any()
    assert meetings[gaps < 0].all()
    assert not meetings[gaps > PITCH * 3**0.5].any()


def test_the_plan_holds_and_beats_parking_after_every_part(simulator_options, tmp_path):
    keys = cell(2, parts=6)
    run = run_cleanly(cosim.build_scene(keys), tmp_path / "new", **simulator_options)
    old = run_cleanly(cosim.build_scene(keys | {"format": 1}), tmp_path / "old")
    assert bool(run.problem.conflicts)
    assert bool(run.problem.travel)
    assert old.problem.travel == ()
    assert run.makespan == pytest.approx(run.plan.makespan, rel=0.08)
    assert run.summary["sim_seconds"] < 0.8 * old.summary["sim_seconds"]


@pytest.mark.parametrize(("park", "share_space"), [(True, True), (False, False), (True, False)])
def test_each_default_has_its_key(park, share_space, tmp_path):
    keys = cell(2, parts=4) | {"format": 1, "motion": {"speed": 0.4, "park": park, "share_space": share_space}}
    problem = run_cleanly(cosim.build_scene(keys), tmp_path).problem
    assert bool(problem.travel) == (not park)
    assert bool(problem.conflicts) == share_space


@pytest.mark.parametrize("seed", [2, 23])
def test_delays_a_leave_and_a_wandering_hand_cause_no_collision_or_deadlock(seed):
    job = load_job(cosim.build_scene(cell(seed, parts=5) | {"humans": [VISITOR], "motion": {"speed": 0.4}}))
    for run in range(2):
        kinds = [event["kind"] for event in disturbed_run(job.cell, job.problem, run)]
        assert kinds.count("finish") == 5
        assert kinds.count("collision") == 0


class Intruder:
    """Its hand comes at the arm's way, waits there, and goes back."""

    live = ("ada",)

    def commands(self, observe):
        seen = observe()
        target = (-0.25, -0.3, 0.15) if seen.time < 8 else together.ADA["rest"]
        return {"ada": HandCommand((*(5 * (target - seen.frame.joints["ada"][:3])).tolist(), 0.0))}

    def compute(self, work, tick, number):
        return work()


def test_an_arm_slows_as_a_hand_comes_near_and_stops_before_the_safety_distance():
    block = part("block", [0.05, 0.05, 0.05], [-0.9, -0.2, 0], [-0.15, -0.1, 0], mass=3)
    scene, seen = make_cell(together.lift() | {"arms": [together.LEFT], "parts": [block]}), []

    def note(run):
        effectors = run.driver.effectors
        seen.append((effectors.spheres("left").gap(effectors.spheres("ada")), effectors.state.tools["left"][:3]))

    outcome = run_in_mujoco(scene, operator=Intruder(), each_tick=note)
    gaps = np.array([gap for gap, _ in seen])[:-1]
    speeds = np.linalg.norm(np.diff([tool for _, tool in seen], axis=0), axis=1) / 0.05
    assert outcome.error is None
    assert len(outcome.events("hold")) == 1
    assert len(outcome.events("resume")) == 1
    assert speeds[gaps > 0.6].max() > 0.38 > 0.2 > speeds[gaps < 0.3].max() > 0
    (sheet,) = outcome.events("timesheet")
    assert gaps[speeds > 1e-6].min() == pytest.approx(sheet["least_separation"]["metres"], abs=0.02)
    assert sheet["least_separation"]["metres"] > 0.1
    assert sheet["agent_times"]["left"]["slowed"] > 3


def test_a_pair_is_kept_apart_only_where_that_pays():
    tasks = [Task("a", {"r": 10}), Task("b", {"r": 10}), Task("x", {"h": 10})]
    problem = Problem([Agent("r", "robot"), Agent("h", "human")], tasks)
    assert costly_pairs(problem, {"a": {"x": 0.4}, "b": {"x": 0.4}}) == []
    first = replace(problem, tasks=[tasks[0], replace(tasks[1], after=["a"]), tasks[2]])
    assert costly_pairs(first, {"a": {"x": 0.4}}) == [("a", "x")]


def test_what_a_run_learns_of_slowdowns_shortens_the_next(tmp_path):
    keys = together.lift() | {"arms": [together.LEFT]}
    moves = [("near", [-0.6, -0.25, 0], [-0.22, -0.1, 0]), ("far", [-0.9, 0.3, 0], [-0.6, 0.7, 0])]
    keys["parts"] = [part(name, [0.05] * 3, start, goal, mass=3) for name, start, goal in moves]
    keys["parts"][1]["after"] = ["near"]
    keys["parts"].append({"name": "board", "size": [0.1, 0.1, 0.02], "mass": 0.1, "start": {"at": [0.2, -0.2, 0]}})
    keys["tasks"] = [{"name": "solder", "part": "board", "duration": {"ada": 3}}]
    first = run_cleanly(cosim.build_scene(keys), tmp_path / "first")
    learned = first.folder / "learned.json"
    assert ("near", "solder") in [(each["task"], each["by"]) for each in json.loads(learned.read_text())["slowdowns"]]
    second = run_cleanly(cosim.build_scene(keys), tmp_path / "second", profiles=[learned])
    assert second.problem.by_name["near"].apart_from == ("solder",)
    assert second.makespan < first.makespan
    assert json.loads((second.folder / "learned.json").read_text())["slowdowns"]


def test_check_warns_of_a_rest_for_which_an_arm_would_stop():
    keys = together.lift() | {
        "arms": [together.LEFT],
        "parts": [part("block", [0.05] * 3, [-0.9, -0.2, 0], [-0.15, -0.2, 0], mass=3)],
    }
    assert not cosim.check_scene(cosim.build_scene(keys)).warnings
    keys["humans"] = [together.ADA | {"rest": [0, -0.4, 0.1]}]
    (warning,) = cosim.check_scene(cosim.build_scene(keys)).warnings
    assert "humans['ada'].rest: 'left' comes so near" in warning
