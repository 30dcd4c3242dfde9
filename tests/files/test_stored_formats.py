"""What users have stored keeps opening. Nothing in tests/data/format1 may ever be rewritten."""

import json
import shutil

import pytest

from cosim.files.loading import load_job
from cosim.reports.playback import Playback
from tests.commands import cosim
from tests.conftest import ROOT

RUN = ROOT / "tests" / "data" / "format1" / "run"


def test_a_run_gives_its_summary_and_report_again(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run", ignore=shutil.ignore_patterns("summary.json"))
    assert cosim("report", folder).returncode == 0
    stored, rebuilt = (json.loads((each / "summary.json").read_text()) for each in (RUN, folder))
    assert rebuilt.items() >= stored.items()
    assert cosim("compare", RUN, folder).returncode == 0


def test_a_run_plays_back():
    playback = Playback(RUN)
    assert playback.frame(playback.duration).parts["lid"][:3] == pytest.approx((1.0, 2.0, 0.86), abs=0.002)


def test_its_problem_scene_events_and_profile_open():
    source = load_job(RUN / "scene.toml", events=RUN / "timetable.json", profiles=[RUN / "learned.json"])
    assert source.problem.by_name.keys() == load_job(RUN / "problem.json").problem.by_name.keys()
    assert [change.kind for change in source.changes] == ["tasks", "leave", "join"]
    assert source.problem.by_name["post"].quality["arm"] > 0.99
