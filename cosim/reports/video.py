"""A run as a video: the cell, captions, the Gantt chart with its cursor, and the cue sounds."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from cosim.execution.run.progress import OnProgress, Progress
from cosim.execution.run.settings import ReplaySettings
from cosim.reports.encoder import encode
from cosim.reports.playback import Playback
from cosim.simulators.protocol import Viewer
from cosim.teleop.cues import RATE, tone
from cosim.teleop.screen import BACKGROUND, CUE_COLOURS, clock, draw_picture, draw_timeline, lettering, timeline_height
from cosim.teleop.sdl import pygame
from cosim.teleop.status import Status

_CAPTION_SECONDS = 2.5
_LAST_FRAME_SECONDS = 1.5


def view_size(settings: ReplaySettings, status: Status) -> tuple[int, int]:
    """Return the width and height in pixels that the timeline leaves of a frame."""
    width, height = settings.video_size
    return width, height - min(timeline_height(status), height // 4)


def make_video(playback: Playback, viewer: Viewer, settings: ReplaySettings, progress: OnProgress) -> None:
    """Write the video that the settings ask for. `viewer` takes pictures in the proportions of `view_size`."""
    path, speedup = cast(Path, settings.video), settings.speedup
    fps = 10 if path.suffix.lower() == ".gif" or settings.draft else 25
    count = math.ceil((playback.duration / speedup + _LAST_FRAME_SECONDS) * fps)
    surface = pygame.Surface(settings.video_size)

    def frames() -> Iterable[bytes]:
        drawn = None
        for index in range(count):
            progress(Progress("video", "", index, count, folder=playback.folder))
            time = min(playback.duration, index * speedup / fps)
            if time != drawn:
                _draw(surface, playback, viewer, settings, time)
            drawn = time
            yield pygame.image.tobytes(surface, "RGB")

    encode(path, settings.video_size, fps, frames(), _soundtrack(playback, speedup, count / fps), RATE)


def _draw(surface: pygame.Surface, playback: Playback, viewer: Viewer, settings: ReplaySettings, time: float) -> None:
    status = playback.status(time)
    view = pygame.Rect((0, 0), view_size(settings, status))
    surface.fill(BACKGROUND)
    draw_picture(surface, viewer.picture(playback.frame(time)), view)
    draw_timeline(surface, pygame.Rect(0, view.bottom, view.width, surface.get_height() - view.bottom), status, time)
    size = max(12, view.height // 30)

    def plate(text: str, colour: tuple[int, int, int], **where: tuple[int, int]) -> pygame.Rect:
        image = lettering(text, size, colour, width=int(0.85 * view.width))
        box = image.get_rect(**where)
        pygame.draw.rect(surface, BACKGROUND, box.inflate(size, size // 2), border_radius=5)
        surface.blit(image, box)
        return box

    title = f"{playback.cell.scene.name}   {clock(time)}   {settings.speedup:g}x"
    plate(title, CUE_COLOURS["progress"], topleft=(size, size))
    recent = [cue for at, cue in status.cues if time - at <= _CAPTION_SECONDS * settings.speedup]
    # When much happens at once, what calls on a person comes before mere progress.
    shown = sorted(sorted(range(len(recent)), key=lambda i: (recent[i].kind != "progress", i))[-2:])
    bottom = view.bottom - size
    for cue in (recent[index] for index in reversed(shown)):
        text = f"The plan changed: {'; '.join(status.changes)}" if cue.kind == "plan" else cue.text
        text = text if len(text) < 100 else text[:98] + "…"
        bottom = plate(text, CUE_COLOURS[cue.kind], midbottom=(view.centerx, bottom)).top - size * 3 // 4


def _soundtrack(playback: Playback, speedup: float, seconds: float) -> NDArray[np.int16]:
    track = np.zeros(round(seconds * RATE), np.int16)
    free = 0
    for time, cue in playback.status(playback.duration).cues:
        if (samples := tone(cue.kind)) is not None:
            start = min(len(track), max(free, round(time / speedup * RATE)))  # cues of one moment follow each other
            free = min(len(track), start + len(samples))
            track[start:free] = samples[: free - start]
    return track
