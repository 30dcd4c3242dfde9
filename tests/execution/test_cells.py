"""Cells as users write them: the bundled examples, small scenes that once went wrong, and meshes that fit together."""

import math

import numpy as np
import pytest

import cosim
from cosim.files.loading import load_job
from cosim.geometry.poses import from_vector
from cosim.motion.obstacles import Layout
from cosim.motion.planner import plan_move
from cosim.motion.roles import Roles
from cosim.reports.playback import Playback
from tests.cells import CASES, arm, events, housing, part, ring, run_cleanly, scene
from tests.conftest import ROOT

RAIL = {"start": [0, -0.6, 0], "end": [0, 0.6, 0]}


def final_poses(run):
    playback = Playback(run.folder)
    return {name: from_vector(pose) for name, pose in playback.frame(playback.duration).parts.items()}


@pytest.mark.long
@pytest.mark.parametrize("name", ["kitting", "pallet", "shelf", "gears", "duo"])
def test_a_bundled_example_completes(name, simulator_options, tmp_path):
    run = run_cleanly(ROOT / "scenes" / f"{name}.toml", tmp_path, seed=5, **simulator_options)
    assert run.summary["below_minimum"] == {}
    assert events(run, "miss", "recover") == []


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("small_cube_refused", 1),
        ("cans_hex_overlap", 1),
        ("cube_never_settles", 1),
        *(("flush_pair_fails", seed) for seed in (2, 3)),
        *(("noise_blocks_neighbour", seed) for seed in (4, 7)),
        pytest.param("home_path_refused", 1, marks=pytest.mark.long),
    ],
)
def test_a_case_completes(name, seed, simulator_options, tmp_path):
    run_cleanly(CASES / f"{name}.toml", tmp_path, seed=seed, **simulator_options)


@pytest.mark.parametrize("seed", [4, 5])
def test_a_can_that_tips_off_its_block_is_stood_on_it(seed, simulator_options, tmp_path):
    run = cosim.run_scene(
        CASES / "noise_topples_cylinder.toml", seed=seed, solver="highs", out=tmp_path, **simulator_options
    )
    can = final_poses(run)["can"]
    assert run.status == "completed"
    assert abs(can[2, 2]) == pytest.approx(1, abs=1e-4)
    assert can[2, 3] == pytest.approx(0.098, abs=1e-3)


def test_flush_parts_are_set_against_their_neighbours_as_those_lie(simulator_options, tmp_path):
    parts = [part(f"c{n}", [0.1, 0.08, 0.05], [0.3 + 0.13 * n, -0.3, 0], [0.35 + 0.1 * n, 0.2, 0]) for n in range(3)]
    error = {"sigma": 0.005, "yaw_sigma_deg": 2}
    poses = final_poses(
        run_cleanly(scene(parts, [arm(gripper="suction", error=error)]), tmp_path, seed=3, **simulator_options)
    )
    assert math.dist(poses["c1"][:2, 3], (0.45, 0.2)) > 0.001
    for first, second in (("c0", "c1"), ("c1", "c2")):
        between = np.linalg.inv(poses[first]) @ poses[second]
        assert between[0, 3] == pytest.approx(0.1, abs=6e-4)
        assert between[1, 0] == pytest.approx(0, abs=3e-3)


def test_a_ring_goes_over_a_peg_and_a_block_into_a_housing_wherever_those_were_put(simulator_options, tmp_path):
    ring().export(tmp_path / "ring.stl")
    housing().export(tmp_path / "housing.glb")
    parts = [
        part("peg", [0.02, 0.02, 0.04], [0.4, -0.3, 0], [0.45, 0.1, 0], shape="cylinder"),
        part("ring", tmp_path / "ring.stl", [0.5, -0.3, 0], [0.45, 0.1, 0], after=["peg"], symmetry="round"),
        part("housing", tmp_path / "housing.glb", [0.4, -0.15, 0], [0.45, 0.3, 0]),
        part("block", [0.06] * 3, [0.55, -0.15, 0], [0.45, 0.3, 0.004], after=["housing"]),
    ]
    poses = final_poses(run_cleanly(scene(parts, [arm(error={"sigma": 0.004})]), tmp_path, seed=1, **simulator_options))
    for inner, outer, height in (("peg", "ring", 0.02), ("block", "housing", 0.034)):
        assert math.dist(poses[inner][:2, 3], poses[outer][:2, 3]) < 0.0016
        assert poses[inner][2, 3] == pytest.approx(height, abs=5e-4)
    assert poses["ring"][2, 3] == pytest.approx(0.0075, abs=5e-4)


