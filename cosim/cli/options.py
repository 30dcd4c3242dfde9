"""The arguments that commands share, and an option for each field of the settings."""

import inspect
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.execution.run.settings import HUMAN_INPUTS, PROTOCOLS, Settings
from cosim.model.choices import Method, Solver
from cosim.simulators.settings import SimulatorName

CommandFunction = Callable[..., None]

FILE_OPTIONS = ("encoding", "columns", "sheet")
"""The options that say how a problem, table or scene is read."""

_DEFAULT = "By default, the paper's assembly."
SceneArgument = Annotated[Path | None, typer.Argument(metavar="SCENE", help=f"A scene file. {_DEFAULT}")]
JobArgument = Annotated[
    Path | None, typer.Argument(metavar="PROBLEM_OR_SCENE", help=f"A TOML, JSON, CSV or xlsx file. {_DEFAULT}")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")]

_HumanInput = StrEnum("_HumanInput", HUMAN_INPUTS)  # type: ignore[misc]
_Protocol = StrEnum("_Protocol", PROTOCOLS)  # type: ignore[misc]


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def _meanings(text: str) -> dict[str, str]:
    """Read `--columns`. A heading may have commas in it, and what it is to mean has none."""
    pair = r"\s*([^=]+?)\s*=\s*([^=,]+?)\s*(?:,|$)"
    if re.sub(pair, "", text).strip():
        raise typer.BadParameter(f"'{text}' is not a list such as \"Dauer=duration (days), Notiz=skip\"")
    return dict(re.findall(pair, text))


def takes(metavar: str, text: str, **limits: Any) -> Any:
    """Return an option that takes a value, which `--help` calls `metavar`."""
    return typer.Option(metavar=metavar, help=text, **limits)


def amount(text: str, least: float = 0, most: float | None = None) -> Any:
    return takes("X", text, min=least, max=most, callback=_finite)


def _option(kind: Any, text: str, metavar: str | None = None, *flags: str, **limits: Any) -> Any:
    return Annotated[kind, typer.Option(*flags, metavar=metavar, help=text, **limits)]


def _flag(name: str, text: str) -> Any:
    return _option(bool, text, None, name)


_POLICIES = "assured, always, greedy, threshold=X, or your own as module:Class"
OPTIONS: dict[str, Any] = {
    "sim": _option(SimulatorName, "The simulator to use."),
    "host": _option(str | None, "The host of CoppeliaSim. By default, 127.0.0.1.", "H"),
    "port": _option(int | None, "The port of CoppeliaSim. By default, 23000.", "P", min=1, max=65535),
    "launch": _flag("--launch", "Start CoppeliaSim, and end it afterwards."),
    "human": _option(_HumanInput, "Who steers a hand. auto takes a pad, else the keyboard, else the scripted human."),
    "controls": _option(Path | None, "A file with other bindings for the pad and the keyboard.", "FILE"),
    "recorded": _option(Path | None, "Run a played session again, headless.", "RUN_DIR"),
    "allow_refusal": _flag("--allow-refusal", "Let a person who plays refuse a task."),
    "headless": _flag("--headless", "Open no window, and run as fast as possible."),
    "trials": _option(int, "The number of trials.", "N", min=1, max=1_000_000),
    "seed": _option(int, "The seed of all randomness. The same seed and solver give the same run.", "N", min=0),
    "noise": Annotated[float, amount("A factor on the scene's placement errors; 0 turns them off.")],
    "policy": _option(
        str | None, f"When and how to plan again: paper, static, {_POLICIES}. By default the scene's, or paper.", "NAME"
    ),
    "attempts": _option(
        int, "The most attempts at a task under a policy that reworks, as assured does.", "N", min=1, max=100
    ),
    "policies": _option(list[str] | None, f"Also compare oracle, {_POLICIES}. May be repeated.", "NAME", "--policy"),
    "protocol": _option(_Protocol, "common gives every policy the same outcomes; paper follows the paper's wording."),
    "price_defects": _flag("--price-defects", "Charge every policy for work below the minimum, as with assured."),
    "physics": _flag("--physics", "Run each trial in MuJoCo."),
    "jobs": _option(int | None, "The number of processes. By default, one per core.", "N", min=1),
    "scheduler": _option(str | None, "Run on this Dask cluster.", "ADDRESS"),
    "solver": _option(Solver, "The solver. auto takes Gurobi, else CP-SAT if installed, else HiGHS."),
    "method": _option(Method | None, "milp has the solver prove every plan. By default the file's, or auto."),
    "time_limit": _option(float, "Seconds allowed for each solve.", "S", callback=_finite),
    "threshold": Annotated[
        float | None, amount("The drift in cost (delta) above which to re-allocate. By default the scene's, or 0.15.")
    ],
    "smoothing": Annotated[float, amount("The share of a parameter that a measurement leaves as it was.", most=1)],
    "switching_cost": Annotated[float, amount("The cost of changing a human's role in a task.")],
    "change_interval": Annotated[
        float | None, amount("Adapt the threshold to one change of plan per so many seconds.")
    ],
    "fatigue": Annotated[float, amount("How much slower and less exact a simulated human gets per minute of work.")],
    "initial_sigma": Annotated[float, amount("The spread of qualities around the minimum; 0 keeps the file's.")],
    "duration_sigma": Annotated[float, amount("The standard deviation of a duration, as a share of it.")],
    "quality_sigma": Annotated[float, amount("The standard deviation of a measured quality.")],
    "workload_sigma": Annotated[float, amount("The standard deviation of a measured workload.")],
    "variances": _flag("--variances", "Read the four --*-sigma figures as variances."),
    "persistence": Annotated[float, amount("The share of a disturbance that an agent's group has in common.", most=1)],
    "encoding": _option(str | None, "The code page of a file that is not Unicode, such as cp1251.", "NAME"),
    "columns": _option(
        Any, 'What a table\'s columns hold, as in "Dauer=duration (days), Notiz=skip".', "LIST", parser=_meanings
    ),
    "sheet": _option(str | None, "The sheet of a workbook that has the tasks.", "NAME"),
    "events": _option(Path | None, "A file of agents that leave or join, and of new tasks.", "FILE"),
    "profiles": _option(
        list[Path] | None, "Start from a calibration, or from a run's learned.json.", "FILE", "--profile"
    ),
    "snapshots": _flag("--snapshots", "Save a picture after every task."),
    "video": _option(Path | None, "Write a video, as .mp4 or .gif.", "FILE.mp4"),
    "video_size": _option(str, "The video's size in pixels.", "WxH"),
    "draft": _flag("--draft", "Make a rougher video, several times as fast."),
    "speedup": Annotated[float, amount("How much faster than real time the video plays.", least=0.1)],
    "out": _option(Path | None, "The folder for the results. By default a new one in runs/.", "DIR"),
}
"""The option for each field of the settings, in the order of `--help`."""


def with_options(
    settings: type[Settings], only: Sequence[str] = (), **defaults: Any
) -> Callable[[CommandFunction], CommandFunction]:
    """Give a command an option for each field of `settings`, or `only` some. They arrive in its `**options`.

    Their defaults are the fields', except for `defaults`.
    """

    def decorate(command: CommandFunction) -> CommandFunction:
        values = {field.name: _as_option(field.name, field.default) for field in fields(settings)} | defaults
        own = [each for each in inspect.signature(command).parameters.values() if each.kind is not each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=values[name], annotation=OPTIONS[name])
            for name in sorted(only or values, key=list(OPTIONS).index)
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options without those that were left out and have no default of their own."""
    return {name: value for name, value in options.items() if value is not None}


def _as_option(name: str, default: Any) -> Any:
    """Return a field's default as the command line would give it."""
    if name == "video_size":
        return "x".join(map(str, default))
    return None if default == () else default
