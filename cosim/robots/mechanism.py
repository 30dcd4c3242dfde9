"""A tree of links and joints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape


@dataclass(frozen=True, eq=False)
class Link:
    """A body that slides along or turns about the z axis of `origin`, a pose in its parent link's frame."""

    name: str
    parent: int | None
    origin: Array
    joint: Literal["slide", "turn"]
    speed: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    shapes: Sequence[Shape] = ()
    section: Literal["near", "middle", "far"] = "middle"
    """Within one mechanism, only near and far links can meet."""


@dataclass(frozen=True, eq=False)
class Mechanism:
    """An arm on its track, or a hand. Parents come before their children; `tool` is a pose on `tool_link`."""

    name: str
    links: Sequence[Link]
    tool_link: int
    tool: Array
    home: Array
