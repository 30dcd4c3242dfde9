"""pygame's video, controllers and sound, set up to run beside a simulator. Import pygame from here."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# Or the pad goes dead whenever CoppeliaSim's window has the focus.
os.environ.setdefault("SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", "1")
# Or, on Windows with no window, only the triggers of an Xbox pad work and no new pad is noticed.
os.environ.setdefault("SDL_JOYSTICK_THREAD", "1")
# Or SDL swallows SIGTERM.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")

import numpy as np
import pygame
from pygame._sdl2 import controller

from cosim.teleop.cues import NOTES, RATE, tone

__all__ = ["Speaker", "controller", "open_mixer", "pygame", "start"]

_log = logging.getLogger(__name__)


def start(*, window: bool) -> bool:
    """Start SDL's events and controllers, and return whether a window is wanted and can be opened."""
    chosen = os.environ.get("SDL_VIDEODRIVER")
    on_a_desktop = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    is_wanted = bool(window and (chosen or on_a_desktop))
    if is_wanted:
        with suppress(pygame.error):
            pygame.display.init()
    possible = is_wanted and pygame.display.get_init()
    if possible and not chosen:
        possible = pygame.display.get_driver() not in ("offscreen", "dummy")
    if not pygame.display.get_init():  # events need a video driver, even one that shows nothing
        os.environ["SDL_VIDEODRIVER"] = "dummy"
        pygame.display.init()
        os.environ.pop("SDL_VIDEODRIVER")
    controller.init()
    return possible


def open_mixer() -> str | None:
    """Open the sound device, and return the reason if that fails."""
    try:
        with _muted_stderr():
            pygame.mixer.init(RATE, -16, 1, allowedchanges=0)
    except (pygame.error, NotImplementedError) as error:
        return str(error)
    return None


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """Silence file descriptor 2, to which ALSA prints a screenful if there is no sound card."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


class Speaker:
    def __init__(self) -> None:
        self._sounds: dict[str, pygame.mixer.Sound] = {}
        if cause := open_mixer():
            _log.warning("No sound device (%s); cues will be silent.", cause)
            return
        for kind in NOTES:
            self._sounds[kind] = pygame.mixer.Sound(buffer=np.asarray(tone(kind)).tobytes())

    def play(self, kind: str) -> None:
        if kind in self._sounds:
            self._sounds[kind].play()
