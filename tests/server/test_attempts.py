"""A report is held against the attempt that it is about. Reports carry their own times, so no test waits."""

import json
import time
from contextlib import closing

import pytest

import cosim
from cosim import Agent, InputError, Problem, Task
from cosim.execution.run.settings import ServeSettings
from cosim.server.folder import open_folder
from cosim.server.reports import BODIES, Report
from cosim.server.service import Service
from tests.server.served import Served, eventually

BOTH = ["r1", "r2"]
AGENTS = [Agent("r1", "robot"), Agent("r2", "robot"), Agent("ada", "human")]
ALONE = Problem(AGENTS, [Task("t", {"r1": 10, "r2": 12, "ada": 14})], min_quality=0.8)
TOGETHER = Problem(AGENTS, [Task("t", {"r1": 2, "r2": 2}, crew=2)], min_quality=0.8)


class Job:
    """The real service on a real folder. If it is `restarting`, each report meets a new one, as after a kill."""

    def __init__(self, folder, problem, restarting):
        self._settings = ServeSettings(out=folder, policy="assured", solver="highs", attempts=9)
        self._restarting, self._opened = restarting, open_folder(problem, self._settings)
        self._begin()

    def _begin(self):
        self._opened.header["began"] = time.time() - 1000  # so that no report's time is still to come
        self.service = Service(self._opened)

    def report(self, kind, at, name="t", key=None, **body):
        if self._restarting:
            self._opened.release()
            self._opened = open_folder(None, self._settings)
            self._begin()
        answer = self.service.report(Report(kind, name, BODIES[kind](time=at, **body)), key)
        return json.loads(json.dumps(answer))

    @property
    def state(self):
        return self.service.state

    def close(self):
        self.service.close()


@pytest.fixture(params=[False, True], ids=["running on", "restarting"])
def serve(request, tmp_path):
    jobs = []

    def begin(problem):
        jobs.append(Job(tmp_path, problem, restarting=request.param))
        return jobs[0]

    yield begin
    jobs[0].close()


def attempts(rows):
    return [row["attempt"] for row in rows]


