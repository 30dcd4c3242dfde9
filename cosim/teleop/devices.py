"""Gamepads and the keyboard, and who steers which hand with them."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from cosim.errors import InputError, UnavailableError
from cosim.scene.hand import HandCommand
from cosim.teleop.controls import AXES, BUTTONS, PRESSES, Bindings, Controls
from cosim.teleop.sdl import controller, pygame

PAD_PATIENCE = 10.0
"""The seconds for which `--human gamepad` waits for its first pad."""
_TURN_SPEED = 1.0
_WAYS = (("right", "left"), ("forward", "back"), ("up", "down"))
_PAD_NAMES = {
    **{"leftshoulder": "LB", "rightshoulder": "RB", "lefttrigger": "LT", "righttrigger": "RT"},
    **{"leftstick": "L3", "rightstick": "R3"},
    **{"dpup": "D-pad ↑", "dpdown": "D-pad ↓", "dpleft": "D-pad ←", "dpright": "D-pad →"},
    **{f"{side}{axis}": f"{side} stick" for side in ("left", "right") for axis in ("x+", "x-", "y+", "y-")},
}
_KEY_NAMES = {"up": "↑", "down": "↓", "left": "←", "right": "→", "return": "Enter"}
_log = logging.getLogger(__name__)


class Device(ABC):
    def __init__(self, bindings: Bindings) -> None:
        self.bindings = bindings.in_force()

    @abstractmethod
    def handle(self, event: pygame.event.Event) -> str | None:
        """Take in an event, and return the action that it presses, if it is from this device."""

    @abstractmethod
    def held(self) -> dict[str, float]:
        """Return how far each action that is held is pushed, from 0 to 1."""

    def levels(self) -> dict[str, float]:
        """Return the levels of the actions for the next tick, which may include some that are no longer held."""
        return self.held()


class Keyboard(Device):
    def __init__(self, controls: Controls) -> None:
        super().__init__(controls.keyboard)
        self._actions = {}
        for action, key in self.bindings.items():
            try:
                self._actions[pygame.key.key_code(key)] = action
            except ValueError:
                raise InputError(f"keyboard.{action}: '{key}' is no key name, such as 'k', 'up' or 'space'") from None
        self._down: set[str] = set()
        self._tapped: set[str] = set()

    def handle(self, event: pygame.event.Event) -> str | None:
        if event.type not in (pygame.KEYDOWN, pygame.KEYUP) or (action := self._actions.get(event.key)) is None:
            return None
        if event.type == pygame.KEYUP:
            self._down.discard(action)
            return None
        self._down.add(action)
        self._tapped.add(action)  # so that a tap shorter than a tick still moves the hand
        return action if action in PRESSES else None

    def held(self) -> dict[str, float]:
        return dict.fromkeys(self._down, 1.0)

    def levels(self) -> dict[str, float]:
        held, self._tapped = self._down | self._tapped, set()
        return dict.fromkeys(held, 1.0)


class Gamepad(Device):
    """One person's pad. It outlives SDL's device, as a pad comes back from unplugging as a new one."""

    def __init__(self, controls: Controls, index: int) -> None:
        super().__init__(controls.gamepad)
        self._dead_zone = controls.dead_zone
        self._pad: controller.Controller | None = None
        self.plug(index)

    @property
    def is_plugged(self) -> bool:
        return self._pad is not None

    def plug(self, index: int) -> None:
        pad = controller.Controller(index)
        self._pad, self._joystick = pad, pad.as_joystick()
        self.instance = self._joystick.get_instance_id()
        self.name = self._joystick.get_name()
        # An axis counts only once it has been seen at rest: untouched triggers can read half way.
        self._rested: set[str] = set()

    def rumble(self) -> None:
        if self._pad:
            self._pad.rumble(0.4, 0.8, 250)

    def handle(self, event: pygame.event.Event) -> str | None:
        if getattr(event, "instance_id", None) != self.instance:
            return None
        if event.type == pygame.CONTROLLERDEVICEREMOVED:
            self._pad = None
        elif event.type == pygame.CONTROLLERBUTTONDOWN and event.button < len(BUTTONS):
            return next((action for action in PRESSES if self.bindings.get(action) == BUTTONS[event.button]), None)
        return None

    def held(self) -> dict[str, float]:
        if self._pad is None:
            return {}
        return {a: self._level(self._pad, control) for a, control in self.bindings.items() if a not in PRESSES[1:]}

    def _level(self, pad: controller.Controller, control: str) -> float:
        if control in BUTTONS:
            return float(pad.get_button(BUTTONS.index(control)))
        axis = control.rstrip("+-")
        value = pad.get_axis(AXES.index(axis)) / 32767
        if abs(value) <= self._dead_zone:
            self._rested.add(axis)
        pushed = (-value if control.endswith("-") else value) - self._dead_zone
        # Squared, so that a small push is a slow one.
        return min(1.0, pushed / (1 - self._dead_zone)) ** 2 if pushed > 0 and axis in self._rested else 0.0


def control_names(device: Device | None, actions: Iterable[str]) -> dict[str, str]:
    """Return the name that a person knows each action's control by, for those that the device has one for."""
    names = _PAD_NAMES if isinstance(device, Gamepad) else _KEY_NAMES
    bound = device.bindings if device else {}
    return {action: names.get(bound[action], bound[action].title()) for action in actions if action in bound}


def wait_for_pad(seconds: float) -> list[int]:
    """Return the indices of the pads as soon as there is one, or none after so many seconds."""
    deadline = time.monotonic() + seconds
    while not (pads := pad_indices()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return pads


def pad_indices() -> list[int]:
    pygame.event.pump()  # SDL notices new pads only here, and on macOS even those that were there from the start
    return [index for index in range(controller.get_count()) if controller.is_controller(index)]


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
        """Return the command for one tick. `heading` is the yaw by which the person's "forward" is turned from +y."""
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
        """Return how far right, forward and up are pushed while "look" is held, each from -1 to 1."""
        levels = [device.held() for device in self.devices]
        if _level(levels, "look") <= 0.5:
            return 0.0, 0.0, 0.0
        self._is_looking = True
        right, forward, up = (_level(levels, one) - _level(levels, other) for one, other in _WAYS)
        return right, forward, up


class Players(dict[str, Player]):
    """The live humans. It grows as pads arrive for those of `pad_players` who have none."""

    def __init__(self, players: Mapping[str, Player], pad_players: Sequence[str], controls: Controls) -> None:
        super().__init__(players)
        self._pad_players, self._controls = pad_players, controls

    def assign_pads(self) -> list[str]:
        """Give out the pads that nobody has, first to those who lost theirs, and return who got one."""
        pads = {name: player.pad for name, player in self.items() if player.pad}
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
        if (player := self.get(human)) is None:
            self[human] = Player([Gamepad(self._controls, index)])
        elif player.pad:
            player.pad.plug(index)
        else:
            player.devices = [Gamepad(self._controls, index), *player.devices]


def assign_devices(choice: str, humans: Sequence[str], controls: Controls, keyboard: Keyboard | None) -> Players:
    """Give each human in turn a pad, and the first the keyboard too. The rest are scripted until a pad comes."""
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
        if player is None:
            return "scripted"
        return f"on the gamepad ({player.pad.name})" if player.pad else "on the keyboard"

    return "; ".join(f"{name} is {played(players.get(name))}" for name in humans)


def _level(levels: Sequence[Mapping[str, float]], action: str) -> float:
    return max(each.get(action, 0.0) for each in levels)
