"""A ROS 2 node between robots and `cosim serve`: python ros_node.py URL, with the token in COSIM_TOKEN.

It needs only rclpy and std_msgs, so it runs in the Python of a ROS 2 installation, where cosim is not installed.
"""

import argparse
import json
import os
import re
import sys
import time
import uuid
from collections import deque
from functools import partial
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

_POLL_SECONDS, _TIMEOUT_SECONDS = 0.1, 15.0
_OF_TASKS, _OF_AGENTS = ("start", "finish", "fail", "rule_out"), ("leave", "join", "announce_leave")


class BridgeError(Exception):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code


class Client:
    def __init__(self, url: str, token: str) -> None:
        self._url, self._token, self._opener = url.rstrip("/"), token, build_opener(ProxyHandler({}))

    def call(self, path: str, body: Any = None, key: str = "") -> tuple[int, Any]:
        """The status and the answer. The status is 503 while the server is away."""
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
    """ROS allows letters, digits and single underscores, and no digit in front."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", agent).strip("_")
    return name if name[:1].isalpha() else f"robot_{name}".rstrip("_")


def task_of(state: dict[str, Any], robot: str) -> dict[str, Any]:
    for kind in ("running", "ready"):
        for row in (row for row in state[kind] if robot in row["agents"]):
            crew = {role: row[role] for role in ("agents", "supervisors")}
            return {"state": kind, "task": row["name"], "attempt": state["attempts"].get(row["name"], 1), **crew}
    is_away = any(agent["name"] == robot and agent["away"] for agent in state["agents"])
    return {"state": "completed" if state["status"] == "completed" else "away" if is_away else "idle", "task": None}


class Bridge:
    """Reports are passed on in order, and wait while the server is away."""

    def __init__(self, node: Any, client: Client, robots: list[str], patience: float) -> None:
        from rclpy.qos import DurabilityPolicy, QoSProfile
        from std_msgs.msg import String

        self._node, self._client, self._patience, self._message = node, client, patience, String
        self._queue: deque[tuple[str, str, dict[str, Any], dict[str, Any]]] = deque()
        self._published: dict[str, dict[str, Any]] = {}
        self._offers: dict[tuple[str, str], dict[str, Any]] = {}
        self._seen: dict[str, float] = {}
        self._lost: set[str] = set()
        self._fault = ""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tasks = {name: node.create_publisher(String, f"{topic_name(name)}/task", latched) for name in robots}
        self._answers = {name: node.create_publisher(String, f"{topic_name(name)}/answer", 100) for name in robots}
        for name in robots:
            node.create_subscription(String, f"{topic_name(name)}/report", partial(self._hear, name), 100)
        node.create_timer(_POLL_SECONDS, self._poll)

    def _hear(self, robot: str, message: Any) -> None:
        try:
            body = dict(json.loads(message.data))
            about = {key: body.pop(key, None) for key in ("kind", "task", "id")}
        except (ValueError, TypeError):
            self._answer(robot, {"ok": False, "error": "a report is a JSON object"})
            return
        kind, task = about["kind"], about["task"]
        if kind in _OF_AGENTS:
            path = f"agents/{quote(robot, safe='')}/{kind}"
        elif kind in _OF_TASKS and isinstance(task, str):
            # As it was offered to this robot, whatever the plan says by now.
            body |= {"agent": robot} if kind == "rule_out" else self._offers.get((robot, task), {"agents": [robot]})
            path = f"tasks/{quote(task, safe='')}/{kind}"
        else:
            error = f"needs a `kind` of {', '.join(_OF_AGENTS)}; or of {', '.join(_OF_TASKS)}, with its `task`"
            self._answer(robot, about | {"ok": False, "error": error})
            return
        key = uuid.uuid4().hex if about["id"] is None else uuid.uuid5(uuid.NAMESPACE_URL, f"{robot}/{about['id']}").hex
        self._queue.append((robot, path, body, about | {"key": key}))
        self._poll()

    def _poll(self) -> None:
        self._notice_absences()
        while self._queue:
            robot, path, body, about = self._queue[0]
            status, answer = self._client.call(path, body, about["key"])
            if status >= 500:
                self._complain(answer["error"])
                return
            self._queue.popleft()
            self._answer(robot, {k: about[k] for k in ("kind", "task", "id")} | {"ok": status == 200} | answer)
        status, state = self._client.call("state")
        self._complain("" if status == 200 else state["error"])
        for robot, publisher in self._tasks.items() if status == 200 else ():
            if (task := task_of(state, robot)) != self._published.get(robot):
                self._published[robot] = task
                if task["task"] is not None:
                    self._offers[robot, task["task"]] = {role: task[role] for role in ("agents", "supervisors")}
                publisher.publish(self._message(data=json.dumps(task)))

    def _notice_absences(self) -> None:
        """A robot that has listened for its tasks, and then stops, has left until it listens again."""
        for robot, publisher in self._tasks.items() if self._patience else ():
            if is_here := publisher.get_subscription_count() > 0:
                self._seen[robot] = time.monotonic()
            is_gone = time.monotonic() > self._seen.get(robot, float("inf")) + self._patience
            is_needed = self._published.get(robot, {}).get("state") not in ("away", "completed")
            if (is_here and robot in self._lost) or (is_gone and is_needed and robot not in self._lost):
                self._lost ^= {robot}
                about = {
                    "kind": (kind := "join" if is_here else "leave"),
                    "task": None,
                    "id": None,
                    "key": uuid.uuid4().hex,
                }
                self._queue.append((robot, f"agents/{quote(robot, safe='')}/{kind}", {}, about))

    def _answer(self, robot: str, answer: dict[str, Any]) -> None:
        if not answer["ok"]:
            self._node.get_logger().warning(f"{robot}: {answer['error']}")
        self._answers[robot].publish(self._message(data=json.dumps(answer)))

    def _complain(self, fault: str) -> None:
        if fault and fault != self._fault:
            self._node.get_logger().error(fault)
        self._fault = fault


def bridge(url: str, namespace: str, patience: float) -> None:
    """Until it is interrupted. Raises `BridgeError` if it cannot begin."""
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
    status, state = (client := Client(url, token)).call("state")
    if status != 200:
        raise BridgeError(state["error"], 4 if status >= 500 else 2)
    robots = [agent["name"] for agent in state["agents"] if agent["kind"] == "robot"]
    if len({*map(topic_name, robots)}) < len(robots):
        raise BridgeError(
            f"the robots {robots} would share topics; give them names that differ in letters or digits", 2
        )
    rclpy.init(args=[])
    try:
        node = rclpy.create_node("coordinator", namespace=namespace)
        Bridge(node, client, robots, patience)
        node.get_logger().info("; ".join(f"{name} has {node.get_namespace()}/{topic_name(name)}" for name in robots))
        rclpy.spin(node)
    except ExternalShutdownException:
        pass
    finally:
        rclpy.try_shutdown()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8470")
    parser.add_argument("--namespace", default="cosim")
    parser.add_argument("--patience", type=float, default=10.0, help="a robot that is unseen for so long has left")
    try:
        bridge(**vars(parser.parse_args()))
    except BridgeError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
