"""Whole sessions, played through an SDL virtual controller."""

import threading
import time

import numpy as np
import pytest
import typer

from cosim import Coordinator
from cosim.control.profiles import Profile, personal_profile
from cosim.execution.run.scene_run import prepare_scene_run
from cosim.execution.run.settings import RunSettings
from cosim.storage.documents import write_atomically
from cosim.teleop.operators import InputWriter, read_input
from tests.execution.test_rework import PERSON, poor_arm
from tests.scenes import BENCH, document, make_cell, run_in_mujoco
from tests.virtual_pad import PadPlayer, play


def bench(**changes):
    scene = document()
    scene["parts"][2] |= changes
    scene["parts"][2]["group"] = "item"
    scene["groups"]["item"] = {}
    return make_cell(scene)


class Script:
    """Works the pad by a generator that gets the run and yields once per tick, and then hands over to a player."""

    def __init__(self, pad, steps):
        self._steps, self._running, self._player = steps, None, PadPlayer(pad, "worker", 0.95)

    def __call__(self, run):
        self._running = self._running or self._steps(run)
        if next(self._running, "over") == "over":
            self._player(run)


def go_to(pad, run, *target):
    """Straight there, for at most 10 s."""
    for _ in range(200):
        way = np.array(target) - run.driver.effectors.joints["worker"][:3]
        x, y, z = np.where(np.abs(way) < 0.004, 0, np.sign(way) * np.clip(np.abs(way) * 20, 0.4, 1))
        pad.push(leftx=x, lefty=-y, righty=-z)
        if not (x or y or z):
            return
        yield
    pad.push(leftx=0, lefty=0, righty=0)


@pytest.mark.long
def test_a_person_plays_the_whole_assembly_and_the_recording_repeats_it(pad, assembly, tmp_path):
    player, log = PadPlayer(pad, "h1", 0.45), InputWriter(tmp_path, ["h1"], {})

    def each_tick(run):
        log.append(run.driver.effectors.inputs, run.computation)
        player(run)

    played = play(assembly.cell, each_tick, assembly.problem, seed=3)
    assert played.error is None
    assert len(played.finished) == 14
    assert played.events("collision") == []
    finished = {event["task"]: event for event in played.events("finish")}
    (corrected,) = (event for event in finished.values() if event["intervened"])
    assert played.events("intervene")[0]["error"] > 0.01 > corrected["error"]
    assert max(finished[item]["error"] for item in ("11", "12", "13", "14")) < 0.01

    fed = run_in_mujoco(assembly.cell, problem=assembly.problem, seed=3, operator=read_input(tmp_path)[0])
    assert fed.events("finish") == played.events("finish")


def test_a_person_is_asked_to_correct_a_poor_part_and_the_recording_repeats_it(pad, tmp_path):
    scene = poor_arm(humans=[PERSON])
    cell = make_cell(scene | {"parts": [scene["parts"][0] | {"workload": {"ada": 1}}]})
    player, log = PadPlayer(pad, "ada", 0.3), InputWriter(tmp_path, ["ada"], {})

    def each_tick(run):
        log.append(run.driver.effectors.inputs, run.computation)
        player(run)

    played = play(cell, each_tick, policy="assured")
    assert played.error is None
    assert [event["duty"] for event in played.events("prompt")] == ["correct"]
    assert [event["quality"] > 0.9 for event in played.events("finish")] == [False, True]
    fed = run_in_mujoco(cell, operator=read_input(tmp_path)[0], policy="assured")
    assert fed.events("finish") == played.events("finish")


def test_unplugging_pauses_with_the_part_still_in_hand_and_replugging_resumes(pad, caplog):
    player, seen = PadPlayer(pad, "worker", 0.95), []

    def each_tick(run):
        driver = run.driver
        if seen and len(seen) < 2:
            seen.append((time.perf_counter(), driver.time, dict(driver.effectors.holds)))
        if not seen and "mug" in driver.effectors.holds and driver.effectors.joints["worker"][2] > 0.9:
            seen.append((time.perf_counter(), driver.time, dict(driver.effectors.holds)))
            pad.unplug()
            threading.Timer(0.5, pad.plug).start()
        else:
            player(run)

    outcome = play(bench(), each_tick)
    (wall, sim, holds), (wall_after, sim_after, holds_after) = seen
    assert wall_after - wall >= 0.5
    assert sim_after - sim == pytest.approx(0.05)
    assert holds_after["mug"] == holds["mug"]
    assert "unplugged" in caplog.text
    assert outcome.error is None
    assert len(outcome.finished) == 3


