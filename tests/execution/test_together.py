"""Work of several steps, and what two agents do together, scripted."""

import numpy as np
import pytest

import cosim
from cosim.control.timetable import ScheduledEvent
from cosim.geometry.poses import from_vector, inverse
from tests import together
from tests.cells import events, run_cleanly
from tests.conftest import ROOT
from tests.scenes import make_cell, run_in_mujoco


def held_by(outcome, part):
    """Each set of holders that it has in turn."""
    holders = [each.get(part, ()) for each in outcome.holds]
    return [each for n, each in enumerate(holders) if each and each != holders[n - 1]]


def clean(outcome, *tasks):
    assert outcome.error is None
    assert outcome.events("collision") == []
    assert sorted(outcome.finished) == sorted(tasks)
    return outcome


@pytest.mark.long
def test_the_drive_unit_is_built(simulator_options, tmp_path):
    run = run_cleanly(ROOT / "scenes" / "drive.toml", tmp_path, time_limit=2, **simulator_options)
    assert len(run.tasks) == 21
    assert len(events(run, "handover")) == 2
    assert run.below_minimum == {}
    assert run.summary["least_separation"]["metres"] > 0.1


def test_a_part_goes_through_a_jig_where_an_arm_holds_it_for_a_person(simulator_options, tmp_path):
    run = run_cleanly(cosim.build_scene(together.jig()), tmp_path, **simulator_options)
    load, screw, unload = run.tasks
    assert [row.name for row in sorted(run.plan.tasks, key=lambda row: row.start)] == ["load", "screw", "unload"]
    assert {*screw.agents} == {"left", "ada"}
    assert screw.error is None
    assert max(load.error, unload.error) < 0.002
    assert screw.end - screw.start == pytest.approx(run.problem.by_name["screw"].crews[0].duration, abs=0.3)
    assert "Time and separation" in (run.folder / "report.html").read_text(encoding="utf-8")
    for times in run.summary["agent_times"].values():
        assert sum(times.values()) == pytest.approx(run.summary["sim_seconds"], abs=0.05)


def test_the_worker_stays_at_the_held_part_for_the_stated_time():
    cell = make_cell(together.jig())
    outcome = clean(run_in_mujoco(cell), "load", "screw", "unload")
    at_work = [
        state.time
        for state, holds in zip(outcome.states, outcome.holds, strict=True)
        if holds.get("bar") == ("left",)
        and cell.box("bar", from_vector(state.parts["bar"])).distances(state.tools["ada"][None, :3])[0] < 0.08
    ]
    assert 4 <= at_work[-1] - at_work[0] < 5.5


@pytest.mark.parametrize("crew", together.HANDOVERS, ids=" to ".join)
def test_a_handover_never_lets_go_of_the_part(crew):
    outcome = clean(run_in_mujoco(make_cell(together.handover(*crew))), "bar")
    assert held_by(outcome, "bar") == [crew[:1], crew, crew[1:]]
    assert outcome.events("finish")[0]["error"] < 0.002


def test_a_small_cube_can_be_handed_over_too():
    keys = together.handover("left", "right")
    keys["parts"][0]["size"] = [0.06, 0.06, 0.06]
    clean(run_in_mujoco(make_cell(keys)), "bar")


def test_check_suggests_a_handover_that_works():
    keys = together.handover("left", "right")
    crews = keys["parts"][0].pop("crews")
    (fault,) = cosim.check_scene(cosim.build_scene(keys)).faults
    assert crews == [{"agents": ["left", "right"], "handover": True}]
    assert 'crews = [{ agents = ["left", "right"], handover = true }]' in fault


def stretch(outcome, part, agents):
    """How far either holder ever slips on the part, in metres."""
    shared = [s for s, holds in zip(outcome.states, outcome.holds, strict=True) if {*holds.get(part, ())} == {*agents}]
    grips = [[(inverse(from_vector(s.parts[part])) @ from_vector(s.tools[a]))[:3, 3] for a in agents] for s in shared]
    assert len(shared) > 20
    return np.linalg.norm(np.array(grips) - grips[0], axis=2).max()


def test_a_person_and_an_arm_carry_what_neither_can_alone():
    outcome = clean(run_in_mujoco(make_cell(together.lift())), "plank")
    assert stretch(outcome, "plank", ("left", "ada")) < 5e-4
    assert outcome.events("finish")[0]["error"] < 0.002


@pytest.mark.parametrize("share", [0.15, 0.45, 0.6])
@pytest.mark.parametrize("kind", ["lift", "jig", "left to right", "ada to left"])
def test_a_leave_breaks_it_off_and_it_is_done_after_the_join(kind, share):
    keys = together.handover(*kind.split(" to ")) if " to " in kind else getattr(together, kind)()
    cell, problem = together.derived(kind, keys)
    at = share * cosim.solve(problem, solver="highs").makespan
    changes = [ScheduledEvent(at, "leave", "left"), ScheduledEvent(at + 6, "join", "left")]
    outcome = clean(run_in_mujoco(cell, problem=problem, changes=changes, patience=5), *cell.steps)
    assert outcome.events("finish")[-1]["error"] < 0.004


def test_poor_work_is_done_again_or_put_right_by_its_supervisor(tmp_path):
    keys = together.jig() | {"min_quality": 0.8}
    keys["tasks"][1] = {
        "name": "screw",
        "part": "bar",
        "duration": {"left": 1},
        "after": ["load"],
        "quality": {"left": 0.8},
    }
    runs = [
        cosim.run_scene(cosim.build_scene(keys), seed=seed, attempts=9, out=tmp_path / str(seed)) for seed in range(3)
    ]
    assert [(run.status, run.below_minimum) for run in runs] == [("completed", {})] * 3
    assert {task.name for run in runs for task in run.reworks} == {"screw"}
    keys["tasks"][1] |= {"quality": {"left": 0.3}, "supervision_quality": {"ada": 0.9}}
    screw = cosim.run_scene(cosim.build_scene(keys), out=tmp_path / "watched").tasks[1]
    assert screw.supervisors == ("ada",)
    assert screw.intervened is True
    assert screw.quality == 0.9


@pytest.mark.parametrize(
    ("index", "change", "message"),
    [
        (2, {"after": ["load"]}, "both need 'bar'.* in no order"),
        (1, {"part": "bat"}, "unknown part 'bat'"),
        (1, {"holder": ["ada"]}, "holder: unknown arm 'ada'"),
        (0, {"duration": 3}, "a move takes as long as its motion"),
        (1, {"duration": None}, "needs a `goal`"),
        (1, {"duration": {"left": 3}}, "lacks a crew"),
        (0, {"goal": {"at": [0, -0.1, 0.3]}}, r"tasks\['load'\].goal: nothing is under it"),
    ],
)
def test_a_step_that_makes_no_sense_is_named(index, change, message):
    keys = together.jig()
    keys["tasks"][index] = {key: value for key, value in (keys["tasks"][index] | change).items() if value is not None}
    with pytest.raises(cosim.CosimError, match=message):
        cosim.load_problem(cosim.build_scene(keys))