@pytest.mark.parametrize("turn", [{"pitch_deg": 90}, {"roll_deg": 180}], ids=["on its side", "upside down"])
@pytest.mark.parametrize("mover", ["arm", "hand"])
def test_a_goal_may_have_any_orientation(turn, mover, simulator_options, tmp_path):
    block = part("block", [0.05, 0.04, 0.06], [0.45, -0.15, 0], {"at": [0.45, 0.15, 0], **turn}, symmetry="none")
    person = {"name": "p", "rest": [0.45, -0.5, 0.15], "reach": {"low": [0, -0.6, 0], "high": [1, 0.5, 0.5]}}
    cell = scene([block]) if mover == "arm" else scene([block], [], humans=[person])
    run = run_cleanly(cell, tmp_path, **simulator_options)
    assert run.summary["tasks"][0]["quality"] == pytest.approx(1, abs=0.02)
    assert events(run, "miss") == []
    assert run.summary["tasks"][0]["end"] == pytest.approx(run.summary["planned_makespan"], rel=0.12)


@pytest.mark.parametrize("gripper", ["parallel", "suction"])
def test_two_arms_share_a_load_that_is_too_much_for_one(gripper, tmp_path):
    arms = [arm("panda", gripper=gripper, name=name, base={"at": [0, y, 0]}) for name, y in (("a", -0.45), ("b", 0.45))]
    beam = part("beam", [0.06, 0.7, 0.05], [0.35, 0, 0], [0.55, 0, 0], mass=5, crew=2)
    run_cleanly(scene([beam], arms), tmp_path)
    assert "3.5 kg for each, and the payload is 3 kg" in cosim.check_scene(scene([beam | {"mass": 7}], arms)).faults[0]


@pytest.mark.parametrize("mount", [{}, {"rail": RAIL}], ids=["base", "rail"])
def test_a_path_round_a_post_is_the_same_every_time_within_limits_and_as_long_as_estimated(mount, tmp_path):
    post = {"name": "post", "at": [0.5, 0, 0], "size": [0.06, 0.06, 1.2]}
    block = part("block", [0.05] * 3, [0.5, -0.3, 0], [0.5, 0.3, 0])
    source = scene([block], [arm("iiwa14", error={"sigma": 0.003}, **mount)], fixtures=[post])
    cells = [load_job(source).cell for _ in range(2)]
    planned = [plan_move(c, "block", Roles(("arm",)), c.goals["block"], Layout(), "search")[0] for c in cells]
    first, second = (np.array([each.sample(t)["arm"] for t in np.arange(0, each.duration, 0.05)]) for each in planned)
    kinematics = cells[0].arms["arm"].kinematics
    assert (first == second).all()
    assert ((kinematics.lower - 1e-9 <= first) & (first <= kinematics.upper + 1e-9)).all()
    assert (np.abs(np.diff(first, axis=0)) <= 0.05 * kinematics.speeds + 1e-9)[:, : kinematics.chain].all()
    summary = run_cleanly(source, tmp_path).summary
    assert summary["tasks"][0]["end"] == pytest.approx(summary["planned_makespan"], abs=0.5)


def test_a_format_1_scene_keeps_its_crews_unless_it_asks_for_the_search():
    keys = cosim.load_scene(CASES / "small_cube_refused.toml").to_dict()
    keys["humans"] = [{"name": "p", "rest": [0, -0.4, 0.15], "reach": {"low": [-1, -0.6, 0], "high": [1, 0.3, 0.5]}}]
    changes = ({}, {"motion": {"search": True}}, {"format": 2})
    able = [{*cosim.load_problem(cosim.build_scene(keys | change)).tasks[0].duration} for change in changes]
    assert able == [{"p"}, {"p", "arm"}, {"p", "arm"}]
