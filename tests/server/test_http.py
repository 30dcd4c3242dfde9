"""A real server, as robots and gateways use it."""

import json
import re
import socket
import threading
from http.client import HTTPConnection

import jsonschema
import pytest

import cosim
from cosim.server import gate
from cosim.server.reports import BODIES
from tests import commands
from tests.server.served import JOB, TOKEN, Served, eventually, free_port


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """For tests that must change nothing."""
    with Served(tmp_path_factory.mktemp("idle")) as server:
        yield server
        assert server.state["last_event"] == 1
        assert server.state["running"] == []


def names(rows):
    return sorted(row["name"] for row in rows)


def test_a_job_is_worked_through_and_leaves_an_ordinary_run(tmp_path):
    with Served(tmp_path, JOB, "--policy", "assured") as server:
        assert names(server.state["ready"]) == ["a/1", "b", "c"]
        for row in server.state["ready"]:
            server.post(f"tasks/{row['name']}/start", row)
        assert server.post("tasks/a/1/finish", {"quality": 0.5})["reworks"] == {"a/1": 0.5}
        server.post("tasks/a/1/accept")
        server.post("tasks/b/fail")
        assert server.post("agents/ada/leave")["interrupted"] == ["c"]
        server.post("agents/ada/join")
        server.post("tasks/c/refuse", {"agent": "ada"})
        server.post("tasks/b/rule_out", {"agent": "r1"})
        server.post("agents/ada/announce_leave", {"leaves_at": 900, "back_at": 950})
        server.post("tasks", {"tasks": [{"name": "dry", "crew": 0, "duration": 0.3, "after": ["b"]}]})
        server.post("tick")
        robots = [server.robot(name) for name in ("r1", "r2")]
        assert [robot.wait(60) for robot in robots] == [0, 0]
        eventually((server.out / "summary.json").exists)
        run = cosim.open_run(server.out)
        assert run.status == "completed"
        assert sorted(task.name for task in run.tasks) == ["a/1", "b", "c", "dry", "lift"]
        assert "a real cell" in (server.out / "report.html").read_text(encoding="utf-8")

        server.post("tasks", {"tasks": [{"name": "more", "group": "g", "duration": {"ada": 5}}]})
        assert names(server.state["ready"]) == ["more"]
        assert not (server.out / "summary.json").exists()
        assert server.stop() in (130, 1)  # Windows has no SIGTERM to catch
    assert cosim.open_run(server.out).status == "aborted"


def test_a_repeated_request_changes_nothing_twice_even_after_a_kill(tmp_path):
    reports = [
        ("tasks/b/start", None),
        ("tasks/b/fail", None),
        ("tasks/c/start", None),
        ("tasks/c/finish", {"quality": 0.9}),
        ("agents/r2/leave", None),
        ("tasks", {"tasks": [{"name": "new", "duration": 3}]}),
    ]
    with Served(tmp_path) as server:
        for number, (path, body) in enumerate(reports):
            first, state = server.post(path, body, Idempotency_Key=str(number)), server.state
            assert server.post(path, body) == first | {"repeated": True} != first
            assert server.state["last_event"] == state["last_event"]
        assert server.call("POST", "tasks/c/finish", {"quality": 0.1})[0] == 409
        assert server.call("POST", "agents/r1/leave", Idempotency_Key="0")[0] == 409
        server.kill()
        with (server.out / "reports.jsonl").open("ab") as journal:
            journal.write(b'{"kind": "fini')
        server.start()
        assert all(server.post(*each, Idempotency_Key=str(n))["repeated"] for n, each in enumerate(reports))
        assert server.state | {"time": 0} == state | {"time": 0}
        assert not server.post("agents/r2/join")["repeated"]


def test_the_stream_has_every_event_once_from_where_it_left_off(tmp_path):
    with Served(tmp_path) as server:
        server.post("tasks/b/start")
        connection = HTTPConnection("127.0.0.1", server.port, timeout=20)
        connection.request("GET", "/api/events", headers={"Authorization": f"Bearer {TOKEN}", "Last-Event-ID": "1"})
        stream = connection.getresponse()
        server.post("tasks/b/finish")
        lines = []
        while b"id: 4\n" not in lines or b"event: alive\n" not in lines:
            lines.append(stream.readline())
        connection.close()
    numbered = re.findall(rb"id: (\d+)\ndata: (.*)", b"".join(lines))
    assert [(int(n), json.loads(data)["kind"]) for n, data in numbered[:2]] == [(2, "start"), (3, "finish")]


def test_the_description_has_every_report_and_fits_the_answers(tmp_path):
    with Served(tmp_path) as server:
        description = json.loads(server.raw("GET", "/openapi.json")[1])
        answers = {"Answer": server.post("agents/r2/leave"), "State": server.state}
        answers["AgentState"] = server.call("GET", "agents/r1")[1]
    operations = [each for path in description["paths"].values() for each in path.values()]
    assert {each["operationId"] for each in operations} > {*BODIES}
    assert all(each["security"] for each in operations)
    for name, answer in answers.items():
        jsonschema.validate(answer, description | {"$ref": f"#/components/schemas/{name}"})
        assert answer.keys() == description["components"]["schemas"][name]["properties"].keys()
    told = {name for name, _ in vars(cosim.Coordinator).items() if "time" in getattr(_, "__annotations__", ())}
    assert told - {"_report"} == {*BODIES}


