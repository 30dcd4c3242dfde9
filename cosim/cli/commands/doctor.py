"""The arguments of `cosim doctor`."""

import typer

from cosim.cli import options as o
from cosim.cli.simulators import Simulator
from cosim.errors import UnavailableError


def doctor(host: o.Host = None, port: o.Port = None, launch: o.Launch = False) -> None:
    """Check simulators, solvers, gamepad, sound and rendering, and say how to fix each."""
    from cosim.cli.doctor import examine

    if not examine(Simulator("coppelia", host, port, launch, headless=True)):
        raise typer.Exit(UnavailableError.exit_code)
