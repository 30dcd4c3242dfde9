"""The side panel: what to do now and next, and the controls."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cosim.teleop.screen.paint import CARD, CUE_COLOURS, LINE, QUIET, TEXT, ScreenColour, lettering
from cosim.teleop.screen.timeline import clock
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Bar, Status

_PAD_NAMES = {
    **{"leftshoulder": "LB", "rightshoulder": "RB", "lefttrigger": "LT", "righttrigger": "RT"},
    **{"leftstick": "L3", "rightstick": "R3"},
    **{"dpup": "D-pad ↑", "dpdown": "D-pad ↓", "dpleft": "D-pad ←", "dpright": "D-pad →"},
    **{f"{side}{axis}": f"{side} stick" for side in ("left", "right") for axis in ("x+", "x-", "y+", "y-")},
}
_KEY_NAMES = {"up": "↑", "down": "↓", "left": "←", "right": "→", "return": "Enter"}
_LEGEND = {
    "Move": ("forward", "left", "back", "right"),
    "Raise, lower": ("up", "down"),
    "Turn": ("turn_left", "turn_right"),
    "Slowly (hold)": ("fine",),
    "Grasp, release, work": ("grasp",),
    "Accept": ("accept",),
    "Refuse": ("refuse",),
    "Pause": ("pause",),
    "Skip waiting": ("slower", "faster"),
    "Follow, reset view": ("follow", "reset_view"),
}
_ROW = 19


@dataclass(frozen=True)
class PlayerInfo:
    """A live human. `way` is right, forward, up and yaw, as they see it; `keys` names each action's control."""

    holding: str | None
    way: Sequence[float] | None
    keys: Mapping[str, str]


@dataclass(frozen=True)
class Panel:
    speed: str
    legend: Mapping[str, str]
    players: Mapping[str, PlayerInfo] = field(default_factory=dict)
    joining: Collection[str] = ()
    """The humans who have a pad, and are scripted until their next task."""


def control_names(kind: str, bindings: Mapping[str, str]) -> dict[str, str]:
    names = _PAD_NAMES if kind == "gamepad" else _KEY_NAMES
    return {action: names.get(control, control.title()) for action, control in bindings.items()}


def legend(keys: Mapping[str, str]) -> dict[str, str]:
    """The rows for the actions that `keys` has."""
    rows = {label: actions for label, actions in _LEGEND.items() if keys.keys() >= {*actions}}
    named = {label: "  ".join(dict.fromkeys(keys[action] for action in actions)) for label, actions in rows.items()}
    if "look" in keys:
        named["Orbit, zoom"] = f"{keys['look']} + move, or mouse"
    return named


def draw_panel(surface: pygame.Surface, area: pygame.Rect, status: Status, now: float, panel: Panel) -> None:
    surface.fill(CARD, area)
    left, right, y = area.left + 16, area.right - 16, area.top + 12
    bottom = area.bottom - _ROW * len(panel.legend) - 20

    def write(text: str, size: int, colour: ScreenColour = TEXT, *, bold: bool = False, gap: int = 4) -> None:
        nonlocal y
        image = lettering(text, size, colour, bold=bold, width=right - left)
        if y + image.get_height() <= bottom:
            surface.blit(image, (left, y))
        y += image.get_height() + gap

    speed = lettering(panel.speed, 15, QUIET)
    surface.blit(speed, speed.get_rect(topright=(right, y + 7)))
    write(clock(now), 24, bold=True, gap=12)
    for human in status.humans:
        agenda = status.agenda(human, now)
        current = agenda.pop(0) if agenda and agenda[0].state == "running" else None
        player = panel.players.get(human)
        scripted = " (yours from the next task)" if human in panel.joining else " (scripted)" * bool(panel.players)
        write(f"{human.upper()}, NOW" + ("" if player else scripted), 12, QUIET, bold=True)
        colour = QUIET if current is None else CUE_COLOURS["do" if human in current.agents else "supervise"]
        write(_role(human, current) if current else "Away" if human in status.away else "Wait", 21, colour, bold=True)
        if player and current:
            write(_instruction(player, current, status.duties.get(human)), 15)
            if player.way is not None:
                write(_directions(player.way), 15, CUE_COLOURS["notice"], bold=True)
        upcoming = f"{_role(human, agenda[0])}, in {max(0, agenda[0].start - now):.0f} s" if agenda else "nothing"
        write(f"Next: {upcoming}", 14, QUIET, gap=16)
    for time, cue in status.cues[:-6:-1]:
        write(
            f"{clock(time)}  {cue.text if len(cue.text) < 110 else cue.text[:108] + '…'}",
            13,
            CUE_COLOURS[cue.kind],
            gap=7,
        )

    pygame.draw.line(surface, LINE, (left, bottom + 4), (right, bottom + 4))
    for row, (label, keys) in enumerate(panel.legend.items()):
        surface.blit(lettering(label, 14, QUIET), (left, bottom + 12 + _ROW * row))
        image = lettering(keys, 14, bold=True)
        surface.blit(image, image.get_rect(topright=(right, bottom + 12 + _ROW * row)))


def _role(human: str, bar: Bar) -> str:
    return f"{'Do' if human in bar.agents else 'Supervise'} task {bar.name}"


def _instruction(player: PlayerInfo, bar: Bar, prompt: Mapping[str, object] | None) -> str:
    grasp, accept = player.keys["grasp"], player.keys["accept"]
    if prompt is None:
        return f"Watch {' and '.join(bar.agents)}, and keep your hand clear." if bar.supervisors else "Under way."
    if prompt["duty"] == "work":
        return (
            f"Bring your hand to the part in the pink frame. Hold {grasp} while you work, and let go when you are done."
        )
    if prompt["duty"] == "wait":
        return "Your hand is being guided. Wait a moment."
    if prompt["duty"] in ("take", "share"):
        return f"Bring your hand into the green frame and press {grasp}."
    if player.holding and prompt["duty"] == "give":
        return "Bring it into the green frame, and hold it still there."
    if player.holding:
        return f"Lower it into the green frame and press {grasp}."
    if prompt["duty"] in ("place", "give"):
        return f"Lower your hand onto the part in the pink frame and press {grasp}."
    if prompt["duty"] == "correct":
        return f"It is too far off. Grasp it with {grasp} and move it into the green frame."
    return f"Press {accept} to accept it as it lies, or grasp it with {grasp} and move it."


def _directions(way: Sequence[float]) -> str:
    words = (("right", "left"), ("forward", "back"), ("up", "down"))
    steps = [f"{pair[bool(m < 0)]} {abs(100 * m):.0f}" for m, pair in zip(way, words, strict=False) if abs(m) >= 0.005]
    turn = f"turn {'left' if way[3] > 0 else 'right'} {abs(math.degrees(way[3])):.0f}°" if abs(way[3]) > 0.03 else ""
    return ", ".join(filter(None, [", ".join(steps) + " cm" * bool(steps), turn])) or "You are there."
