"""The live Gantt chart."""

import math
import zlib

from cosim.teleop.screen.paint import BACKGROUND, CUE_COLOURS, INK, LINE, QUIET, TEXT, ScreenColour, lettering
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Bar, Status

CURSOR = (255, 80, 80)

_LABELS, _AXIS, _LANE = 76, 28, 34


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
        surface.blit(label, label.get_rect(center=(box.centerx, box.centery - 3 * supervising)))


def _colour(bar: Bar) -> ScreenColour:
    colour = pygame.Color(0)
    colour.hsva = (zlib.crc32(bar.name.encode()) % 360, *((12, 58) if bar.state == "done" else (34, 92)), 100)
    return (colour.r, colour.g, colour.b)
