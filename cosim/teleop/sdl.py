"""pygame, set up as a tool beside a simulator needs it. Import it from here."""

import os
import sys

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# Or the pad goes dead whenever CoppeliaSim's window has the focus.
os.environ.setdefault("SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", "1")
# Or, on Windows with no window, only the triggers of an Xbox pad work and no new pad is noticed.
os.environ.setdefault("SDL_JOYSTICK_THREAD", "1")
# Or SDL swallows SIGTERM.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

import pygame
from pygame._sdl2 import controller

__all__ = ["controller", "pygame", "start"]


def start(*, window: bool) -> bool:
    """Start SDL's events and controllers. Returns whether a window is wanted and can be opened."""
    chosen = os.environ.get("SDL_VIDEODRIVER")
    on_a_desktop = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    possible = (
        bool(window and (chosen or on_a_desktop))
        and _start_video()
        and (bool(chosen) or pygame.display.get_driver() not in ("offscreen", "dummy"))
    )
    if not pygame.display.get_init():  # events need a video driver, even one that shows nothing
        os.environ["SDL_VIDEODRIVER"] = "dummy"
        pygame.display.init()
        os.environ.pop("SDL_VIDEODRIVER")
    controller.init()
    return possible


def _start_video() -> bool:
    try:
        pygame.display.init()
    except pygame.error:
        return False
    return True
