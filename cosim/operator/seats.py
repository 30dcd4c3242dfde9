"""Who steers which hand with what."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cosim.cell.blueprint import Blueprint
from cosim.cell.hand import HandCommand
from cosim.errors import InputError, UnavailableError
from cosim.operator.controls import Controls
from cosim.operator.devices import Device, Gamepad, Keyboard, pad_indices

_TURN_SPEED = 1.0


@dataclass
class Seat:
    """One live human. The first device is the one whose controls are shown."""

    devices: Sequence[Device]
    pressed: set[str] = field(default_factory=set)

    @property
    def pad(self) -> Gamepad | None:
        return next((device for device in self.devices if isinstance(device, Gamepad)), None)

    def command(self, speed: float, heading: float, fine_speed: float) -> HandCommand:
        """`heading` is the yaw by which the person's "forward" is turned from +y."""
        levels = [device.levels() for device in self.devices]

        def level(action: str) -> float:
            return max(each.get(action, 0.0) for each in levels)

        share = fine_speed if level("fine") > 0.5 else 1.0
        right, forward = level("right") - level("left"), level("forward") - level("back")
        cos, sin = math.cos(heading), math.sin(heading)
        linear = (cos * right - sin * forward, sin * right + cos * forward, level("up") - level("down"))
        turn = _TURN_SPEED * (level("turn_left") - level("turn_right"))
        x, y, z, yaw = (round(share * value, 4) + 0.0 for value in (*(speed * value for value in linear), turn))
        pressed, self.pressed = self.pressed, set()
        return HandCommand((x, y, z, yaw), "grasp" in pressed, "accept" in pressed, "refuse" in pressed)


def take_seats(choice: str, humans: Sequence[str], controls: Controls, keyboard: Keyboard | None) -> dict[str, Seat]:
    """Each human in turn takes a pad, the first one the keyboard too, and the rest are scripted."""
    if choice == "scripted":
        return {}
    pads = pad_indices() if choice != "keyboard" else []
    if choice != "auto" and not humans:
        raise InputError(f"--human {choice}: the scene has no human")
    if choice == "gamepad" and not pads:
        raise UnavailableError("no gamepad was found; plug one in, or use --human keyboard. `cosim doctor` says more")
    if choice == "keyboard" and keyboard is None:
        raise UnavailableError("the keyboard needs a window, and there is no display or the run is --headless")
    devices: dict[str, list[Device]] = {name: [Gamepad(controls, pad)] for name, pad in zip(humans, pads, strict=False)}
    if keyboard and humans:
        devices.setdefault(humans[0], []).append(keyboard)
    return {name: Seat(found) for name, found in devices.items()}


def describe_seats(humans: Sequence[str], seats: Mapping[str, Seat]) -> str:
    def played(seat: Seat | None) -> str:
        return "scripted" if seat is None else f"on the gamepad ({seat.pad.name})" if seat.pad else "on the keyboard"

    return "; ".join(f"{name} is {played(seats.get(name))}" for name in humans)


def heading(blueprint: Blueprint) -> float:
    """The camera's direction, to the nearest quarter turn: "forward" goes into the picture and along an axis."""
    sight = math.atan2(blueprint.camera[1, 2], blueprint.camera[0, 2]) - math.pi / 2
    return round(sight / (math.pi / 2)) * math.pi / 2
