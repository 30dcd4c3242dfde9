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


@dataclass(frozen=True, eq=False)
class Mechanism:
    """An arm on its mount, or a hand. Parents come before their children; `tool` is a pose on `tool_link`.

    Of its own links, only those in `self_pairs` can meet.
    """

    name: str
    links: Sequence[Link]
    tool_link: int
    tool: Array
    home: Array
    self_pairs: Sequence[tuple[int, int]] = ()

    @property
    def is_bolted(self) -> bool:
        """Its first link cannot move, and stands on a fixture without that being a collision."""
        return self.links[0].limits == (0.0, 0.0)
