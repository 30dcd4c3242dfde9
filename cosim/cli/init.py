"""`cosim init`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.files.starters import Starter, write_starter


def init(
    kind: Annotated[Starter, typer.Argument(help="A commented starter, or one of the larger scenes.")] = Starter.SCENE,
    file: Annotated[Path | None, typer.Argument(help="By default, named after its kind.")] = None,
) -> None:
    """Write a scene, problem, task table or events file to start from."""
    print(write_starter(kind, file))
