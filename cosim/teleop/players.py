"""Who steers which hand with what."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cosim.errors import InputError, UnavailableError
from cosim.scene.hand import HandCommand
from cosim.teleop.controls import Controls
from cosim.teleop.devices import Device, Gamepad, Keyboard, pad_indices, wait_for_pad
from cosim.teleop.sdl import pygame

PAD_PATIENCE = 10.0
"""How many seconds `--human gamepad` waits for its first pad."""

_TURN_SPEED = 1.0
_WAYS = (("right", "left"), ("forward", "back"), ("up", "down"))

_log = logging.getLogger(__name__)


@dataclass
class Player:
    """One live human. The first device is the one whose controls are shown."""

    devices: Sequence[Device]
    pressed: set[str] = field(default_factory=set)
    _is_looking: bool = False

    @property
    def pad(self) -> Gamepad | None:
        return next((device for device in self.devices if isinstance(device, Gamepad)), None)

    def command(self, speed: float, heading: float, fine_speed: float) -> HandCommand:
        """`heading` is the yaw by which the person's "forward" is turned from +y."""
        levels = [device.levels() for device in self.devices]
        right, forward, up = (_level(levels, one) - _level(levels, other) for one, other in _WAYS)
        # A stick that is still pushed when "look" is let go must not jerk the hand.
        self._is_looking = _level(levels, "look") > 0.5 or (self._is_looking and any((right, forward, up)))
        if self._is_looking:
            right = forward = up = 0.0
        share = fine_speed if _level(levels, "fine") > 0.5 else 1.0
        cos, sin = math.cos(heading), math.sin(heading)
        linear = (cos * right - sin * forward, sin * right + cos * forward, up)
        turn = _TURN_SPEED * (_level(levels, "turn_left") - _level(levels, "turn_right"))
        x, y, z, yaw = (round(share * value, 4) + 0.0 for value in (*(speed * value for value in linear), turn))
        pressed, self.pressed = self.pressed, set()
        grasp, accept, refuse = (action in pressed for action in ("grasp", "accept", "refuse"))
        return HandCommand((x, y, z, yaw), grasp, accept, refuse, _level(levels, "grasp") > 0.5)

    def look(self) -> tuple[float, float, float]:
        """How far right, forward and up are pushed while "look" is held, each from -1 to 1."""
        levels = [device.held() for device in self.devices]
        if _level(levels, "look") <= 0.5:
            return 0.0, 0.0, 0.0
        self._is_looking = True
        right, forward, up = (_level(levels, one) - _level(levels, other) for one, other in _WAYS)
        return right, forward, up


class Players(Mapping[str, Player]):
    """The live humans. It grows as pads arrive for those of `pad_players` who have none."""

    def __init__(self, players: Mapping[str, Player], pad_players: Sequence[str], controls: Controls) -> None:
        self._players, self._pad_players, self._controls = dict(players), pad_players, controls

    def __getitem__(self, human: str) -> Player:
        return self._players[human]

    def __iter__(self) -> Iterator[str]:
        return iter(self._players)

    def __len__(self) -> int:
        return len(self._players)

    def assign_pads(self) -> list[str]:
        """Give out the pads that nobody has, first to those who lost theirs. Returns who got one."""
        pads = {name: player.pad for name, player in self._players.items() if player.pad}
        waiting = [name for name, pad in pads.items() if not pad.is_plugged]
        waiting += [name for name in self._pad_players if name not in pads]
        taken = {pad.instance for pad in pads.values() if pad.is_plugged}
        served: list[str] = []
        for index in pad_indices():
            if len(served) == len(waiting):
                break
            try:
                if pygame.joystick.Joystick(index).get_instance_id() not in taken:
                    self._plug(waiting[len(served)], index)
                    served.append(waiting[len(served)])
            except pygame.error as error:  # it has gone again, or another program holds it
                _log.warning("A gamepad cannot be opened: %s", error)
        return served

    def _plug(self, human: str, index: int) -> None:
        if (player := self._players.get(human)) is None:
            self._players[human] = Player([Gamepad(self._controls, index)])
        elif player.pad:
            player.pad.plug(index)
        else:
            player.devices = [Gamepad(self._controls, index), *player.devices]


def assign_devices(choice: str, humans: Sequence[str], controls: Controls, keyboard: Keyboard | None) -> Players:
    """Each human in turn takes a pad, the first one the keyboard too, and the rest are scripted until a pad comes."""
    if choice == "scripted":
        return Players({}, (), controls)
    if choice != "auto" and not humans:
        raise InputError(f"--human {choice}: the scene has no human")
    if choice == "keyboard" and keyboard is None:
        raise UnavailableError("the keyboard needs a window, and there is no display or the run is --headless")
    if choice == "gamepad" and not pad_indices():
        _log.warning("Waiting %g s for a gamepad: plug one in, or wake it.", PAD_PATIENCE)
        wait_for_pad(PAD_PATIENCE)
    first = {humans[0]: Player([keyboard])} if keyboard and humans else {}
    players = Players(first, () if choice == "keyboard" else humans, controls)
    if not players.assign_pads() and choice == "gamepad":
        raise UnavailableError("no gamepad was found; plug one in, or use --human keyboard. `cosim doctor` says more")
    return players


def describe_players(humans: Sequence[str], players: Mapping[str, Player]) -> str:
    def played(player: Player | None) -> str:
        return (
            "scripted" if player is None else f"on the gamepad ({player.pad.name})" if player.pad else "on the keyboard"
        )

    return "; ".join(f"{name} is {played(players.get(name))}" for name in humans)


def _level(levels: Sequence[Mapping[str, float]], action: str) -> float:
    return max(each.get(action, 0.0) for each in levels)
