"""A real `cosim serve`, and a client for it."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection
from urllib.parse import quote

from tests.conftest import ROOT

TOKEN = "test-token"
_CLIENT = 'python title="client.py"'
JOB = {
    "min_quality": 0.8,
    "agents": [{"name": "r1", "kind": "robot"}, {"name": "r2", "kind": "robot"}, {"name": "ada", "kind": "human"}],
    "groups": {"g": {"workload": {"ada": 0.1}}},
    "tasks": [
        {"name": "a/1", "duration": {"r1": 20, "r2": 30}},
        {"name": "b", "duration": {"r1": 30, "r2": 20}},
        {"name": "c", "duration": {"ada": 10, "r1": 90}},
        {"name": "lift", "duration": {"r1": 5, "r2": 5}, "crew": 2, "after": ["a/1", "b"]},
    ],
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Served:
    """`job` is the content of a problem file, or None for the assembly."""

    def __init__(self, folder, job=JOB, *options, token=TOKEN):
        self.out, self.port, self.token, self.process = folder / "run", free_port(), token, None
        self.url, self._log, self._options = f"http://127.0.0.1:{self.port}", folder / "server.log", list(options)
        self.environment = os.environ | {"PYTHONPATH": str(ROOT), "COSIM_TOKEN": token, "XDG_CONFIG_HOME": str(folder)}
        if job:
            (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
            self._options.insert(0, folder / "job.json")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        assert "Traceback" not in self.output, self.output

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8")

    def start(self):
        options = [*self._options, "--solver", "highs", "--port", self.port, "--out", self.out]
        with self._log.open("a") as log:
            command = [sys.executable, "-m", "cosim", "serve", *map(str, options)]
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        eventually(self._is_up, 90)
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.output
        try:
            return self.raw("GET", "/pages.css")
        except OSError:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    def raw(self, method, path, body=None, headers=()):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def call(self, method, path, body=None, **headers):
        headers = {"Authorization": f"Bearer {self.token}"} | {k.replace("_", "-"): v for k, v in headers.items()}
        body = body if body is None or isinstance(body, bytes) else json.dumps(body)
        status, content, _ = self.raw(method, f"/api/{quote(path)}", body, headers)
        return status, json.loads(content)

    def post(self, path, body=None, **headers):
        status, answer = self.call("POST", path, body, **headers)
        assert status == 200, answer
        return answer

    @property
    def state(self):
        return self.call("GET", "state")[1]

    def robot(self, name):
        """The client of the manual."""
        return self._run_client(from_the_manual(_CLIENT), name)

    def paced_robot(self, name):
        """The same, but the test says when its work ends, and with which quality."""
        work = "print(row['attempt'], flush=True); quality = float(input())"
        code = from_the_manual(_CLIENT).replace("time.sleep(0.5)", work).replace("0.9", "quality")
        return PacedRobot(self._run_client(code, name, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))

    def _run_client(self, code, name, **pipes):
        command = [sys.executable, "-c", code, self.url, name]
        return subprocess.Popen(command, env=self.environment | {"no_proxy": "*"}, **pipes)


class PacedRobot:
    def __init__(self, process):
        self.process = process

    def begins(self):
        """Wait until it is at work, and return the attempt."""
        return int(self.process.stdout.readline())

    def ends(self, quality):
        print(quality, file=self.process.stdin, flush=True)

    def close(self):
        self.process.kill()
        self.process.communicate()


def from_the_manual(opening):
    page = (ROOT / "docs" / "how-to" / "serve.md").read_text(encoding="utf-8")
    (code,) = re.findall(rf"```{opening}\n(.*?)```", page, re.DOTALL)
    return code


def eventually(condition, seconds=20):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never came true"
        time.sleep(0.02)
    return found
