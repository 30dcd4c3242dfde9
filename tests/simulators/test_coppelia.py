"""Living with a real CoppeliaSim: the user's work, pauses, stops and deaths."""

import json
import os
import signal
import sys
import time
from contextlib import closing

import pytest

from cosim import UnavailableError
from cosim.simulators.coppelia import connection, workspace
from cosim.simulators.coppelia.connection import Connection
from cosim.simulators.coppelia.launcher import launched
from cosim.simulators.coppelia.simulator import CoppeliaSimulator
from cosim.simulators.protocol import Command
from tests.commands import cosim, finish, start, wait_for
from tests.scenes import BENCH, make_cell

CELL = make_cell()
STAY = Command({mechanism.name: mechanism.home for mechanism in CELL.blueprint.mechanisms})

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send this signal to one process")


@pytest.fixture
def port(coppelia):
    return coppelia[0]


@pytest.fixture
def user(port):
    """Calls the simulator as someone at its window would."""
    with closing(Connection("127.0.0.1", port)) as other:
        yield other.call


def open_simulator(port):
    return closing(CoppeliaSimulator(Connection("127.0.0.1", port), CELL.blueprint))


def start_run(port, out):
    process = start("run", BENCH, "--sim", "coppelia", "--port", port, "--headless", "--out", out)
    wait_for(process, "done: quality")
    return process


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def aliases(user):
    return sorted(user("sim.getObjectAlias", handle) for handle in user("sim.getObjectsInTree", workspace.SCENE))


def test_the_users_scene_is_kept_and_a_second_run_leaves_no_duplicates(port, user):
    user("sim.setObjectAlias", user("sim.createDummy", 0.01), "theirs")
    theirs, tab = aliases(user), user("sim.getInt32Param", workspace._SCENE_INDEX)
    with open_simulator(port):
        pass
    user("sim.setObjectParent", user("sim.createDummy", 0.01), user("sim.getObject", "/cosim/part_mug"), True)
    ours, our_tab = aliases(user), user("sim.getInt32Param", workspace._SCENE_INDEX)
    user("sim.setInt32Param", workspace._SCENE_INDEX, tab)
    time.sleep(0.5)
    assert aliases(user) == theirs
    with open_simulator(port):
        assert aliases(user) == ours
        assert user("sim.getInt32Param", workspace._SCENE_INDEX) == our_tab


def test_a_simulation_of_the_users_own_is_not_stopped(port, user):
    user("sim.loadScene", "@keepCurrent")
    user("sim.startSimulation")
    with pytest.raises(UnavailableError, match="running another scene"):
        open_simulator(port)
    assert user("sim.getSimulationState") != workspace.STOPPED
    user("sim.stopSimulation", True)


def test_a_live_run_is_not_taken_over_and_keeps_lockstep_through_a_long_solve(port, user, monkeypatch):
    monkeypatch.setattr(connection, "_EVICTION_SECONDS", 2)
    with open_simulator(port) as simulator:
        simulator.step(STAY)
        before = user("sim.getSimulationTime")
        with pytest.raises(UnavailableError, match="in use by another cosim run"):
            open_simulator(port)
        time.sleep(1)
        simulator.step(STAY)
        assert user("sim.getSimulationTime") == pytest.approx(before + 0.05)


def test_a_tick_is_one_step_and_one_script_call(port, monkeypatch):
    with open_simulator(port) as simulator:
        calls, call = [], Connection.call
        monkeypatch.setattr(Connection, "call", lambda self, *a, **k: calls.append(a) or call(self, *a, **k))
        simulator.step(Command(STAY.joints, messages=("']] error('boom') --@func",)))
        assert [each[0] for each in calls if "heartbeat" not in each] == ["sim.step", "sim.callScriptFunction"]


def test_a_pause_is_waited_out(port, user, tmp_path):
    process = start_run(port, tmp_path)
    user("sim.pauseSimulation")
    wait_for(process, "CoppeliaSim is paused")
    paused_at = user("sim.getSimulationTime")
    time.sleep(1)
    assert user("sim.getSimulationTime") == paused_at
    assert process.poll() is None
    user("sim.startSimulation")
    result = finish(process)
    assert result.returncode == 0
    assert "ran on alone" not in result.stderr
    assert summary(tmp_path)["status"] == "completed"
    assert summary(tmp_path)["collisions"] == 0


def test_a_stop_by_the_user_ends_the_run(port, user, tmp_path):
    process = start_run(port, tmp_path)
    user("sim.stopSimulation")
    result = finish(process, seconds=15)
    assert result.returncode == 4
    assert "was stopped in CoppeliaSim" in result.stderr
    assert "ran on alone" not in result.stderr
    assert summary(tmp_path)["status"] == "failed"
    assert len(summary(tmp_path)["tasks"]) == 1


