"""Keep a session's view in step with the devices, the current part and the simulator's own window."""

import time
from collections.abc import Callable, Iterable

from cosim.scene.cell import Cell
from cosim.simulators.protocol import SimulatorWindow
from cosim.teleop.following import Follower
from cosim.teleop.players import Player
from cosim.teleop.protocol import Observation
from cosim.teleop.status import Status
from cosim.teleop.view import View

_LONGEST_STEP = 0.25
"""A stall must not fling the camera."""


class Viewing:
    def __init__(self, cell: Cell, status: Status, remote: SimulatorWindow | None) -> None:
        self.view = View(cell)
        self._cell, self._status, self._remote = cell, status, remote
        self._follower = Follower(cell, status, None)
        self._updated = time.perf_counter()

    def press(self, action: str, human: str | None) -> None:
        if action == "follow":
            self.view.toggle_following()
            self._follower = Follower(self._cell, self._status, human)
        else:
            self.view.reset()

    def update(self, players: Iterable[Player], observe: Callable[[], Observation], *, is_ticking: bool) -> None:
        view, now = self.view, time.perf_counter()
        seconds, self._updated = min(_LONGEST_STEP, now - self._updated), now
        if self._remote and is_ticking and (dragged := self._remote.dragged_camera()) is not None:
            view.move_to(dragged)
        for player in players:
            view.steer(*player.look(), seconds)
        if view.is_following:
            view.follow(self._follower.points(observe()), seconds)
        if self._remote:
            self._remote.aim(view.pose, redraw=not is_ticking)
