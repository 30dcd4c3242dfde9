"""Show a stored run in a window, or write it as a video."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import cast

from cosim.errors import InputError
from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.settings import ReplaySettings
from cosim.files.run_folder import read_run
from cosim.reports.encoder import find_ffmpeg
from cosim.reports.playback import Playback
from cosim.reports.video import make_video, view_size
from cosim.scene.blueprint import Blueprint
from cosim.simulators.protocol import Frame, Viewer
from cosim.teleop import sdl
from cosim.teleop.camera import View
from cosim.teleop.cues import cue
from cosim.teleop.replayer import Replayer
from cosim.teleop.screen import VIEW_SIZE, Window

_SUPERSAMPLING = 1.5
"""How much larger a frame is drawn. In software, shrinking it smooths edges at half the cost of multisampling."""
_DRAFT_SCALE = 0.75
_FRAME_SECONDS = 1 / 30


def require_video_tools(settings: ReplaySettings, blueprint: Blueprint) -> None:
    """Refuse a video that could not be made, so that this is known before a run that someone plays."""
    find_ffmpeg()
    path = cast(Path, settings.video)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if (simulator := settings.simulator(headless=True)).is_coppelia:
        simulator.require_pictures()
    else:
        from cosim.simulators.mujoco.renderer import Renderer

        Renderer(blueprint, 16, 16, smooth=False).close()


def write_video(playback: Playback, settings: ReplaySettings, progress: OnProgress) -> None:
    """Write the video that the settings ask for, once `require_video_tools` has passed."""
    width, height = view_size(settings, playback.status(0))
    blueprint, simulator = playback.cell.blueprint, settings.simulator(headless=True)
    scale = 1.0 if simulator.is_coppelia else _SUPERSAMPLING
    if settings.draft:
        scale = _DRAFT_SCALE
    size = round(scale * width), round(scale * height)
    if simulator.is_coppelia:
        from cosim.simulators.coppelia.simulator import CoppeliaViewer

        with simulator.connection() as connection, closing(CoppeliaViewer(connection, blueprint, size)) as remote:
            make_video(playback, remote, settings, progress)
    else:
        from cosim.simulators.mujoco.renderer import Renderer

        with closing(Renderer(blueprint, *size, smooth=False)) as renderer:
            renderer.shadows = not settings.draft
            make_video(playback, renderer, settings, progress)


def watch_run(folder: Path, settings: ReplaySettings, progress: OnProgress) -> None:
    """Play a run back in a window. With no physics or no display, its cues go to `progress` instead."""
    simulator = settings.simulator(headless=False)
    simulator.require_reachable()
    run = read_run(folder)
    playback = None if run.summary["sim"] == "none" else Playback(folder)
    if playback is None or not sdl.start(window=True):
        why = "The run had no physics" if playback is None else "There is no display (--video needs none)"
        progress(Progress("running", f"{why}, so here are its cues."))
        for event in run.events:
            if found := cue(event, run.humans):
                progress(Progress("running", found.text, time=event["time"], kind=found.kind))
    elif simulator.is_coppelia:
        from cosim.simulators.coppelia.simulator import CoppeliaViewer

        blueprint = playback.cell.blueprint
        with simulator.connection() as connection, closing(CoppeliaViewer(connection, blueprint, VIEW_SIZE)) as remote:
            _play(playback, None, remote.show)
    else:
        from cosim.simulators.mujoco.renderer import BackgroundRenderer

        with closing(BackgroundRenderer(playback.cell.blueprint, VIEW_SIZE, playback.frame(0))) as renderer:
            _play(playback, renderer, lambda _: None)


def _play(playback: Playback, viewer: Viewer | None, show: Callable[[Frame], None]) -> None:
    window = Window(playback.cell.scene.name, playback.status(0), viewer)
    replayer = Replayer(window, playback.duration, View(playback.cell) if viewer else None)
    last = time.perf_counter()
    while replayer.advance((now := time.perf_counter()) - last):
        last = now
        frame = playback.frame(replayer.time)
        show(frame)
        replayer.draw(playback.status(replayer.time), frame)
        time.sleep(max(0.0, _FRAME_SECONDS - (time.perf_counter() - now)))