@pytest.mark.parametrize(
    ("path", "body", "status", "message"),
    [
        ("tasks/bb/start", None, 404, "unknown task 'bb'"),
        ("agents/r9/leave", None, 404, "unknown agent 'r9'"),
        ("tasks/b/finish", None, 409, "not running"),
        ("tasks/lift/start", None, 409, "not ready"),
        ("tasks/b/start", {"agents": ["ada"]}, 409, "ada cannot do it"),
        ("tasks/b/start", {"name": "c"}, 409, "is for task 'b'"),
        ("tasks/b/start", {"time": 1.7e9}, 409, "still to come"),
        ("tasks/b/start", {"attempt": 2}, 409, "is at attempt 1"),
        ("tasks/b/start", {"attempt": 0}, 422, "attempt"),
        ("tasks/b/fail", {"attempt": True}, 422, "attempt"),
        ("tasks/b/finish", {"qualty": 1}, 422, "qualty: is no key"),
        ("tasks/b/finish", {"quality": "high"}, 422, "quality"),
        ("tasks/b/finish", b'{"quality": NaN}', 422, "quality"),
        ("tasks/b/finish", b'{"\\ud800": 1}', 422, ""),
        ("tasks/b/finish", b"{", 422, "JSON"),
        ("tasks/b/finish", [1], 422, "body"),
        ("tasks/b/refuse", None, 422, "agent"),
        ("tasks", {"tasks": [{"name": "b", "duration": 1}]}, 409, "'b'"),
        ("tasks", {"tasks": [{"name": "x", "duration": 1, "group": "h"}]}, 409, "unknown group"),
        ("tasks", {"tasks": [{"name": "x\u001b[2J", "duration": 1}]}, 422, "name"),
        ("tasks", b'{"tasks": [{"name": "\\ud800", "duration": 1}]}', 422, "name"),
        ("tasks", b" " * (gate.MAX_BODY_BYTES + 1), 413, "at most"),
        ("nothing", None, 404, "openapi.json"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_report_is_refused_with_its_cause(idle, path, body, status, message):
    answered, answer = idle.call("POST", path, body)
    assert answered == status, answer
    assert message in answer["error"], answer


def test_no_route_with_data_answers_without_the_token_or_to_another_site(idle):
    paths = json.loads(idle.raw("GET", "/openapi.json")[1])["paths"]
    good = {"Authorization": f"Bearer {TOKEN}"}
    for path, method in ((path.replace("{name}", "b"), m.upper()) for path, each in paths.items() for m in each):
        assert idle.raw(method, path)[0] == idle.raw(method, path, None, {"Authorization": "Bearer wr\xf6ng"})[0] == 401
        for other in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Host": "elsewhere.example"}):
            assert idle.raw(method, path, None, good | other)[0] == 403
    for page in ("/", "/operator"):
        _, content, headers = idle.raw("GET", page)
        assert b"ada" not in content
        assert "frame-ancestors 'none'" in headers["content-security-policy"]


def test_event_streams_are_limited_and_given_back(idle):
    streams = [HTTPConnection("127.0.0.1", idle.port, timeout=20) for _ in range(gate.MAX_STREAMS + 1)]
    responses = []
    for each in streams:
        each.request("GET", "/api/events", headers={"Authorization": f"Bearer {TOKEN}"})
        responses.append(response := each.getresponse())
        response.read(1)
    assert [response.status for response in responses].count(200) == gate.MAX_STREAMS
    assert responses[-1].status == 503
    for each in (*responses, *streams):
        each.close()

    def is_free():
        streams[0].close()
        streams[0].request("GET", "/api/events", headers={"Authorization": f"Bearer {TOKEN}"})
        return streams[0].getresponse().status == 200

    eventually(is_free)
    streams[0].close()


def test_python_serves_too_and_a_silent_connection_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(gate, "SLOWEST_SECONDS", 0.2)
    monkeypatch.setenv("COSIM_TOKEN", TOKEN)
    problem = cosim.Problem([cosim.Agent("r", "robot")], [cosim.Task("t", 1)])
    stop, said, results, port = threading.Event(), [], [], free_port()
    keywords = {"port": port, "out": tmp_path, "progress": said.append, "stop": stop}
    thread = threading.Thread(target=lambda: results.append(cosim.serve(problem, **keywords)))
    thread.start()
    try:
        eventually(lambda: any("overview" in each.message for each in said))
        head = f"POST /api/tick HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 9\r\n"
        for sent, answer in ((head, b""), (head + "\r\n", b"HTTP/1.1 408")):
            with socket.create_connection(("127.0.0.1", port), timeout=20) as silent:
                silent.sendall(sent.encode())
                assert silent.recv(12) == answer
    finally:
        stop.set()
        thread.join()
    assert results[0].status == "aborted"


def test_a_token_is_made_and_outlasts_a_restart_outside_the_folder(tmp_path):
    with Served(tmp_path, token="") as server:
        (server.token,) = re.findall(r"^token: (\S+)", server.output, re.MULTILINE)
        assert f"http://127.0.0.1:{server.port}/operator#agent=ada&token={server.token}" in server.output
        server.kill()
        assert server.start().state["status"] == "running"
        assert not any(server.token.encode() in path.read_bytes() for path in server.out.glob("*.json*"))


def test_it_takes_no_port_or_folder_that_is_in_use_and_no_other_job(idle, tmp_path):
    def refused(*arguments):
        result = commands.cosim("serve", *arguments, COSIM_TOKEN=TOKEN)
        return result.returncode, result.stderr

    assert refused("--port", idle.port, "--out", tmp_path / "new")[0] == 4
    assert not (tmp_path / "new").exists()
    assert "another `cosim serve`" in refused("--port", 0, "--out", idle.out)[1]
    with Served(tmp_path) as server:
        pass
    assert "another --policy" in refused("--port", 0, "--out", server.out, "--policy", "assured")[1]
    assert "another file" in refused("scenes/stool.problem.toml", "--port", 0, "--out", server.out)[1]
