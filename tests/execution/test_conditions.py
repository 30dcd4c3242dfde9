"""Every constraint holds in a run too, or the run says by how much it did not."""

import json
import random
from dataclasses import replace

import pytest

import cosim
from cosim import Agent, Coordinator, Crew, InfeasibleError, Lag, Problem, Task
from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import BlockedError
from cosim.execution.event_log import EventLog
from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.without_physics import Disturbances, Outcomes, run_without_physics
from cosim.files.run_folder import attempts
from cosim.model import checker
from cosim.model.situation import Situation
from cosim.model.timing import late_tasks
from tests.conditions import constrained
from tests.problems import H1, R1, R2
from tests.scenes import BENCH, document

EXACT = {"duration_sigma": 0, "quality_sigma": 0, "workload_sigma": 0}


def executed(problem, policy, disturbances, changes=()):
    loop, log = Coordinator(problem, solver="highs", policy=policy), EventLog(problem.humans)
    dispatcher = Dispatcher(loop, log, Timetable(changes), accepts=True)
    first = loop.plan
    run_without_physics(dispatcher, Outcomes(1, disturbances), problem)
    rows = [
        cosim.Assignment(r["name"], tuple(r["agents"]), tuple(r["supervisors"]), r["start"], r["end"])
        for r in attempts(log.events)
    ]
    return first, rows, {event["task"]: event["seconds"] for event in log.events if event["kind"] == "late"}


def feasible(seeds, count=6):
    for seed in seeds:
        try:
            cosim.solve(problem := replace(constrained(seed, count, share=0.25), min_quality=0), solver="highs")
        except InfeasibleError:
            continue
        yield problem


@pytest.mark.parametrize("policy", ["static", "paper", "assured"])
def test_an_undisturbed_run_breaks_no_constraint(policy):
    for problem in feasible(range(16)):
        first, rows, late = executed(problem, policy, Disturbances(0, 0, 0, intervention=0))
        assert [
            *checker.crew_violations(problem, rows),
            *checker.side_constraint_violations(problem, Situation(), rows),
        ] == []
        assert late == {}
        assert policy != "static" or max(row.end for row in rows) == pytest.approx(first.makespan)


@pytest.mark.parametrize("policy", ["paper", "assured", "greedy"])
@pytest.mark.long
def test_a_disturbed_run_keeps_all_but_the_limits_and_records_those(policy):
    missed = 0
    for number, problem in enumerate(feasible(range(100, 124))):
        away = [ScheduledEvent(2.5, "leave", "r1"), ScheduledEvent(7, "join", "r1")] if number % 2 else []
        _, rows, late = executed(problem, policy, Disturbances(0.2, 0.05, 0.05), away)
        # A task that takes longer than expected runs on into a break.
        unbroken = replace(problem, agents=[replace(agent, breaks=()) for agent in problem.agents])
        faults = checker.side_constraint_violations(unbroken, Situation(may_be_late=True), rows)
        assert [
            fault for fault in (*checker.crew_violations(problem, rows), *faults) if not (away and "set up" in fault)
        ] == []
        assert away or late == pytest.approx(late_tasks(problem, Situation(), rows))
        breaks = {agent.name: agent.breaks for agent in problem.agents}
        assert not any(a <= row.start < b for row in rows for agent in row.involved for a, b in breaks[agent])
        missed += bool(late)
    assert missed


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_a_deadline_that_slips_is_warned_of_early_and_missed_by_as_little_as_can_be(policy, caplog):
    slow = {"workload": {"h1": 1}}
    tasks = [Task("a", {"r1": 10}), Task("b", {"r1": 10, "h1": 4}, after=["a"], deadline=21, **slow)]
    loop = Coordinator(Problem([R1, H1], tasks), policy=policy)
    loop.start("a", 0)
    assert loop.tick(12).at_risk == {}
    assert loop.waiting[0].agents == ("h1",)
    assert loop.finish("a", 19).at_risk == {"b": pytest.approx(2)}
    assert "can no longer be met, for 'b'" in caplog.text
    loop.start("b", 19)
    assert loop.finish("b", 23).late == {"b": 2}


