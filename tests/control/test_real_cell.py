"""What a real cell does to a coordinator, under either policy."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim import Assignment, Coordinator, InputError, Problem, Task, UnavailableError
from cosim.planning.planner import Planner
from experiments.planning.generators import job_shop, mixed
from tests.conftest import ROOT
from tests.problems import H1, R1, R2

TEAM = [R1, R2, H1]
PAIR = Problem(
    TEAM, [Task("a", {"r1": 10}, group="g"), Task("b", {"r2": 10}), Task("c", {"r1": 30}, group="g", after=["a"])]
)


@pytest.fixture(params=["paper", "assured"])
def policy(request):
    return request.param


def started(problem, policy, **options):
    loop = Coordinator(problem, policy=policy, solver="highs", **options)
    for row in loop.ready():
        loop.start(row, 0)
    return loop


def test_a_row_that_was_sent_before_the_plan_changed_is_the_one_that_runs(policy):
    tasks = [Task("a", {"r1": 20, "r2": 5}), Task("b", {"r1": 5}, after=[]), Task("c", {"r1": 5})]
    loop = Coordinator(Problem(TEAM, tasks[:1]), absent=["r2"], policy=policy)
    (sent,) = loop.ready()
    loop.add_tasks(tasks[1:], 0)
    loop.join("r2", 0)
    assert {row.name: row.agents for row in loop.ready()}["a"] == ("r2",)
    loop.start(sent, 0.1)
    assert [row.agents for row in loop.running] == [("r1",)]
    assert loop.ready() == []
    with pytest.raises(InputError, match="'b' cannot start: r1 is busy with 'a'"):
        loop.start(Assignment("b", ("r1",)), 0.2)


def test_a_failed_task_goes_back_to_the_pool_and_its_successor_waits(policy):
    loop = started(PAIR, policy)
    assert loop.fail("a", 4).interrupted == ("a",)
    assert [(row.name, row.start, row.end) for row in loop.ready()] == [("a", 4, 14)]


def test_a_task_is_overdue_at_the_time_that_next_tick_gives(policy):
    loop = started(PAIR, policy)
    loop.finish("b", 10)
    assert loop.next_tick == pytest.approx(16)
    assert loop.tick(15).overdue == ()
    assert loop.tick(16).overdue == ("a",)


def test_reports_may_cross_by_a_moment_and_keep_their_own_times(policy):
    loop = started(PAIR, policy)
    loop.finish("b", 10.3)
    with pytest.raises(InputError, match="may cross by less than lateness=1 s"):
        loop.finish("a", 8)
    loop.finish("a", 10)
    assert [(row.start, row.end) for row in loop.ready()] == [pytest.approx((10.3, 40.3))]


def test_an_end_that_crosses_with_a_leave_counts_and_stops_whoever_took_over(policy):
    loop = Coordinator(
        Problem(TEAM, [Task("a", {"r1": 10, "r2": 50}), Task("b", {"r2": 1}, after=["a"])]), policy=policy
    )
    (first,) = loop.ready()
    loop.start(first, 0)
    loop.leave("r1", 10)
    loop.start("a", 10)
    assert loop.finish(first, 10).interrupted == ("a",)
    assert [row.name for row in loop.ready()] == ["b"]
    assert loop.running == []


def test_a_start_that_crosses_with_a_leave_is_broken_off(policy):
    loop = Coordinator(PAIR, policy=policy)
    row = loop.ready()[0]
    loop.leave(row.agents[0], 5)
    assert loop.start(row, 4.9).interrupted == (row.name,)
    assert loop.running == []


def test_a_report_of_no_length_leaves_the_durations(policy):
    loop = started(PAIR, policy)
    loop.finish("a", 0)
    assert loop.problem.by_name["c"].duration == {"r1": 30}


def test_ready_gives_the_duration_that_is_expected_now():
    loop = started(PAIR, "static")
    loop.finish("a", 20)
    assert [(row.start, row.end) for row in loop.ready()] == [(20, 80)]


WRONG = {
    "start": [(None, 1), (["c"], 1), ("c", "1"), (Assignment("c", "r1"), 1)],
    "finish": [("a", None), ("a", True), ({}, 1), (Assignment("a", ("r2",)), 1)],
    "fail": [("c", 1), (3.5, 1)],
    "accept": [("a", 1)],
    "tick": [("now",), (float("inf"),)],
    "leave": [(["r1"], 1), (None, 1)],
    "join": [({}, 1)],
    "refuse": [("a", ["h1"], 1), (None, "h1", 1)],
    "add_tasks": [
        (Task("x", {"r1": 1}), 1),
        (["x"], 1),
        (None, 1),
        *(
            ([Task("x", **{"duration": {"r1": 1}, **keys})], 1)
            for keys in ({"after": 5}, {"after": [[]]}, {"location": 3})
        ),
        *(([Task("x", table)], 1) for table in ({"r1": "1"}, {"r1": None}, "5")),
        ([Task(["x"], {"r1": 1})], 1),
        ([Task("x", {"r1": 1}, group=["g"])], 1),
    ],
    "save": [(None,)],
}
MEASURED = [{"quality": "0.9"}, {"quality": [1]}, {"workload": 1}, {"workload": {"r1": "x"}}, {"intervened": "no"}]


def test_wrong_types_are_input_errors_that_change_nothing(policy, tmp_path):
    loop = started(PAIR, policy)
    loop.save(tmp_path / "before")
    calls = [(name, arguments, {}) for name, each in WRONG.items() for arguments in each]
    calls += [("finish", ("a", 1), keys) for keys in (*MEASURED, {"found": 0.5})]
    for name, arguments, keywords in [*calls, ("leave", ("r1", 1), {"back_at": "soon"})]:
        with pytest.raises(InputError):
            getattr(loop, name)(*arguments, **keywords)
    loop.save(tmp_path / "after")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()
    loop.finish("a", np.float32(10), quality=np.float32(0.9), intervened=np.False_, workload={"r1": np.int64(1)})
    loop.save(tmp_path / "after")


@pytest.mark.parametrize(
    "option",
    [{"threshold": "high"}, {"time_limit": None}, {"absent": "r1"}, {"attempts": 0}, {"profiles": [3]}, {"solver": []}],
)
def test_so_are_wrong_options(policy, option):
    with pytest.raises(InputError):
        Coordinator(PAIR, policy=policy, **option)


@pytest.mark.parametrize("error", [UnavailableError("licence lost"), KeyboardInterrupt()])
def test_a_solver_error_inside_leave_loses_nothing(policy, error, monkeypatch):
    loop = started(PAIR, policy)
    with monkeypatch.context() as patched, pytest.raises(type(error)):  # noqa: PT012
        patched.setattr(Planner, "plan", lambda *_: (_ for _ in ()).throw(error))
        loop.leave("r2", 5)
    assert [row.name for row in loop.running] == ["a", "b"]
    assert loop.leave("r2", 4).interrupted == ("b",)


def carry_on(loop, reports):
    """Each task takes a fifth longer than expected, and every third is poor."""
    rows = []
    for number in range(reports):
        now = loop._record.now
        for row in loop.ready():
            loop.start(row, now)
        if loop.running:
            row = min(loop.running, key=lambda row: row.end)
            rows.append(replace(row, end=max(now, row.end + 0.2 * (row.end - row.start))))
            loop.finish(row, rows[-1].end, quality=0.9 if number % 3 else 0.7)
    return rows


def test_a_loaded_coordinator_goes_on_as_the_saved_one_does(policy, tmp_path):
    loop = Coordinator(
        mixed(20, 2, 1, 5), policy=policy, solver="highs", threshold=float("inf" if policy == "paper" else 0.15)
    )
    carry_on(loop, 6)
    loop.save(tmp_path / "loop.json")
    loaded = Coordinator.load(tmp_path / "loop.json")
    assert loaded.problem == loop.problem
    assert loaded.running == loop.running
    assert carry_on(loaded, 12) == carry_on(loop, 12)
    assert [path.name for path in tmp_path.iterdir()] == ["loop.json"]


def test_a_coordinator_that_an_earlier_release_saved_finishes_its_job(policy):
    loop = Coordinator.load(ROOT / "tests" / "data" / "coordinators" / f"{policy}.json")
    assert [row.name for row in loop.running] == ["b"]
    loop.join("r1", 20)
    while not loop.done:
        for row in loop.ready():
            loop.start(row, 30)
        loop.finish(loop.running[0], 30)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: saved.update(format=2), "reads format 1, not 2"),
        (lambda saved: saved.pop("kind"), "is not a file that `Coordinator.save` wrote"),
        (lambda saved: saved["record"].update(now="noon"), "is damaged at record.now"),
        (lambda saved: saved["record"].update(colour=1), "is damaged at record.colour"),
        (lambda saved: saved["record"]["running"].clear(), "not each either finished, running"),
        (lambda saved: saved["options"].update(policy="os:Anything"), "give that as policy="),
    ],
)
def test_a_wrong_file_is_refused_by_its_cause(policy, change, message, tmp_path):
    started(PAIR, policy).save(path := tmp_path / "loop.json")
    change(saved := json.loads(path.read_text()))
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        Coordinator.load(path)


def test_a_large_problem_is_answered_without_a_solver_and_improved_by_a_few_ticks(policy, monkeypatch):
    whole, makespans = job_shop(10, 6, 6, 2, seed=1), []
    monkeypatch.setattr("cosim.planning.milp.highs.solve_milp", None)
    for _ in range(2):
        loop = Coordinator(replace(whole, tasks=[]), policy=policy, solver="highs")
        makespans.append([loop.add_tasks(whole.tasks, 0).reallocation.plan.makespan])
        assert loop.next_tick == 1
        makespans[-1] += [change.plan.makespan for _ in range(10) if (change := loop.tick(0).reallocation)]
        assert loop.next_tick is None
    assert makespans[0] == makespans[1]
    assert makespans[0][-1] < makespans[0][0]


def test_wait_for_proof_takes_the_time_that_a_proof_needs():
    whole = mixed(20, 3, 1, 2)
    loop = Coordinator(replace(whole, tasks=[]), wait_for_proof=True, solver="highs")
    assert loop.add_tasks(whole.tasks, 0).reallocation.plan.status == "optimal"


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize("leaver", ["r1", "r2"])
def test_a_task_that_ends_as_its_agent_leaves_is_done(policy, names, leaver, tmp_path):
    (tmp_path / "events.json").write_text(json.dumps({"events": [{"at": 10, "kind": "leave", "agent": leaver}]}))
    problem = replace(PAIR, tasks=[PAIR.by_name[name] for name in names])
    run = cosim.simulate(
        problem, policy=policy, duration_sigma=0, events=tmp_path / "events.json", out=tmp_path / "run"
    )
    assert run.status == "completed"
    assert run.makespan == 10


def test_a_runs_own_profile_never_makes_the_next_infeasible(policy, tmp_path):
    tasks = [Task(name, {"r1": 10}, group="g", quality={"r1": 0.85}) for name in "ab"]
    loop = started(problem := Problem([R1], tasks, min_quality=0.8), policy)
    loop.finish(loop.running[0], 10, quality=0.1)
    loop.save_profile(tmp_path / "learned.json")
    run = cosim.simulate(problem, policy=policy, profiles=[tmp_path / "learned.json"], out=tmp_path / "run")
    assert "cannot reach the minimum quality" in run.warnings[0]
    assert run.problem.tasks[0].quality["r1"] < 0.5
