"""The real client over a real socket, against a server that fails on cue. It needs no CoppeliaSim."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import zmq
from coppeliasim_zmqremoteapi_client import cbor

from cosim import UnavailableError
from cosim.simulators.coppelia import connection, launcher
from cosim.simulators.coppelia.connection import Connection
from cosim.simulators.coppelia.simulator import CoppeliaSimulator
from cosim.simulators.protocol import Command
from tests.commands import cosim
from tests.conftest import ROOT
from tests.scenes import BENCH, make_cell

BLUEPRINT = make_cell().blueprint
STAY = Command({mechanism.name: mechanism.home for mechanism in BLUEPRINT.mechanisms})


class Server:
    """Speaks the remote API's framing for a cell in which nothing moves. After `steps` steps it does `then`."""

    def __init__(self, version=4_100_000, steps=None, then=None, window=False):
        self.window = window
        self.version, self.steps, self.then = version, steps, then
        self.calls, self.clock, self.running = [], 0.0, False
        self.socket = zmq.Context.instance().socket(zmq.REP)
        self.port = self.socket.bind_to_random_port("tcp://127.0.0.1")
        self.ending = threading.Event()
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def close(self):
        self.ending.set()
        self.thread.join()

    def failing(self, how):
        return self.then == how and self.calls.count("sim.step") > self.steps

    def serve(self):
        while not self.ending.is_set() and not self.failing("die"):
            if self.socket.poll(20):
                request = cbor.loads(self.socket.recv())
                self.calls.append(request["func"])
                if self.failing("freeze"):
                    self.ending.wait()
                elif self.failing("dialog") and self.calls.count("sim.step") == self.steps + 1:
                    self.ending.wait(1.5)
                    self.socket.send(cbor.dumps({"ret": []}))
                elif self.failing("hold"):
                    self.socket.send(cbor.dumps({"func": "_*wait*_", "args": []}))
                elif not self.failing("die"):
                    self.socket.send(cbor.dumps({"ret": self.answer(request["func"], request["args"])}))
        self.socket.close(linger=0)

    def answer(self, function, arguments):
        self.running = {"sim.startSimulation": True, "sim.stopSimulation": False}.get(function, self.running)
        paused = self.failing("pause") and self.calls.count("sim.step") <= self.steps + 5
        self.clock += 0.05 * (function == "sim.step" and not paused)
        if function == "sim.callScriptFunction":
            poses = [np.append(m.home, [0] * 6 + [1]) for m in BLUEPRINT.mechanisms]
            state = np.concatenate([*poses, *([*p.pose[:3, 3], 0, 0, 0, 1] for p in BLUEPRINT.parts)]).tobytes()
            exchange = [-1, False] if self.failing("stop") else [self.clock, not paused and state]
            return [True, *{"begin": [state], "exchange": exchange}.get(arguments[2], [])]
        known = {"sim.getInt32Param": self.version, "sim.getSimulationState": 17 * self.running}
        known["sim.getIntProperty"] = 0 if self.window else 1
        return [(known | {"sim.getSimulationTime": self.clock, "sim.createScript": 7}).get(function)]


def run_against(port, folder):
    return cosim("run", BENCH, "--sim", "coppelia", "--port", port, "--headless", "--out", folder)


