"""What every simulator has to do."""

import numpy as np
import pytest

from cosim import UnavailableError
from cosim.geometry.poses import from_vector, inverse, to_vector
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.description import SceneDescription
from cosim.simulators.protocol import Command
from cosim.storage.documents import parse
from tests.scenes import document, make_cell, run_in

CELL = make_cell()
HOME = {mechanism.name: mechanism.home for mechanism in CELL.blueprint.mechanisms}
ABOVE_MUG = (1.4, 1.6, 0.9, 0, 0, 0)
ON_MUG = (1.4, 1.6, 0.78, 0, 0, 0)
HOLDING = {"mug": ("worker",)}


def drive(simulator, ticks, holds=None, **targets):
    """Move straight to the targets, and return every pair that touched on the way."""
    start, touched = dict(simulator.state.joints), set()
    for tick in range(1, ticks + 1):
        joints = start | {name: start[name] + (np.array(q) - start[name]) * tick / ticks for name, q in targets.items()}
        touched |= simulator.step(Command(joints, holds or {})).contacts
    return touched


def at_the_mug(simulator):
    drive(simulator, 20, worker=ABOVE_MUG)
    drive(simulator, 10, worker=ON_MUG)


def test_it_starts_as_the_blueprint_says(open_simulator):
    state = open_simulator(CELL.blueprint).state
    assert state.time == 0
    for name, home in HOME.items():
        assert state.joints[name] == pytest.approx(home, abs=1e-6)
    for name, start in CELL.starts.items():
        assert from_vector(state.parts[name]) == pytest.approx(start, abs=1e-5)


def test_time_moves_by_one_tick_and_resting_parts_stay(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    touched = drive(simulator, 100)
    assert simulator.state.time == pytest.approx(100 * TICK)
    assert all("desk" in pair and not HOME.keys() & pair for pair in touched)
    for name, start in CELL.starts.items():
        assert from_vector(simulator.state.parts[name]) == pytest.approx(start, abs=1e-3)


def test_joints_follow_and_the_tool_is_where_our_kinematics_has_it(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    targets = {"arm": HOME["arm"] + [0.3, 4.0, -0.2, 0.3, 0.4, -4.0, -0.5, 7.0, 0.1, 0.1, 0.1]}
    targets["worker"] = np.array([0.9, 1.4, 1.0, -0.7, 0.3, 0.3])
    drive(simulator, 100, **targets)
    for name, agent in (CELL.arms | CELL.hands).items():
        assert simulator.state.joints[name] == pytest.approx(targets[name], abs=1e-4)
        assert from_vector(simulator.state.tools[name]) == pytest.approx(agent.kinematics.tool(targets[name]), abs=1e-4)


def test_a_hold_keeps_the_part_in_place_then_carries_it_and_a_release_drops_it(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    at_the_mug(simulator)
    before = simulator.state.parts["mug"]
    grip = inverse(from_vector(simulator.state.tools["worker"])) @ from_vector(before)
    drive(simulator, 2, HOLDING)
    assert simulator.state.parts["mug"] == pytest.approx(before, abs=5e-4)
    drive(simulator, 20, HOLDING, worker=(1.3, 1.5, 0.83, 0.5, 0, 0))
    drive(simulator, 4, HOLDING)
    carried = from_vector(simulator.state.tools["worker"]) @ grip
    assert from_vector(simulator.state.parts["mug"]) == pytest.approx(carried, abs=1e-3)
    drive(simulator, 30)
    assert simulator.state.parts["mug"][:3] == pytest.approx((1.3, 1.5, 0.74), abs=3e-3)


def test_a_part_over_an_edge_topples(open_simulator):
    scene = document()
    scene["parts"][2]["start"] = {"at": [0.6, 1.92, 0.761]}
    simulator = open_simulator(make_cell(scene).blueprint)
    drive(simulator, 60)
    assert simulator.state.parts["mug"][2] < 0.77


@pytest.mark.parametrize(
    ("targets", "pair"),
    [
        ({"worker": (1.0, 1.5, 0.67, 0, 0, 0)}, ("desk", "worker")),
        ({"worker": (1.4, 1.55, 0.73, 0, 0, 0)}, ("mug", "worker")),
        ({"worker": (0.8, 2.37, 1.0, 0, 0, 0)}, ("arm", "worker")),
        ({"arm": HOME["arm"] + [0, 0, 0, 0, -0.92, 0, 0.45, 0, 0, 0, 0]}, ("arm", "arm")),
    ],
)
def test_it_reports_contacts(open_simulator, targets, pair):
    assert pair in drive(open_simulator(CELL.blueprint), 40, **targets)


def test_it_reports_a_held_part_that_hits_another(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    at_the_mug(simulator)
    drive(simulator, 5, HOLDING, worker=(1.4, 1.6, 0.81, 0, 0, 0))
    assert ("mug", "post") in drive(simulator, 40, HOLDING, worker=(1.4, 2.0, 0.81, 0, 0, 0))


def test_a_picture_is_upright_and_shows_a_ghost_until_it_is_hidden(open_simulator):
    scene = document()
    scene["camera"] = {"at": [1.0, 1.7, 0.75], "target": [1.0, 2.0, 0.75]}
    scene["tables"][0]["colour"] = [1, 0, 0]
    cell = make_cell(scene)
    simulator = open_simulator(cell.blueprint)
    try:
        first = simulator.picture(700, 210).astype(int)
    except UnavailableError as error:
        pytest.skip(str(error))
    assert first.shape == (210, 700, 3)
    redness = first[:, 5, 0] - first[:, 5, 2]
    assert redness[-3] > 50 > redness[3]
    simulator.step(Command(HOME, hidden_ghosts=frozenset(cell.parts)))
    change = (first - simulator.picture(700, 210))[120:140, 300:400].mean(axis=(0, 1))
    assert change[1] > change[0] + 5


def test_names_stay_text_and_a_late_part_can_be_delivered(open_simulator):
    scene, name = document(), "]]\"/><geom '& \\ %s 北 --@func"
    scene["parts"][2]["name"] = scene["name"] = name
    scene["tables"][0]["name"] = name + "!"
    cell = Cell(parse(SceneDescription, scene), late={name})
    simulator = open_simulator(cell.blueprint)
    drive(simulator, 5)
    assert simulator.state.parts[name][2] < 0
    simulator.step(Command(HOME, messages=(name,), deliveries={name: to_vector(cell.starts[name])}))
    drive(simulator, 10)
    assert from_vector(simulator.state.parts[name]) == pytest.approx(cell.starts[name], abs=1e-3)


def test_a_whole_run_completes(open_simulator):
    outcome = run_in(open_simulator(CELL.blueprint), CELL)
    assert outcome.error is None
    assert sorted(outcome.finished) == ["base", "mug", "post"]
    assert outcome.events("collision") == []
    assert max(event["error"] for event in outcome.events("finish")) < 0.002
