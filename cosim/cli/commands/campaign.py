"""The arguments of `cosim campaign`."""

from typing import Annotated

import typer

from cosim.allocation.solvers import Solver
from cosim.cli import options as o

_POLICY = "Also compare always, greedy, oracle or threshold=X. May be repeated."


def campaign(
    file: o.AnyFile = None,
    trials: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N", help="How many.")] = 50,
    seed: o.Seed = 1,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY)] = None,
    physics: Annotated[bool, typer.Option("--physics", help="Run each trial in MuJoCo.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. By default, one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    solver: o.SolverOption = Solver.AUTO,
    time_limit: o.TimeLimit = 10.0,
    threshold: o.Threshold = None,
    initial_sigma: Annotated[float, o.amount("Spread of the qualities around the minimum; 0 keeps the file's.")] = 0.2,
    duration_sigma: o.DurationSigma = 0.02,
    quality_sigma: o.QualitySigma = 0.1,
    workload_sigma: o.WorkloadSigma = 0.1,
    variances: Annotated[bool, typer.Option("--variances", help="Read those four figures as variances.")] = False,
    persistence: Annotated[
        float, o.amount("The share of a disturbance that an agent's group has in common.", most=1)
    ] = 0.0,
    out: o.Out = None,
) -> None:
    """Compare a fixed plan with re-allocation, over many trials with the same disturbances."""
    from cosim.cli.campaign import run_campaign
    from cosim.studies.campaign.design import Design
    from cosim.studies.outcomes import Disturbances

    policies = tuple(dict.fromkeys(["static", "reallocate", *(policy or [])]))
    sigma = Disturbances(duration_sigma, quality_sigma, workload_sigma, persistence=persistence)
    design = Design(seed, policies, solver.value, time_limit, 0.0, initial_sigma, sigma, physics)
    run_campaign(file, design.with_variances() if variances else design, threshold, trials, jobs, scheduler, out)
