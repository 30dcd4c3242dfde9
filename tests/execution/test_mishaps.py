"""What goes wrong in physics is retried or reported, and never counted as done."""

from contextlib import closing
from dataclasses import replace

from cosim.execution.effectors import GRASP_RANGE
from cosim.files.run_folder import summarise
from cosim.simulators.mujoco.simulator import MujocoSimulator
from tests.scenes import document, make_cell, run_in


class Meddled(MujocoSimulator):
    """The real simulator, with each command altered on its way in."""

    def __init__(self, blueprint, alter):
        super().__init__(blueprint)
        self.alter = alter

    def step(self, command):
        return super().step(self.alter(self.state, command))


def run_meddled(alter, scene=None):
    cell = make_cell(scene)
    with closing(Meddled(cell.blueprint, alter)) as simulator:
        return run_in(simulator, cell)


def test_a_dropped_part_is_fetched_again():
    slipped = []

    def slip_once(state, command):
        if not slipped and "base" in command.holds and state.parts["base"][0] > 0.75:
            slipped.append(state.time)
        lost = slipped and state.time < slipped[0] + 3
        return replace(command, holds={k: v for k, v in command.holds.items() if k != "base"}) if lost else command

    outcome = run_meddled(slip_once)
    assert [(event["task"], event["retry"]) for event in outcome.events("miss")] == [("base", True)]
    assert outcome.error is None
    assert sorted(outcome.finished) == ["base", "mug", "post"]


def test_a_part_that_never_arrives_fails_the_run():
    outcome = run_meddled(lambda _, command: replace(command, holds={}))
    assert "is not at its goal after 3 attempts" in str(outcome.error)
    assert outcome.finished == []


def test_a_gripper_that_is_not_at_the_part_holds_nothing():
    def stay_high(_, command):
        joints = command.joints["worker"].copy()
        joints[2] = max(joints[2], 0.78 + 2 * GRASP_RANGE)
        return replace(command, joints={**command.joints, "worker": joints})

    outcome = run_meddled(stay_high)
    assert not any("mug" in holds for holds in outcome.holds)
    assert "part 'mug' is not at its goal" in str(outcome.error)


def test_a_knocked_structure_is_a_collision_and_its_parts_are_not_done():
    def barge(state, command):
        if "base" not in command.hidden_ghosts or "mug" not in command.hidden_ghosts:
            return command
        hand = state.joints["worker"].copy()
        hand[2] = max(0.7, hand[2] - 0.02)
        hand[1] = min(1.95, hand[1] + 0.02)
        return replace(command, joints={**command.joints, "worker": hand})

    scene = document()
    scene["parts"][1]["after"] = ["base", "mug"]
    outcome = run_meddled(barge, scene)
    assert ["base", "worker"] in [event["between"] for event in outcome.events("collision")]
    assert "the structure is not standing" in str(outcome.error)
    assert "base" in outcome.finished
    ends = {"kind": "", "time": 0, "wall_seconds": 0} | dict.fromkeys(
        ["status", "blocked", "message", "sim", "simulator", "seed"]
    )
    summary = summarise([ends, *outcome.log.events, ends], 0, 0)
    assert [task["name"] for task in summary["tasks"]] == ["mug"]
    assert summary["collisions"] >= 1
