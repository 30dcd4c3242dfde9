"""`cosim replay` and `--video`."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.progress import track

from cosim.cell.blueprint import Blueprint
from cosim.cli.console import console, print_cue
from cosim.cli.runs import Run
from cosim.cli.simulators import Simulator
from cosim.errors import CosimError, InputError, UnavailableError
from cosim.files.run_folder import read_run
from cosim.operator import sdl
from cosim.operator.cues import cue
from cosim.operator.replayer import Replayer
from cosim.operator.screen.window import VIEW_SIZE, Window
from cosim.operator.view import View
from cosim.reports.encoder import find_ffmpeg
from cosim.reports.playback import Playback
from cosim.reports.video import Film, make_video
from cosim.worlds.protocol import Frame, Viewer

_SUPERSAMPLING = 1.5


@contextmanager
def filmed(run: Run, film: Film, simulator: Simulator) -> Iterator[None]:
    """Makes the video after the run, from its folder. A run that failed or was blocked is worth seeing too."""
    _require_filmable(film, simulator, run.cell.blueprint)
    failure = None
    try:
        yield
    except UnavailableError:
        raise
    except CosimError as error:
        failure = error
    if run.folder:
        film_run(run.folder, film, replace(simulator, headless=True))
    if failure:
        raise failure


def _require_filmable(film: Film, simulator: Simulator, blueprint: Blueprint) -> None:
    """Name what is missing now, rather than after a run that someone has played."""
    find_ffmpeg()
    try:
        film.path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{film.path}: cannot be written: {error.strerror}") from None
    if simulator.is_coppelia:
        simulator.require_pictures()
    else:
        from cosim.worlds.mujoco.camera import Camera

        Camera(blueprint, 16, 16, smooth=False).close()


def film_run(folder: Path, film: Film, simulator: Simulator) -> None:
    playback = Playback(folder)
    _require_filmable(film, simulator, playback.cell.blueprint)
    size = film.view_size(playback.status(0))
    with _still_camera(playback, simulator, size) as viewer:
        progress = partial(track, description="Video", console=console, transient=True, disable=not console.is_terminal)
        make_video(playback, viewer, film, progress)
    print(f"video: {film.path}")


def watch_run(folder: Path, simulator: Simulator) -> None:
    run = read_run(folder)
    playback = None if run.summary["sim"] == "none" else Playback(folder)
    if playback is None or not sdl.start(window=True):
        why = "The run had no physics" if playback is None else "There is no display (--video needs none)"
        console.print(f"{why}, so here are its cues.")
        for event in run.events:
            if found := cue(event, run.humans):
                print_cue(event["time"], found)
        return
    blueprint = playback.cell.blueprint
    if simulator.is_coppelia:
        from cosim.worlds.coppelia.viewer import CoppeliaViewer

        with simulator.connection() as connection, closing(CoppeliaViewer(connection, blueprint, VIEW_SIZE)) as remote:
            _play(playback, None, remote.show)
    else:
        from cosim.worlds.mujoco.background import BackgroundCamera

        with closing(BackgroundCamera(blueprint, VIEW_SIZE, playback.frame(0))) as camera:
            _play(playback, camera, lambda _: None)


def _play(playback: Playback, viewer: Viewer | None, show: Callable[[Frame], None]) -> None:
    window = Window(playback.cell.scene.name, playback.status(0), viewer)
    replayer = Replayer(window, playback.duration, View(playback.cell) if viewer else None)
    last = time.perf_counter()
    while replayer.advance((now := time.perf_counter()) - last):
        last = now
        frame = playback.frame(replayer.time)
        show(frame)
        replayer.draw(playback.status(replayer.time), frame)
        time.sleep(max(0.0, 1 / 30 - (time.perf_counter() - now)))


@contextmanager
def _still_camera(playback: Playback, simulator: Simulator, size: tuple[int, int]) -> Iterator[Viewer]:
    blueprint = playback.cell.blueprint
    if simulator.is_coppelia:
        from cosim.worlds.coppelia.viewer import CoppeliaViewer

        with simulator.connection() as connection, closing(CoppeliaViewer(connection, blueprint, size)) as remote:
            yield remote
    else:
        from cosim.worlds.mujoco.camera import Camera

        # Larger and then shrunk: in software that smooths edges at half the cost of multisampling.
        with closing(Camera(blueprint, *(round(_SUPERSAMPLING * side) for side in size), smooth=False)) as camera:
            yield camera
