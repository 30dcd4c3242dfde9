"""The arguments of `cosim replay` and `cosim report`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options as o
from cosim.cli.simulators import Simulator

RunFolder = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")]


def replay(
    folder: RunFolder,
    video: o.Video = None,
    video_size: o.VideoSize = "1280x720",
    speedup: o.Speedup = 8.0,
    sim: o.SimOption = o.Sim.MUJOCO,
    host: o.Host = None,
    port: o.Port = None,
    launch: o.Launch = False,
) -> None:
    """Play a run back in a window or into a video, without simulating it again."""
    size = o.video_size(video_size)
    simulator = Simulator(sim.value, host, port, launch, headless=video is not None)
    simulator.require_reachable()

    from cosim.cli.watching import film_run, watch_run
    from cosim.reports.video import Film

    if video:
        film_run(folder, Film(video, size, speedup), simulator)
    else:
        watch_run(folder, simulator)


def report(folder: RunFolder) -> None:
    """Write a run's report again. For a run that was killed, also its summary."""
    from cosim.cli import runs

    runs.report(folder)
