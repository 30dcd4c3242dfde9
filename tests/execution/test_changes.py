"""Agents that leave and join, and tasks that arrive, in whole runs."""

import json

import numpy as np
import pytest

from cosim import InputError
from cosim.control.timetable import ScheduledEvent
from cosim.errors import BlockedError
from cosim.files.loading import load_job
from tests.commands import cosim
from tests.scenes import BENCH, make_cell, run_in_mujoco

PROBLEM = "tests/data/problem.toml"
LID = {"name": "lid", "group": "block", "size": [0.08, 0.08, 0.04], "mass": 0.1, "after": ["post"]}
LID |= {"start": {"at": [0.6, 2.0, 0.7]}, "goal": {"at": [1.0, 2.0, 0.84]}}


def events_file(folder, *events):
    (folder / "events.json").write_text(json.dumps({"format": 1, "events": events}))
    return folder / "events.json"


def run_with(folder, *arguments, events):
    result = cosim(*arguments, "--events", events_file(folder, *events), "--out", folder / "run")
    return result, json.loads((folder / "run" / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.long
def test_the_assembly_survives_r2_leaving_and_coming_back(assembly):
    changes = [ScheduledEvent(60, "leave", "r2"), ScheduledEvent(200, "join", "r2")]
    outcome = run_in_mujoco(assembly.cell, problem=assembly.problem, changes=changes)
    assert outcome.error is None
    assert len(outcome.finished) == 14
    assert outcome.events("collision") == []
    assert [event["time"] for event in outcome.events("reallocate") if event["reason"] == "agents"] == [60, 200]
    assert not any("r2" in event["agents"] and 60 <= event["time"] < 200 for event in outcome.events("start"))


@pytest.mark.parametrize(("agent", "part"), [("arm", "base"), ("worker", "mug")])
def test_whoever_leaves_with_a_part_puts_it_back_and_goes_home(agent, part):
    cell = make_cell()
    whole = run_in_mujoco(cell)
    carrying = [state.time for state, holds in zip(whole.states, whole.holds, strict=True) if part in holds]
    left_at = carrying[len(carrying) // 2]
    others = [ScheduledEvent(left_at, "leave", name) for name in (agent, *({"arm", "worker"} - {agent}))]
    outcome = run_in_mujoco(cell, changes=others)
    assert isinstance(outcome.error, BlockedError)
    assert part in outcome.error.blocked
    last = outcome.states[-1]
    assert last.parts[part] == pytest.approx(outcome.states[0].parts[part], abs=2e-3)
    assert last.joints[agent][:4] == pytest.approx((cell.arms | cell.hands)[agent].home[:4], abs=1e-4)
    assert outcome.events("collision") == []


@pytest.mark.parametrize("at", np.arange(0.5, 24, 1.7))
def test_the_arm_can_leave_at_any_moment(at):
    outcome = run_in_mujoco(
        make_cell(), changes=[ScheduledEvent(at, "leave", "arm"), ScheduledEvent(at + 0.6, "join", "arm")]
    )
    assert outcome.error is None
    assert sorted(outcome.finished) == ["base", "mug", "post"]
    assert outcome.events("collision") == []


def test_new_tasks_bring_their_parts_once_the_place_is_free(tmp_path):
    arrival = {
        "at": 1,
        "kind": "tasks",
        "tasks": [LID, {"name": "sign off", "duration": {"worker": 3}, "after": ["lid"]}],
    }
    result, summary = run_with(tmp_path, "run", BENCH, "--headless", events=[arrival])
    assert result.returncode == 0
    assert summary["collisions"] == 0
    assert summary["reallocations"][0] == {"time": 1, "reason": "tasks"}
    lid, signing = summary["tasks"][-2:]
    assert lid["name"] == "lid"
    assert lid["error"] < 0.002
    assert signing["end"] - signing["start"] == pytest.approx(3)
    assert signing["quality"] is None
    assert "5 of 5" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_simulate_waits_for_an_announced_join_and_for_new_tasks(tmp_path):
    extra = {"at": 900, "kind": "tasks", "tasks": [{"name": "extra", "group": "leg", "duration": {"h1": 20}}]}
    events = [extra, {"at": 200, "kind": "join", "agent": "r2"}, {"at": 5000, "kind": "leave", "agent": "r1"}]
    result, summary = run_with(tmp_path, "simulate", PROBLEM, events=events)
    starts = {task["name"]: task["start"] for task in summary["tasks"]}
    assert result.returncode == 0
    assert starts["right leg"] == 200
    assert starts["extra"] == 900
    assert summary["sim_seconds"] < 930


def test_what_cannot_be_done_ends_the_run_as_blocked(tmp_path):
    result, summary = run_with(tmp_path, "simulate", PROBLEM, events=[{"at": 5, "kind": "leave", "agent": "r2"}])
    assert result.returncode == 3
    assert summary["status"] == "blocked"
    assert [task["name"] for task in summary["tasks"]] == ["left leg"]
    assert "task 'right leg' cannot be done while r2 is away" in result.stderr
    assert len(summary["blocked"]) == 2


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"at": 1, "kind": "leave", "agent": "arn"}], r"events\[0\]: unknown agent 'arn'; did you mean 'arm'"),
        ([{"at": 1, "kind": "leave"}], r"events\[0\]: a 'leave' event takes agent"),
        ([{"at": t, "kind": "leave", "agent": "arm"} for t in (9, 2)], r"events\[0\]: 'arm' cannot leave at 9 s"),
        ([{"at": 1, "kind": "tasks", "tasks": [LID | {"mas": 1}]}], r"tasks\['lid'\]: unknown key 'mas'"),
        ([{"at": 1, "kind": "tasks", "tasks": [{"name": "mug", "duration": {"arm": 1}}]}], "'mug' is used twice"),
        (
            [{"at": 5, "kind": "tasks", "tasks": [LID]}, {"at": 2, "kind": "refuse", "agent": "worker", "task": "lid"}],
            r"events\[1\]: task 'lid' has not arrived by 2 s",
        ),
    ],
)
def test_wrong_events_are_refused_before_the_run(tmp_path, events, message):
    with pytest.raises(InputError, match=f"events.json: .*{message}"):
        load_job(BENCH, events=events_file(tmp_path, *events))


@pytest.mark.long
def test_fatigue_slows_the_scripted_hand_and_the_simulated_human(tmp_path, assembly):
    cell = make_cell()
    seconds = []
    for fatigue in (0, 3):
        outcome = run_in_mujoco(cell, changes=[ScheduledEvent(0, "leave", "arm")], fatigue=fatigue)
        seconds.append(
            [
                end["time"] - start["time"]
                for start, end in zip(outcome.events("start"), outcome.events("finish"), strict=True)
            ]
        )
    assert seconds[1][0] == pytest.approx(seconds[0][0])
    assert seconds[1][2] > 1.3 * seconds[0][2]
    cosim("simulate", "--fatigue", 0.1, "--duration-sigma", 0, "--out", tmp_path)
    last = json.loads((tmp_path / "summary.json").read_text())["tasks"][-1]
    assert last["end"] - last["start"] > 1.1 * assembly.problem.by_name[last["name"]].duration["h1"]
