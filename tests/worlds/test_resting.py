"""In every world, what rests stays where it is, and what should move still moves."""

import numpy as np
import pytest

from cosim.cell.blueprint import TICK
from cosim.cell.placement import perturbed
from cosim.cell.poses import pose, to_vector
from cosim.worlds.protocol import Command
from tests.worlds.test_contract import CELL, HOLDING, at_the_mug, drive

DESK_TOP, DESK_EDGE = 0.7, 1.8
LONG_ENOUGH_TO_REST = round(5 / TICK)


def set_down(world, **centres):
    world.step(Command(world.state.joints, deliveries={name: to_vector(pose(at)) for name, at in centres.items()}))
    drive(world, LONG_ENOUGH_TO_REST)


def positions(world):
    return np.array([vector[:3] for vector in world.state.parts.values()])


def test_an_unevenly_loaded_structure_moves_under_a_millimetre_in_ten_minutes(open_world, assembly):
    cell, random = assembly.cell, np.random.default_rng(0)
    world = open_world(cell.blueprint)
    for name, goal in sorted(cell.goals.items(), key=lambda item: item[1][2, 3]):
        error = random.uniform(-1, 1, 3) * (0.025, 0.025, 0.05)
        world.step(Command(world.state.joints, deliveries={name: to_vector(perturbed(goal, error))}))
        drive(world, 10)
    finished, stay = positions(world), Command(world.state.joints)
    assert finished[:, 2] == pytest.approx([cell.goals[name][2, 3] for name in world.state.parts], abs=1e-3)
    for _ in range(round(600 / TICK)):
        world.step(stay)
        assert np.linalg.norm(positions(world) - finished, axis=1).max() < 1e-3, f"after {world.state.time} s"


@pytest.mark.parametrize(("overhang", "falls"), [(0.02, False), (0.04, True)])
def test_a_resting_pile_falls_once_its_centre_of_mass_is_over_the_edge(open_world, overhang, falls):
    """The base is 15 mm inside the edge and twice as heavy as the post, so they balance at an overhang of 30 mm."""
    world = open_world(CELL.blueprint)
    set_down(world, base=(DESK_EDGE - 0.015, 1.6, 0.73))
    assert world.state.parts["base"][2] == pytest.approx(0.73, abs=1e-3)
    set_down(world, post=(DESK_EDGE + overhang, 1.6, 0.8))
    assert world.state.parts["post"][2] < DESK_TOP if falls else abs(world.state.parts["post"][2] - 0.8) < 1e-3


def test_a_resting_part_falls_when_its_support_is_pulled_away(open_world):
    world = open_world(CELL.blueprint)
    set_down(world, base=(1.2, 1.8, 0.73), post=(1.2, 1.8, 0.8))
    assert world.state.parts["post"][2] == pytest.approx(0.8, abs=1e-3)
    aside = world.state.joints["worker"] + (0.3, 0, 0, 0, 0, 0)
    drive(world, 2, {"base": ("worker",)})
    drive(world, 2, {"base": ("worker",)}, worker=aside)
    drive(world, 40, {"base": ("worker",)})
    assert world.state.parts["post"][2] < 0.745


def test_a_resting_part_can_be_pushed(open_world):
    world = open_world(CELL.blueprint)
    drive(world, 20, worker=(1.4, 1.4, 0.9, 0, 0, 0))
    drive(world, 20, worker=(1.4, 1.4, 0.73, 0, 0, 0))
    drive(world, LONG_ENOUGH_TO_REST)
    assert world.state.parts["mug"][:2] == pytest.approx((1.4, 1.6), abs=1e-3)
    drive(world, 80, worker=(1.4, 1.62, 0.73, 0, 0, 0))
    assert world.state.parts["mug"][1] > 1.63


def test_a_resting_part_can_be_picked_up(open_world):
    world = open_world(CELL.blueprint)
    drive(world, LONG_ENOUGH_TO_REST)
    at_the_mug(world)
    drive(world, 20, HOLDING, worker=(1.4, 1.6, 0.88, 0, 0, 0))
    drive(world, 4, HOLDING)
    assert world.state.parts["mug"][:3] == pytest.approx((1.4, 1.6, 0.84), abs=1e-3)
