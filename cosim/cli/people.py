"""Seat the people, and open the window, for a run in real time."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, cast

from cosim.cell.cell import Cell
from cosim.cli.console import console
from cosim.cli.simulators import Simulator
from cosim.files.documents import naming, parse, read_document
from cosim.operator import sdl
from cosim.operator.controls import Controls
from cosim.operator.devices import Keyboard
from cosim.operator.presenter import Desk
from cosim.operator.screen.window import VIEW_SIZE, Window
from cosim.operator.seats import describe_seats, take_seats
from cosim.operator.session import Session
from cosim.operator.status import Status
from cosim.studies.steering import Steering
from cosim.worlds.protocol import Frame, World

if TYPE_CHECKING:
    from cosim.worlds.coppelia.world import CoppeliaWorld


class People:
    def __init__(
        self, choice: str, humans: list[str], controls: Path | None, *, headless: bool, speed: int = 1
    ) -> None:
        self._speed = speed
        self._has_window = sdl.start(window=not headless)
        document = read_document(controls) if controls else {}
        with naming(controls or Path()):
            self._controls = parse(Controls, document)
            keyboard = Keyboard(self._controls)
        self._keyboard = keyboard if self._has_window else None
        self.seats = take_seats(choice, humans, self._controls, self._keyboard)

    @property
    def are_there(self) -> bool:
        """Whether anyone plays or watches. If not, real time is of no use."""
        return self._has_window or bool(self.seats)

    @contextmanager
    def session(
        self, cell: Cell, steering: Steering, world: World, simulator: Simulator, may_refuse: bool
    ) -> Iterator[Session]:
        problem, plan = steering.coordinator.problem, steering.coordinator.plan
        if problem.humans:
            console.print(describe_seats(problem.humans, self.seats))
        status = Status([agent.name for agent in problem.agents], problem.humans, [asdict(task) for task in plan.tasks])
        with ExitStack() as stack:
            viewer = None
            if self._has_window and not simulator.is_coppelia:
                from cosim.worlds.mujoco.background import BackgroundCamera

                first = Frame(world.state.joints, world.state.parts)
                viewer = stack.enter_context(closing(BackgroundCamera(cell.blueprint, VIEW_SIZE, first)))
            window = Window(cell.scene.name, status, viewer) if self._has_window else None
            stack.callback(sdl.pygame.display.quit)
            # Planning runs in a thread, and by default it keeps the tick waiting 5 ms at every hand-over.
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(0.0002)
            remote = cast("CoppeliaWorld", world).window() if simulator.is_coppelia and not simulator.headless else None
            desk = Desk(self.seats, self._controls, self._keyboard, window, remote)
            session = Session(cell, desk, status, speed=self._speed, may_refuse=may_refuse)
            steering.journal.listen(status.feed)
            steering.journal.on_cue(lambda _, cue: session.announce(cue))
            yield session
