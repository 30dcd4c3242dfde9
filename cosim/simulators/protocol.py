"""What a run needs from a simulator: one batch of commands in and one batch of state out, each tick."""

import io
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cosim.geometry.poses import Array
from cosim.scene.overlay import Marks

Picture = NDArray[np.uint8]
"""An RGB image of shape (height, width, 3), top row first."""


@dataclass(frozen=True)
class Command:
    """Everything that a simulator is told for one tick."""

    joints: Mapping[str, Array]
    """The joint values that each mechanism has to reach by the end of the tick."""
    holds: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The holders of each held part. A new hold keeps the part where it is, and every other part is free."""
    hidden_ghosts: Set[str] = frozenset()
    messages: tuple[str, ...] = ()
    """Lines for the simulator's own console, if it has one."""
    deliveries: Mapping[str, Array] = field(default_factory=dict)
    """The parts that enter the cell in this tick, each with the pose (7,) at which it is set down."""
    marks: Marks = field(default_factory=dict)
    grips: Mapping[str, Array] = field(default_factory=dict)
    """The held parts that turn in the hand in this tick, each with its new 4 x 4 pose in the tool's frame."""


@dataclass(frozen=True)
class State:
    """The cell at `time` seconds. The poses of tools and parts are x, y, z and the quaternion w, x, y, z."""

    time: float
    joints: Mapping[str, Array]
    tools: Mapping[str, Array]
    parts: Mapping[str, Array]
    contacts: Set[tuple[str, str]]
    """Sorted pairs of names that touched during the tick. It has every pair with a mechanism or with a part that
    is moving or held, except perhaps a part and its own holder. A mechanism paired with itself has hit itself."""


@dataclass(frozen=True)
class Frame:
    """All that a picture of the cell needs."""

    joints: Mapping[str, Array]
    parts: Mapping[str, Array]
    hidden_ghosts: Set[str] = frozenset()
    marks: Marks = field(default_factory=dict)
    camera: Array | None = None
    """A 4 x 4 pose that replaces that of the scene's camera."""


class SimulatorWindow(Protocol):
    """The camera of a simulator's own window. Its poses are like that of a blueprint's camera."""

    def dragged_camera(self) -> Array | None:
        """Return the camera's pose, if the user has moved it since the last call."""

    def aim(self, pose: Array, *, redraw: bool) -> None:
        """Move the camera. Ask for a `redraw` when no tick is coming that would show it."""


class Viewer(Protocol):
    """A source of pictures of one size, which simulates nothing."""

    def picture(self, frame: Frame) -> Picture: ...

    def close(self) -> None: ...


class Simulator(Protocol):
    """A simulator that has built one blueprint. Simulated time is its own, and starts at 0."""

    @property
    def description(self) -> str:
        """The simulator's name, version and physics engine."""

    @property
    def state(self) -> State: ...

    def step(self, command: Command) -> State:
        """Advance by one tick."""

    def picture(self, width: int, height: int) -> Picture:
        """Return the present view from the scene's camera."""

    def close(self) -> None: ...


def png(simulator: Simulator) -> bytes:
    """Return the simulator's present view as the content of a PNG file."""
    from PIL import Image

    buffer = io.BytesIO()
    Image.fromarray(simulator.picture(1280, 720)).save(buffer, "PNG")
    return buffer.getvalue()
