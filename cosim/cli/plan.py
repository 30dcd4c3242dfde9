"""`cosim plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.options import JobArgument, with_options
from cosim.errors import InputError
from cosim.execution.settings import SimulateSettings


@with_options(SimulateSettings, only=("solver", "method", "time_limit", "encoding"), time_limit=60.0)
def plan(
    file: JobArgument = None,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a table.")] = None,
    gantt: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the MILP to a .mps or .lp first.")] = None,
    **options: Any,
) -> None:
    """Decide who does each task, who supervises it and when.

    Ctrl-C prints the best plan so far.
    """
    if gantt and gantt.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--gantt: '{gantt}' must end in .png, .svg or .pdf")
    if export and export.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"--export: '{export}' must end in .mps or .lp")

    from cosim.cli import plan_output
    from cosim.cli.console import console
    from cosim.files.loading import load_job

    with console.status("Reading"):
        job = load_job(file, method=options["method"], encoding=options["encoding"])
    if export:
        plan_output.write_model(job, export)
    found, interrupted = plan_output.solve_showing_gap(job, options["solver"], options["time_limit"])
    plan_output.show(job, found, as_json=json)
    plan_output.write_files(job, found, csv, gantt)
    if interrupted:
        console.print("Interrupted: that is the best plan so far.", style="yellow")
        raise KeyboardInterrupt
