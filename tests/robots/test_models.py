"""Built-in arms against their makers' figures, and arms from the files that others publish."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cosim.geometry.poses import inverse
from cosim.robots.catalogue import ARM_MODELS
from cosim.robots.grippers import GRIPPERS, SIZES, default_sizes, make_gripper
from cosim.robots.kinematics import Kinematics
from cosim.robots.loading.robot_file import read_robot
from cosim.robots.model import mounted
from tests.cells import arm, part, run_cleanly, scene


def flange(model, joints):
    gripper = GRIPPERS["suction"]()
    return Kinematics(mounted(model, gripper, np.eye(4))).tool(np.array([0, *joints])) @ inverse(gripper.tool)


@pytest.mark.parametrize(
    ("name", "at_zero"),
    [
        ("ur5e", (0.8172, 0.2329, 0.0628)),
        ("ur10e", (1.18425, 0.2907, 0.06085)),
        ("panda", (0.088, 0, 0.926)),
        ("iiwa14", (0, 0, 1.306)),
    ],
)
def test_the_flange_is_where_the_published_lengths_put_it(name, at_zero):
    model = ARM_MODELS[name]
    assert flange(model, [0] * len(model.links))[:3, 3] == pytest.approx(at_zero, abs=1e-4)


@pytest.mark.parametrize("gripper", GRIPPERS)
@pytest.mark.parametrize("model", ["jaco2", "panda"])
def test_a_cube_of_ten_millimetres_is_picked_from_a_table(model, gripper, tmp_path):
    cell = scene([part("die", [0.01] * 3, [0.45, -0.1, 0], [0.45, 0.1, 0])], [arm(model, gripper=gripper)])
    assert run_cleanly(cell, tmp_path).summary["tasks"][0]["error"] < 5e-4


def test_the_sizes_that_a_scene_may_give_are_those_that_the_grippers_take():
    assert set(SIZES) == {name for kind in GRIPPERS for name in default_sizes(kind)}


@pytest.fixture
def public():
    """Finds a file by the end of its path."""
    if not (folder := os.environ.get("COSIM_PUBLIC_MODELS")):
        pytest.skip("COSIM_PUBLIC_MODELS is not set; CONTRIBUTING.md says what goes in that folder")
    return lambda ending: next(path for path in Path(folder).rglob(Path(ending).name) if path.match(ending))


@pytest.mark.parametrize(
    ("name", "file", "arguments", "within"),
    [
        ("panda", "urdf/panda.urdf", {}, 1e-6),
        ("ur5e", "urdf/ur.urdf.xacro", {"ur_type": "ur5e"}, 1e-6),
        ("ur10e", "urdf/ur.urdf.xacro", {"ur_type": "ur10e"}, 1e-6),
        ("panda", "panda/robot.xml", {}, 1e-3),
    ],
)
def test_a_built_in_arm_moves_as_its_public_model_does(public, name, file, arguments, within):
    theirs = read_robot(public(file), None, {}, arguments, keeps_gripper=False).model
    for joints in np.random.default_rng(0).uniform(-2, 2, (20, len(theirs.links))):
        assert flange(theirs, joints)[:3, 2:] == pytest.approx(flange(ARM_MODELS[name], joints)[:3, 2:], abs=within)


@pytest.mark.long
@pytest.mark.parametrize(
    "file",
    [
        *("ur5_robot.urdf", "ur10_robot.urdf", "panda.urdf", "kinova.urdf", "ur.urdf.xacro"),
        *(f"{name}/robot.xml" for name in ("ur5e", "panda", "iiwa", "kinova3", "jaco")),
    ],
)
def test_a_public_model_stacks_two_blocks(public, file, simulator_options, tmp_path):
    parts = [
        part("base", [0.06, 0.05, 0.04], [0.45, -0.25, 0], [0.45, 0.2, 0]),
        part("can", [0.03, 0.03, 0.05], [0.55, -0.1, 0], [0.45, 0.2, 0.04], shape="cylinder", after=["base"]),
    ]
    keys = {"args": {"ur_type": "ur5e"}} if file.endswith("xacro") else {}
    run = run_cleanly(scene(parts, [arm(public(file), payload=3, **keys)]), tmp_path, **simulator_options)
    assert max(task["error"] for task in run.summary["tasks"]) < 0.002


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (lambda: replace(GRIPPERS["parallel"](), values=np.zeros((1, 0))), "needs `values` with a row per gap"),
        (lambda: replace(GRIPPERS["parallel"](), gaps=np.array([0.1, 0])), "needs rising `gaps`"),
        (lambda: replace(GRIPPERS["parallel"](), values=np.ones((2, 2))), "within the limits of finger1"),
        (lambda: replace(GRIPPERS["suction"](), palm=()), "no shape with solid=True"),
        (lambda span=0.1: GRIPPERS["parallel"](), "takes `span`, which needs a line in SIZES"),
    ],
)
def test_a_new_kind_of_gripper_is_told_what_it_lacks(kind, message, monkeypatch):
    monkeypatch.setitem(GRIPPERS, "new", kind)
    with pytest.raises(ValueError, match=message):
        make_gripper("new", **default_sizes("new"))
