"""The server is killed at random moments of a job, while reports are on their way."""

import random
import threading
from collections import Counter
from http.client import HTTPException
from itertools import count

import pytest

import cosim
from tests.server.served import Served, eventually


@pytest.mark.parametrize("kills", [3, pytest.param(50, marks=pytest.mark.long)])
def test_no_acknowledged_report_is_lost_or_counted_twice(tmp_path, kills):
    rng, agents, numbers = random.Random(kills), [{"name": f"r{n}", "kind": "robot"} for n in range(3)], count()

    def batch():
        return [{"name": f"t{next(numbers)}", "duration": rng.randint(5, 9)} for _ in range(4)]

    acknowledged, unanswered = [], []

    def next_report(state, is_ending):
        if state["running"] and (not state["ready"] or rng.random() < 0.5):
            kind = rng.choice(["finish"] * 5 + (["fail"] if not is_ending else []))
            body = {"quality": 0.9 if is_ending else rng.choice([0.9, 0.9, 0.9, 0.2])} if kind == "finish" else {}
            return kind, rng.choice(state["running"])["name"], body
        if state["ready"]:
            return "start", (row := rng.choice(state["ready"]))["name"], row
        return "tasks", None, {"tasks": batch()}

    def work(server, is_ending):
        while unanswered or not (is_ending and server.state["status"] == "completed"):
            if not unanswered:
                unanswered.append(
                    (*next_report(server.state, is_ending), rng.choice([{}, {"Idempotency_Key": f"k{next(numbers)}"}]))
                )
            kind, name, body, key = unanswered[0]
            server.post(f"tasks/{name}/{kind}" if name else "tasks", body, **key)
            acknowledged.append(unanswered.pop()[:2])

    def logged(server):
        events = cosim.open_run(server.out).events
        return [
            (e.get("change", e["kind"]), e.get("task"))
            for e in events
            if e["kind"] in ("start", "finish", "fail", "change")
        ]

    job = {"min_quality": 0.5, "agents": agents, "tasks": batch()}
    with Served(tmp_path, job, "--policy", "assured", "--attempts", 99) as server:
        for _ in range(kills):
            (killer := threading.Timer(rng.uniform(0, 0.25), server.kill)).start()
            with pytest.raises((OSError, HTTPException)):
                work(server, is_ending=False)
            killer.join()
            server.start()
            assert logged(server) in (acknowledged, acknowledged + [each[:2] for each in unanswered])
        work(server, is_ending=True)
        eventually((server.out / "summary.json").exists)
        assert logged(server) == acknowledged
        counts = Counter(kind for kind, _ in acknowledged)
        assert len(server.state["finished"]) == 4 + 4 * counts["tasks"]
        assert counts["finish"] > kills / 2
