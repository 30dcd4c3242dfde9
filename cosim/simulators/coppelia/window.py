"""The camera of CoppeliaSim's own window, which both cosim and the user's mouse move."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cosim.errors import UnavailableError
from cosim.geometry.poses import Array, from_vector, to_vector
from cosim.simulators.coppelia.connection import CallError, Connection

_SAME = 1e-5


class CoppeliaWindow:
    """A `SimulatorWindow`. `redraw` lets the window be drawn while no tick does."""

    def __init__(self, connection: Connection, redraw: Callable[[], None]) -> None:
        self._connection, self._redraw = connection, redraw
        self._camera: int = connection.call("sim.getObject", "/DefaultCamera", {"noError": True})
        self._seen = self._aimed = self._read()

    def dragged_camera(self) -> Array | None:
        before, self._seen = self._seen, self._read()
        return None if _is_same(before, self._seen) else self._seen

    def aim(self, pose: Array, *, redraw: bool) -> None:
        if self._camera < 0 or _is_same(pose, self._aimed):
            return
        self._aimed = pose
        if _is_same(pose, self._seen):  # setting it again would undo a drag that is still going on
            return
        self._seen = pose
        try:
            self._connection.call("sim.setObjectPose", self._camera, to_vector(pose)[[0, 1, 2, 4, 5, 6, 3]].tolist())
        except UnavailableError:  # the user has deleted the camera, or the next step will report the loss
            self._camera = -1
        if redraw:
            with suppress(UnavailableError):  # the next step reports it
                self._redraw()

    def _read(self) -> Array | None:
        if self._camera < 0:
            return None
        try:
            x, y, z, qx, qy, qz, qw = self._connection.call("sim.getObjectPose", self._camera)
        except CallError:
            self._camera = -1
            return None
        return from_vector(np.array([x, y, z, qw, qx, qy, qz]))


def _is_same(a: Array | None, b: Array | None) -> bool:
    return a is b if a is None or b is None else bool(np.abs(a - b).max() < _SAME)
