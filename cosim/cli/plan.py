"""`cosim plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.options import FILE_OPTIONS, JobArgument, with_options
from cosim.errors import InputError
from cosim.execution.settings import SimulateSettings
from cosim.model.choices import Objective


@with_options(SimulateSettings, only=("solver", "method", "time_limit", *FILE_OPTIONS), time_limit=60.0)
def plan(
    file: JobArgument = None,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a table.")] = None,
    gantt: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the MILP to a .mps or .lp first.")] = None,
    objective: Annotated[
        Objective, typer.Option(help="cost is the paper's, with the file's weights.")
    ] = Objective.COST,
    trade_off: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Chart and list plans from the quickest to the lightest on people."),
    ] = None,
    pick: Annotated[int | None, typer.Option(metavar="N", min=1, help="Take that plan of the trade-off.")] = None,
    cores: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many to search on. By default all.")
    ] = None,
    **options: Any,
) -> None:
    """Decide who does each task, who supervises it and when.

    Ctrl-C prints the best plan so far.
    """
    for flag, chart in (("--gantt", gantt), ("--trade-off", trade_off)):
        if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{flag}: '{chart}' must end in .png, .svg or .pdf")
    if (trade_off or pick) and (objective != Objective.COST or options["method"] or export):
        raise InputError("--trade-off and --pick choose the plan, so --objective, --method and --export have no place")
    if trade_off and not pick and (json or csv or gantt):
        raise InputError("--trade-off lists several plans; add --pick N for --json, --csv or --gantt of one")
    if export and export.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"--export: '{export}' must end in .mps or .lp")

    from cosim.cli import plan_output
    from cosim.cli.console import console
    from cosim.files.loading import load_job

    with console.status("Reading"):
        job = load_job(file, method=options["method"], **{name: options[name] for name in FILE_OPTIONS})
    if export:
        plan_output.write_model(job, export, objective)
    limits, interrupted = (options["solver"], options["time_limit"]), False
    if not (trade_off or pick):
        found, interrupted = plan_output.solve_showing_gap(job, *limits, objective, cores)
    elif picked := plan_output.choose(job, *limits, trade_off, pick):
        found = picked
    else:
        return
    plan_output.show(job, found, as_json=json)
    plan_output.write_files(job, found, csv, gantt)
    if interrupted:
        console.print("Interrupted: that is the best plan so far.", style="yellow")
        raise KeyboardInterrupt
