"""The window of a live run or a replay."""

from cosim.simulators.protocol import Frame, Viewer
from cosim.teleop.screen.paint import BACKGROUND, QUIET, ScreenColour, draw_banner, draw_picture
from cosim.teleop.screen.panel import Panel, draw_panel
from cosim.teleop.screen.timeline import draw_timeline, timeline_height
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Status

VIEW_SIZE = (960, 540)
_PANEL_WIDTH = 320

Banner = tuple[str, list[str], ScreenColour]


class Window:
    """Without a `viewer` it is small, to stand beside the simulator's own window."""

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
