"""`cosim doctor`."""

from typing import Any

import typer

from cosim.cli.options import with_options
from cosim.errors import UnavailableError
from cosim.execution.settings import ReplaySettings
from cosim.simulators.settings import SimulatorSettings


@with_options(ReplaySettings, only=("host", "port", "launch"))
def doctor(**options: Any) -> None:
    """Check simulators, solvers, gamepad, sound and rendering, and say how to fix each."""
    from cosim.api.diagnosis import examine

    if not examine(SimulatorSettings("coppelia", **options), lambda line: print(line, flush=True)):
        raise typer.Exit(UnavailableError.exit_code)
