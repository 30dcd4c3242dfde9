"""The node between a real server and ROS 2 processes, in a network that has only loopback.

Each `cell_` function is run in such a network by its test. COSIM_ROS_PYTHON needs rclpy, std_msgs and typer.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

import cosim
from cosim.server import ros_node
from tests import commands
from tests.conftest import ROOT
from tests.server.served import Served, eventually

# With process ids of its own too, so that nothing outlives a cell that is ended for taking too long.
_NAMESPACES = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child"]
_ALONE = [*_NAMESPACES, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
_NODES = {"file": [ros_node.__file__], "command": ["-m", "cosim", "ros"]}
_HERE = Path(__file__).parent


def run_alone(cell, *arguments):
    if not os.environ.get("COSIM_ROS_PYTHON"):
        pytest.skip("COSIM_ROS_PYTHON is not set, so there is no ROS 2 to test on")
    if not shutil.which("unshare") or subprocess.run([*_ALONE, "true"], capture_output=True).returncode:
        pytest.skip("there is no network namespace here to keep ROS 2 in")
    command = [*_ALONE, sys.executable, "-m", __name__, cell.__name__, *arguments]
    subprocess.run(command, cwd=ROOT, check=True, timeout=200)


class Cell:
    def __init__(self, server, folder):
        self.server, self.processes = server, []
        self._environment = server.environment | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOG_DIR": folder}
        del self._environment["PYTHONPATH"]

    def start(self, *arguments, **pipes):
        command = [os.environ["COSIM_ROS_PYTHON"], *arguments]
        self.processes.append(subprocess.Popen(command, env=self._environment, text=True, **pipes))
        return self.processes[-1]

    def node(self, *arguments, way="file", **pipes):
        return self.start(*_NODES[way], self.server.url, "--patience", "1", *arguments, **pipes)

    def puppet(self, *arguments):
        """It has heard its first task message on return."""
        return Puppet(self.start(_HERE / "ros_puppet.py", *arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE))

    def away(self):
        return [agent["name"] for agent in self.server.state["agents"] if agent["away"]]


class Puppet:
    def __init__(self, process):
        self._process, self._task = process, json.loads(process.stdout.readline())

    def _next(self):
        message = json.loads(self._process.stdout.readline())
        if "state" in message:
            self._task = message
        return message

    def hears(self, state, attempt):
        while (self._task["state"], self._task.get("attempt")) != (state, attempt):
            self._next()

    def reports(self, kind, **more):
        """Return the answer."""
        print(json.dumps({"kind": kind, "task": "t", **more}), file=self._process.stdin, flush=True)
        while "ok" not in (answer := self._next()):
            pass
        return answer

    def stop(self):
        self._process.communicate()


@contextmanager
def opened_cell(folder, robots, tasks, policy="assured"):
    job = {"min_quality": 0.8, "agents": [{"name": name, "kind": "robot"} for name in robots], "tasks": tasks}
    with Served(Path(folder), job, "--policy", policy) as server:
        cell = Cell(server, folder)
        try:
            yield cell
        finally:
            for process in cell.processes:
                process.kill()


def cell_with_a_mishap(folder, mishap):
    tasks = [{"name": f"part {n}", "duration": 1} for n in range(8)]
    with opened_cell(folder, ["left arm", "2"], tasks, "static") as cell:
        cell.node()
        robots = [cell.start(_HERE / "ros_robot.py", *line) for line in (["left_arm", "none"], ["robot_2", mishap])]
        eventually((cell.server.out / "summary.json").exists, 90)
        assert [robot.wait(20) for robot in robots] == [0, 0]


@pytest.mark.parametrize("mishap", ["leave", "die"])
def test_two_robots_complete_a_job_though_one_goes_midway(tmp_path, mishap):
    run_alone(cell_with_a_mishap, tmp_path, mishap)
    run = cosim.open_run(tmp_path / "run")
    assert run.status == "completed"
    assert sorted(task.agents for task in run.tasks) == [("2",)] + [("left arm",)] * 7
    kinds = [event["kind"] for event in run.events if event["kind"] in ("change", "interrupt")]
    assert kinds == ["change", "interrupt"]


def cell_with_a_late_report(folder, numbering):
    def attempt(number):
        return {"attempt": number} if numbering == "by the robot" else {}

    with opened_cell(folder, ["r1", "r2"], [{"name": "t", "duration": 2, "crew": 2}]) as cell:
        cell.node()
        fast, slow = cell.puppet("/cosim/r1", "r1", "r1"), cell.puppet("/cosim/r2", "r2", "r2")
        assert fast.reports("start", id="first", **attempt(1))["ok"]
        slow.hears("running", 1)  # it sends no start, so the server alone could not tell that it is behind
        fast.reports("finish", quality=0.5, **attempt(1))
        fast.hears("ready", 2)
        assert fast.reports("start", id="first", **attempt(1))["repeated"]
        assert not fast.reports("start", **attempt(2))["repeated"]
        slow.hears("running", 2)
        for _ in range(2):
            assert slow.reports("finish", id="late", quality=0.9, **attempt(1))["stale"]
        assert not slow.reports("finish", quality=0.85, **attempt(2))["repeated"]


@pytest.mark.parametrize("numbering", ["by the robot", "by the node"])
def test_a_late_report_does_not_end_the_rework(tmp_path, numbering):
    run_alone(cell_with_a_late_report, tmp_path, numbering)
    assert [task.quality for task in cosim.open_run(tmp_path / "run").tasks] == [0.85]


def cell_with_observers(folder):
    with opened_cell(folder, ["r1", "r2", "r3"], [{"name": "t", "duration": 2}]) as cell:
        cell.node()
        cell.puppet("/cosim/r1", "dashboard")
        cell.puppet("/cosim/r2", "rosbag2_recorder")
        cell.puppet("/cosim/r2", "_ros2cli_1", "_ros2cli_1")
        leaving = [
            cell.puppet("/cosim/r3", "passer_by"),
            cell.puppet("/cosim/r1", "r1", "r1"),
            cell.puppet("/cosim/r2", "r2_listener", "r2_reporter"),
        ]
        for puppet in leaving[1:]:
            puppet.reports("announce_leave", leaves_at=None)  # once it is answered, the node has seen it
        for puppet in leaving:
            puppet.stop()
        eventually(lambda: {"r1", "r2"} <= {*cell.away()}, 60)
        cell.puppet("/cosim/r1", "another_dashboard")
        cell.puppet("/cosim/r2", "r2_listener", "r2_reporter")
        eventually(lambda: "r2" not in cell.away())
        assert cell.away() == ["r1"]
        cell.puppet("/cosim/r1", "r1")  # it has no publisher until it has something to report
        eventually(lambda: not cell.away())


def test_a_node_that_only_listens_is_not_taken_for_the_robot(tmp_path):
    run_alone(cell_with_observers, tmp_path)


def cell_with_ros_arguments(folder, way):
    with opened_cell(folder, ["r1"], [{"name": "t", "duration": 2}]) as cell:
        refused = cell.node("--ros-args", "--no-such-flag", way=way, stderr=subprocess.PIPE)
        assert "error: --ros-args" in refused.communicate()[1]
        assert refused.returncode == 2

        remapping = ["-r", "__ns:=/line", "-r", "__node:=planner", "-r", "r1/task:=/orders"]
        more = ["--", "--namespace", "unused", "--ros-args", "-p", "use_sim_time:=true"]
        node = cell.node("--ros-args", *remapping, *more, way=way, stderr=subprocess.PIPE)
        told = "[line.planner]: r1 has /orders, /line/r1/report, /line/r1/answer"
        assert told in next(line for line in node.stderr if "r1 has" in line)
        robot = cell.puppet("/line/r1", "r1", "r1", "--ros-args", "-r", "/line/r1/task:=/orders")
        assert robot.reports("start")["ok"]
        robot.stop()
        eventually(cell.away, 60)


@pytest.mark.parametrize("way", _NODES)
def test_ros_arguments_are_passed_on(tmp_path, way):
    run_alone(cell_with_ros_arguments, tmp_path, way)


@pytest.mark.skipif(find_spec("rclpy") is not None, reason="this Python has ROS 2")
@pytest.mark.parametrize("arguments", [[], ["--ros-args", "-r", "__ns:=/line"]], ids=["plain", "launched"])
def test_without_ros_the_command_says_what_to_run(arguments):
    result = commands.cosim("ros", *arguments)
    assert result.returncode == 4
    assert "ros_node.py" in result.stderr


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
