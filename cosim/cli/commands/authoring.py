"""`cosim init`, `cosim check` and `cosim schema`: help with writing one's own files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options as o
from cosim.errors import InputError


class Starter(StrEnum):
    SCENE = "scene"
    PROBLEM = "problem"
    TABLE = "table"
    EVENTS = "events"
    ASSEMBLY = "assembly"
    PACKS = "packs"


class Schema(StrEnum):
    PROBLEM = "problem"
    SCENE = "scene"
    EVENTS = "events"
    PROFILE = "profile"
    CONTROLS = "controls"


_FILES = {"scene": "desk.toml", "problem": "stool.problem.toml", "table": "stool.csv", "events": "fault.events.toml"}


def init(
    kind: Annotated[Starter, typer.Argument(help="A commented starter, or one of the larger scenes.")] = Starter.SCENE,
    file: Annotated[Path | None, typer.Argument(help="By default, named after its kind.")] = None,
) -> None:
    """Write a scene, problem, task table or events file to start from."""
    from cosim.files.documents import write_atomically
    from cosim.files.loading import default_scene

    source = default_scene().with_name(_FILES.get(kind, f"{kind}.toml"))
    file = file or Path(kind + source.suffix)
    if file.suffix.lower() != source.suffix:
        raise InputError(f"{file}: the name of this starter must end in {source.suffix}")
    if file.exists():
        raise InputError(f"{file}: exists already; name another file")
    write_atomically(file, source.read_bytes())
    print(file)


def check(
    file: o.AnyFile = None,
    picture: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the cell, faults or not.")] = None,
) -> None:
    """Find unreachable goals, overlaps, unsupported parts and cycles before a run."""
    if picture and picture.suffix.lower() != ".png":
        raise InputError(f"--picture: '{picture}' must end in .png")

    from cosim.cli.checking import check_file

    check_file(file, picture)


def schema(kind: Annotated[Schema, typer.Argument()]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    from cosim.files.schemas import json_schema

    print(json_schema(kind), end="")