def test_no_server_exits_4_and_says_how_to_start_one(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = run_against(unused.getsockname()[1], tmp_path / "run")
    assert result.returncode == 4
    assert "--launch" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_listener_that_is_no_simulator_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(UnavailableError, match="does not answer as"):
        Connection("127.0.0.1", mute.getsockname()[1])


def test_an_old_version_is_refused_by_name():
    with closing(Server(4_060_018)) as server, pytest.raises(UnavailableError, match=r"4\.6\.0 rev 18 .* is too old"):
        Connection("127.0.0.1", server.port)


@pytest.mark.parametrize(("then", "message"), [("die", "has quit or crashed"), ("stop", "was stopped in CoppeliaSim")])
def test_losing_the_simulator_exits_4_with_a_valid_folder(tmp_path, then, message):
    with closing(Server(steps=20, then=then)) as server:
        result = run_against(server.port, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert result.returncode == 4
    assert summary["status"] == "failed"
    assert summary["sim_seconds"] == 1.0
    assert message in result.stderr
    assert message in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("then", ["freeze", "hold"])
def test_a_step_that_never_ends_is_given_up_on(then):
    with closing(Server(steps=0, then=then)) as server, closing(Connection("127.0.0.1", server.port)) as connection:
        with pytest.raises(UnavailableError, match="gave no answer"):
            connection.call("sim.step", seconds=0.3)
        with pytest.raises(UnavailableError, match="was lost"):
            connection.call("sim.step")


def test_a_simulator_with_a_window_is_waited_for_beyond_the_calls_limit(caplog):
    with (
        closing(Server(steps=0, then="dialog", window=True)) as server,
        closing(Connection("127.0.0.1", server.port)) as waiting,
    ):
        waiting.call("sim.step", seconds=0.3)
    assert caplog.text.count("If it shows a dialog") == 1


@pytest.mark.parametrize("then", ["freeze", "hold"])
def test_a_simulator_with_a_window_is_not_waited_for_without_end(then, monkeypatch):
    monkeypatch.setattr(connection, "DIALOG_SECONDS", 0.5)
    with (
        closing(Server(steps=0, then=then, window=True)) as server,
        closing(Connection("127.0.0.1", server.port)) as waiting,
        pytest.raises(UnavailableError, match="gave no answer"),
    ):
        waiting.call("sim.step", seconds=0.3)


def test_a_pause_is_announced_once_and_costs_no_tick_and_closing_stops_the_simulation(caplog):
    with closing(Server(steps=2, then="pause")) as server:
        with closing(CoppeliaSimulator(Connection("127.0.0.1", server.port), BLUEPRINT)) as simulator:
            times = [simulator.step(STAY).time for _ in range(4)]
        assert times == [0.05, 0.1, 0.15, 0.2]
        assert server.clock == pytest.approx(0.2)
        assert caplog.text.count("is paused") == 1
        assert server.running is False
        assert server.calls[-1] == "_*end*_"


def test_an_idle_client_keeps_in_touch():
    with closing(Server()) as server, closing(CoppeliaSimulator(Connection("127.0.0.1", server.port), BLUEPRINT)):
        before = len(server.calls)
        for _ in range(200):
            if len(server.calls) > before:
                break
            time.sleep(0.05)
        assert server.calls[before] == "sim.callScriptFunction"


@pytest.mark.parametrize(
    ("platform", "program"),
    [
        ("linux", "CoppeliaSim_Edu_V4_{}_0/coppeliaSim.sh"),
        ("darwin", "Applications/coppeliaSim4.{}.app/Contents/MacOS/coppeliaSim"),
        ("win32", "CoppeliaRobotics/CoppeliaSim4.{}/coppeliaSim.exe"),
    ],
)
def test_the_newest_install_in_a_usual_place_is_found(tmp_path, monkeypatch, platform, program):
    monkeypatch.delenv("COPPELIASIM_ROOT", raising=False)
    for variable in ("HOME", "USERPROFILE", "PROGRAMFILES"):
        monkeypatch.setenv(variable, str(tmp_path))
    for minor in (9, 100):
        (tmp_path / program.format(minor)).parent.mkdir(parents=True)
        (tmp_path / program.format(minor)).touch()
    assert launcher.find_program(platform) == tmp_path / program.format(100)


@pytest.mark.parametrize("root", ["sim", '"sim"', "~/sim"])
def test_a_root_is_made_absolute(tmp_path, monkeypatch, root):
    (tmp_path / "sim").mkdir()
    (tmp_path / "sim" / "coppeliaSim.exe").touch()
    monkeypatch.chdir(tmp_path)
    for variable, value in {"HOME": tmp_path, "USERPROFILE": tmp_path, "COPPELIASIM_ROOT": root}.items():
        monkeypatch.setenv(variable, str(value))
    assert launcher.find_program("win32") == tmp_path / "sim" / "coppeliaSim.exe"


PRESS_CTRL_C = """
import ctypes, os, signal, subprocess, sys, time
from cosim.simulators.coppelia.launcher import _running

signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.platform == "win32":
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # a test runner may have passed on its deafness
sleeper = [sys.executable, "-c", "import time; print(flush=True); time.sleep(60)"]
quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
with subprocess.Popen(sleeper, **quiet) as plain, _running(sleeper, **quiet) as guarded:
    plain.stdout.readline(), guarded.stdout.readline()
    try:
        os.kill(0, signal.CTRL_C_EVENT if sys.platform == "win32" else signal.SIGINT)
        time.sleep(30)
    except KeyboardInterrupt:
        plain.wait(30)
        time.sleep(1)
        print("survived" if guarded.poll() is None else "ended")
"""


def test_ctrl_c_at_the_terminal_does_not_reach_what_was_launched():
    """It is pressed in a session or console of its own, where it ends a child that was started plainly."""
    apart = {"creationflags": subprocess.CREATE_NO_WINDOW} if sys.platform == "win32" else {"start_new_session": True}
    command = [sys.executable, "-c", PRESS_CTRL_C]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120, check=False, **apart)
    assert result.stdout.strip() == "survived", result.stderr


def test_a_wrong_root_is_named(tmp_path):
    result = cosim("run", BENCH, "--sim", "coppelia", "--launch", COPPELIASIM_ROOT=str(tmp_path), cwd=tmp_path)
    assert result.returncode == 4
    assert f"COPPELIASIM_ROOT is {tmp_path}" in result.stderr
