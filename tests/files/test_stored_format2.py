"""What the release with format 2 wrote keeps opening. Nothing in tests/data/format2 may ever be rewritten."""

import json
import shutil
from contextlib import closing

import pytest

from cosim import Coordinator, load_scene, open_run
from cosim.execution.run.settings import ServeSettings
from cosim.files.loading import load_job
from cosim.reports.playback import Playback
from cosim.server.folder import open_folder
from cosim.server.service import Service
from tests.commands import cosim
from tests.conftest import ROOT
from tests.server.served import Served, eventually

DATA = ROOT / "tests" / "data" / "format2"
RUN = DATA / "run"


def as_far_as(today, stored):
    """Today's document without the keys that have been added since the stored one was written."""
    if isinstance(stored, dict) and stored:
        return {key: as_far_as(today[key], value) for key, value in stored.items()}
    if isinstance(stored, list):
        return [as_far_as(*pair) for pair in zip(today, stored, strict=True)]
    return today


def test_a_run_gives_its_summary_and_report_again(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run", ignore=shutil.ignore_patterns("summary.json"))
    assert cosim("report", folder).returncode == 0
    stored, rebuilt = (json.loads((each / "summary.json").read_text()) for each in (RUN, folder))
    assert as_far_as(rebuilt, stored) == stored
    assert "drive gear" in (folder / "report.html").read_text(encoding="utf-8")
    assert cosim("compare", RUN, folder).returncode == 0


def test_a_run_plays_back():
    playback = Playback(RUN)
    assert playback.frame(0).parts["idler"][:2] == pytest.approx((0.55, -0.2), abs=0.002)
    assert playback.frame(playback.duration).parts["idler"][:2] == pytest.approx((0.45, 0.2), abs=0.002)


def test_its_scene_loads_with_the_mesh_in_its_folder(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    job = load_job(load_scene(folder / "scene.toml"), profiles=[folder / "learned.json"])
    assert job.problem.by_name.keys() == load_job(folder / "problem.json").problem.by_name.keys()
    shutil.rmtree(folder / "assets")
    assert "gear-389c5663.obj" in cosim("check", folder / "scene.toml").stderr


@pytest.mark.parametrize(("policy", "reworked"), [("paper", set()), ("assured", {"seal"})])
def test_a_saved_coordinator_goes_on_to_the_end(policy, reworked):
    loop, now, ended = Coordinator.load(DATA / "coordinators" / f"{policy}.json"), 28.0, []
    assert [row.name for row in loop.running] == ["cure", "label", "screw left"]
    review = loop.join("r3", now)
    assert review.reworks.keys() == reworked
    assert review.late == {"sort": 3.0}
    while not loop.done:
        assert now < 1000
        for row in loop.ready():
            loop.start(row, now)
        now += 1
        for row in [row for row in loop.running if row.end <= now]:
            loop.finish(row, now, quality=0.9)
            ended.append(row.name)
        loop.tick(now)
    left = {"cure", "label", "screw left", "screw right", "fetch", "lift", "inspect", "pack"}
    assert sorted(ended) == sorted(left | reworked)


def test_a_served_job_that_was_killed_has_the_state_that_it_had(tmp_path):
    folder = shutil.copytree(DATA / "served", tmp_path / "run")
    stored = json.loads((DATA / "served_state.json").read_text())
    del stored["time"]
    with closing(Service(open_folder(None, ServeSettings(out=folder)))) as service:
        assert as_far_as(service.state, stored) == stored


def test_that_job_knows_its_repeats_and_is_completed(tmp_path):
    shutil.copytree(DATA / "served", tmp_path / "run")
    with Served(tmp_path, None) as server:
        assert server.post("tasks/a/1/finish", {"quality": 0.9}, Idempotency_Key="first")["repeated"]
        assert server.post("tasks/b/finish", {"quality": 0.95}, Idempotency_Key="b again")["repeated"]
        assert server.post("tasks/polish/finish", {"quality": 0.6}, Idempotency_Key="polished")["repeated"]
        robots = [server.robot(name) for name in ("r1", "r2", "ada")]
        try:
            eventually((server.out / "summary.json").exists, 90)
        finally:
            for robot in robots:
                robot.kill()
                robot.wait()
    run = open_run(server.out)
    assert run.status == "completed"
    assert len(run.tasks) == 9
    assert [row["name"] for row in run.summary["reworks"]] == ["lift", "polish"]
