"""The `Simulator`, `SimulatorWindow` and `Viewer` protocols on CoppeliaSim.

The simulation runs in lockstep, with one step and one script call for each tick.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np

from cosim.errors import UnavailableError
from cosim.geometry.poses import Array, from_vector, to_vector
from cosim.scene.blueprint import TICK, Blueprint
from cosim.simulators.coppelia import workspace
from cosim.simulators.coppelia.connection import CallError, Connection, holding
from cosim.simulators.coppelia.workspace import pack, pack_marks, pack_poses, view_angle
from cosim.simulators.protocol import Command, Frame, Picture, State

_SAME = 1e-5
_log = logging.getLogger(__name__)
_W_FIRST = [0, 1, 2, 6, 3, 4, 5]


class CoppeliaWindow:
    """A `SimulatorWindow`, whose camera both cosim and the user's mouse move. `redraw` draws it between ticks."""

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


class CoppeliaSimulator:
    """A `Simulator` that owns `connection`. Without `display`, the window is not redrawn, which is far faster.

    `while_paused` is called again and again for as long as the user keeps the simulator paused.
    """

    def __init__(
        self,
        connection: Connection,
        blueprint: Blueprint,
        *,
        display: bool = False,
        while_paused: Callable[[], None] = lambda: None,
    ) -> None:
        self.description = f"{connection.version}, Bullet 2.78"
        self._connection = connection
        self._blueprint = blueprint
        self._while_paused = while_paused
        self._mechanisms = [mechanism.name for mechanism in blueprint.mechanisms]
        self._parts = [part.name for part in blueprint.parts]
        self._owners = [*blueprint.fixtures, *self._mechanisms, *self._parts]
        self._last = Command({})
        self._marks = pack_marks({})
        self._ticks = 0
        self._clock = 0.0
        self._started = False
        self._stepping = threading.Lock()
        self._closing = threading.Event()
        try:
            self._script = workspace.build(connection, blueprint)
            self.state = self._unpack(*self._in_script("begin"))
            self._start(display)
        except BaseException:
            self.close()
            raise

    def step(self, command: Command) -> State:
        with holding(self._stepping):
            return self._step(command)

    def _step(self, command: Command) -> State:
        joints = pack(command.joints[name] for name in self._mechanisms)
        changes = self._changes(command)
        paused = False
        while True:
            self._connection.call("sim.step")
            clock, packed = self._in_script("exchange", self._clock + TICK / 2, joints, changes)
            if packed:
                break
            if clock < 0:
                raise UnavailableError(f"the simulation was stopped in CoppeliaSim at {self.state.time:.1f} s")
            if not paused:
                _log.warning("CoppeliaSim is paused; waiting until it is resumed there.")
            paused = True
            self._while_paused()
            time.sleep(0.03)
        if clock > self._clock + 1.5 * TICK:
            self._regain_lockstep()
            clock = self._connection.call("sim.getSimulationTime")
        self._clock, self._last = clock, command
        self._ticks += 1
        self.state = self._unpack(packed)
        return self.state

    def picture(self, width: int, height: int) -> Picture:
        return _take_picture(self._connection, self._script, self._blueprint, (width, height))

    def window(self) -> CoppeliaWindow:
        return CoppeliaWindow(self._connection, self._redraw)

    def _redraw(self) -> None:
        if not self._stepping.locked():  # else a step is waiting, and the window is free anyway
            self._in_script("heartbeat")
            self._step_to_redraw()

    def close(self) -> None:
        """Leave the simulator stopped and free, if it is still there."""
        if self._closing.is_set():
            return
        self._closing.set()
        old = self._connection
        if self._started and not old.is_frozen:
            # On a new connection, since Ctrl-C may have cut the old one off in the middle of a call.
            with suppress(UnavailableError), closing(Connection(old.host, old.port, patient=False)) as fresh:
                workspace.stop(fresh, seconds=3.0)
                fresh.close(old.identity)
        old.close()

    def _start(self, display: bool) -> None:
        call = self._connection.call
        self._started = True
        call("sim.setStepping", True)
        call("sim.startSimulation")
        if not display:  # the simulator turns it back on when the simulation ends
            call("sim.setBoolProperty", workspace.APP, "displayEnabled", False)
        self._clock = call("sim.getSimulationTime")
        threading.Thread(target=self._beat, args=(display,), daemon=True).start()

    def _beat(self, display: bool) -> None:
        """Stay known to the simulator through a long solve. It forgets a silent client, and runs on alone."""
        with suppress(UnavailableError):  # the next step reports it
            while not self._closing.wait(workspace.HEARTBEAT_SECONDS):
                if time.monotonic() - self._connection.last_call > workspace.HEARTBEAT_SECONDS / 2:
                    self._in_script("heartbeat")
                    if display:
                        self._step_to_redraw()

    def _step_to_redraw(self) -> None:
        """Step with nothing moved. Held for seconds, the window freezes and offers to abort the server."""
        with self._stepping:
            if not self._closing.is_set():
                self._connection.call("sim.step")
                self._clock = self._connection.call("sim.getSimulationTime")

    def _regain_lockstep(self) -> None:
        _log.warning("CoppeliaSim ran on alone after a long silence between it and cosim; the arms stood still.")
        self._connection.call("sim.setStepping", True)

    def _in_script(self, function: str, *arguments: Any) -> list[Any]:
        return workspace.in_script(self._connection, self._script, function, *arguments)

    def _changes(self, command: Command) -> dict[str, Any] | bool:
        last = self._last
        marks = pack_marks(command.marks)
        unchanged = (command.holds, command.hidden_ghosts, marks) == (last.holds, last.hidden_ghosts, self._marks)
        if unchanged and not (command.messages or command.deliveries or command.grips):
            return False
        self._marks = marks
        holders = [[self._mechanisms.index(name) + 1 for name in command.holds.get(part, ())] for part in self._parts]
        return {
            "holders": holders,
            "ghosts": [name not in command.hidden_ghosts for name in self._blueprint.ghosts],
            "messages": list(command.messages),
            "deliveries": [[self._parts.index(p) + 1, pack_poses([pose])] for p, pose in command.deliveries.items()],
            "grips": [[self._parts.index(p) + 1, pack_poses([to_vector(grip)])] for p, grip in command.grips.items()],
            "marks": marks,
        }

    def _unpack(self, packed: bytes) -> State:
        values = np.frombuffer(packed, "<f8")
        joints, tools, at = {}, {}, 0
        for mechanism in self._blueprint.mechanisms:
            end = at + len(mechanism.links)
            joints[mechanism.name] = values[at:end]
            tools[mechanism.name] = values[end : end + 7][_W_FIRST]
            at = end + 7
        end = at + 7 * len(self._parts)
        poses = values[at:end].reshape(-1, 7)[:, _W_FIRST]
        pairs = [[self._owners[index] for index in divmod(int(code), len(self._owners))] for code in set(values[end:])]
        contacts = {(min(pair), max(pair)) for pair in pairs}
        return State(round(self._ticks * TICK, 6), joints, tools, dict(zip(self._parts, poses, strict=True)), contacts)


