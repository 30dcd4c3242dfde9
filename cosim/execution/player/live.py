"""The devices and the window of a run in real time."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, cast

from cosim.execution.run.recording import Run
from cosim.execution.run.settings import RunSettings
from cosim.scene.cell import Cell
from cosim.simulators.protocol import Frame, Simulator
from cosim.storage.documents import naming, parse, read_document
from cosim.teleop import sdl
from cosim.teleop.controls import Controls
from cosim.teleop.devices import Keyboard, assign_devices, describe_players
from cosim.teleop.screen import VIEW_SIZE, Window
from cosim.teleop.session import Session, Workstation
from cosim.teleop.status import Status

if TYPE_CHECKING:
    from cosim.simulators.coppelia.simulator import CoppeliaSimulator

_SWITCH_SECONDS = 0.0002
"""Planning runs in a thread, and by default Python keeps the tick waiting 5 ms at every hand-over."""


class LiveSetup:
    """The devices for a run. It goes at `speed` times real time while no player has anything to do."""

    def __init__(self, settings: RunSettings, humans: Sequence[str], speed: int = 1) -> None:
        self._settings, self._speed = settings, speed
        self._has_window = sdl.start(window=not settings.headless)
        document = read_document(settings.controls) if settings.controls else {}
        with naming(settings.controls):
            self._controls = parse(Controls, document)
            keyboard = Keyboard(self._controls)
        self._keyboard = keyboard if self._has_window else None
        self.players = assign_devices(settings.human, humans, self._controls, self._keyboard)

    @property
    def is_attended(self) -> bool:
        """Whether anyone plays or watches. If not, real time is of no use."""
        return self._has_window or bool(self.players)

    @contextmanager
    def session(self, run: Run, cell: Cell, simulator: Simulator) -> Iterator[Session]:
        """Open the window, and yield the session that steers the hands and paces the run."""
        settings, log = self._settings, run.dispatcher.log
        problem, plan = run.job.problem, run.dispatcher.coordinator.plan
        if problem.humans:
            run.tell(describe_players(problem.humans, self.players))
        status = Status([agent.name for agent in problem.agents], problem.humans, [asdict(task) for task in plan.tasks])
        in_coppelia = settings.sim == "coppelia"
        with ExitStack() as stack:
            viewer = None
            if self._has_window and not in_coppelia:
                from cosim.simulators.mujoco.renderer import BackgroundRenderer

                first = Frame(simulator.state.joints, simulator.state.parts)
                viewer = stack.enter_context(closing(BackgroundRenderer(cell.blueprint, VIEW_SIZE, first)))
            window = Window(cell.scene.name, status, viewer) if self._has_window else None
            stack.callback(sdl.pygame.display.quit)
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
            remote = cast("CoppeliaSimulator", simulator).window() if in_coppelia and not settings.headless else None
            workstation = Workstation(self.players, self._controls, self._keyboard, window, remote)
            session = Session(cell, workstation, status, speed=self._speed, may_refuse=settings.allow_refusal)
            log.listen(status.feed)
            log.on_cue(lambda _, cue: session.announce(cue))
            yield session
