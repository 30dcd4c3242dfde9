"""What differs on Windows, on macOS, and where a package has no build."""

import errno
import io
import json
import os
import socket
import subprocess
import sys
import threading
import tomllib
from contextlib import closing
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from packaging.requirements import Requirement

from cosim import CosimError, UnavailableError
from cosim.reports import encoder
from cosim.simulators.mujoco import opengl
from cosim.simulators.mujoco.opengl import GlContext
from cosim.simulators.mujoco.renderer import BackgroundRenderer
from cosim.simulators.mujoco.simulator import MujocoSimulator
from cosim.simulators.protocol import Frame
from cosim.studies.campaign import pool_size
from tests.commands import cosim
from tests.conftest import ROOT
from tests.scenes import BENCH, make_cell

NAME = "Łódź 部品 é 🔧"
FRAME = bytes(64 * 64 * 3)
SILENCE = np.zeros(800, np.int16)


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("linux", "x86_64", set()),
        ("win32", "AMD64", set()),
        ("darwin", "arm64", set()),
        ("darwin", "x86_64", {"mujoco"}),
        ("win32", "ARM64", {"mujoco", "gurobipy", "ortools", "pyjobshop", "cascadio"}),
    ],
)
def test_a_package_is_required_only_where_it_has_a_wheel(system, machine, left_out):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    requirements = [Requirement(line) for lines in lists for line in lines]
    where = {"sys_platform": system, "platform_machine": machine}
    assert {each.name for each in requirements if each.marker and not each.marker.evaluate(where)} == left_out


