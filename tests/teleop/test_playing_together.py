"""A virtual pad does the person's share of work with arms."""

import pytest

from cosim.control.timetable import ScheduledEvent
from cosim.teleop.operators import InputWriter, read_input
from tests import together
from tests.conftest import ROOT
from tests.execution.test_together import clean, held_by, stretch
from tests.scenes import document, make_cell, run_in_mujoco
from tests.virtual_pad import CrewPlayer, play


def duties(outcome):
    return [event["duty"] for event in outcome.events("prompt")]


def test_work_takes_as_long_as_the_button_is_held_and_the_recording_repeats_it(pad, tmp_path):
    cell, problem = together.derived("jig", together.jig())
    player, log = CrewPlayer(pad, "ada", 0.2, seconds=7), InputWriter(tmp_path, ["ada"], {})

    def each_tick(run):
        log.append(run.driver.effectors.inputs, run.computation)
        player(run)

    played = clean(play(cell, each_tick, problem), "load", "screw", "unload")
    assert duties(played) == ["work"]
    assert 7 < played.events("answer")[0]["time"] - played.events("prompt")[0]["time"] < 12
    fed = run_in_mujoco(cell, problem=problem, operator=read_input(tmp_path)[0])
    assert fed.events("finish") == played.events("finish")


@pytest.mark.parametrize(
    ("crew", "asked"), [(("ada", "left"), ["give", "wait"]), (("left", "ada"), ["take", "wait", "place"])]
)
def test_a_part_is_given_and_taken(pad, crew, asked):
    cell, problem = together.derived(" to ".join(crew), together.handover(*crew))
    played = clean(play(cell, CrewPlayer(pad, "ada", 0.15), problem), "bar")
    assert duties(played) == asked
    assert held_by(played, "bar") == [crew[:1], crew, crew[1:]]
    assert played.events("finish")[0]["error"] < 0.006


def test_the_arm_follows_within_its_speed_and_the_part_is_not_stretched(pad):
    cell = make_cell(together.lift() | {"motion": {"speed": 0.15}})
    played = clean(play(cell, CrewPlayer(pad, "ada", 0.15)), "plank")
    assert duties(played) == ["share", "wait", "lead"]
    assert stretch(played, "plank", ("left", "ada")) < 5e-4
    steps = [b.tools["left"][:3] - a.tools["left"][:3] for a, b in zip(played.states, played.states[1:], strict=False)]
    assert max((step @ step) ** 0.5 for step in steps) < 1.05 * 0.15 * 0.05


@pytest.mark.parametrize("kind", ["lift", "jig", "left to ada", "ada to left"])
@pytest.mark.parametrize("prompts", [1, 2, 3])
def test_the_arm_may_leave_at_any_prompt(pad, kind, prompts):
    keys = together.handover(*kind.split(" to ")) if " to " in kind else getattr(together, kind)()
    (cell, problem), player, sent = together.derived(kind, keys), CrewPlayer(pad, "ada", 0.2), []

    def each_tick(run):
        asked = [event["time"] for event in run._dispatcher.log.events if event["kind"] == "prompt"]
        if (
            not sent
            and len(asked) >= min(prompts, 1 if kind == "jig" else 3)
            and run.driver.time > asked[-1] + 0.4 * prompts
        ):
            sent.append(now := run.driver.time)
            run._dispatcher.timetable._pending.extend(
                [ScheduledEvent(now, "leave", "left"), ScheduledEvent(now + 9, "join", "left")]
            )
        player(run)

    clean(play(cell, each_tick, problem, patience=4), *cell.steps)


@pytest.mark.long
def test_the_fitters_share_of_the_drive_unit_is_played(pad):
    cell = make_cell(document(ROOT / "scenes" / "drive.toml"))
    played = clean(play(cell, CrewPlayer(pad, "fitter", 0.2), policy="assured"), *cell.steps)
    assert {"share", "lead", "work"} <= {*duties(played)}
