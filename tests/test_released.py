"""Programs written against either release keep working, and so do the folders in tests/data/released."""

import json
import shutil

import pytest

import cosim as package
from tests import released
from tests.commands import cosim
from tests.conftest import ROOT

DATA = ROOT / "tests" / "data" / "released"
INTERFACES = {
    release: json.loads((folder / "interface.json").read_text())
    for release, folder in (("format1", DATA), ("format2", DATA.with_name("format2")))
}


@pytest.mark.parametrize(
    ("release", "command"), [(release, command) for release, was in INTERFACES.items() for command in was["commands"]]
)
def test_every_flag_keeps_its_choices_its_range_and_its_default(release, command):
    now = released.commands()[command]
    for flag, was in INTERFACES[release]["commands"][command].items():
        assert {*was} <= {*now[flag]}, flag


@pytest.mark.parametrize("release", INTERFACES)
def test_every_public_name_takes_the_arguments_that_it_took(release):
    now = released.python()
    for name, was in INTERFACES[release]["python"].items():
        keys = [key for key, _, _ in was]
        kept = [parameter for parameter in now[name] if parameter[0] in keys]
        for (key, kind, default), today in zip(was, kept, strict=True):
            assert today == [key, kind, default or today[2]], name  # what was required may gain a default
        # A new keyword-only parameter has to stand in front of `**settings`. Any other goes after the old ones.
        positional = [key for key, kind, _ in was if "POSITIONAL" in kind]
        assert [key for key, _, _ in now[name][: len(positional)]] == positional, name
        for key, kind, default in now[name]:
            assert key in keys or default is not None or kind.startswith("VAR_"), name


def test_a_run_without_physics_opens_and_today_repeats_it(tmp_path):
    old = package.open_run(DATA / "simulate")
    assert old.summary.items() >= json.loads((DATA / "simulate" / "summary.json").read_text()).items()
    assert len(old.tasks) == 15
    assert old.plan.proved_by is None
    assert old.problem.method == "auto"
    options = {"smoothing": 0.3, "switching_cost": 0.05, "change_interval": 100, "fatigue": 0.02}
    events = DATA / "simulate" / "timetable.json"
    new = package.simulate(seed=7, solver="highs", events=events, out=tmp_path, **options)
    assert package.compare_runs(old, new, time_tolerance=1e-6, quality_tolerance=1e-9).same


@pytest.mark.long
def test_a_campaign_goes_on_and_today_repeats_its_trials(tmp_path):
    folder = shutil.copytree(DATA / "campaign", tmp_path / "old")
    policies = [f"--policy={name}" for name in ("always", "greedy", "oracle", "threshold=0.5")]
    result = cosim("campaign", "--trials", 3, "--jobs", 1, "--solver", "highs", *policies, "--out", folder)
    assert "1 of 3 trials to run" in result.stderr
    old = package.open_campaign(DATA / "campaign")
    new = package.run_campaign(trials=2, solver="highs", policies=list(old.summary["policies"]), out=tmp_path / "new")
    for before, after in zip(old.trial_table().rows, new.trial_table().rows, strict=True):
        assert after == pytest.approx(before)


def test_a_campaign_in_physics_keeps_its_trials(tmp_path):
    folder = shutil.copytree(DATA / "physics", tmp_path / "old")
    result = cosim("campaign", "--physics", "--trials", 1, "--solver", "highs", "--out", folder)
    assert result.returncode == 0
    assert "to run" not in result.stderr
    assert (folder / "summary.json").read_text() == (DATA / "physics" / "summary.json").read_text()
