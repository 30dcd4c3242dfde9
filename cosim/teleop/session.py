"""A run in real time: devices in, window and sounds out."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from typing import Any

from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.hand import HandCommand
from cosim.simulators.protocol import SimulatorWindow
from cosim.teleop.camera import CameraControl, View
from cosim.teleop.controls import Controls
from cosim.teleop.cues import Cue
from cosim.teleop.devices import Keyboard, Player, Players, control_names, describe_players
from cosim.teleop.operators import Observation
from cosim.teleop.screen import CUE_COLOURS, Banner, Panel, PlayerInfo, Window, legend
from cosim.teleop.sdl import Speaker, pygame
from cosim.teleop.status import Status

SPEEDS = (1, 2, 4, 8, 16)
_FRAME_SECONDS = 1 / 30
_LONGEST_GAP = 0.2
"""The window is drawn after so many seconds even when the simulation is behind."""
_MOST_CATCHING_UP = 0.25
_BANNER_SECONDS = 7.0
_COMPUTING_SECONDS = 0.5
_PREVIEW_SECONDS = 3.0
_RESULT_SECONDS = 15.0
# A joystick whose layout SDL learns only after its arrival is never announced as a controller.
_PAD_EVENTS = (pygame.JOYDEVICEADDED, pygame.CONTROLLERDEVICEADDED, pygame.CONTROLLERDEVICEREMOVED)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Workstation:
    """The devices and windows of a live session."""

    players: Players
    controls: Controls
    keyboard: Keyboard | None
    window: Window | None
    simulator_window: SimulatorWindow | None = None


class Session:
    """The `Operator` of a live run. `speed` holds while no person has anything to do, and `pace` scales all time."""

    def __init__(
        self,
        cell: Cell,
        workstation: Workstation,
        status: Status,
        *,
        speed: int = 1,
        may_refuse: bool = False,
        pace: float = 1.0,
    ) -> None:
        self._paused = False
        self._cell, self._workstation, self._status = cell, workstation, status
        self._speed, self._may_refuse, self._pace = speed, may_refuse, pace
        self._camera = CameraControl(cell, status, workstation.simulator_window)
        keyboard = workstation.keyboard
        self._onlooker: dict[str | None, Player] = {None: Player([keyboard])} if keyboard else {}
        self._speaker = Speaker()
        self._unplugged: set[str] = set()
        self._started = workstation.window is None
        self._hands_busy = self._dismissed = False
        self._opened = self._due = self._drawn = time.perf_counter()
        self._computing_since = self._changed_at = math.inf
        self._observe: Callable[[], Observation] | None = None

    @property
    def live(self) -> tuple[str, ...]:
        return tuple(self._workstation.players)

    @property
    def view(self) -> View:
        return self._camera.view

    def announce(self, cue: Cue) -> None:
        self._speaker.play(cue.kind)
        if cue.kind == "plan":
            self._changed_at = time.perf_counter()
        for name, player in self._workstation.players.items():
            if player.pad and (name in cue.humans or (cue.kind == "plan" and not cue.humans)):
                player.pad.rumble()

    def show_plan(self, observe: Callable[[], Observation]) -> None:
        """Show the plan until a person starts the run, or for a few seconds if nobody plays."""
        self._observe = observe
        while not self._started:
            self.idle()
            self._started |= not self.live and time.perf_counter() - self._opened > _PREVIEW_SECONDS
        self._due = time.perf_counter()

    def commands(self, observe: Callable[[], Observation]) -> Mapping[str, HandCommand]:
        self._observe = observe
        self._pump()
        self._move_view()
        if time.perf_counter() - self._drawn > _LONGEST_GAP:
            self._draw()
        while self._paused or self._unplugged or time.perf_counter() < self._due:
            self.idle()
        self._pump()  # last of all, so that the freshest input goes into the tick
        fine = self._workstation.controls.fine_speed
        commands = {
            name: player.command(self._cell.hands[name].human.speed, self.view.heading, fine)
            for name, player in self._workstation.players.items()
        }
        self._hands_busy = any(any(commands[name].velocity) or name in self._status.duties for name in self.live)
        self._due = max(self._due, time.perf_counter() - _MOST_CATCHING_UP) + TICK / self._current_speed / self._pace
        return commands

    def compute(self, work: Callable[[], Any], tick: Callable[[], None], number: int) -> Any:
        result: Future[Any] = Future()
        # A daemon, so that closing the window does not wait for a long solve.
        threading.Thread(target=_fulfil, args=(result, work), daemon=True).start()
        self._computing_since = time.perf_counter()
        while not wait([result], timeout=max(0.005, self._due - time.perf_counter())).done:
            tick()
        self._computing_since = math.inf
        return result.result()

    def idle(self) -> None:
        """Keep window and devices alive for a moment in which the simulation stands still."""
        self._pump()
        now = time.perf_counter()
        waiting = self._stands_still or now > self._due + TICK
        if now - self._drawn >= _FRAME_SECONDS and (waiting or self._due - now > 0.008):
            self._move_view()
            self._draw()
        else:
            time.sleep(0.005 if waiting else min(0.005, max(0.0, self._due - now)))
        if waiting:
            self._due = max(self._due, now - 2 * TICK)

    def show_result(self) -> None:
        until = time.perf_counter() + (_RESULT_SECONDS if self.live else _PREVIEW_SECONDS)
        while self._workstation.window and not self._dismissed and time.perf_counter() < until:
            self.idle()

    @property
    def _current_speed(self) -> int:
        return 1 if self._hands_busy else self._speed

    @property
    def _stands_still(self) -> bool:
        return bool(self._paused or self._unplugged or not self._started or self._status.ended)

    def _pump(self) -> None:
        pads_changed = False
        for event in pygame.event.get():
            if event.type == pygame.QUIT or (event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE):
                self._dismissed = True
                if not self._status.ended:
                    raise KeyboardInterrupt
            pads_changed |= event.type in _PAD_EVENTS
            self._camera.view.handle(event)
            for name, player in self._everyone.items():
                had_pad = player.pad is not None and player.pad.is_plugged
                for device in player.devices:
                    self._press(name, device.handle(event))
                if name and had_pad and player.pad and not player.pad.is_plugged:
                    self._unplugged.add(name)
                    _log.warning("The gamepad of %s is unplugged; the run is paused until it is back.", name)
        if pads_changed:
            self._assign_pads()

    @property
    def _everyone(self) -> dict[str | None, Player]:
        """The players by name. With nobody playing, the keyboard is that of an onlooker, whose name is None."""
        return dict(self._workstation.players.items()) or self._onlooker

    def _assign_pads(self) -> None:
        players = self._workstation.players
        known = {name for name, player in players.items() if player.pad}
        playing = set(players)
        for name in players.assign_pads():
            self._unplugged.discard(name)
            if name in known:
                _log.warning("The gamepad of %s is back.", name)
            else:
                when = " from their next task" if self._started and name not in playing else ""
                _log.warning("%s%s.", describe_players([name], players), when)

    def _move_view(self) -> None:
        if self._observe and (self._workstation.window or self._workstation.simulator_window):
            self._camera.update(self._everyone.values(), self._observe, is_ticking=not self._stands_still)

    def _press(self, name: str | None, action: str | None) -> None:
        if action == "follow":
            self._camera.toggle_following(name)
        elif action == "reset_view":
            self.view.reset()
        elif action in ("faster", "slower"):
            step = SPEEDS.index(self._speed) + (1 if action == "faster" else -1)
            self._speed = SPEEDS[min(len(SPEEDS) - 1, max(0, step))]
        elif action and self._status.ended:
            self._dismissed = True
        elif action and not self._started:
            self._started = True
        elif action == "pause":
            self._paused = not (self._paused or self._unplugged)
            self._unplugged.clear()  # someone who has lost their pad may go on with the keyboard
        elif action and name and not (self._paused or self._unplugged):
            self._workstation.players[name].pressed.add(action)

    def _draw(self) -> None:
        self._drawn = time.perf_counter()
        workstation = self._workstation
        if self._observe is None or workstation.window is None:
            return
        observation = self._observe()
        players = {name: self._player(name, observation) for name in workstation.players if name in observation.holding}
        onlookers = control_names(workstation.keyboard, ("pause", "faster", "slower", "look", "follow", "reset_view"))
        keys = next((player.keys for player in players.values()), onlookers)
        speed = f"{self._current_speed}x"
        if self._speed > self._current_speed:
            speed += f" (then {self._speed}x)"
        if self.view.is_following:
            speed = f"following, {speed}"
        panel = Panel(speed, legend(keys), players, workstation.players.keys() - players.keys())
        frame = replace(observation.frame, camera=self.view.pose)
        workstation.window.draw(self._status, observation.time, frame, panel, self._banner(keys))

    def _player(self, name: str, observation: Observation) -> PlayerInfo:
        player, way = self._workstation.players[name], observation.way_to_go[name]
        device = player.devices[0] if player.pad and player.pad.is_plugged else player.devices[-1]
        cos, sin = math.cos(self.view.heading), math.sin(self.view.heading)
        seen = None if way is None else (cos * way[0] + sin * way[1], cos * way[1] - sin * way[0], way[2], way[3])
        actions = [action for action in device.bindings if self._may_refuse or action != "refuse"]
        return PlayerInfo(observation.holding[name], seen, control_names(device, actions))

    def _banner(self, keys: Mapping[str, str]) -> Banner | None:
        status = self._status
        if end := status.ended:
            colour = CUE_COLOURS["do" if end["status"] == "completed" else "trouble"]
            return (end["status"].title(), [end["message"] or f"{len(status.done)} tasks done.", "Esc closes."], colour)
        if not self._started:
            lines = ["The plan is below: one lane for each agent, and dashes where a person supervises."]
            if self.live:
                lines.append("The panel says what to do, and a sound calls you.")
            return (f"Press {keys['grasp']} to start" if self.live else "The plan", lines, CUE_COLOURS["do"])
        if self._unplugged:
            return ("Gamepad unplugged", [f"Plug it in to go on, or press {keys['pause']}."], CUE_COLOURS["trouble"])
        if self._paused:
            return ("Paused", [f"Press {keys['pause']} to go on."], CUE_COLOURS["notice"])
        if self._drawn - self._computing_since > _COMPUTING_SECONDS:
            return ("Planning…", [], CUE_COLOURS["plan"])
        if 0 <= self._drawn - self._changed_at < _BANNER_SECONDS:
            return ("The plan changed", status.changes[:6], CUE_COLOURS["plan"])
        return None


def _fulfil(result: "Future[Any]", work: Callable[[], Any]) -> None:
    try:
        result.set_result(work())
    except BaseException as error:
        result.set_exception(error)
