"""`cosim calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.options import SceneArgument, given, with_options
from cosim.execution.settings import RunSettings


@with_options(RunSettings, only=("sim", "host", "port", "launch", "human", "controls", "headless"), headless=False)
def calibrate(
    scene: SceneArgument = None,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="Which human. By default, the first.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, where played runs look for it.")] = None,
    **options: Any,
) -> None:
    """Record a person's task times once, and store them as a profile for later runs."""
    from cosim.api import runs
    from cosim.cli.console import console_progress

    with console_progress() as progress:
        profile = runs.calibrate(scene, agent, out, progress, **given(options))
    print(f"profile: {profile}")