ENDINGS = {
    "rework": ("ada", {"kind": "finish", "quality": 0.5}),
    "fail": ("ada", {"kind": "fail"}),
    "leave": ("r1", {"kind": "leave", "name": "ada"}),
    "rule_out": ("r1", {"kind": "rule_out", "agent": "ada"}),
    "refuse": ("r1", {"kind": "refuse", "agent": "ada"}),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_no_report_on_an_attempt_that_is_over_changes_anything(serve, ending):
    job, (successor, end) = serve(ALONE), ENDINGS[ending]
    job.report("start", 0, agents=["ada"], attempt=1)
    job.report(at=5, **end)
    assert attempts(job.state["waiting"]) == [2]
    offered = job.state
    assert job.report("start", 7, agents=["ada"], attempt=1)["stale"]
    assert job.report("finish", 7, quality=0.9, attempt=1)["stale"]
    assert job.state == offered

    job.report("start", 8, agents=[successor], attempt=2)
    begun = job.state
    for kind in ("start", "finish", "fail"):
        assert job.report(kind, 9, attempt=1)["stale"]
        assert job.report(kind, 6, agents=["ada"], attempt=1)["stale"]  # however old its own time is
    assert job.state == begun
    assert attempts(begun["running"]) == [2]

    assert not job.report("finish", 20, quality=0.85, attempt=2)["repeated"]
    assert job.state["history"][-1]["attempt"] == 2
    assert job.report("start", 21, attempt=2)["stale"]


def test_a_stale_answer_says_how_things_stand_and_stops_no_work(serve):
    job = serve(ALONE)
    job.report("start", 0, agents=["r1"])
    job.report("finish", 5, quality=0.5)
    job.report("start", 6, agents=["r1"])
    job.report("fail", 7)
    answer = job.report("finish", 7.1, quality=0.9, attempt=1)
    assert answer["repeated"]
    assert answer["reworks"] == {"t": 0.5}
    assert answer["interrupted"] == []
    assert answer["reallocation"] is None


def test_events_carry_the_attempt(serve):
    job = serve(ALONE)
    job.report("start", 0)
    job.report("fail", 1)
    job.report("start", 3)
    job.report("finish", 9)
    numbered = [(event["kind"], event["attempt"]) for event in job.service.events if "attempt" in event]
    assert numbered == [("start", 1), ("fail", 1), ("interrupt", 1), ("start", 2), ("finish", 2)]


@pytest.mark.parametrize("kind", ["start", "finish", "fail"])
def test_an_attempt_that_is_still_to_come_is_refused(serve, kind):
    job = serve(ALONE)
    job.report("start", 0)
    with pytest.raises(InputError, match="attempt: 2 is still to come; task 't' is at attempt 1"):
        job.report(kind, 1, attempt=2)


def test_the_end_of_an_attempt_that_has_not_begun_is_not_taken_for_that_of_the_last(serve):
    job = serve(ALONE)
    job.report("start", 0)
    job.report("fail", 5)
    with pytest.raises(InputError, match="attempt: 2 of task 't' had not begun"):
        job.report("finish", 5.1, attempt=2)
    with pytest.raises(InputError, match="not running"):
        job.report("fail", 5.1, attempt=2)


def test_a_repeat_on_the_same_attempt_gets_the_first_answer(serve):
    job = serve(TOGETHER)
    started = job.report("start", 0, agents=BOTH, attempt=1)
    job.report("refuse", 0.1, agent="ada")
    assert job.report("start", 0.2, agents=BOTH, attempt=1) == started | {"repeated": True}
    ended = job.report("finish", 2, quality=0.5, attempt=1)
    for _ in range(2):
        assert job.report("finish", 2.4, key="r2", quality=0.9, attempt=1) == ended | {"repeated": True}


@pytest.mark.parametrize("ending", ["fail", "leave"])
@pytest.mark.parametrize("named", [{"attempt": 1}, {}], ids=["named", "unnamed"])
def test_an_end_that_crosses_with_a_leave_or_fail_counts(serve, ending, named):
    job = serve(ALONE)
    job.report("start", 0, agents=["ada"])
    job.report(at=5, **ENDINGS[ending][1])
    job.report("finish", 5.5, quality=0.9, **named)
    assert job.state["finished"] == ["t"]
    assert attempts(job.state["history"]) == [1]
    assert job.report("start", 5.6, agents=["r1"], attempt=2)["stale"]


@pytest.mark.parametrize("named", [{"attempt": 1}, {}], ids=["named", "unnamed"])
def test_such_an_end_interrupts_another_crew_and_is_credited_to_its_own(serve, named, tmp_path):
    job = serve(ALONE)
    job.report("start", 0, agents=["ada"])
    job.report("leave", 5, "ada")
    job.report("start", 5.2, agents=["r1"])
    assert job.report("finish", 5.5, agents=["ada"], quality=0.9, **named)["interrupted"] == ["t"]
    assert [row["agents"] for row in job.state["history"]] == [["ada"]]
    assert [task.agents for task in cosim.open_run(tmp_path).tasks] == [("ada",)]
    assert job.report("finish", 9, agents=["r1"], quality=0.1, attempt=2)["stale"]


def test_it_does_not_count_once_its_own_crew_has_begun_again(serve):
    job = serve(TOGETHER)
    job.report("start", 0, agents=BOTH, attempt=1)
    job.report("fail", 2, agents=BOTH, attempt=1)
    job.report("start", 2.1, agents=BOTH, attempt=2)
    assert job.report("finish", 2.4, agents=BOTH, quality=0.9, attempt=1)["stale"]
    assert attempts(job.state["running"]) == [2]


def test_only_the_last_attempt_that_was_broken_off_can_cross(serve):
    job = serve(ALONE)
    for at in (0, 0.2):
        job.report("start", at, agents=["r1"])
        job.report("fail", at + 0.1)
    assert job.report("finish", 0.4, attempt=1)["stale"]


def test_without_a_number_an_earlier_crew_or_an_earlier_time_shows_the_attempt(serve):
    job = serve(ALONE)
    job.report("start", 0, agents=["r1"])
    job.report("finish", 5, quality=0.5)
    job.report("start", 5.5, agents=["r2"])
    assert job.report("finish", 6, agents=["r1"], quality=0.9)["stale"]
    assert job.report("finish", 5.2, quality=0.9)["stale"]
    with pytest.raises(InputError, match="is running with r2"):
        job.report("finish", 6, agents=["ada"])
    assert attempts(job.state["running"]) == [2]


def rework_begun_by_one(job, starts):
    for _ in range(starts):
        job.report("start", 0, agents=BOTH)
    job.report("finish", 2, agents=BOTH, quality=0.5)
    job.report("start", 2.1, agents=BOTH)


@pytest.mark.parametrize(("kind", "body"), [("finish", {"quality": 0.9}), ("fail", {})])
def test_without_a_number_the_slower_of_a_crew_does_not_end_the_rework(serve, kind, body):
    rework_begun_by_one(job := serve(TOGETHER), starts=2)
    for _ in range(2):
        assert job.report(kind, 2.4, key="late", agents=BOTH, **body)["stale"]
    job.report("finish", 3, agents=BOTH, quality=0.85)
    assert [row["quality"] for row in job.state["history"]] == [0.5, 0.85]


@pytest.mark.parametrize(
    ("starts", "rejoins", "end"),
    [(1, False, 2.4), (2, True, 2.4), (2, False, 4.5)],
    ids=["one gateway reports", "both report starts and one ends", "a start was sent twice"],
)
def test_without_a_number_an_end_counts_unless_someone_is_behind(serve, starts, rejoins, end):
    rework_begun_by_one(job := serve(TOGETHER), starts)
    if rejoins:
        job.report("start", 2.2, agents=BOTH)
    job.report("finish", end, agents=BOTH, quality=0.9)
    assert job.state["status"] == "completed"


def test_the_client_of_the_manual_goes_on_after_its_late_report(tmp_path):
    """Each robot's work lasts until it is given a line, which holds the quality that it measured."""
    agents = [{"name": name, "kind": "robot"} for name in BOTH]
    job = {"min_quality": 0.8, "agents": agents, "tasks": [{"name": "t", "duration": 2, "crew": 2}]}
    with (
        Served(tmp_path, job, "--policy", "assured") as server,
        closing(server.paced_robot("r1")) as fast,
        closing(server.paced_robot("r2")) as slow,
    ):
        assert [fast.begins(), slow.begins()] == [1, 1]
        fast.ends(0.5)
        assert fast.begins() == 2
        slow.ends(0.9)
        assert slow.begins() == 2
        assert server.call("GET", "agents/r2")[1]["running"]["attempt"] == 2
        fast.ends(0.85)
        eventually((server.out / "summary.json").exists)
        slow.ends(0.95)
        assert [fast.process.wait(30), slow.process.wait(30)] == [0, 0]
    assert [task.quality for task in cosim.open_run(server.out).tasks] == [0.85]
