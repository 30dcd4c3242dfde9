"""What a run needs from whoever is at the controls."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from cosim.cell.hand import HandCommand
from cosim.cell.poses import Array
from cosim.worlds.protocol import Frame


@dataclass(frozen=True)
class Glimpse:
    """The cell as a person sees it between two ticks. The mappings are by live human."""

    time: float
    frame: Frame
    holding: Mapping[str, str | None]
    way_to_go: Mapping[str, Array | None]
    """x, y, z and yaw, to the part or to its goal; None while nothing is asked of them."""


class Operator(Protocol):
    @property
    def live(self) -> Collection[str]:
        """The humans whose hands it steers. The others are scripted. More may join, and none leave."""

    def commands(self, glimpse: Callable[[], Glimpse]) -> Mapping[str, HandCommand]:
        """For the next tick. It returns when that tick is due."""

    def think(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        """The result of the run's `number`th piece of slow work. It may `tick` the world on meanwhile."""


class Nobody:
    """Every human is scripted, time waits for the solver, and the run goes as fast as it can."""

    live = ()

    def commands(self, glimpse: Callable[[], Glimpse]) -> Mapping[str, HandCommand]:
        return {}

    def think(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        return work()
