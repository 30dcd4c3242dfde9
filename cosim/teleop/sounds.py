"""One synthesised sound for each kind of cue."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from cosim.teleop.sdl import pygame

RATE = 44100

_NOTES = {
    # hertz, seconds
    "do": ((660, 0.11), (990, 0.22)),
    "supervise": ((520, 0.12), (0, 0.05), (520, 0.12)),
    "plan": ((880, 0.09), (700, 0.09), (440, 0.22)),
}

_log = logging.getLogger(__name__)


def tone(kind: str) -> NDArray[np.int16] | None:
    """Mono samples at `RATE`, or None for a kind of cue that is silent."""
    if kind not in _NOTES:
        return None
    notes = []
    for hertz, seconds in _NOTES[kind]:
        time = np.arange(int(seconds * RATE)) / RATE
        envelope = np.minimum(1, np.minimum(time, seconds - time) / 0.01) * np.exp(-2 * time / seconds)
        notes.append(envelope * (np.sin(2 * np.pi * hertz * time) + 0.3 * np.sin(4 * np.pi * hertz * time)))
    return np.asarray(np.concatenate(notes) * 12000, dtype=np.int16)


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
        for kind in _NOTES:
            self._sounds[kind] = pygame.mixer.Sound(buffer=np.asarray(tone(kind)).tobytes())

    def play(self, kind: str) -> None:
        if kind in self._sounds:
            self._sounds[kind].play()
