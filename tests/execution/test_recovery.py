"""Something moves a part while the work goes on, and whoever can puts that right."""

from contextlib import closing
from dataclasses import replace

import pytest

from cosim.files.loading import load_cell
from cosim.geometry.poses import from_vector, pose, to_vector
from cosim.scene.placement import measure
from cosim.simulators.mujoco.simulator import MujocoSimulator
from tests.cells import arm, part, scene
from tests.scenes import run_in

ON_ITS_SIDE = (0, 1.5708, 0)
PERSON = {"name": "p", "rest": [0.6, -0.7, 0.15], "reach": {"low": [0.2, -0.8, 0], "high": [1.1, 0.5, 0.5]}}
SLOW = PERSON | {"time_factor": 20}
TALL = [0.04, 0.04, 0.07]


class Disturbed(MujocoSimulator):
    """Once `after` is finished, or at once, the `moved` parts are set down at those poses."""

    def __init__(self, blueprint, after, moved):
        super().__init__(blueprint)
        self.after, self.moved = after, moved

    def step(self, command):
        if self.moved and (self.after is None or self.after in command.hidden_ghosts):
            command, self.moved = replace(command, deliveries={k: to_vector(v) for k, v in self.moved.items()}), None
        return super().step(command)


def disturb(source, after, **moved):
    cell = load_cell(source)
    with closing(Disturbed(cell.blueprint, after, moved)) as simulator:
        outcome = run_in(simulator, cell, patience=20)
    last = outcome.states[-1].parts
    outcome.errors = {
        name: measure(each, from_vector(last[name]), cell.scene.tolerance).error for name, each in cell.parts.items()
    }
    outcome.recovered = [(event["task"], *event["agents"], event["to"]) for event in outcome.events("recover")]
    return outcome


def assert_all_placed(outcome):
    assert outcome.error is None
    assert outcome.events("collision") == []
    assert max(outcome.errors.values()) < 0.002


def two(**keys):
    second = part("b", [0.05] * 3, [0.55, -0.3, 0], [0.5, 0.3, 0], after=["a"]) | keys
    return [part("a", TALL, [0.4, -0.3, 0], [0.5, 0.1, 0]), second]


@pytest.mark.parametrize("mover", ["arm", "p"])
@pytest.mark.parametrize("after", ["a", "b"])
def test_a_finished_part_that_is_knocked_over_is_stood_up_again(mover, after):
    source = scene(two()) if mover == "arm" else scene(two(), [], humans=[PERSON])
    outcome = disturb(source, after, a=pose((0.45, 0, 0.02), ON_ITS_SIDE))
    assert_all_placed(outcome)
    assert outcome.recovered == [("a", mover, "goal")]
    assert len(outcome.events("restore")) == 1


def test_a_pile_that_has_moved_is_taken_down_and_built_again():
    parts = [part("a", [0.1, 0.1, 0.04], [0.4, -0.3, 0], [0.5, 0.1, 0]), two(goal={"at": [0.5, 0.1, 0.04]})[1]]
    outcome = disturb(scene(parts), "b", a=pose((0.53, 0.1, 0.02)), b=pose((0.53, 0.1, 0.065)))
    assert_all_placed(outcome)
    assert outcome.recovered == [("b", "arm", "start"), ("a", "arm", "goal"), ("b", "arm", "goal")]


def test_a_neighbour_that_lies_in_the_way_is_moved():
    parts = [*two(), part("c", [0.05] * 3, [0.65, -0.15, 0], [0.3, 0.4, 0], after=["b"])]
    outcome = disturb(scene(parts), None, c=pose((0.51, 0.3, 0.025)))
    assert_all_placed(outcome)
    assert outcome.recovered == [("c", "arm", "start")]


def test_a_task_whose_part_is_out_of_its_arms_reach_goes_to_someone_else():
    outcome = disturb(scene(two(), humans=[SLOW]), None, b=pose((1.05, -0.3, 0.025)))
    assert_all_placed(outcome)
    assert [event["agents"] for event in outcome.events("start")] == [["arm"], ["p"]]
    assert "arm cannot do task b" in [event["detail"] for event in outcome.events("reallocate")]


def test_someone_who_cannot_do_the_task_fetches_its_part():
    person = SLOW | {"reach": PERSON["reach"] | {"high": [1.1, -0.1, 0.5]}}
    outcome = disturb(scene(two(), humans=[person]), None, b=pose((1.05, -0.3, 0.025)))
    assert_all_placed(outcome)
    assert outcome.recovered == [("b", "p", "start")]


def test_a_run_fails_when_nobody_can_go_on_and_says_why_each_cannot():
    outcome = disturb(scene(two(), [arm()], humans=[SLOW]), None, b=pose((1.5, 0, -0.725)))
    assert outcome.finished == ["a"]
    assert all(f"{agent} cannot move part 'b': its start" in str(outcome.error) for agent in ("arm", "p"))
