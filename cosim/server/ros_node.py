"""A ROS 2 node between robots and `cosim serve`: python ros_node.py URL [--ros-args ...].

The server's token is taken from COSIM_TOKEN. The node needs only rclpy and std_msgs, so it runs in the Python of a
ROS 2 installation, where cosim is not installed.
"""

import argparse
import json
import os
import re
import sys
import time
import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

_POLL_SECONDS, _TIMEOUT_SECONDS = 0.1, 15.0
_OF_TASKS, _OF_AGENTS = ("start", "finish", "fail", "rule_out"), ("leave", "join", "announce_leave")
_TOOLS = ("_ros2cli", "rosbag2_", "rqt_gui", "_NODE_NAME_UNKNOWN_")
"""The prefixes of the names of nodes that are never a robot. The last stands for one that is not yet discovered."""


class BridgeError(Exception):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class Client:
    def __init__(self, url: str, token: str) -> None:
        self._url, self._token, self._opener = url.rstrip("/"), token, build_opener(ProxyHandler({}))

    def call(self, path: str, body: Any = None, key: str = "") -> tuple[int, Any]:
        """Return the status and the answer of a request. The status is 503 while the server is away."""
        headers = {"Authorization": f"Bearer {self._token}"} | ({"Idempotency-Key": key} if key else {})
        request = Request(f"{self._url}/api/{path}", None if body is None else json.dumps(body).encode(), headers)
        try:
            try:
                with self._opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                    return 200, json.load(response)
            except HTTPError as refusal:
                return refusal.code, json.load(refusal)
        except (OSError, HTTPException, ValueError) as error:
            return 503, {"error": f"{self._url} does not answer: {error}"}