def test_a_task_is_held_back_with_a_margin_so_that_its_successor_follows_in_time():
    tasks = [
        Task("long", {"r2": 100}),
        Task("glue", {"r1": 10}),
        Task("press", {"r2": 5}, after=["long"], lags=[Lag("glue", 0, 20)]),
    ]
    loop = Coordinator(Problem([R1, R2], tasks))
    loop.start("long", 0)
    assert loop.ready() == []
    assert loop.next_tick == 80
    loop.tick(80)
    assert [row.name for row in loop.ready()] == ["glue"]


def test_what_is_left_of_a_shared_crew_waits_for_it():
    loop = Coordinator(
        Problem([R1, R2], [Task("pick", 5), Task("place", 5, continues="pick"), Task("other", {"r2": 9})])
    )
    loop.start("pick", 0)
    loop.finish("pick", 5)
    loop.leave("r1", 5)
    assert loop.blocked == {"place": "cannot be done while r1 is away"}
    with pytest.raises(cosim.InputError, match="has to be done by r1"):
        loop.start(cosim.Assignment("place", ("r2",)), 6)


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_each_crew_learns_its_own_time_and_keeps_it_through_a_profile_and_a_file(policy, tmp_path):
    crews = [Crew(["h1"], 30), Crew(["h1", "r1"], 20)]
    problem = Problem([R1, H1], [Task(name, crews=crews, group="g") for name in "ab"])
    loop = Coordinator(problem, policy=policy)
    loop.start(row := loop.ready()[0], 0)
    loop.finish(row, 24)
    loop.save_profile(tmp_path / "profile.json")
    loop.save(tmp_path / "loop.json")
    for later in (
        loop,
        Coordinator.load(tmp_path / "loop.json"),
        Coordinator(problem, profiles=[tmp_path / "profile.json"]),
    ):
        alone, together = later.problem.tasks[1].crews
        assert alone.duration == 30
        assert 21 < together.duration <= 24


@pytest.mark.parametrize("policy", ["paper", "assured"])
@pytest.mark.parametrize("comes_back", [True, False])
def test_a_leave_that_is_announced_breaks_nothing_off(policy, comes_back, tmp_path):
    events = [{"at": 15, "kind": "leave", "agent": "r1", "announced_at": 0}, {"at": 22, "kind": "join", "agent": "r1"}]
    (tmp_path / "events.json").write_text(json.dumps({"events": events[: 1 + comes_back]}))
    problem = Problem([R1, R2], [Task(name, {"r1": 10, "r2": 40}) for name in "ab"])
    run = cosim.simulate(problem, policy=policy, events=tmp_path / "events.json", out=tmp_path / "run", **EXACT)
    assert [event for event in run.events if event["kind"] == "interrupt"] == []
    assert run.status == "completed"
    assert run.makespan == (32 if comes_back else 40)


def test_a_run_with_a_task_that_waits_for_the_clock_is_not_taken_for_blocked():
    problem = Problem([R1, R2], [Task("a", {"r1": 1}, release=50), Task("b", {"r2": 5})])
    with pytest.raises(BlockedError) as stop:
        executed(problem, "paper", Disturbances(0, 0, 0), [ScheduledEvent(1, "leave", "r2")])
    assert list(stop.value.blocked) == ["b"]


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_they_hold_in_physics_and_show_in_the_report(policy, tmp_path):
    scene = document(BENCH)
    first, second, _ = (part["name"] for part in scene["parts"])
    scene["arms"][0]["breaks"] = [[0, 4]]
    scene["parts"][1] |= {"lags": [{"after": first, "min": 6}], "same_crew_as": first, "deadline": 500}
    scene["parts"][2] |= {"release": 9, "uses": {"zone": 1}}
    scene["parts"][0] |= {"uses": {"zone": 1}}
    wait = {"name": "cure", "crew": 0, "duration": 3, "after": [second], "deadline": 1}
    (tmp_path / "events.json").write_text(json.dumps({"events": [{"at": 0, "kind": "tasks", "tasks": [wait]}]}))
    cell = cosim.build_scene(scene, resources={"zone": 1})
    run = cosim.run_scene(cell, policy=policy, noise=0, events=tmp_path / "events.json", out=tmp_path / "run")
    assert run.status == "completed"
    assert run.summary["collisions"] == 0
    assert list(run.summary["late"]) == ["cure"]
    assert (
        list(
            checker.side_constraint_violations(
                run.problem, Situation(), [row for row in run.tasks if row.name != "cure"]
            )
        )
        == []
    )
    assert [row.end - row.start for row in run.tasks if row.name == "cure"] == [pytest.approx(3, abs=0.1)]
    assert "has missed its deadline or lag" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_campaign_takes_them_and_counts_the_seconds_late(tmp_path):
    team = [R1, Agent("h1", "human", skills=["fit"], breaks=[(5, 8)])]
    tasks = [
        Task("a", crews=[Crew(["r1"], 9), Crew(["r1", "h1"], 5)], supervision_quality={"h1": 1}),
        Task("cure", 4, crew=0, after=["a"]),
        Task("b", 6, needs={"fit": 1}, after=["cure"], deadline=15),
    ]
    for protocol, policies in (("common", ["assured", "oracle", "greedy"]), ("paper", [])):
        settings = {"protocol": protocol, "policies": policies, "initial_sigma": 0, "duration_sigma": 0.2}
        result = cosim.run_campaign(Problem(team, tasks), trials=4, out=tmp_path / protocol, **settings)
        assert [each["completed"] for each in result.summary["policies"].values()] == [4] * (2 + len(policies))
        assert result.summary["policies"]["static"]["mean_seconds_late"] > 0


