"""Which stick, button or key does what, as a controls file describes it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cosim.errors import unknown
from cosim.model.entries import Name, Number, Record

AXES = ("leftx", "lefty", "rightx", "righty", "lefttrigger", "righttrigger")
BUTTONS = (
    *("a", "b", "x", "y", "back", "guide", "start", "leftstick", "rightstick", "leftshoulder", "rightshoulder"),
    *("dpup", "dpdown", "dpleft", "dpright"),
)
"""Both in the order in which SDL numbers them."""

PAD_CONTROLS = (*(axis + way for axis in AXES[:4] for way in "+-"), *AXES[4:], *BUTTONS)
PRESSES = ("grasp", "accept", "refuse", "pause", "faster", "slower", "follow", "reset_view")
_VIEW_ACTIONS = ("look", "follow", "reset_view")


class Bindings(Record):
    spares: ClassVar[tuple[str, ...]]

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
    look: Name
    follow: Name
    reset_view: Name

    def in_force(self) -> dict[str, str]:
        """The control of each action. An action of the view gives its default up to any other, for a spare."""
        bound = self._claims()
        defaults = {action: getattr(self, action) for action in _VIEW_ACTIONS if action not in bound}
        bound |= {action: control for action, control in defaults.items() if control not in bound.values()}
        free = [control for control in self.spares if control not in bound.values()]
        return bound | dict(zip([action for action in defaults if action not in bound], free, strict=False))

    def _claims(self) -> dict[str, str]:
        yielding = {*_VIEW_ACTIONS} - self.model_fields_set
        return {action: control.lower() for action, control in self if action not in yielding}

    @model_validator(mode="after")
    def _binds_each_control_once(self) -> Self:
        used: dict[str, str] = {}
        for action, control in self._claims().items():
            if (other := used.setdefault(control, action)) != action:
                raise ValueError(f"'{getattr(self, action)}' is bound to both {other} and {action}")
        return self


class PadBindings(Bindings):
    spares = ("leftstick", "rightstick", "dpleft", "dpright", "a", "y", "leftshoulder", "back", "dpup", "dpdown")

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
    look: Name = "rightshoulder"
    follow: Name = "x"
    reset_view: Name = "b"

    @model_validator(mode="after")
    def _names_real_controls(self) -> Self:
        for action, control in self:
            kind, known = ("button", BUTTONS) if action in PRESSES else ("control", PAD_CONTROLS)
            if control.lower() not in known:
                raise ValueError(f"{action}: {unknown(kind, control, known)}")
        return self


class KeyBindings(Bindings):
    spares = tuple("1234567890")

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
    look: Name = "tab"
    follow: Name = "f"
    reset_view: Name = "v"


class Controls(Record):
    format: Literal[1] = 1
    dead_zone: Annotated[Number, Field(ge=0, lt=1)] = 0.15
    fine_speed: Annotated[Number, Field(gt=0, le=1)] = 0.2
    gamepad: PadBindings = PadBindings()
    keyboard: KeyBindings = KeyBindings()