def test_the_steps_that_a_stop_takes_are_no_lost_lockstep(port, caplog):
    """On a busy machine one of them passes before cosim asks for the next."""
    with open_simulator(port) as simulator:
        for _ in range(2):
            simulator.step(STAY)
        # From a script, as from the stop button: the server then goes on waiting for our steps.
        simulator._connection.call("sim.callScriptFunction", "sim.stopSimulation", simulator._script)
        simulator._connection.call("sim.step")
        with pytest.raises(UnavailableError, match="was stopped in CoppeliaSim"):
            simulator.step(STAY)
    assert "ran on alone" not in caplog.text


def test_sleeping_parts_are_dynamic_again_once_the_run_has_ended(port, user):
    with open_simulator(port) as simulator:
        mug = user("sim.getObject", "/cosim/part_mug")
        for _ in range(20):
            simulator.step(STAY)
        assert not user("sim.getBoolProperty", mug, "dynamic")
    assert user("sim.getBoolProperty", mug, "dynamic")


@needs_signals
def test_ctrl_c_leaves_the_simulator_stopped_and_usable(port, user, tmp_path):
    process = start_run(port, tmp_path)
    process.send_signal(signal.SIGINT)
    assert finish(process).returncode == 130
    assert user("sim.getSimulationState") == workspace.STOPPED
    user("sim.startSimulation")
    time.sleep(0.5)
    assert user("sim.getSimulationTime") > 0.1
    user("sim.stopSimulation", True)


def test_the_next_run_recovers_what_a_killed_one_left_frozen(port, user, tmp_path):
    process = start_run(port, tmp_path)
    process.kill()
    finish(process)
    assert user("sim.getSimulationState") != workspace.STOPPED
    with open_simulator(port) as simulator:
        assert simulator.step(STAY).parts["mug"][:2] == pytest.approx((1.4, 1.6), abs=1e-3)


def test_an_exported_scene_opens_again(port, user, tmp_path):
    assert cosim("export", BENCH, "--port", port, cwd=tmp_path).returncode == 0
    built = aliases(user)
    user("sim.loadScene", f"{tmp_path / 'bench.ttt'}@keepCurrent")
    assert aliases(user) == built
    assert "part_mug" in built
    assert not workspace._is_ours(type("Borrowed", (), {"call": staticmethod(user)}))


@needs_signals
@pytest.mark.parametrize("blow", ["SIGKILL", "SIGSTOP"])
def test_a_killed_or_frozen_simulator_ends_the_run(coppelia, tmp_path, blow):
    with launched(None, headless=True) as (port, pid):
        process = start_run(port, tmp_path)
        os.killpg(pid, getattr(signal, blow))
        assert finish(process, seconds=15).returncode == 4
    assert summary(tmp_path)["status"] == "failed"
    assert len(summary(tmp_path)["tasks"]) == 1
    assert (tmp_path / "report.html").exists()


def test_launch_starts_a_simulator_and_ends_only_that_one(port, user, tmp_path):
    with launched(None, headless=True) as (own_port, _):
        pass
    result = cosim("run", BENCH, "--sim", "coppelia", "--launch", "--port", own_port, "--headless", "--out", tmp_path)
    assert result.returncode == 0
    assert summary(tmp_path)["sim"] == "coppelia"
    assert summary(tmp_path)["simulator"].startswith("CoppeliaSim 4.")
    with pytest.raises(UnavailableError, match="no CoppeliaSim at"):
        Connection("127.0.0.1", own_port)
    assert user("sim.getSimulationState") == workspace.STOPPED


def test_an_idle_run_with_a_window_steps_now_and_then_and_stays_in_lockstep(port, user, caplog):
    with closing(CoppeliaSimulator(Connection("127.0.0.1", port), CELL.blueprint, display=True)) as simulator:
        time.sleep(2)
        assert 0 < user("sim.getSimulationTime") < 0.5
        assert [simulator.step(STAY).time for _ in range(2)] == [0.05, 0.1]
    assert "ran on alone" not in caplog.text


def test_a_run_that_was_suspended_until_forgotten_regains_lockstep(port, user, monkeypatch, caplog):
    monkeypatch.setattr(connection, "_EVICTION_SECONDS", 1)
    monkeypatch.setattr(CoppeliaSimulator, "_beat", lambda *_: None)
    with open_simulator(port) as simulator:
        simulator.step(STAY)
        time.sleep(2)
        assert [simulator.step(STAY).time for _ in range(2)] == [0.1, 0.15]
        before = user("sim.getSimulationTime")
        time.sleep(0.3)
        simulator.step(STAY)
        assert user("sim.getSimulationTime") == pytest.approx(before + 0.05)
    assert caplog.text.count("ran on alone") == 1
