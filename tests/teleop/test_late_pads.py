"""Pads that arrive after the start, through the real SDL."""

import threading

import pytest

from cosim.api import diagnosis
from cosim.execution.event_log import EventLog
from cosim.teleop import devices
from cosim.teleop.controls import Controls
from cosim.teleop.devices import assign_devices
from cosim.teleop.operators import InputWriter, read_input
from tests.scenes import document, make_cell, run_in_mujoco
from tests.virtual_pad import PadPlayer, VirtualPad, make_session, play


def bench_for_two():
    """The guest alone can move the two tins, one after the other."""
    scene = document()
    scene["parts"], scene["groups"]["item"] = [scene["parts"][0]], {"workload": {"arm": 9.0, "worker": 9.0}}
    scene["groups"]["block"] = {"workload": {"worker": 9.0, "guest": 9.0}}
    reach = {"low": [1.2, 1.3, 0.7], "high": [1.8, 1.8, 1.4]}
    scene["humans"].append({"name": "guest", "rest": [1.7, 1.4, 0.95], "reach": reach, "speed": 0.4})
    for name, y, after in (("tin", 1.5, []), ("can", 1.7, ["tin"])):
        places = {"start": {"at": [1.55, y, 0.7]}, "goal": {"at": [1.35, y, 0.7]}}
        scene["parts"].append(
            {"name": name, "group": "item", "size": [0.05] * 3, "mass": 0.1, "after": after, **places}
        )
    return make_cell(scene)


@pytest.fixture
def waking_pad(sdl_running, monkeypatch):
    """A pad that SDL lists only after events have been pumped three times, like a wired one on macOS."""
    pump, pumps = devices.pygame.event.pump, []

    def counted():
        pumps.append(VirtualPad() if len(pumps) == 3 else None)
        pump()

    monkeypatch.setattr(devices.pygame.event, "pump", counted)


def test_a_pad_attached_during_a_run_plays_a_task(sdl_running, caplog):
    scene, players = document(), []
    scene["parts"][2]["group"], scene["groups"]["item"] = "item", {}

    def each_tick(run):
        if players:
            players[0](run)
        elif run.driver.time > 1:
            players.append(PadPlayer(VirtualPad(), "worker", 0.95))

    outcome = play(make_cell(scene), each_tick, choice="auto")
    mug = next(event for event in outcome.events("finish") if event["task"] == "mug")
    assert outcome.error is None
    assert len(outcome.finished) == 3
    assert mug["error"] < 0.01
    assert "worker is on the gamepad" in caplog.text


def test_a_second_pad_takes_over_a_scripted_human_at_their_next_task_and_the_recording_repeats_it(pad, tmp_path):
    cell, log, guest = bench_for_two(), InputWriter(tmp_path, ["worker"], {}), []

    def each_tick(run):
        log.append(run.driver.effectors.inputs, run.computation, run._operator.live)
        if not guest and "tin" in run.driver.effectors.holds:
            guest.append(PadPlayer(VirtualPad(), "guest", 0.95))
        if "guest" in run.driver.players:
            guest[0](run)

    played = play(cell, each_tick)
    assert played.error is None
    assert sorted(played.finished) == ["base", "can", "tin"]
    assert played.events("collision") == []
    assert {(event["human"], event["task"]) for event in played.events("prompt")} == {("guest", "can")}
    fed = run_in_mujoco(cell, operator=read_input(tmp_path)[0])
    assert fed.events("finish") == played.events("finish")


def test_a_run_that_asks_for_a_pad_waits_for_one(waking_pad, caplog):
    assert assign_devices("gamepad", ["worker"], Controls(), None)["worker"].pad.is_plugged
    assert "Waiting 10 s for a gamepad" in caplog.text


def test_doctor_waits_for_a_pad(waking_pad, monkeypatch):
    monkeypatch.setattr(diagnosis, "_PAD_SECONDS", 60)
    assert "Virtual" in diagnosis._gamepad()


@pytest.mark.parametrize("choice", ["keyboard", "scripted"])
def test_a_pad_is_left_alone_when_something_else_was_chosen(sdl_running, choice):
    session = make_session(make_cell(), EventLog([]), choice=choice)
    pad = VirtualPad()
    session.commands(lambda: None)
    pad.push(leftx=1)
    commands = session.commands(lambda: None)
    assert [command.velocity for command in commands.values()] == ([(0, 0, 0, 0)] if choice == "keyboard" else [])


def test_a_new_pad_goes_first_to_whoever_lost_theirs(pad):
    session = make_session(bench_for_two(), EventLog([]))
    pad.unplug()
    threading.Timer(0.05, pad.plug).start()
    assert list(session.commands(lambda: None)) == ["worker"]
    second = VirtualPad()
    session.commands(lambda: None)
    pad.push(leftx=1)
    second.push(leftx=-1)
    assert {name: c.velocity[0] for name, c in session.commands(lambda: None).items()} == {"worker": 0.4, "guest": -0.4}


def test_a_spare_pad_takes_the_place_of_one_that_is_unplugged(pad):
    spare = VirtualPad()
    session = make_session(make_cell(), EventLog([]))
    pad.unplug()
    session.commands(lambda: None)
    spare.push(leftx=1)
    assert session.commands(lambda: None)["worker"].velocity[0] == 0.4
