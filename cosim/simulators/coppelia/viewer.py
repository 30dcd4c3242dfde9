"""Pictures from CoppeliaSim's vision sensor, and recorded frames shown in its window."""

from contextlib import suppress

import numpy as np

from cosim.errors import UnavailableError
from cosim.scene.blueprint import Blueprint
from cosim.simulators.coppelia import workspace
from cosim.simulators.coppelia.connection import Connection
from cosim.simulators.coppelia.description import pack, pack_poses, view_angle
from cosim.simulators.protocol import Frame, Picture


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
        return take_picture(self._connection, self._script, self._blueprint, self._size)

    def close(self) -> None:
        with suppress(UnavailableError):
            self._connection.call("sim.setIntProperty", workspace.APP, "idleFps", self._idle_fps)


def take_picture(connection: Connection, script: int, blueprint: Blueprint, size: tuple[int, int]) -> Picture:
    if not connection.takes_pictures:
        raise UnavailableError("CoppeliaSim takes no pictures under -H; start it with -h, under Xvfb if need be")
    (sensor,) = workspace.in_script(connection, script, "picture", *size, view_angle(blueprint, *size))
    pixels, _ = connection.call("sim.getVisionSensorImg", sensor)
    return np.frombuffer(pixels, np.uint8).reshape(size[1], size[0], 3)[::-1].copy()  # it comes bottom row first
