"""The camera that a person moves: it orbits a point, zooms, pans, and can follow a part."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from cosim.geometry.poses import Array, frame, from_vector
from cosim.scene.cell import Cell
from cosim.scene.overlay import outline
from cosim.simulators.protocol import SimulatorWindow
from cosim.teleop.devices import Player
from cosim.teleop.operators import Observation
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Status

_NEAREST, _FARTHEST = 0.35, 15.0
_STEEPEST = math.radians(88)
_ASPECT = 16 / 9
_MARGIN = 1.15
"""The picture is larger than what it follows by this factor."""
_GLIDE_SECONDS = 0.25
_RADIANS_PER_SECOND = 1.3
_ZOOM_PER_SECOND = 3.0
_RADIANS_PER_PIXEL = 0.006
_PAN_PER_PIXEL = 0.0012
_ZOOM_PER_NOTCH = 1.15
_REACHING = 0.02
"""A supervisor whose hand has moved so many metres is going for the part."""
_LONGEST_STEP = 0.25
"""The camera moves for at most so many seconds at once, so that a stall does not fling it."""


class View:
    """An orbit camera that starts as the scene's. While `is_following`, its owner has to call `follow`."""

    def __init__(self, cell: Cell) -> None:
        self._home, self._fov = cell.blueprint.camera, cell.blueprint.fov
        self._middle = np.mean([goal[:3, 3] for goal in (cell.goals or cell.starts).values()], axis=0)
        self.reset()

    def reset(self) -> None:
        self.is_following = False
        self._target, self._distance, self._magnification = self._middle, 1.0, 1.0
        self.move_to(self._home)
        self._overview, self._home_azimuth = (self._target, self._distance), self._azimuth

    @property
    def pose(self) -> Array:
        """The camera's pose. It looks along its z axis, with y up in the picture."""
        level = math.cos(self._elevation)
        sight = np.array([level * math.cos(self._azimuth), level * math.sin(self._azimuth), -math.sin(self._elevation)])
        return frame(self._target - self._distance * sight, sight, np.cross((0, 0, 1), sight))

    @property
    def heading(self) -> float:
        """The yaw from +y to "forward", which goes into the picture. Until the view is orbited, along an axis too."""
        heading = self._azimuth - math.pi / 2
        is_orbited = abs(self._azimuth - self._home_azimuth) > 1e-3
        return heading if is_orbited else round(heading / (math.pi / 2)) * math.pi / 2

    def move_to(self, pose: Array) -> None:
        """Take on a camera's place and direction, orbiting the point ahead that is nearest the present one."""
        eye, sight, up = pose[:3, 3], pose[:3, 2], pose[:3, 1]
        ahead = sight if abs(sight[2]) < 0.9999 else -sight[2] * up  # from straight above, forward is up the picture
        self._azimuth = math.atan2(ahead[1], ahead[0])
        self._elevation = -math.asin(np.clip(sight[2], -0.99999, 0.99999))
        distance = max(_NEAREST, float((self._target - eye) @ sight))
        self._target = eye + distance * sight
        self._set_distance(distance)

    def orbit(self, right: float, up: float) -> None:
        """Move the camera round its target by so many radians. It stays above the target's level."""
        self._azimuth += right
        self._elevation = min(max(self._elevation + up, min(self._elevation, 0.0)), max(self._elevation, _STEEPEST))

    def zoom(self, factor: float) -> None:
        """Move towards the target if `factor` is above 1, and away from it if below."""
        self._set_distance(min(max(self._distance / factor, _NEAREST), max(self._distance, _FARTHEST)))

    def _set_distance(self, distance: float) -> None:
        if self.is_following:
            self._magnification *= self._distance / distance
        self._distance = distance

    def steer(self, right: float, forward: float, up: float, seconds: float) -> None:
        """Orbit and zoom for sticks that were pushed so far, from -1 to 1, for so many seconds."""
        self.orbit(right * _RADIANS_PER_SECOND * seconds, forward * _RADIANS_PER_SECOND * seconds)
        self.zoom(_ZOOM_PER_SECOND ** (up * seconds))

    def handle(self, event: pygame.event.Event) -> None:
        """Follow the mouse: its left button orbits, the others pan, and the wheel zooms."""
        if event.type == pygame.MOUSEWHEEL:
            self.zoom(_ZOOM_PER_NOTCH ** min(max(getattr(event, "precise_y", event.y), -10), 10))
        elif event.type == pygame.MOUSEMOTION and event.buttons[0]:
            self.orbit(-event.rel[0] * _RADIANS_PER_PIXEL, event.rel[1] * _RADIANS_PER_PIXEL)
        elif event.type == pygame.MOUSEMOTION and any(event.buttons):
            self.is_following = False
            self._target = self._target + self.pose[:3, :2] @ event.rel * _PAN_PER_PIXEL * self._distance

    def toggle_following(self) -> None:
        self.is_following, self._magnification = not self.is_following, 1.0

    def follow(self, points: Array | None, seconds: float) -> None:
        """Glide towards a picture that `points` fill, or with none, towards the whole cell."""
        target, distance = self._overview
        if points is not None:
            target = (points.min(axis=0) + points.max(axis=0)) / 2
            seen = (points - target) @ self.pose[:3, :3]
            needed = _MARGIN * np.abs(seen[:, :2] / (_ASPECT, 1)).max(axis=1) / math.tan(self._fov / 2) - seen[:, 2]
            distance = max(2 * _NEAREST, float(needed.max()))
        distance = min(max(distance / self._magnification, _NEAREST), _FARTHEST)
        share = 1 - math.exp(-seconds / _GLIDE_SECONDS)
        # It comes to rest, so that a part which only trembles does not keep the picture moving.
        if math.dist(target, self._target) + abs(distance - self._distance) > 0.001:
            self._target = self._target + share * (target - self._target)
            self._distance += share * (distance - self._distance)