def topic_name(agent: str) -> str:
    """Return an agent's name as ROS allows it: letters, digits and single underscores, and no digit in front."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", agent).strip("_")
    return name if name[:1].isalpha() else f"robot_{name}".rstrip("_")


def task_of(state: dict[str, Any], robot: str) -> dict[str, Any]:
    for kind in ("running", "ready"):
        for row in (row for row in state[kind] if robot in row["agents"]):
            crew = {role: row[role] for role in ("agents", "supervisors")}
            return {"state": kind, "task": row["name"], "attempt": row["attempt"], **crew}
    if state["status"] == "completed":
        return {"state": "completed", "task": None}
    is_away = any(agent["name"] == robot and agent["away"] for agent in state["agents"])
    return {"state": "away" if is_away else "idle", "task": None}


@dataclass
class Report:
    """One report from a robot. `id` is the robot's own name for it, and `key` the server's."""

    kind: str
    task: str | None = None
    id: Any = None
    body: dict[str, Any] = field(default_factory=dict)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


class Attempts:
    """What one robot was offered, and which attempt it is at, for the reports in which it does not say."""

    def __init__(self, robot: str) -> None:
        self._robot = robot
        self._offers: dict[str, dict[int, dict[str, Any]]] = {}
        self._running: dict[str, int] = {}
        self._at_work: dict[str, int] = {}
        self._supplied: dict[str, dict[str, Any]] = {}

    def offer(self, task: dict[str, Any]) -> None:
        """Note what the robot is told. If it is at work, it has not necessarily seen that."""
        name = task["task"]
        if name is not None:
            row = {key: task[key] for key in ("agents", "supervisors", "attempt")}
            self._offers.setdefault(name, {})[task["attempt"]] = row
        self._running = {name: task["attempt"]} if task["state"] == "running" else {}
        self._at_work = self._running | self._at_work

    def row(self, report: Report) -> dict[str, Any]:
        """Return the crew and the attempt as they were offered to this robot, whatever the plan says by now."""
        if report.key in self._supplied:  # sent again, so it is about what it was about then
            return self._supplied[report.key]
        name, attempt = str(report.task), report.body.get("attempt")
        offers = self._offers.get(name, {})
        alone = {"agents": [self._robot]}
        if attempt is not None:
            # The server judges a number that this node never offered, and what is no number.
            return (offers.get(attempt, alone) if isinstance(attempt, int) else alone) | {"attempt": attempt}
        if not offers:
            return alone
        return offers[max(offers) if report.kind == "start" else self._at_work.get(name, max(offers))]

    def answered(self, report: Report, row: dict[str, Any], is_taken: bool) -> None:
        """Note an answer. A robot that has begun is at that attempt, and one that has stopped at the last offered."""
        if report.key in self._supplied:
            return
        if is_taken and row and report.id is not None:
            self._supplied[report.key] = row
        if report.kind == "start":
            if is_taken and row.get("attempt") in self._offers.get(str(report.task), ()):
                self._at_work = {str(report.task): row["attempt"]}
        elif is_taken and report.kind in ("finish", "fail", "leave"):
            self._at_work = dict(self._running)


class Presence:
    """Tells whether a robot listens for its tasks. A node that only listens, such as a recorder, is not the robot."""

    def __init__(self, node: Any, task_topic: str, report_topic: str) -> None:
        self._node, self._task_topic, self._report_topic = node, task_topic, report_topic
        self._own: set[tuple[str, str]] = set()
        self._has_reporter = False

    def is_here(self) -> bool:
        listeners = _nodes(self._node.get_subscriptions_info_by_topic(self._task_topic))
        reporters = _nodes(self._node.get_publishers_info_by_topic(self._report_topic))
        # These are remembered, as a robot may make its publisher only when it has something to report.
        self._own |= listeners & reporters
        self._has_reporter = self._has_reporter or bool(reporters)
        if self._own:
            return not self._own.isdisjoint(listeners)
        return self._has_reporter and bool(listeners)  # it listens in one node and reports from another


def _nodes(endpoints: Sequence[Any]) -> set[tuple[str, str]]:
    return {(each.node_namespace, each.node_name) for each in endpoints if not each.node_name.startswith(_TOOLS)}


class Bridge:
    """Publishes each robot's task, and passes its reports on in order. They wait while the server is away."""

    def __init__(self, node: Any, client: Client, robots: list[str], patience: float) -> None:
        from rclpy.clock import Clock, ClockType
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from std_msgs.msg import String

        self._node, self._client, self._patience, self._message = node, client, patience, String
        self._queue: deque[tuple[str, Report]] = deque()
        self._published: dict[str, dict[str, Any]] = {}
        self._attempts = {name: Attempts(name) for name in robots}
        self._presence: dict[str, Presence] = {}
        self._seen: dict[str, float] = {}
        self._lost: set[str] = set()
        self._fault = ""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tasks = {name: node.create_publisher(String, f"{topic_name(name)}/task", latched) for name in robots}
        self._answers = {name: node.create_publisher(String, f"{topic_name(name)}/answer", 100) for name in robots}
        for name in robots:
            reports = node.create_subscription(String, f"{topic_name(name)}/report", partial(self._hear, name), 100)
            topics = [each.topic_name for each in (self._tasks[name], reports, self._answers[name])]  # as remapped
            self._presence[name] = Presence(node, *topics[:2])
            node.get_logger().info(f"{name} has {', '.join(topics)}")
        # With `use_sim_time` the node's own clock stands still until someone publishes /clock.
        node.create_timer(_POLL_SECONDS, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _hear(self, robot: str, message: Any) -> None:
        try:
            body = dict(json.loads(message.data))
        except (ValueError, TypeError):
            self._answer(robot, {"ok": False, "error": "a report is a JSON object"})
            return
        report = Report(body.pop("kind", None), body.pop("task", None), body.pop("id", None), body)
        if report.kind not in _OF_AGENTS and not (report.kind in _OF_TASKS and isinstance(report.task, str)):
            error = f"needs a `kind` of {', '.join(_OF_AGENTS)}; or of {', '.join(_OF_TASKS)}, with its `task`"
            self._answer(robot, _about(report) | {"ok": False, "error": error})
            return
        if report.id is not None:
            report.key = uuid.uuid5(uuid.NAMESPACE_URL, f"{robot}/{report.id}").hex
        self._queue.append((robot, report))
        self._poll()

    def _poll(self) -> None:
        if self._patience:
            self._notice_absences()
        while self._queue:
            if not self._pass_on(*self._queue[0]):
                return
            self._queue.popleft()
        status, state = self._client.call("state")
        self._complain("" if status == 200 else state["error"])
        if status != 200:
            return
        for robot, publisher in self._tasks.items():
            if (task := task_of(state, robot)) != self._published.get(robot):
                self._published[robot] = task
                self._attempts[robot].offer(task)
                publisher.publish(self._message(data=json.dumps(task)))

    def _pass_on(self, robot: str, report: Report) -> bool:
        """Send a report to the server, and its answer to the robot. Return False while the server is away."""
        route, name, body, row = "tasks", str(report.task), report.body, {}
        if report.kind in _OF_AGENTS:
            route, name = "agents", robot
        elif report.kind == "rule_out":
            body = body | {"agent": robot}
        else:
            row = self._attempts[robot].row(report)
        status, answer = self._client.call(f"{route}/{quote(name, safe='')}/{report.kind}", body | row, report.key)
        if status >= 500:
            self._complain(answer["error"])
            return False
        self._attempts[robot].answered(report, row, is_taken=status == 200)
        self._answer(robot, _about(report) | {"ok": status == 200} | answer)
        return True

    def _notice_absences(self) -> None:
        """Report that a robot has left when it stops listening for its tasks, and that it is back when it listens."""
        for robot, presence in self._presence.items():
            if is_here := presence.is_here():
                self._seen[robot] = time.monotonic()
            is_gone = time.monotonic() > self._seen.get(robot, float("inf")) + self._patience
            is_needed = self._published.get(robot, {}).get("state") not in ("away", "completed")
            if (is_here and robot in self._lost) or (is_gone and is_needed and robot not in self._lost):
                self._lost ^= {robot}
                self._queue.append((robot, Report("join" if is_here else "leave")))

    def _answer(self, robot: str, answer: dict[str, Any]) -> None:
        if not answer["ok"]:
            self._node.get_logger().warning(f"{robot}: {answer['error']}")
        self._answers[robot].publish(self._message(data=json.dumps(answer)))

    def _complain(self, fault: str) -> None:
        if fault and fault != self._fault:
            self._node.get_logger().error(fault)
        self._fault = fault


def _about(report: Report) -> dict[str, Any]:
    return {"kind": report.kind, "task": report.task, "id": report.id}


def bridge(url: str, namespace: str, patience: float, ros_args: Sequence[str] = ()) -> None:
    """Run the node until it is interrupted. Raise `BridgeError` if it cannot begin."""
    try:
        import rclpy
        from rclpy.executors import ExternalShutdownException
    except ImportError as error:
        raise BridgeError(
            f"ROS 2 is not in this Python ({error}); run {__file__} with the one that has it", 4
        ) from None
    if not (token := os.environ.get("COSIM_TOKEN")) or not re.match("https?://", url):
        raise BridgeError("needs the server's URL, such as http://127.0.0.1:8470, and its token in COSIM_TOKEN", 2)
    if not re.fullmatch(r"(/?[A-Za-z]\w*)+", namespace, re.ASCII):
        raise BridgeError(f"--namespace: '{namespace}' is no name in ROS", 2)
    client = Client(url, token)
    status, state = client.call("state")
    if status != 200:
        raise BridgeError(state["error"], 4 if status >= 500 else 2)
    robots = [agent["name"] for agent in state["agents"] if agent["kind"] == "robot"]
    if len({*map(topic_name, robots)}) < len(robots):
        raise BridgeError(
            f"the robots {robots} would share topics; give them names that differ in letters or digits", 2
        )
    try:
        rclpy.init(args=["cosim", *ros_args])
    except RuntimeError as error:
        if not ros_args:
            raise
        raise BridgeError(f"--ros-args: ROS 2 does not take them: {error}", 2) from None
    try:
        node = rclpy.create_node("coordinator", namespace=namespace)
        Bridge(node, client, robots, patience)
        rclpy.spin(node)
    except ExternalShutdownException:
        pass
    finally:
        rclpy.try_shutdown()


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return our own arguments, and those of ROS, which run from each `--ros-args` to a `--` or the end."""
    own: list[str] = []
    of_ros: list[str] = []
    is_of_ros = False
    for argument in arguments:
        if is_of_ros or argument == "--ros-args":
            of_ros.append(argument)
            is_of_ros = argument != "--"
        else:
            own.append(argument)
    return own, of_ros


def main() -> int:
    own, ros_args = split_arguments(sys.argv[1:])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8470")
    parser.add_argument("--namespace", default="cosim")
    parser.add_argument("--patience", type=float, default=10.0, help="a robot that is unseen for so long has left")
    try:
        bridge(**vars(parser.parse_args(own)), ros_args=ros_args)
    except BridgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
