"""`cosim compare`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.options import amount
from cosim.studies.comparison import Tolerances


def compare(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE_DIR", help="A folder with the summary.json to meet.")],
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The run to hold against it.")],
    time_tolerance: Annotated[
        float, amount("Seconds by which a start, end or re-allocation may differ.")
    ] = Tolerances.seconds,
    error_tolerance: Annotated[float, amount("Metres by which a placement error may differ.")] = Tolerances.metres,
    quality_tolerance: Annotated[float, amount("By how much a measured quality may differ.")] = Tolerances.quality,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result as JUnit XML.")] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with both runs at their first difference.")
    ] = None,
) -> None:
    """Say how a run differs from a baseline, and exit 1 if it does."""
    from cosim.api.comparing import compare_runs

    comparison = compare_runs(
        baseline,
        run,
        time_tolerance=time_tolerance,
        error_tolerance=error_tolerance,
        quality_tolerance=quality_tolerance,
    )
    print(comparison)
    if junit:
        comparison.write_junit(junit)
    if html:
        comparison.write_html(html)
    if not comparison.same:
        raise typer.Exit(1)
