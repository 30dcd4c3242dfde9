"""Which stick, button or key does what, as a controls file describes it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.errors import unknown
from cosim.schema import Name, Number, Record

AXES = ("leftx", "lefty", "rightx", "righty", "lefttrigger", "righttrigger")
BUTTONS = (
    *("a", "b", "x", "y", "back", "guide", "start", "leftstick", "rightstick", "leftshoulder", "rightshoulder"),
    *("dpup", "dpdown", "dpleft", "dpright"),
)
"""Both in the order in which SDL numbers them."""

PAD_CONTROLS = (*(axis + way for axis in AXES[:4] for way in "+-"), *AXES[4:], *BUTTONS)
PRESSES = ("grasp", "accept", "refuse", "pause", "faster", "slower")


class Bindings(Record):
    right: Name
    left: Name
    forward: Name
    back: Name
    up: Name
    down: Name
    turn_left: Name
    turn_right: Name
    fine: Name
    grasp: Name
    accept: Name
    refuse: Name
    pause: Name
    faster: Name
    slower: Name

    @model_validator(mode="after")
    def _binds_each_control_once(self) -> Self:
        used: dict[str, str] = {}
        for action, control in self:
            if (other := used.setdefault(control.lower(), action)) != action:
                raise ValueError(f"'{control}' is bound to both {other} and {action}")
        return self


class PadBindings(Bindings):
    right: Name = "leftx+"
    left: Name = "leftx-"
    forward: Name = "lefty-"
    back: Name = "lefty+"
    up: Name = "righty-"
    down: Name = "righty+"
    turn_left: Name = "lefttrigger"
    turn_right: Name = "righttrigger"
    fine: Name = "leftshoulder"
    grasp: Name = "a"
    accept: Name = "y"
    refuse: Name = "back"
    pause: Name = "start"
    faster: Name = "dpup"
    slower: Name = "dpdown"

    @model_validator(mode="after")
    def _names_real_controls(self) -> Self:
        for action, control in self:
            kind, known = ("button", BUTTONS) if action in PRESSES else ("control", PAD_CONTROLS)
            if control.lower() not in known:
                raise ValueError(f"{action}: {unknown(kind, control, known)}")
        return self


class KeyBindings(Bindings):
    right: Name = "d"
    left: Name = "a"
    forward: Name = "w"
    back: Name = "s"
    up: Name = "up"
    down: Name = "down"
    turn_left: Name = "left"
    turn_right: Name = "right"
    fine: Name = "left shift"
    grasp: Name = "space"
    accept: Name = "return"
    refuse: Name = "backspace"
    pause: Name = "p"
    faster: Name = "."
    slower: Name = ","


class Controls(Record):
    format: Literal[1] = 1
    dead_zone: Annotated[Number, Field(ge=0, lt=1)] = 0.15
    fine_speed: Annotated[Number, Field(gt=0, le=1)] = 0.2
    gamepad: PadBindings = PadBindings()
    keyboard: KeyBindings = KeyBindings()
