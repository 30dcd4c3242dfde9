"""In every simulator, what rests stays where it is, and what should move still moves."""

import numpy as np
import pytest

from cosim.geometry.poses import pose, to_vector
from cosim.scene.blueprint import TICK
from cosim.scene.placement import perturbed
from cosim.simulators.protocol import Command
from tests.simulators.test_contract import CELL, HOLDING, at_the_mug, drive

DESK_TOP, DESK_EDGE = 0.7, 1.8
LONG_ENOUGH_TO_REST = round(5 / TICK)


def set_down(simulator, **centres):
    simulator.step(
        Command(simulator.state.joints, deliveries={name: to_vector(pose(at)) for name, at in centres.items()})
    )
    drive(simulator, LONG_ENOUGH_TO_REST)


def positions(simulator):
    return np.array([vector[:3] for vector in simulator.state.parts.values()])


def test_an_unevenly_loaded_structure_moves_under_a_millimetre_in_ten_minutes(open_simulator, assembly):
    cell, random = assembly.cell, np.random.default_rng(0)
    simulator = open_simulator(cell.blueprint)
    for name, goal in sorted(cell.goals.items(), key=lambda item: item[1][2, 3]):
        error = random.uniform(-1, 1, 3) * (0.025, 0.025, 0.05)
        simulator.step(Command(simulator.state.joints, deliveries={name: to_vector(perturbed(goal, error))}))
        drive(simulator, 10)
    finished, stay = positions(simulator), Command(simulator.state.joints)
    assert finished[:, 2] == pytest.approx([cell.goals[name][2, 3] for name in simulator.state.parts], abs=1e-3)
    for _ in range(round(600 / TICK)):
        simulator.step(stay)
        assert np.linalg.norm(positions(simulator) - finished, axis=1).max() < 1e-3, f"after {simulator.state.time} s"


@pytest.mark.parametrize(("overhang", "falls"), [(0.02, False), (0.04, True)])
def test_a_resting_pile_falls_once_its_centre_of_mass_is_over_the_edge(open_simulator, overhang, falls):
    """The base is 15 mm inside the edge and twice as heavy as the post, so they balance at an overhang of 30 mm."""
    simulator = open_simulator(CELL.blueprint)
    set_down(simulator, base=(DESK_EDGE - 0.015, 1.6, 0.73))
    assert simulator.state.parts["base"][2] == pytest.approx(0.73, abs=1e-3)
    set_down(simulator, post=(DESK_EDGE + overhang, 1.6, 0.8))
    assert simulator.state.parts["post"][2] < DESK_TOP if falls else abs(simulator.state.parts["post"][2] - 0.8) < 1e-3


def test_a_resting_part_falls_when_its_support_is_pulled_away(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    set_down(simulator, base=(1.2, 1.8, 0.73), post=(1.2, 1.8, 0.8))
    assert simulator.state.parts["post"][2] == pytest.approx(0.8, abs=1e-3)
    aside = simulator.state.joints["worker"] + (0.3, 0, 0, 0, 0, 0)
    drive(simulator, 2, {"base": ("worker",)})
    drive(simulator, 2, {"base": ("worker",)}, worker=aside)
    drive(simulator, 40, {"base": ("worker",)})
    assert simulator.state.parts["post"][2] < 0.745


def test_a_resting_part_can_be_pushed(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    drive(simulator, 20, worker=(1.4, 1.4, 0.9, 0, 0, 0))
    drive(simulator, 20, worker=(1.4, 1.4, 0.73, 0, 0, 0))
    drive(simulator, LONG_ENOUGH_TO_REST)
    assert simulator.state.parts["mug"][:2] == pytest.approx((1.4, 1.6), abs=1e-3)
    drive(simulator, 80, worker=(1.4, 1.62, 0.73, 0, 0, 0))
    assert simulator.state.parts["mug"][1] > 1.63


def test_a_resting_part_can_be_picked_up(open_simulator):
    simulator = open_simulator(CELL.blueprint)
    drive(simulator, LONG_ENOUGH_TO_REST)
    at_the_mug(simulator)
    drive(simulator, 20, HOLDING, worker=(1.4, 1.6, 0.88, 0, 0, 0))
    drive(simulator, 4, HOLDING)
    assert simulator.state.parts["mug"][:3] == pytest.approx((1.4, 1.6, 0.84), abs=1e-3)
