"""What the window of a live session says."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from cosim.simulators.protocol import SimulatorWindow
from cosim.teleop.controls import Controls
from cosim.teleop.devices import Device, Keyboard
from cosim.teleop.players import Players
from cosim.teleop.protocol import Observation
from cosim.teleop.screen.paint import CUE_COLOURS
from cosim.teleop.screen.panel import Panel, PlayerInfo, control_names, legend
from cosim.teleop.screen.window import Banner, Window
from cosim.teleop.status import Status
from cosim.teleop.view import View

Phase = Literal["waiting to start", "running", "paused", "unplugged", "planning", "plan changed"]


@dataclass(frozen=True)
class Workstation:
    """The devices and windows of a live session."""

    players: Players
    controls: Controls
    keyboard: Keyboard | None
    window: Window | None
    simulator_window: SimulatorWindow | None = None


class Presenter:
    def __init__(self, workstation: Workstation, status: Status, view: View, may_refuse: bool) -> None:
        self._workstation, self._status, self._view, self._may_refuse = workstation, status, view, may_refuse

    def draw(self, observe: Callable[[], Observation], phase: Phase, speed: str) -> None:
        if self._workstation.window is None:
            return
        observation = observe()
        players = {
            name: self._player(name, observation) for name in self._workstation.players if name in observation.holding
        }
        onlookers = _keys(self._workstation.keyboard, ("pause", "faster", "slower", "look", "follow", "reset_view"))
        keys = next((player.keys for player in players.values()), onlookers)
        speed = "following, " * self._view.is_following + speed
        panel = Panel(speed, legend(keys), players, self._workstation.players.keys() - players.keys())
        frame = replace(observation.frame, camera=self._view.pose)
        self._workstation.window.draw(self._status, observation.time, frame, panel, self._banner(phase, keys))

    def _player(self, name: str, observation: Observation) -> PlayerInfo:
        player, way = self._workstation.players[name], observation.way_to_go[name]
        device = player.devices[0] if player.pad and player.pad.is_plugged else player.devices[-1]
        cos, sin = math.cos(self._view.heading), math.sin(self._view.heading)
        seen = None if way is None else (cos * way[0] + sin * way[1], cos * way[1] - sin * way[0], way[2], way[3])
        actions = [action for action in device.bindings if self._may_refuse or action != "refuse"]
        return PlayerInfo(observation.holding[name], seen, _keys(device, actions))

    def _banner(self, phase: Phase, keys: Mapping[str, str]) -> Banner | None:
        status, playing = self._status, bool(self._workstation.players)
        if end := status.ended:
            colour = CUE_COLOURS["do" if end["status"] == "completed" else "trouble"]
            return (end["status"].title(), [end["message"] or f"{len(status.done)} tasks done.", "Esc closes."], colour)
        match phase:
            case "waiting to start":
                lines = ["The plan is below: one lane for each agent, and dashes where a person supervises."]
                lines += ["The panel says what to do, and a sound calls you."] * playing
                return (f"Press {keys['grasp']} to start" if playing else "The plan", lines, CUE_COLOURS["do"])
            case "unplugged":
                return (
                    "Gamepad unplugged",
                    [f"Plug it in to go on, or press {keys['pause']}."],
                    CUE_COLOURS["trouble"],
                )
            case "paused":
                return ("Paused", [f"Press {keys['pause']} to go on."], CUE_COLOURS["notice"])
            case "planning":
                return ("Planning…", [], CUE_COLOURS["plan"])
            case "plan changed":
                return ("The plan changed", status.changes[:6], CUE_COLOURS["plan"])
        return None


def _keys(device: Device | None, actions: Iterable[str]) -> dict[str, str]:
    if device is None:
        return {}
    return control_names(device.kind, {a: device.bindings[a] for a in actions if a in device.bindings})