class CoppeliaViewer:
    """A `Viewer` on a connection that stays the caller's."""

    def __init__(self, connection: Connection, blueprint: Blueprint, size: tuple[int, int]) -> None:
        self._connection, self._blueprint, self._size = connection, blueprint, size
        self._script = workspace.build(connection, blueprint)
        # An idle simulator looks at its requests only a few times a second.
        self._idle_fps = connection.call("sim.getIntProperty", workspace.APP, "idleFps")
        connection.call("sim.setIntProperty", workspace.APP, "idleFps", 0)

    def show(self, frame: Frame) -> None:
        joints = pack(frame.joints[mechanism.name] for mechanism in self._blueprint.mechanisms)
        poses = pack_poses(frame.parts[part.name] for part in self._blueprint.parts)
        ghosts = [name not in frame.hidden_ghosts for name in self._blueprint.ghosts]
        workspace.in_script(self._connection, self._script, "show", joints, poses, ghosts)

    def picture(self, frame: Frame) -> Picture:
        self.show(frame)
        return _take_picture(self._connection, self._script, self._blueprint, self._size)

    def close(self) -> None:
        with suppress(UnavailableError):
            self._connection.call("sim.setIntProperty", workspace.APP, "idleFps", self._idle_fps)


def _take_picture(connection: Connection, script: int, blueprint: Blueprint, size: tuple[int, int]) -> Picture:
    connection.require_pictures()
    (sensor,) = workspace.in_script(connection, script, "picture", *size, view_angle(blueprint, *size))
    pixels, _ = connection.call("sim.getVisionSensorImg", sensor)
    return np.frombuffer(pixels, np.uint8).reshape(size[1], size[0], 3)[::-1].copy()  # it comes bottom row first
