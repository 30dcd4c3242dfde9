"""`cosim check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.options import FILE_OPTIONS, JobArgument, with_options
from cosim.execution.settings import SimulateSettings
from cosim.files.starters import default_scene

_MOST_ROWS = 100


@with_options(SimulateSettings, only=FILE_OPTIONS)
def check(
    file: JobArgument = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the cell, and its first fault.")
    ] = None,
    **options: Any,
) -> None:
    """Find unreachable goals, overlaps, unsupported parts and cycles before a run."""
    from cosim.api.checking import check_scene
    from cosim.cli.console import console, print_table

    file = file or default_scene()
    with console.status("Checking"):
        result = check_scene(file, picture=picture, **options)
    if picture:
        console.print(f"picture: {picture}")
    for line in result.understood:
        print(line)
    if result.error:
        raise result.error
    table = result.duration_table()
    if len(table.rows) <= _MOST_ROWS:
        rows = [[name, *("-" if each is None else f"{each:.1f}" for each in seconds)] for name, *seconds in table.rows]
        print_table([table.columns, *rows])
    print(f"{file}: {result}")
