"""The arguments that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cosim.allocation.solvers import Solver


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def amount(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=0, callback=finite, metavar="X", help=text)
    return option


_DEFAULT = "By default, the paper's assembly."
SceneFile = Annotated[Path | None, typer.Argument(metavar="SCENE", help=f"A scene file. {_DEFAULT}")]
AnyFile = Annotated[Path | None, typer.Argument(metavar="PROBLEM_OR_SCENE", help=f"TOML or JSON. {_DEFAULT}")]
SolverOption = Annotated[Solver, typer.Option(help="auto takes Gurobi, and HiGHS if Gurobi cannot be used.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", callback=finite, help="Seconds allowed for each solve.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed and solver give the same run.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder. By default a new one in runs/.")]
Threshold = Annotated[float | None, amount("Re-allocate when delta is above this. By default the scene's, or 0.15.")]


class Sim(StrEnum):
    MUJOCO = "mujoco"
    COPPELIA = "coppelia"


SimOption = Annotated[Sim, typer.Option(help="The simulator.")]
Host = Annotated[str | None, typer.Option(metavar="H", help="Where CoppeliaSim runs. By default, 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, metavar="P", help="Its port. By default, 23000.")]
Launch = Annotated[bool, typer.Option("--launch", help="Start CoppeliaSim, and end it afterwards.")]
