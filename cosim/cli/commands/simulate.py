"""The arguments of `cosim simulate`."""

from typing import Annotated

from cosim.allocation.solvers import Solver
from cosim.cli.options import AnyFile, Out, Seed, SolverOption, Threshold, TimeLimit, amount


def simulate(
    file: AnyFile = None,
    seed: Seed = 1,
    solver: SolverOption = Solver.AUTO,
    time_limit: TimeLimit = 10.0,
    threshold: Threshold = None,
    duration_sigma: Annotated[float, amount("Standard deviation of a duration, as a share of it.")] = 0.02,
    quality_sigma: Annotated[float, amount("Standard deviation of a measured quality.")] = 0.1,
    workload_sigma: Annotated[float, amount("Standard deviation of a measured workload.")] = 0.1,
    out: Out = None,
) -> None:
    """Run the loop without physics, on randomly disturbed outcomes."""
    from cosim.cli.runs import LoopOptions, run_without_physics
    from cosim.studies.abstract import Disturbances

    loop = LoopOptions(seed, solver.value, time_limit, threshold, out)
    run_without_physics(file, loop, Disturbances(duration_sigma, quality_sigma, workload_sigma))
