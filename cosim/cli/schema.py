"""`cosim schema`."""

from enum import StrEnum
from typing import Annotated

import typer


class SchemaKind(StrEnum):
    PROBLEM = "problem"
    SCENE = "scene"
    EVENTS = "events"
    PROFILE = "profile"
    CONTROLS = "controls"


def schema(kind: Annotated[SchemaKind, typer.Argument()]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    from cosim.api.schemas import json_schema

    print(json_schema(kind), end="")
