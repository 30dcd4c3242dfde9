"""Play the sounds of cues."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cosim.teleop.sdl import pygame
from cosim.teleop.tones import NOTES, RATE, tone

_log = logging.getLogger(__name__)


def open_mixer() -> str | None:
    """Why there is no sound, if there is none."""
    try:
        with _muted_stderr():
            pygame.mixer.init(RATE, -16, 1, allowedchanges=0)
    except (pygame.error, NotImplementedError) as error:
        return str(error)
    return None


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """With no sound card, ALSA prints a screenful past Python."""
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
