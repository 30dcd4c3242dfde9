"""The choice of simulator, and how to reach it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from cosim.errors import InputError, UnavailableError, unknown

if TYPE_CHECKING:
    from cosim.scene.blueprint import Blueprint
    from cosim.simulators.coppelia.connection import Connection
    from cosim.simulators.protocol import Simulator


class SimulatorName(StrEnum):
    MUJOCO = "mujoco"
    COPPELIA = "coppelia"


@dataclass(frozen=True)
class SimulatorSettings:
    name: str
    host: str | None = None
    port: int | None = None
    launch: bool = False
    headless: bool = True

    def __post_init__(self) -> None:
        if self.name not in list(SimulatorName):
            raise InputError(f"sim: {unknown('simulator', str(self.name), SimulatorName)}")
        if not self.is_coppelia and self.names_a_server:
            raise InputError("--host, --port and --launch are for --sim coppelia")
        if self.launch and self.host:
            raise InputError("--launch starts CoppeliaSim on this machine, so it takes no --host")

    @property
    def names_a_server(self) -> bool:
        return bool(self.host or self.port or self.launch)

    @property
    def is_coppelia(self) -> bool:
        return self.name == "coppelia"

    def require_reachable(self) -> None:
        """Fail at once on a wrong address, before the seconds that planning takes."""
        if self.is_coppelia and not self.launch:
            with self.connection():
                pass

    def require_pictures(self) -> None:
        """Fail before a run that is to be filmed in a CoppeliaSim that has no display."""
        from cosim.simulators.coppelia.launcher import lacks_display

        if not self.launch:
            with self.connection() as connection:
                connection.require_pictures()
        elif lacks_display():
            raise UnavailableError("CoppeliaSim takes no pictures without a display; install Xvfb, or set DISPLAY")

    @contextmanager
    def connection(self) -> Iterator["Connection"]:
        from cosim.simulators.coppelia.connection import DEFAULT_HOST, DEFAULT_PORT, Connection
        from cosim.simulators.coppelia.launcher import launched

        with ExitStack() as stack:
            port = stack.enter_context(launched(self.port, headless=self.headless))[0] if self.launch else self.port
            may_have_window = not (self.launch and self.headless)
            connection = Connection(self.host or DEFAULT_HOST, port or DEFAULT_PORT, patient=may_have_window)
            yield stack.enter_context(closing(connection))

    @contextmanager
    def open(self, blueprint: "Blueprint", while_paused: Callable[[], None] = lambda: None) -> Iterator["Simulator"]:
        if self.is_coppelia:
            from cosim.simulators.coppelia.simulator import CoppeliaSimulator

            with self.connection() as connection:
                remote = CoppeliaSimulator(connection, blueprint, display=not self.headless, while_paused=while_paused)
                with closing(remote):
                    yield remote
        else:
            from cosim.simulators.mujoco.simulator import MujocoSimulator

            with closing(MujocoSimulator(blueprint)) as embedded:
                yield embedded
