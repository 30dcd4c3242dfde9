"""The controls file, which says which stick, button or key does what."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, create_model, model_validator

from cosim.errors import unknown
from cosim.model.entries import Name, Number, Record

AXES = ("leftx", "lefty", "rightx", "righty", "lefttrigger", "righttrigger")
BUTTONS = (
    *("a", "b", "x", "y", "back", "guide", "start", "leftstick", "rightstick", "leftshoulder", "rightshoulder"),
    *("dpup", "dpdown", "dpleft", "dpright"),
)
"""The buttons of a gamepad. They and `AXES` are in the order in which SDL numbers them."""

PAD_CONTROLS = (*(axis + way for axis in AXES[:4] for way in "+-"), *AXES[4:], *BUTTONS)
PRESSES = ("grasp", "accept", "refuse", "pause", "faster", "slower", "follow", "reset_view")
_VIEW_ACTIONS = ("look", "follow", "reset_view")


_ACTIONS = {
    # action: (gamepad's default, keyboard's default, what the control does)
    "right": ("leftx+", "d", "moves the hand right"),
    "left": ("leftx-", "a", "moves the hand left"),
    "forward": ("lefty-", "w", "moves the hand into the picture"),
    "back": ("lefty+", "s", "moves the hand out of the picture"),
    "up": ("righty-", "up", "raises the hand"),
    "down": ("righty+", "down", "lowers the hand"),
    "turn_left": ("lefttrigger", "left", "turns the hand to the left"),
    "turn_right": ("righttrigger", "right", "turns the hand to the right"),
    "fine": ("leftshoulder", "left shift", "is held to move the hand at `fine_speed`"),
    "grasp": ("a", "space", "grasps and releases a part, and is held during timed work"),
    "accept": ("y", "return", "accepts a part as it lies"),
    "refuse": ("back", "backspace", "refuses a task, in a run with `--allow-refusal`"),
    "pause": ("start", "p", "pauses the run and resumes it"),
    "faster": ("dpup", ".", "speeds up the time in which the person waits"),
    "slower": ("dpdown", ",", "slows down the time in which the person waits"),
    "look": ("rightshoulder", "tab", "is held to orbit and zoom the view with the controls that move the hand"),
    "follow": ("x", "f", "makes the view follow the current part, or stop doing so"),
    "reset_view": ("b", "v", "brings the view back to the scene's camera"),
}


class Bindings(Record):
    """The control of each action on one device. Its `spares` are controls that a displaced action may move to."""

    spares: ClassVar[tuple[str, ...]]

    def in_force(self) -> dict[str, str]:
        """Return each action's control. An action of the view whose default another has taken moves to a spare."""
        bound = self._claims()
        defaults = {action: getattr(self, action) for action in _VIEW_ACTIONS if action not in bound}
        bound |= {action: control for action, control in defaults.items() if control not in bound.values()}
        free = [control for control in self.spares if control not in bound.values()]
        return bound | dict(zip([action for action in defaults if action not in bound], free, strict=False))

    def _claims(self) -> dict[str, str]:
        """Return the controls that cannot be displaced: all but the defaults of the view's actions."""
        yielding = {*_VIEW_ACTIONS} - self.model_fields_set
        return {action: control.lower() for action, control in self if action not in yielding}

    @model_validator(mode="after")
    def _binds_each_control_once(self) -> Self:
        used: dict[str, str] = {}
        for action, control in self._claims().items():
            if (other := used.setdefault(control, action)) != action:
                raise ValueError(f"'{getattr(self, action)}' is bound to both {other} and {action}")
        return self


def _with_actions(column: int, noun: str) -> Any:
    """Return `Bindings` with a key for each action, whose default is in that column of `_ACTIONS`."""
    fields: dict[str, Any] = {
        action: (Name, Field(row[column], description=f"The {noun} that {row[2]}.")) for action, row in _ACTIONS.items()
    }
    return create_model("Actions", __base__=Bindings, **fields)


class PadBindings(_with_actions(0, "control")):  # type: ignore[misc]
    """The gamepad's controls, by SDL's names. A stick's axis takes `+` or `-`, as in `leftx+`."""

    spares = ("leftstick", "rightstick", "dpleft", "dpright", "a", "y", "leftshoulder", "back", "dpup", "dpdown")

    @model_validator(mode="after")
    def _names_real_controls(self) -> Self:
        for action, control in self:
            kind, known = ("button", BUTTONS) if action in PRESSES else ("control", PAD_CONTROLS)
            if control.lower() not in known:
                raise ValueError(f"{action}: {unknown(kind, control, known)}")
        return self


class KeyBindings(_with_actions(1, "key")):  # type: ignore[misc]
    """The keyboard's keys, by SDL's names, such as `k`, `up` or `space`."""

    spares = tuple("1234567890")


class Controls(Record):
    """The bindings of the gamepad and the keyboard, and how they respond."""

    format: Literal[1] = 1
    """The file's format."""
    dead_zone: Annotated[Number, Field(ge=0, lt=1)] = 0.15
    """The share of a stick's or a trigger's travel that is ignored."""
    fine_speed: Annotated[Number, Field(gt=0, le=1)] = 0.2
    """The share of its full speed at which the hand moves while `fine` is held."""
    gamepad: PadBindings = PadBindings()
    """The gamepad's control for each action."""
    keyboard: KeyBindings = KeyBindings()
    """The key for each action."""
