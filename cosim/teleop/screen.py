"""What the window and videos show: the picture, the live Gantt chart and the side panel."""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

from cosim.scene.blueprint import font_file
from cosim.simulators.protocol import Frame, Picture, Viewer
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Bar, Status

ScreenColour = tuple[int, int, int]

BACKGROUND, CARD, LINE = (24, 29, 36), (37, 44, 54), (66, 76, 90)
TEXT, QUIET, INK = (236, 239, 243), (152, 163, 177), (20, 24, 30)
CUE_COLOURS = {
    "do": (110, 220, 140),
    "supervise": (105, 200, 250),
    "plan": (255, 176, 70),
    "progress": TEXT,
    "notice": (255, 225, 120),
    "trouble": (255, 120, 110),
}
CURSOR = (255, 80, 80)
_LABELS, _AXIS, _LANE = 76, 28, 34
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
VIEW_SIZE = (960, 540)
_PANEL_WIDTH = 320
Banner = tuple[str, list[str], ScreenColour]


@cache
def _font(size: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    return pygame.font.Font(font_file(bold=bold), size)


@lru_cache(maxsize=512)
def lettering(
    text: str, size: int, colour: ScreenColour = TEXT, *, bold: bool = False, width: int = 0
) -> pygame.Surface:
    """Return the text as an image, wrapped at `width` pixels if that is given."""
    return _font(size, bold).render(text, True, colour, None, max(0, width))


def draw_picture(surface: pygame.Surface, picture: Picture, area: pygame.Rect) -> None:
    image = pygame.image.frombuffer(picture.data, (picture.shape[1], picture.shape[0]), "RGB")
    fitted = image.get_rect().fit(area)
    surface.blit(image if fitted.size == image.get_size() else pygame.transform.smoothscale(image, fitted.size), fitted)


def draw_banner(surface: pygame.Surface, area: pygame.Rect, title: str, lines: list[str], colour: ScreenColour) -> None:
    """Draw a card with a title and lines at the top of `area`."""
    width = min(720, area.width - 24)
    texts = [lettering(title, 20, colour, bold=True, width=width - 32)]
    texts += [lettering(line, 15, width=width - 32) for line in lines]
    card = pygame.Rect(0, 0, max(text.get_width() for text in texts) + 32, sum(t.get_height() + 4 for t in texts) + 20)
    card.midtop = (area.centerx, area.top + 12)
    pygame.draw.rect(surface, BACKGROUND, card, border_radius=8)
    pygame.draw.rect(surface, colour, card, 2, border_radius=8)
    y = card.top + 12
    for text in texts:
        y = surface.blit(text, (card.left + 16, y)).bottom + 4


def timeline_height(status: Status) -> int:
    return min(230, _AXIS + 10 + _LANE * len(status.agents))


def draw_timeline(surface: pygame.Surface, area: pygame.Rect, status: Status, now: float) -> None:
    surface.fill(BACKGROUND, area)
    bars = status.bars(now)
    horizon = 30 * math.ceil(max([now, 1.0, *(bar.end for bar in bars)]) / 30)  # in steps, so that it does not creep
    plot = pygame.Rect(area.left + _LABELS, area.top + 10, area.width - _LABELS - 24, area.height - _AXIS - 10)
    lane = plot.height / max(1, len(status.agents))

    def x(time: float) -> int:
        return plot.left + round(plot.width * time / horizon)

    step = next((step for step in (5, 10, 30, 60, 120, 300, 600) if plot.width * step / horizon > 60), horizon // 4)
    for time in range(0, horizon + 1, step):
        pygame.draw.line(surface, LINE, (x(time), plot.top), (x(time), plot.bottom))
        label = lettering(clock(time), 12, QUIET)
        surface.blit(label, label.get_rect(midtop=(x(time), plot.bottom + 5)))
    for index, agent in enumerate(status.agents):
        top = plot.top + index * lane
        name = lettering(agent[:8], 14, LINE if agent in status.away else TEXT, bold=True)
        surface.blit(name, name.get_rect(midright=(plot.left - 10, top + lane / 2)))
        for bar in bars:
            box = pygame.Rect(x(bar.start), top + 3, max(2, x(bar.end) - x(bar.start) - 1), lane - 6)
            if agent in bar.agents or agent in bar.supervisors:
                _draw_bar(surface, box, bar, agent in bar.supervisors, bar.name in status.changed)
    pygame.draw.line(surface, CURSOR, (x(now), plot.top - 6), (x(now), plot.bottom + 2), 2)


def clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


def _draw_bar(surface: pygame.Surface, box: pygame.Rect, bar: Bar, supervising: bool, changed: bool) -> None:
    colour = _colour(bar)
    if supervising:
        for left in range(box.left, box.right, 9):
            pygame.draw.line(surface, colour, (left, box.bottom - 4), (min(left + 5, box.right), box.bottom - 4), 2)
    else:
        pygame.draw.rect(surface, colour, box, border_radius=3)
    if changed:
        pygame.draw.rect(surface, CUE_COLOURS["plan"], box.inflate(2, 4), 3, border_radius=4)
    label = lettering(bar.name, 13, colour if supervising else INK, bold=bar.state == "running")
    if label.get_width() <= box.width:
        surface.blit(label, label.get_rect(center=(box.centerx, box.centery - 3 if supervising else box.centery)))


def _colour(bar: Bar) -> ScreenColour:
    colour = pygame.Color(0)
    colour.hsva = (zlib.crc32(bar.name.encode()) % 360, *((12, 58) if bar.state == "done" else (34, 92)), 100)
    return (colour.r, colour.g, colour.b)


@dataclass(frozen=True)
class PlayerInfo:
    """What the panel shows of a live human. `way` is right, forward, up and yaw as they see it."""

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


def legend(keys: Mapping[str, str]) -> dict[str, str]:
    """Return the legend's rows for the actions that `keys` names a control for."""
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
        heading = f"{human.upper()}, NOW"
        if not player and human in panel.joining:
            heading += " (yours from the next task)"
        elif not player and panel.players:
            heading += " (scripted)"
        write(heading, 12, QUIET, bold=True)
        colour = QUIET if current is None else CUE_COLOURS["do" if human in current.agents else "supervise"]
        write(_role(human, current) if current else "Away" if human in status.away else "Wait", 21, colour, bold=True)
        if player and current:
            write(_instruction(player, current, status.duties.get(human)), 15)
            if player.way is not None:
                write(_directions(player.way), 15, CUE_COLOURS["notice"], bold=True)
        upcoming = f"{_role(human, agenda[0])}, in {max(0, agenda[0].start - now):.0f} s" if agenda else "nothing"
        write(f"Next: {upcoming}", 14, QUIET, gap=16)
    for time, cue in status.cues[:-6:-1]:
        text = cue.text if len(cue.text) < 110 else cue.text[:108] + "…"
        write(f"{clock(time)}  {text}", 13, CUE_COLOURS[cue.kind], gap=7)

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
    moves = [(less if m < 0 else more, abs(m)) for m, (more, less) in zip(way, words, strict=False)]
    steps = [f"{word} {100 * metres:.0f}" for word, metres in moves if metres >= 0.005]
    if steps:
        steps[-1] += " cm"
    if abs(way[3]) > 0.03:
        steps.append(f"turn {'left' if way[3] > 0 else 'right'} {abs(math.degrees(way[3])):.0f}°")
    return ", ".join(steps) or "You are there."


class Window:
    """The window of a live run or a replay. Without a `viewer` it is small, to stand beside the simulator's own."""

    def __init__(self, title: str, status: Status, viewer: Viewer | None) -> None:
        self._viewer = viewer
        width, height = VIEW_SIZE if viewer else (520, 440)
        pygame.display.set_mode((width + _PANEL_WIDTH, height + timeline_height(status)), pygame.RESIZABLE)
        pygame.display.set_caption(f"cosim: {title}")

    def draw(self, status: Status, now: float, frame: Frame, panel: Panel, banner: Banner | None) -> None:
        surface = pygame.display.get_surface()
        if surface is None or surface.get_width() < _PANEL_WIDTH + 200 or surface.get_height() < 300:
            return
        width, height = surface.get_width() - _PANEL_WIDTH, surface.get_height()
        view = pygame.Rect(0, 0, width, height - timeline_height(status))
        surface.fill(BACKGROUND, view)
        if self._viewer:
            draw_picture(surface, self._viewer.picture(frame), view)
        elif banner is None:
            banner = ("The cell is in CoppeliaSim's window", ["The keyboard needs this one to have the focus."], QUIET)
        draw_timeline(surface, pygame.Rect(0, view.bottom, width, height - view.bottom), status, now)
        draw_panel(surface, pygame.Rect(width, 0, _PANEL_WIDTH, height), status, now, panel)
        if banner:
            draw_banner(surface, view, *banner)
        pygame.display.flip()
