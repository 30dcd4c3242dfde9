"""What can be done with a run's folder: video, replay, report, profiles."""

import json
import shutil
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest

from cosim import UnavailableError, run_scene
from cosim.files.loading import load_job
from cosim.reports.playback import Playback
from cosim.simulators.mujoco.renderer import Renderer
from tests.commands import cosim, finish, start, wait_for
from tests.conftest import ROOT
from tests.scenes import BENCH, make_cell

NO_DISPLAY = {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert cosim("run", BENCH, "--headless", "--out", folder).returncode == 0
    return folder


@pytest.fixture
def renderer():
    try:
        Renderer(make_cell().blueprint, 16, 16).close()
    except UnavailableError as error:
        pytest.skip(str(error))


def assert_is_a_film_of(folder, video, speedup):
    reader = imageio_ffmpeg.read_frames(str(video))
    about = next(reader)
    frames = np.array([np.frombuffer(frame, np.uint8).reshape(202, 360, 3) for frame in reader], dtype=int)
    seconds = json.loads((folder / "summary.json").read_text())["sim_seconds"] / speedup + 1.5
    assert about["codec"] == "h264"
    assert about["size"] == (360, 202)
    assert len(frames) / about["fps"] == pytest.approx(seconds, abs=0.1)
    cell = frames[:, 40:110]  # clear of the clock, the captions and the chart
    assert (np.abs(cell[0] - cell[len(cell) // 4]) > 40).mean() > 0.005
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", video, "-f", "s16le", "-ar", "8000", "-"]
    sound = np.abs(np.frombuffer(subprocess.check_output(command), "<i2").astype(int))
    assert len(sound) / 8000 == pytest.approx(seconds, abs=0.2)
    assert sound[:2000].max() > 3000 > 30 * sound[-2000:].max()  # "do this" at the start, and silence at the end


@pytest.mark.long
def test_a_video_has_the_right_length_sound_and_motion(renderer, tmp_path):
    options = ["--video", tmp_path / "a.mp4", "--video-size", "360x202", "--speedup", 20]
    assert cosim("run", BENCH, "--headless", "--out", tmp_path / "run", *options).returncode == 0
    assert_is_a_film_of(tmp_path / "run", tmp_path / "a.mp4", 20)


@pytest.mark.usefixtures("coppelia_pictures")
def test_a_video_can_come_from_coppeliasim(coppelia, folder, tmp_path):
    options = ["--video", tmp_path / "a.mp4", "--video-size", "360x202", "--speedup", 20]
    assert (
        cosim(
            "replay", folder, "--sim", "coppelia", "--port", coppelia[0], *options, MUJOCO_GL="glfw", **NO_DISPLAY
        ).returncode
        == 0
    )
    assert_is_a_film_of(folder, tmp_path / "a.mp4", 20)


@linux_only
def test_a_missing_gl_library_is_named_before_the_run_starts(tmp_path):
    options = ["--video", tmp_path / "a.mp4", "--out", tmp_path / "run"]
    result = cosim("run", BENCH, "--headless", *options, MUJOCO_GL="glfw", **NO_DISPLAY)
    assert result.returncode == 4
    assert "osmesa" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_run_with_a_video_tries_ffmpeg_once(renderer, tmp_path, monkeypatch):
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda command, **keys: commands.append(command) or run(command, **keys))
    run_scene(BENCH, out=tmp_path / "run", video=tmp_path / "a.mp4", video_size=(180, 180), speedup=50, draft=True)
    assert (tmp_path / "a.mp4").stat().st_size > 0
    assert commands.count([imageio_ffmpeg.get_ffmpeg_exe(), "-version"]) == 1


def test_playback_can_jump_back_and_forth(folder):
    playback = Playback(folder)
    assert playback.frame(playback.duration).hidden_ghosts == {"base", "post", "mug"}
    assert playback.frame(playback.duration).parts["mug"][:2] == pytest.approx((0.7, 1.7), abs=0.002)
    assert playback.frame(0).hidden_ghosts == set()
    assert playback.status(0).ended is None
    assert [bar.state for bar in playback.status(0).agenda("worker", 0)] == ["running"]


@linux_only
@pytest.mark.long
def test_with_no_display_a_run_says_so_and_a_replay_prints_the_cues(folder, tmp_path):
    result = cosim("run", BENCH, "--out", tmp_path, **NO_DISPLAY)
    assert result.returncode == 0
    assert "no display" in result.stderr
    assert "worker is scripted" in result.stderr
    assert "worker: do task mug" in cosim("replay", folder, **NO_DISPLAY).stderr
    assert cosim("run", BENCH, "--human", "keyboard", **NO_DISPLAY).returncode == 4


def assert_still_opens(folder):
    result = cosim("report", folder)
    assert result.returncode == 0
    assert result.stdout.split(":")[0] in ("aborted", "failed")
    assert json.loads((folder / "summary.json").read_text())["tasks"]
    assert Playback(folder).duration > 5


def test_a_killed_run_still_opens_replays_and_reports(tmp_path):
    process = start("run", "--headless", "--out", tmp_path)
    wait_for(process, "done: quality")
    process.kill()
    finish(process)
    with (tmp_path / "events.jsonl").open("ab") as file:
        file.write('{"time": 99, "kind": "é'.encode()[:-1])
    assert_still_opens(tmp_path)


@pytest.mark.long
def test_a_run_that_fills_the_disk_says_so_and_still_opens(tmp_path):
    resource = pytest.importorskip("resource")
    result = subprocess.run(
        [sys.executable, "-m", "cosim", "run", "--headless", "--out", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (45_001, 45_001)),
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert "too large" in result.stderr
    assert_still_opens(tmp_path)


@pytest.mark.parametrize("name", ["events.jsonl", "plan.json", "trace.json"])
def test_a_newer_format_is_refused_by_name(folder, tmp_path, name):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / name).write_text((copy / name).read_text().replace('"format": 1', '"format": 2'))
    result = cosim("replay", copy)
    assert result.returncode == 2
    assert f"{name}: format: this cosim reads format 1, not 2" in result.stderr


def test_what_a_run_learned_starts_the_next(folder):
    measured = {task["name"]: task for task in json.loads((folder / "summary.json").read_text())["tasks"]}
    tasks = load_job(BENCH, profiles=[folder / "learned.json"]).problem.by_name
    assert tasks["base"].quality["arm"] == measured["post"]["quality"] != 0.9
    assert tasks["mug"].duration["worker"] == pytest.approx(measured["mug"]["end"] - measured["mug"]["start"])


def test_calibration_keeps_the_rest_of_a_profile_and_refuses_a_faulty_one_before_the_run(tmp_path):
    profile, arguments = tmp_path / "me.json", ("--headless", "--human", "scripted", "--out", "me.json")
    profile.write_text(faulty := '{"tasks": {"base": {"duration": 3}}}')
    result = cosim("calibrate", BENCH, *arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert profile.read_text() == faulty
    assert not (tmp_path / "runs").exists()
    assert "me.json: tasks.base.duration: should be a table" in result.stderr
    profile.write_text('{"tasks": {"base": {"duration": {"arm": 3}, "quality": {"arm": 0.5}}}}')
    assert cosim("calibrate", BENCH, *arguments, cwd=tmp_path).returncode == 0
    base = json.loads(profile.read_text())["tasks"]["base"]
    assert base == {"duration": {"arm": 3, "worker": base["duration"]["worker"]}, "quality": {"arm": 0.5}}


def test_calibration_stores_the_times_of_everything_the_person_can_do_times_the_factor(tmp_path):
    result = cosim("calibrate", BENCH, "--headless", "--human", "scripted", "--out", "me.json", cwd=tmp_path)
    assert result.returncode == 0
    (run,) = (tmp_path / "runs").iterdir()
    calibrated = load_job(BENCH, profiles=[tmp_path / "me.json"]).problem
    done = json.loads((run / "summary.json").read_text())["tasks"]
    assert [task["agents"] for task in done] == [["worker"]] * 3
    for task in done:
        assert calibrated.by_name[task["name"]].duration["worker"] == pytest.approx(
            1.1 * (task["end"] - task["start"]), abs=0.01
        )
