"""What a run needs from whoever is at the controls."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from cosim.geometry.poses import Array
from cosim.scene.hand import HandCommand
from cosim.simulators.protocol import Frame


@dataclass(frozen=True)
class Observation:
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

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        """For the next tick. It returns when that tick is due."""

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        """Do slow work, such as a solve, and return its result. It may `tick` the simulation on meanwhile.

        `number` counts the run's computations, so that a recording can give each the ticks that it had.
        """


class NoOperator:
    """Every human is scripted, time waits for the solver, and the run goes as fast as it can."""

    live = ()

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        return {}

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        return work()
