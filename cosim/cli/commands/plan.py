"""The arguments of `cosim plan`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.allocation.solvers import Solver
from cosim.cli.options import AnyFile, MethodOption, SolverOption, TimeLimit


def plan(
    file: AnyFile = None,
    solver: SolverOption = Solver.AUTO,
    method: MethodOption = None,
    time_limit: TimeLimit = 60.0,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a table.")] = None,
    gantt: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the MILP to a .mps or .lp first.")] = None,
) -> None:
    """Decide who does each task, who supervises it and when.

    Ctrl-C prints the best plan so far.
    """
    from cosim.cli.plan import print_plan

    print_plan(file, solver.value, method, time_limit, json, csv, gantt, export)
