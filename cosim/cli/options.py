"""The arguments that several commands share."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cosim.allocation.solvers import Method, Solver
from cosim.errors import InputError


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def amount(text: str, least: float = 0, most: float | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=least, max=most, callback=finite, metavar="X", help=text)
    return option


_DEFAULT = "By default, the paper's assembly."
SceneFile = Annotated[Path | None, typer.Argument(metavar="SCENE", help=f"A scene file. {_DEFAULT}")]
AnyFile = Annotated[Path | None, typer.Argument(metavar="PROBLEM_OR_SCENE", help=f"TOML or JSON. {_DEFAULT}")]
SolverOption = Annotated[Solver, typer.Option(help="auto takes Gurobi, else CP-SAT if installed, else HiGHS.")]
MethodOption = Annotated[
    Method | None, typer.Option(help="milp has the solver prove every plan. By default the file's, or auto.")
]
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


class HumanInput(StrEnum):
    AUTO = "auto"
    GAMEPAD = "gamepad"
    KEYBOARD = "keyboard"
    SCRIPTED = "scripted"


Human = Annotated[HumanInput, typer.Option(help="auto takes a pad, else the keyboard, else the scripted human.")]
ControlsFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Other bindings for pad and keyboard.")]
Headless = Annotated[bool, typer.Option("--headless", help="No window, and as fast as it goes.")]
Events = Annotated[Path | None, typer.Option(metavar="FILE", help="Agents that leave or join, and new tasks.")]
Profiles = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Start from a calibration, or from a run's learned.json.")
]
Smoothing = Annotated[float, amount("The share of a parameter that a measurement leaves as it was.", most=1)]
SwitchingCost = Annotated[float, amount("The cost of changing a human's role in a task.")]
ChangeInterval = Annotated[float | None, amount("Adapt the threshold to one change of plan per so many seconds.")]
Fatigue = Annotated[float, amount("How much slower and less exact a simulated human gets per minute of work.")]
DurationSigma = Annotated[float, amount("Standard deviation of a duration, as a share of it.")]
QualitySigma = Annotated[float, amount("Standard deviation of a measured quality.")]
WorkloadSigma = Annotated[float, amount("Standard deviation of a measured workload.")]


def _video_file(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".mp4", ".gif"):
        raise typer.BadParameter(f"'{path}' must end in .mp4 or .gif")
    if path and path.is_dir():
        raise typer.BadParameter(f"'{path}' is a folder")
    return path


def video_size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{3,4})x(\d{3,4})", text.lower())
    if not found or any(int(side) % 2 or not 180 <= int(side) <= 4096 for side in found.groups()):
        raise InputError(f"--video-size: '{text}' must be two even numbers from 180 to 4096, such as 1280x720")
    return int(found[1]), int(found[2])


Video = Annotated[
    Path | None, typer.Option(metavar="FILE.mp4", callback=_video_file, help="Also write a video or a .gif.")
]
VideoSize = Annotated[str, typer.Option(metavar="WxH", help="The video's size in pixels.")]
Speedup = Annotated[float, amount("How much faster than real time the video plays.", least=0.1)]


@dataclass(frozen=True)
class LoopOptions:
    seed: int = 1
    solver: str = "auto"
    time_limit: float = 10.0
    threshold: float | None = None
    smoothing: float = 0.0
    switching_cost: float = 0.0
    change_interval: float | None = None
    fatigue: float = 0.0
