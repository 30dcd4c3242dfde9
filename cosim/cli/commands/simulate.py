"""The arguments of `cosim simulate`."""

from cosim.allocation.solvers import Solver
from cosim.cli import options as o


def simulate(
    file: o.AnyFile = None,
    seed: o.Seed = 1,
    solver: o.SolverOption = Solver.AUTO,
    method: o.MethodOption = None,
    time_limit: o.TimeLimit = 10.0,
    threshold: o.Threshold = None,
    smoothing: o.Smoothing = 0.0,
    switching_cost: o.SwitchingCost = 0.0,
    change_interval: o.ChangeInterval = None,
    fatigue: o.Fatigue = 0.0,
    duration_sigma: o.DurationSigma = 0.02,
    quality_sigma: o.QualitySigma = 0.1,
    workload_sigma: o.WorkloadSigma = 0.1,
    events: o.Events = None,
    profile: o.Profiles = None,
    out: o.Out = None,
) -> None:
    """Run the loop without physics, on randomly disturbed outcomes."""
    from cosim.cli.runs import run_without_physics
    from cosim.studies.outcomes import Disturbances

    loop = o.LoopOptions(seed, solver.value, time_limit, threshold, smoothing, switching_cost, change_interval, fatigue)
    sigma = Disturbances(duration_sigma, quality_sigma, workload_sigma)
    run_without_physics(file, events, profile or [], method, loop, sigma, out)
