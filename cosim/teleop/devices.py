"""Gamepads and the keyboard, read as the same actions."""

import time
from abc import ABC, abstractmethod

from cosim.errors import InputError
from cosim.teleop.controls import AXES, BUTTONS, PRESSES, Bindings, Controls
from cosim.teleop.sdl import controller, pygame


class Device(ABC):
    kind: str

    def __init__(self, bindings: Bindings) -> None:
        self.bindings = bindings.in_force()

    @abstractmethod
    def handle(self, event: pygame.event.Event) -> str | None:
        """The action that the event presses, if it is this device's."""

    @abstractmethod
    def held(self) -> dict[str, float]:
        """How far, from 0 to 1, each action that is held is held."""

    def levels(self) -> dict[str, float]:
        """The same, for the next tick."""
        return self.held()


class Keyboard(Device):
    kind = "keyboard"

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

    kind = "gamepad"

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
        pad = self._pad
        return (
            {a: self._level(pad, control) for a, control in self.bindings.items() if a not in PRESSES[1:]}
            if pad
            else {}
        )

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


def wait_for_pad(seconds: float) -> list[int]:
    """The pads, as soon as there is one."""
    deadline = time.monotonic() + seconds
    while not (pads := pad_indices()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return pads


def pad_indices() -> list[int]:
    pygame.event.pump()  # SDL notices new pads only here, and on macOS even those that were there from the start
    return [index for index in range(controller.get_count()) if controller.is_controller(index)]