class CameraControl:
    """The link from a session's view to the devices, the current part and the simulator's own window."""

    def __init__(self, cell: Cell, status: Status, remote: SimulatorWindow | None) -> None:
        self.view = View(cell)
        self._cell, self._status, self._remote = cell, status, remote
        self._human: str | None = None
        """The person whose task a following view shows. For an onlooker it is None, and any task is shown."""
        self._prompt: object = None
        self._hand_when_asked = np.zeros(3)
        self._updated = time.perf_counter()

    def toggle_following(self, human: str | None) -> None:
        self.view.toggle_following()
        self._human, self._prompt = human, None

    def update(self, players: Iterable[Player], observe: Callable[[], Observation], *, is_ticking: bool) -> None:
        view, now = self.view, time.perf_counter()
        seconds = min(_LONGEST_STEP, now - self._updated)
        self._updated = now
        if self._remote and is_ticking and (dragged := self._remote.dragged_camera()) is not None:
            view.move_to(dragged)
        for player in players:
            view.steer(*player.look(), seconds)
        if view.is_following:
            view.follow(self.points(observe()), seconds)
        if self._remote:
            self._remote.aim(view.pose, redraw=not is_ticking)

    def points(self, observation: Observation) -> Array | None:
        """Return the (n, 3) corners of the part, with the hand that is fetching it or else with those of its goal."""
        cell, status = self._cell, self._status
        bars = status.agenda(self._human, observation.time) if self._human else status.bars(observation.time)
        running = (cell.steps.get(bar.name) for bar in bars if bar.state == "running")
        if (step := next((step for step in running if step and step.start), None)) is None:
            return None
        box = cell.box(step.part, from_vector(observation.frame.parts[step.part]))
        hand = self._fetching_hand(observation)
        goal = outline(step.goal.box if step.goal else box).reshape(-1, 3)
        return np.vstack([outline(box).reshape(-1, 3), goal if hand is None else hand])

    def _fetching_hand(self, observation: Observation) -> Array | None:
        if not self._human or not (prompt := self._status.duties.get(self._human)) or observation.holding[self._human]:
            return None
        hand = observation.frame.joints[self._human][:3]
        if prompt is not self._prompt:
            self._prompt, self._hand_when_asked = prompt, hand
        is_supervising = prompt["duty"] in ("check", "adjust", "correct")
        return None if is_supervising and math.dist(hand, self._hand_when_asked) <= _REACHING else hand
