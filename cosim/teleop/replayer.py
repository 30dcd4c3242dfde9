"""The controls of a replay's window."""

from dataclasses import replace

from cosim.simulators.protocol import Frame
from cosim.teleop.camera import View
from cosim.teleop.screen import CUE_COLOURS, Panel, Window
from cosim.teleop.sdl import Speaker, pygame
from cosim.teleop.session import SPEEDS
from cosim.teleop.status import Status

_JUMP = 10.0
_LINGER = 10.0
_JUMP_KEYS = {pygame.K_RIGHT: _JUMP, pygame.K_LEFT: -_JUMP}
_SPEED_KEYS = {pygame.K_UP: 1, pygame.K_DOWN: -1}
_LEGEND = {"Pause": "Space", f"Jump {_JUMP:g} s": "←  →", "Speed": "↓  ↑", "Close": "Esc"}
_VIEW_LEGEND = {"Orbit, zoom": "mouse", "Reset view": "V"}


class Replayer:
    def __init__(self, window: Window, duration: float, view: View | None = None) -> None:
        self._view = view
        self.time = 0.0
        self._window, self._duration = window, duration
        self._speaker = Speaker()
        self._speed, self._paused = 0, False
        self._heard_until = -1.0
        self._at_the_end = 0.0

    def advance(self, seconds: float) -> bool:
        """Let `seconds` of real time pass, and return False once the window is closed or the end has stood a while."""
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else pygame.K_UNKNOWN
            if event.type == pygame.QUIT or key == pygame.K_ESCAPE:
                return False
            if self._view:
                self._view.handle(event)
                if key == pygame.K_v:
                    self._view.reset()
            if key == pygame.K_SPACE:
                self._paused = not self._paused
            self._speed = min(len(SPEEDS) - 1, max(0, self._speed + _SPEED_KEYS.get(key, 0)))
            if key in _JUMP_KEYS:
                self.time = self._heard_until = max(0.0, self.time + _JUMP_KEYS[key])
        if self._paused:
            seconds = 0.0
        self.time = min(self._duration, self.time + seconds * SPEEDS[self._speed])
        self._at_the_end = self._at_the_end + seconds if self.time == self._duration else 0.0
        return self._at_the_end < _LINGER

    def draw(self, status: Status, frame: Frame) -> None:
        for time, cue in status.cues:
            if time > self._heard_until:
                self._speaker.play(cue.kind)
        self._heard_until = self.time
        title = "Paused" if self._paused else status.ended["status"].title() if status.ended else None
        banner = (title, list[str](), CUE_COLOURS["notice"]) if title else None
        panel = Panel(f"replay, {SPEEDS[self._speed]}x", _LEGEND | _VIEW_LEGEND if self._view else _LEGEND)
        shown = replace(frame, camera=self._view.pose) if self._view else frame
        self._window.draw(status, self.time, shown, panel, banner)