@pytest.fixture
def bare(tmp_path):
    """Runs commands, and the workers that they start, with the packages hidden that Windows on ARM lacks."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nsys.modules.update(mujoco=None, gurobipy=None, ortools=None)\n", encoding="utf-8"
    )
    environment = {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT))), "COPPELIASIM_ROOT": ""}
    return lambda *arguments: cosim(*arguments, cwd=tmp_path, **environment)


@pytest.mark.parametrize("command", [["simulate"], ["campaign", "--trials", 2, "--jobs", 2]], ids=lambda c: c[0])
def test_a_scene_is_planned_and_studied_without_mujoco_and_gurobi(bare, command):
    result = bare(*command, BENCH)
    assert result.returncode == 0
    assert "report.html" in result.stdout


@pytest.mark.parametrize(
    "command",
    [["run", "--headless"], ["check", "--picture", "a.png"], ["campaign", "--physics", "--trials", 1]],
    ids=lambda command: command[0],
)
def test_what_needs_mujoco_says_so(bare, command):
    result = bare(*command, BENCH)
    assert result.returncode == 4
    assert "MuJoCo is not installed" in result.stderr


def test_doctor_names_what_has_no_build(bare):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = bare("doctor", "--host", "127.0.0.1", "--port", deaf.getsockname()[1])
    lines = {line.split()[0]: line for line in result.stdout.splitlines()}
    assert "Intel Macs" in lines["MuJoCo"]
    assert "Windows on ARM" in lines["Gurobi"]
    assert result.returncode == 4
    assert lines["MuJoCo"].split()[1] == "missing"
    assert "No simulator works" in result.stdout


@pytest.mark.usefixtures("coppelia_pictures")
def test_coppeliasim_runs_and_films_without_mujoco(bare, coppelia, tmp_path):
    simulator = ["--sim", "coppelia", "--port", coppelia[0]]
    film = ["--video", "a.mp4", "--video-size", "360x202", "--speedup", 40]
    result = bare("run", BENCH, "--headless", *simulator, *film)
    assert result.returncode == 0
    assert (tmp_path / "a.mp4").exists()
    assert bare("doctor", *simulator[2:]).returncode == 0


@pytest.mark.parametrize(
    ("system", "value", "expected"),
    [
        ("linux", " OSMesa ", ["osmesa"]),
        ("linux", "EGL", ["egl"]),
        ("linux", "glx", ["glfw"]),
        ("win32", "WGL", ["glfw"]),
        ("win32", "On", ["glfw"]),
        ("win32", "", ["glfw"]),
        ("darwin", "1", ["cgl", "glfw"]),
        ("darwin", "GLFW", ["glfw"]),
        ("linux", "Off", "turns rendering off"),
        ("linux", "wgl", "choose from egl, osmesa, glfw, glx$"),
        ("win32", "egl", "choose from glfw, wgl$"),
        ("darwin", "osmesa", "choose from cgl, glfw$"),
    ],
)
def test_mujoco_gl_means_what_it_means_to_mujoco(monkeypatch, system, value, expected):
    monkeypatch.setattr(opengl, "_system", lambda: system)
    monkeypatch.setenv("MUJOCO_GL", value)
    if isinstance(expected, list):
        assert opengl.backends() == expected
    else:
        with pytest.raises(UnavailableError, match=expected):
            opengl.backends()


def test_mujoco_draws_with_a_value_that_names_no_module(tmp_path):
    result = cosim("check", BENCH, "--picture", tmp_path / "a.png", MUJOCO_GL="Enabled")
    if result.returncode and cosim("check", BENCH, "--picture", tmp_path / "b.png", MUJOCO_GL="").returncode == 4:
        pytest.skip("MuJoCo cannot draw here")
    assert result.returncode == 0
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize("has_apt", [True, False])
@pytest.mark.parametrize("system", ["linux", "win32", "darwin"])
def test_advice_fits_the_system(monkeypatch, system, has_apt):
    monkeypatch.setattr(opengl, "_system", lambda: system)
    monkeypatch.setattr(opengl.shutil, "which", lambda _: "apt-get" if has_apt else None)
    advice, is_linux = opengl.advice(), system == "linux"
    assert ("apt " in advice) == (is_linux and has_apt)
    assert ("egl" in advice) == is_linux
    assert ("osmesa" in advice) == is_linux


def test_glfw_opens_and_closes_its_window_on_the_main_thread(monkeypatch):
    import glfw

    calls = []

    def watch(name, function):
        def watched(*arguments, **keywords):
            calls.append((name, threading.current_thread()))
            return function(*arguments, **keywords)

        monkeypatch.setattr(glfw, name, watched)

    for name in (names := ("init", "window_hint", "create_window", "destroy_window")):
        watch(name, getattr(glfw, name))
    monkeypatch.setenv("MUJOCO_GL", "glfw")
    blueprint = make_cell().blueprint
    frame = Frame({m.name: m.home for m in blueprint.mechanisms}, {p.name: np.eye(7)[3] for p in blueprint.parts})
    try:
        camera = BackgroundRenderer(blueprint, (64, 36), frame)
    except UnavailableError as error:
        assert {thread for _, thread in calls} == {threading.main_thread()}
        pytest.skip(str(error))
    with closing(camera):
        assert camera.picture(frame).any()
    assert set(calls) == {(name, threading.main_thread()) for name in names}


def test_a_snapshot_leaves_the_main_thread_the_gl_context_of_its_window(monkeypatch):
    threads, make_current = set(), GlContext.make_current
    monkeypatch.setattr(
        GlContext, "make_current", lambda gl: threads.add(threading.current_thread()) or make_current(gl)
    )
    with closing(MujocoSimulator(make_cell().blueprint)) as simulator:
        try:
            assert simulator.picture(64, 36).any()
        except UnavailableError as error:
            pytest.skip(str(error))
    assert len(threads) == 1
    assert threading.main_thread() not in threads


def test_sdl_reads_pads_in_a_thread_of_its_own_for_windows_with_no_window():
    code = "from tests.virtual_pad import _library; print(_library().SDL_GetHintBoolean(b'SDL_JOYSTICK_THREAD', 0))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SDL_")}
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment).strip() == b"1"


def test_a_pool_on_windows_has_at_most_61_workers():
    assert [pool_size(128, 500, "win32"), pool_size(128, 500, "linux"), pool_size(8, 3, "win32")] == [61, 128, 3]


@pytest.fixture
def ffmpegs(monkeypatch):
    started, popen = [], subprocess.Popen

    def kept(*arguments, **keywords):
        started.append(popen(*arguments, **keywords))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", kept)
    return started


def test_an_ffmpeg_that_dies_is_named_and_leaves_no_file(tmp_path, ffmpegs):
    def frames():
        yield FRAME
        ffmpegs[-1].kill()
        ffmpegs[-1].wait()
        yield from [FRAME] * 50

    with pytest.raises(CosimError, match="ffmpeg could not write it: it ended with code"):
        encoder.encode(tmp_path / "a.mp4", (64, 64), 25, frames(), SILENCE, 8000)
    assert list(tmp_path.iterdir()) == []


def test_the_error_that_windows_raises_for_a_dead_pipe_is_understood():
    class DeadPipe(io.BytesIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    assert encoder._feed(DeadPipe(), [FRAME]) == "it stopped reading before the last frame"


def test_a_video_without_frames_is_an_error(tmp_path):
    with pytest.raises(CosimError, match="ffmpeg could not write it"):
        encoder.encode(tmp_path / "a.mp4", (64, 64), 25, [], SILENCE, 8000)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("program", ["nowhere", sys.executable], ids=["missing", "something else"])
def test_an_ffmpeg_that_does_not_run_is_unavailable(monkeypatch, program):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", program)
    with pytest.raises(UnavailableError, match="ffmpeg does not run"):
        encoder.find_ffmpeg()


@pytest.mark.parametrize("folder", ["-a", NAME, *(["at10:30"] if sys.platform != "win32" else [])], ids=ascii)
def test_a_video_goes_into_a_folder_of_any_name(tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    encoder.encode(Path(folder, "a.mp4"), (64, 64), 25, [FRAME] * 3, SILENCE, 8000)
    assert imageio_ffmpeg.count_frames_and_secs(str(tmp_path / folder / "a.mp4"))[0] == 3


def piped(tmp_path, *arguments, **environment):
    problem = {"agents": [{"name": "Ж", "kind": "human"}], "tasks": [{"name": NAME, "duration": {"Ж": 5}}]}
    (tmp_path / "p.json").write_text(json.dumps(problem), encoding="utf-8")
    command = [sys.executable, "-X", "warn_default_encoding", "-m", "cosim", *arguments, "p.json"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert b"EncodingWarning" not in b"".join(
        line for line in result.stderr.splitlines() if os.fsencode(ROOT / "cosim") in line
    )
    return result


@pytest.mark.parametrize(("command", "stream"), [("plan", "stdout"), ("simulate", "stderr")])
def test_piped_output_is_utf_8_whatever_the_locale(tmp_path, command, stream):
    result = piped(tmp_path, command, LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0", PYTHONIOENCODING="")
    assert NAME in getattr(result, stream).decode("utf-8")


def test_json_keeps_every_name_in_an_encoding_that_lacks_its_letters(tmp_path):
    result = piped(tmp_path, "plan", "--json", PYTHONIOENCODING="cp1252")
    assert json.loads(result.stdout)["tasks"][0]["name"] == NAME