@pytest.mark.parametrize(
    ("mass", "reason"), [(0.2, "part post is not yours to move now; yours is mug"), (5, "too heavy for you: 5 kg")]
)
def test_a_part_that_is_not_theirs_stays_and_the_person_is_told_why(pad, mass, reason):
    def steps(run):
        pad.tap("a")
        yield from go_to(pad, run, 1.4, 2.05, 0.9)
        yield from go_to(pad, run, 1.4, 2.05, 0.785)
        pad.tap("a")
        yield from [None] * 3
        assert run.driver.effectors.held_by("worker") is None

    scene = document()
    scene["parts"][1]["mass"], scene["parts"][2]["group"], scene["groups"]["item"] = mass, "item", {}
    scene["arms"][0]["payload"] = 5
    outcome = play(make_cell(scene), Script(pad, steps))
    first, second = (event["message"] for event in outcome.events("notice")[:2])
    assert "nothing to grasp" in first
    assert reason in second


def test_the_hand_stops_at_the_table_and_at_parts(pad):
    def steps(run):
        yield from go_to(pad, run, 1.1, 1.6, 0.6)
        yield from go_to(pad, run, 1.6, 1.6, 0.7)
        assert run.driver.effectors.joints["worker"][0] < 1.3
        assert run.driver.effectors.state.parts["mug"][:2] == pytest.approx((1.4, 1.6), abs=1e-4)

    outcome = play(bench(), Script(pad, steps))
    assert outcome.error is None
    assert outcome.events("collision") == []


def test_the_arm_holds_still_while_the_hand_is_near_and_goes_on_afterwards(pad):
    def steps(run):
        yield from go_to(pad, run, 0.9, 1.95, 0.9)
        yield from [None] * 300

    outcome = play(bench(), Script(pad, steps))
    began, ended = outcome.events("hold")[0]["time"], outcome.events("resume")[0]["time"]
    held = np.array([state.joints["arm"] for state in outcome.states if began < state.time <= ended])
    assert len(held) > 20
    assert np.ptp(held, axis=0).max() < 1e-6
    assert outcome.error is None
    assert len(outcome.finished) == 3
    assert outcome.events("collision") == []


def test_a_refusal_from_the_pad_passes_the_task_on(pad):
    def steps(run):
        yield from [None] * 3
        pad.tap("back")

    outcome = play(
        bench(start={"at": [1.4, 1.9, 0.7]}, goal={"at": [0.6, 2.2, 0.7]}), Script(pad, steps), may_refuse=True
    )
    assert [event["agents"] for event in outcome.events("start") if event["task"] == "mug"] == [["worker"], ["arm"]]
    assert outcome.error is None
    assert outcome.events("reallocate")[0]["detail"] == "worker refused task mug"


def test_the_hand_moves_on_while_the_solver_works(pad, monkeypatch):
    moved, finish = threading.Event(), Coordinator.finish
    monkeypatch.setattr(Coordinator, "finish", lambda *a, **k: moved.wait(20) and finish(*a, **k))
    player, heights = PadPlayer(pad, "worker", 0.95), []

    def each_tick(run):
        if moved.is_set() or not run._dispatcher.log.events or run._dispatcher.log.events[-1]["kind"] != "finish":
            return player(run)
        heights.append(run.driver.effectors.state.tools["worker"][2])
        pad.push(leftx=0, lefty=0, righty=-1)
        return heights[-1] > heights[0] + 0.1 and moved.set()

    assert play(bench(), each_tick).error is None
    assert moved.is_set()


@pytest.mark.parametrize(("human", "is_loaded"), [("gamepad", True), ("scripted", False)])
def test_a_calibration_is_loaded_when_a_person_plays(pad, tmp_path, monkeypatch, human, is_loaded):
    monkeypatch.setattr(typer, "get_app_dir", lambda _: tmp_path)
    write_atomically(
        personal_profile(make_cell().scene.name), Profile({"mug": {"duration": {"worker": 77.0}}}).to_json()
    )
    run = prepare_scene_run(BENCH, RunSettings(human=human), print).run
    assert (run.job.problem.by_name["mug"].duration["worker"] == 77) == is_loaded


def test_a_part_that_lies_on_its_side_turns_upright_in_a_players_hand(pad):
    cell = bench(
        shape="box", size=[0.05, 0.04, 0.09], start={"at": [1.4, 1.6, 0.7], "roll_deg": 90}, workload={"arm": 9}
    )
    outcome = play(cell, PadPlayer(pad, "worker", 0.95))
    assert outcome.error is None
    assert outcome.events("collision") == []
    (finish,) = (event for event in outcome.events("finish") if event["task"] == "mug")
    assert finish["quality"] > 0.9
    assert outcome.states[-1].parts["mug"][2] == pytest.approx(0.745, abs=1e-3)