def through_mishaps(problem, policy, rng, path):
    """Returns the rows that finished, once nothing more can."""
    loop, now, away, done = Coordinator(problem, solver="highs", policy=policy, attempts=2), 0.0, set(), {}
    for step in range(300):
        for row in loop.ready():
            assert away.isdisjoint(row.involved)
            assert row.name not in done
            loop.start(row, now)
        running, agent, draw = loop.running, rng.choice(problem.agents).name, rng.random() + (step > 12)
        if draw < 0.1 and running:
            loop.fail(rng.choice(running), now)
        elif draw < 0.25 and agent not in away:
            away.add(agent)
            loop.leave(agent, now, back_at=rng.choice([None, now + 3]))
        elif draw < 0.3 and agent not in away:
            loop.announce_leave(agent, now, leaves_at=now + 2, back_at=now + 4)
        elif draw < 0.35 and not loop.done:
            loop.refuse(rng.choice([task.name for task in problem.tasks if task.name not in done]), "h1", now)
        elif draw < 0.45:
            loop.save(path)
            loop = Coordinator.load(path)
        elif away and draw > 0.8:
            loop.join(agent := min(away), now)
            away.remove(agent)
        elif running:
            row = min(running, key=lambda row: row.end)
            now = max(now, row.start + rng.uniform(0.7, 1.6) * (row.end - row.start))
            review = loop.finish(row, now, quality=rng.choice([0.3, 0.9, 0.9]))
            if row.name in loop.blocked and row.name not in review.reworks:
                loop.accept(row.name, now)
            done |= {} if row.name in review.reworks else {row.name: replace(row, end=now)}
        elif loop.waiting and not away:
            loop.tick(now := loop.next_tick)
        elif not away:
            assert sorted([*done, *loop.blocked]) == sorted(problem.by_name)
            return done
    raise AssertionError("it is stuck")


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_failures_leaves_refusals_and_restarts_lose_no_task_under_constraints(policy, tmp_path):
    for seed, problem in ((n, each) for n in (*range(200, 212), 305, 339, 435) for each in feasible([n])):
        problem = replace(problem, min_quality=0.45)
        done = through_mishaps(problem, policy, random.Random(seed), tmp_path / "loop.json")
        for task in (task for task in problem.tasks if task.name in done):
            assert all(done[task.name].start >= done[lag.after].end + lag.min - 1e-6 for lag in task.lags)
            partners = [done[name] for name in (task.same_crew_as, task.continues) if name in done]
            assert all({*row.agents} == {*done[task.name].agents} for row in partners)


@pytest.mark.parametrize("policy", ["paper", "assured"])
def test_a_wait_that_arrives_alone_enters_the_plan(policy):
    loop = Coordinator(Problem([Agent("r", "robot")], [Task("a", {"r": 2})]), solver="highs", policy=policy)
    loop.add_tasks([Task("cool", 3, crew=0, after=["a"])], 0)
    assert [row.name for row in loop.waiting] == ["a", "cool"]
