"""The `cosim` command. Each command loads its libraries when it runs, so that `--help` is instant."""

import math
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cosim.errors import CosimError

app = typer.Typer(
    help="Plan, simulate and re-allocate work that people and robots share.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"


class Sim(StrEnum):
    MUJOCO = "mujoco"


class HumanInput(StrEnum):
    AUTO = "auto"
    SCRIPTED = "scripted"


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def _amount(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=0, callback=_finite, metavar="X", help=text)
    return option


_DEFAULT = "By default, the paper's assembly."
SceneFile = Annotated[Path | None, typer.Argument(metavar="[SCENE]", help=f"A scene file. {_DEFAULT}")]
AnyFile = Annotated[Path | None, typer.Argument(metavar="[PROBLEM_OR_SCENE]", help=f"TOML or JSON. {_DEFAULT}")]
SolverOption = Annotated[Solver, typer.Option(help="auto takes Gurobi, and HiGHS if Gurobi cannot be used.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", callback=_finite, help="Seconds allowed for each solve.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed and solver give the same run.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder. By default a new one in runs/.")]
Threshold = Annotated[float | None, _amount("Re-allocate when delta is above this. By default the scene's, or 0.15.")]


@app.command()
def run(
    scene: SceneFile = None,
    sim: Annotated[Sim, typer.Option(help="The simulator.")] = Sim.MUJOCO,
    human: Annotated[HumanInput, typer.Option(help="Who moves the hand.")] = HumanInput.AUTO,
    headless: Annotated[bool, typer.Option("--headless", help="No window, and as fast as it goes.")] = False,
    seed: Seed = 1,
    solver: SolverOption = Solver.AUTO,
    time_limit: TimeLimit = 10.0,
    threshold: Threshold = None,
    noise: Annotated[float, _amount("Scales the scene's placement errors; 0 turns them off.")] = 1.0,
    snapshots: Annotated[bool, typer.Option("--snapshots", help="Save a picture after every task.")] = False,
    out: Out = None,
) -> None:
    """Plan a scene, carry the plan out in physics, and re-allocate as measurements come in."""
    from cosim.cli.physical import PhysicsOptions, run_physical
    from cosim.cli.runs import LoopOptions

    loop = LoopOptions(seed, solver.value, time_limit, threshold, out)
    run_physical(scene, loop, PhysicsOptions(sim.value, headless, noise, snapshots))


@app.command()
def plan(
    file: AnyFile = None,
    solver: SolverOption = Solver.AUTO,
    time_limit: TimeLimit = 60.0,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    gantt: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it to a .png, .svg or .pdf.")] = None,
) -> None:
    """Decide who does each task, who supervises it and when."""
    from cosim.cli.plan import print_plan

    print_plan(file, solver.value, time_limit, json, gantt)


@app.command()
def simulate(
    file: AnyFile = None,
    seed: Seed = 1,
    solver: SolverOption = Solver.AUTO,
    time_limit: TimeLimit = 10.0,
    threshold: Threshold = None,
    duration_sigma: Annotated[float, _amount("Standard deviation of a duration, as a share of it.")] = 0.02,
    quality_sigma: Annotated[float, _amount("Standard deviation of a measured quality.")] = 0.1,
    workload_sigma: Annotated[float, _amount("Standard deviation of a measured workload.")] = 0.1,
    out: Out = None,
) -> None:
    """Run the loop without physics, on randomly disturbed outcomes."""
    from cosim.cli.runs import LoopOptions, run_without_physics
    from cosim.studies.abstract import Disturbances

    loop = LoopOptions(seed, solver.value, time_limit, threshold, out)
    run_without_physics(file, loop, Disturbances(duration_sigma, quality_sigma, workload_sigma))


def main() -> None:
    # Ending on SIGTERM as on Ctrl-C leaves a summary behind and the simulator stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="cosim")
    except CosimError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
