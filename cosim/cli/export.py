"""`cosim export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.api.exporting import export_scene
from cosim.cli.options import SceneArgument, with_options
from cosim.execution.settings import ReplaySettings
from cosim.simulators.settings import SimulatorSettings


@with_options(ReplaySettings, only=("host", "port", "launch"))
def export(
    scene: SceneArgument = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.ttt", help="By default, named after the scene.")] = None,
    **options: Any,
) -> None:
    """Build a scene in CoppeliaSim and save it as a .ttt file."""
    print(export_scene(scene, out, SimulatorSettings("coppelia", **options)))
