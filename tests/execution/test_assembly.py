"""The paper's assembly in physics, tick by tick."""

import numpy as np
import pytest

from cosim.geometry.poses import from_vector
from cosim.scene.blueprint import TICK
from cosim.scene.placement import measure
from tests.scenes import ASSEMBLY, document, make_cell, run_in_mujoco


@pytest.fixture(scope="module")
def quiet(assembly):
    return run_in_mujoco(assembly.cell, problem=assembly.problem, noise=0)


@pytest.fixture(scope="module")
def noisy(assembly):
    return run_in_mujoco(assembly.cell, problem=assembly.problem, seed=3)


@pytest.fixture(params=["quiet", "noisy"])
def outcome(request):
    return request.getfixturevalue(request.param)


def test_it_completes_without_collisions_and_stands(assembly, outcome):
    assert outcome.error is None
    assert len(outcome.finished) == 14
    assert outcome.events("collision") == []
    for event in outcome.events("finish"):
        final = from_vector(outcome.states[-1].parts[event["task"]])
        result = measure(assembly.cell.parts[event["task"]], final, assembly.cell.scene.tolerance)
        assert result.placed
        assert result.error == pytest.approx(event["error"], abs=1e-3)


def test_without_noise_robots_take_their_estimates_and_place_exactly(assembly, quiet):
    ends = {event["task"]: event for event in quiet.events("finish")}
    by_robots = [event for event in quiet.events("start") if "h1" not in event["agents"]]
    assert len(by_robots) == 10
    for event in by_robots:
        estimate = assembly.problem.by_name[event["task"]].duration[event["agents"][0]]
        assert ends[event["task"]]["time"] - event["time"] == pytest.approx(estimate, rel=0.05)
        assert ends[event["task"]]["error"] < 0.001


def test_joints_keep_their_position_and_speed_limits(assembly, outcome):
    for name, agent in (assembly.cell.arms | assembly.cell.hands).items():
        q, kinematics = np.array([state.joints[name] for state in outcome.states]), agent.kinematics
        assert np.all((kinematics.lower - 1e-5 <= q) & (q <= kinematics.upper + 1e-5))
        assert np.all(np.abs(np.diff(q, axis=0)) / TICK <= kinematics.speeds + 1e-4)
        assert np.ptp(q[:, 0]) > 0.5


def test_nothing_teleports(outcome):
    for name in outcome.states[0].parts:
        places = np.array([state.parts[name][:3] for state in outcome.states])
        assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() / TICK < 0.25


def test_the_arms_carry_a_board_in_step(outcome):
    carrying = [
        state for state, holds in zip(outcome.states, outcome.holds, strict=True) if holds.get("5") == ("r1", "r2")
    ]
    spans = [np.linalg.norm(state.tools["r1"][:3] - state.tools["r2"][:3]) for state in carrying]
    assert len(spans) > 500
    assert np.ptp(spans) < 0.002


@pytest.mark.long
def test_a_badly_calibrated_robot_gets_a_supervisor_who_corrects_its_parts():
    scene = document(ASSEMBLY)
    scene["arms"][0]["error"] = {"bias": [0.0, 0.045]}
    scene["arms"][1]["error"] = {}
    outcome = run_in_mujoco(make_cell(scene))
    assert not any(task.supervisors for task in outcome.plan.tasks if task.agents == ("r1",))
    change = next(event for event in outcome.events("reallocate") if event["reason"] == "infeasible")
    by_r1 = {task["name"]: task["supervisors"] for task in change["plan"]["tasks"] if task["agents"] == ("r1",)}
    assert list(by_r1.values()) == [("h1",)] * 3
    corrected = {event["task"]: event["error"] for event in outcome.events("finish") if event["intervened"]}
    assert corrected.keys() == by_r1.keys()
    assert max(corrected.values()) < 0.015
    assert outcome.error is None
    assert len(outcome.finished) == 14
    assert outcome.events("collision") == []
