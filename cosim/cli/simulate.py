"""`cosim simulate`."""

from typing import Any

from cosim.cli.options import JobArgument, given, with_options
from cosim.execution.settings import SimulateSettings


@with_options(SimulateSettings)
def simulate(file: JobArgument = None, **options: Any) -> None:
    """Run the loop without physics, on randomly disturbed outcomes."""
    from cosim.api import runs
    from cosim.cli.console import console_progress

    with console_progress() as progress:
        result = runs.simulate(file, progress=progress, **given(options))
    if result.error:
        raise result.error
