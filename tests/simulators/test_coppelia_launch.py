"""Starting a real CoppeliaSim as users have it: with its stock add-ons, their own settings, and dialogs."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

from cosim import UnavailableError
from cosim.simulators.coppelia import connection, launcher
from cosim.simulators.coppelia.connection import APP, Connection, NoAnswerError
from cosim.simulators.coppelia.launcher import launched
from cosim.simulators.coppelia.simulator import CoppeliaSimulator
from tests.commands import cosim, finish, start, wait_for
from tests.scenes import BENCH
from tests.simulators.test_coppelia import CELL, STAY

pytestmark = pytest.mark.skipif(
    not os.environ.get("COPPELIASIM_ROOT"), reason="COPPELIASIM_ROOT is not set, so there is no CoppeliaSim to test on"
)

DIALOG = """
sim = require 'sim'
local function ask() sim.msgBox(sim.msgbox_type_info, sim.msgbox_buttons_ok, 'News', 'There is an update.') end
function sysCall_init() if sim.getNamedBoolParam('askAtStart') then ask() end end
function sysCall_sensing()
    if sim.getNamedBoolParam('askNow') then
        sim.setNamedBoolParam('askNow', false)
        ask()
    end
end
"""


def require(*programs):
    if sys.platform != "linux" or not all(map(shutil.which, programs)):
        pytest.skip(f"it needs {' and '.join(('Linux', *programs))}")


@pytest.fixture(scope="module")
def path_without_xvfb(tmp_path_factory):
    require()
    folder = tmp_path_factory.mktemp("bin")
    programs = {file.name: file for place in reversed(os.get_exec_path()) for file in Path(place).glob("*")}
    for name in programs.keys() - {"Xvfb"}:
        (folder / name).symlink_to(programs[name])
    return str(folder)


@pytest.fixture(params=["-h", "-H"])
def mode(request, monkeypatch):
    """A machine on which --launch chooses this flag."""
    if sys.platform == "linux":
        monkeypatch.delenv("DISPLAY", raising=False)
    if request.param == "-H":
        monkeypatch.setenv("PATH", request.getfixturevalue("path_without_xvfb"))
    elif sys.platform == "linux":
        require("Xvfb")
    return request.param


@pytest.fixture
def own_settings(tmp_path, monkeypatch):
    require()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return tmp_path / ".CoppeliaSim"


@pytest.fixture
def with_dialog(tmp_path, monkeypatch, own_settings):
    """Gives a function that makes --launch start a simulator with a window and an add-on that shows a dialog."""
    require("Xvfb", "xdotool")
    own_settings.mkdir()
    (own_settings / "usrset.txt").write_text("preferredSandboxLang = bareLua\n")  # else it asks, in one more dialog
    (tmp_path / "dialog.lua").write_text(DIALOG)

    def prepare(*flags):
        command = shlex.join([str(launcher.find_program()), f"-a{tmp_path / 'dialog.lua'}", *flags])
        (tmp_path / "coppeliaSim.sh").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tmp_path / "coppeliaSim.sh").chmod(0o755)
        monkeypatch.setenv("COPPELIASIM_ROOT", str(tmp_path))

    with launcher._virtual_display() as display:
        monkeypatch.setenv("DISPLAY", display)
        yield prepare


def xdotool(*arguments):
    return subprocess.check_output(["xdotool", *map(str, arguments)], text=True, timeout=60)


def close_dialog():
    """Click its button, which is at the bottom right."""
    shown = xdotool("search", "--sync", "--onlyvisible", "--name", "^News$", "getwindowgeometry", "--shell")
    box = {key: int(value) for key, value in (line.split("=") for line in shown.split())}
    xdotool("mousemove", "--window", box["WINDOW"], box["WIDTH"] - 50, box["HEIGHT"] - 24, "click", 1)


def status(folder):
    return json.loads((folder / "summary.json").read_text())["status"]


def test_the_commander_add_on_runs_and_does_not_end_the_simulator(mode):
    with launched(None, headless=True) as (port, _), closing(Connection("127.0.0.1", port)) as link:
        if "simCmd" not in " ".join(link.call("sim.getLoadedPlugins")):
            pytest.skip("this CoppeliaSim does not start the Commander add-on")
        with closing(CoppeliaSimulator(link, CELL.blueprint)) as simulator:
            assert link.call("sim.getIntProperty", APP, "headlessMode") == {"-h": 1, "-H": 2}[mode]
            assert [simulator.step(STAY).time for _ in range(40)][-1] == 2.0


def test_a_headless_run_completes(mode, tmp_path):
    result = cosim("run", BENCH, "--sim", "coppelia", "--launch", "--headless", "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    assert status(tmp_path / "run") == "completed", result.stderr


def test_a_scene_is_exported_with_a_relative_root(mode, tmp_path):
    root = Path(os.environ["COPPELIASIM_ROOT"]).absolute()
    result = cosim(
        "export", BENCH, "--launch", "--out", tmp_path / "a.ttt", cwd=root.parent, COPPELIASIM_ROOT=root.name
    )
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "a.ttt").read_bytes().startswith(b"VREP")


def test_a_video_is_made_or_the_lack_of_a_display_is_named(mode, tmp_path):
    video = ("--video", tmp_path / "run.mp4", "--video-size", "640x368", "--speedup", 20)
    result = cosim("run", BENCH, "--sim", "coppelia", "--launch", "--headless", "--out", tmp_path / "run", *video)
    if mode == "-H":
        assert result.returncode == 4
        assert "Xvfb" in result.stderr
        assert not (tmp_path / "run").exists()
        return
    assert result.returncode == 0, result.stderr
    _, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "run.mp4"))
    first, middle = (np.frombuffer(frames[at], np.uint8).reshape(368, 640, 3) for at in (0, len(frames) // 2))
    assert np.abs(first.astype(int) - middle)[100:250, 150:400].max() > 60


def test_a_video_on_a_running_simulator_without_a_display_is_refused_before_the_run(path_without_xvfb, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DISPLAY", raising=False)
        patch.setenv("PATH", path_without_xvfb)
        with launched(None, headless=True) as (port, _):
            result = cosim("run", BENCH, "--sim", "coppelia", "--port", port, "--video", "run.mp4", cwd=tmp_path)
    assert result.returncode == 4
    assert "no pictures under -H" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_zmq_add_on_that_the_user_has_switched_off_is_started(own_settings, monkeypatch):
    with launched(None, headless=True) as (port, _), closing(Connection("127.0.0.1", port)) as link:
        link.call("sim.setBoolProperty", APP, "customData.zmqRemoteApi.autoStart", False)
    with monkeypatch.context() as patch:
        running = launcher._running
        patch.setattr(launcher, "_START_SECONDS", 10)
        patch.setattr(launcher, "_running", lambda c, **k: running([a for a in c if "autoStart" not in a], **k))
        with pytest.raises(UnavailableError, match="did not answer"), launched(None, headless=True):
            pass
    with launched(None, headless=True) as (port, _), closing(Connection("127.0.0.1", port)) as link:
        assert link.version.startswith("CoppeliaSim 4.")


def test_a_dialog_at_start_up_is_announced_and_waited_for(with_dialog, tmp_path):
    with_dialog("-GaskAtStart=true")
    options = ("--sim", "coppelia", "--launch", "--human", "scripted", "--out", tmp_path / "run")
    process = start("run", BENCH, *options, SDL_VIDEODRIVER="dummy", SDL_AUDIODRIVER="dummy")
    try:
        wait_for(process, "If it shows a dialog")
        close_dialog()
        wait_for(process, "done: quality")
    finally:
        process.terminate()
        finish(process)


def test_a_dialog_during_a_run_is_no_freeze_even_if_the_simulator_forgets_us(with_dialog, monkeypatch, caplog):
    with_dialog()
    monkeypatch.setattr(connection, "_EVICTION_SECONDS", 3)
    monkeypatch.setattr(connection, "announce_dialog", close_dialog)
    with (
        launched(None, headless=False) as (port, _),
        closing(CoppeliaSimulator(link := Connection("127.0.0.1", port), CELL.blueprint)) as simulator,
    ):
        link.call("sim.setNamedBoolParam", "askNow", True)
        assert [simulator.step(STAY).time for _ in range(20)][-1] == 1.0
        before = link.call("sim.getSimulationTime")
        simulator.step(STAY)
        assert link.call("sim.getSimulationTime") == pytest.approx(before + 0.05)
    assert caplog.text.count("ran on alone") == 1


def test_a_frozen_simulator_with_a_window_is_not_taken_for_a_dialog(with_dialog, caplog):
    with launched(None, headless=False) as (port, pid), closing(Connection("127.0.0.1", port)) as link:
        os.killpg(pid, signal.SIGSTOP)
        with pytest.raises(UnavailableError, match="gave no answer"):
            link.call("sim.getSimulationTime", seconds=1)
        with pytest.raises(NoAnswerError):
            Connection("127.0.0.1", port)
    assert "dialog" not in caplog.text
