"""Keep a session's view in step with the devices, the current part and the simulator's own window."""

import time
from collections.abc import Callable, Iterable

from cosim.cell.cell import Cell
from cosim.operator.following import Follower
from cosim.operator.protocol import Glimpse
from cosim.operator.seats import Seat
from cosim.operator.status import Status
from cosim.operator.view import View
from cosim.worlds.protocol import SimulatorWindow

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

    def update(self, seats: Iterable[Seat], glimpse: Callable[[], Glimpse], *, is_ticking: bool) -> None:
        view, now = self.view, time.perf_counter()
        seconds, self._updated = min(_LONGEST_STEP, now - self._updated), now
        if self._remote and is_ticking and (dragged := self._remote.dragged_camera()) is not None:
            view.move_to(dragged)
        for seat in seats:
            view.steer(*seat.look(), seconds)
        if view.is_following:
            view.follow(self._follower.points(glimpse()), seconds)
        if self._remote:
            self._remote.aim(view.pose, redraw=not is_ticking)
