"""The node between a real server and two ROS 2 processes, in a network that has only loopback."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import cosim
from cosim.server import ros_node
from tests import commands
from tests.conftest import ROOT
from tests.server.served import Served, eventually

_ALONE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def cell(folder, mishap):
    python, names = os.environ["COSIM_ROS_PYTHON"], ("left arm", "2")
    tasks = [{"name": f"part {n}", "duration": 1} for n in range(8)]
    with Served(
        folder, {"agents": [{"name": name, "kind": "robot"} for name in names], "tasks": tasks}, "--policy", "static"
    ) as server:
        environment = server.environment | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOG_DIR": str(folder)}
        del environment["PYTHONPATH"]
        robot = str(Path(__file__).with_name("ros_robot.py"))
        lines = [
            [ros_node.__file__, server.url, "--patience", "1"],
            [robot, "left_arm", "none"],
            [robot, "robot_2", mishap],
        ]
        processes = [subprocess.Popen([python, *line], env=environment) for line in lines]
        try:
            eventually((server.out / "summary.json").exists, 90)
            assert [process.wait(20) for process in processes[1:]] == [0, 0]
        finally:
            for process in processes:
                process.kill()


@pytest.mark.parametrize("mishap", ["leave", "die"])
def test_two_robots_complete_a_job_though_one_goes_midway(tmp_path, mishap):
    if not os.environ.get("COSIM_ROS_PYTHON"):
        pytest.skip("COSIM_ROS_PYTHON is not set, so there is no ROS 2 to test on")
    if not shutil.which("unshare") or subprocess.run([*_ALONE, "true"], capture_output=True).returncode:
        pytest.skip("there is no network namespace here to keep ROS 2 in")
    subprocess.run([*_ALONE, sys.executable, "-m", __name__, tmp_path, mishap], cwd=ROOT, check=True, timeout=200)
    run = cosim.open_run(tmp_path / "run")
    assert (run.status, sorted(task.agents for task in run.tasks)) == ("completed", [("2",)] + [("left arm",)] * 7)
    assert [event["kind"] for event in run.events if event["kind"] in ("change", "interrupt")] == [
        "change",
        "interrupt",
    ]


@pytest.mark.skipif(find_spec("rclpy") is not None, reason="this Python has ROS 2")
def test_without_ros_the_command_says_what_to_run():
    result = commands.cosim("ros")
    assert (result.returncode, "ros_node.py" in result.stderr) == (4, True)


if __name__ == "__main__":
    cell(Path(sys.argv[1]), sys.argv[2])
