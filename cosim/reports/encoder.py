"""Frames and sound into a video file, through ffmpeg."""

import subprocess
import tempfile
import wave
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

import imageio_ffmpeg
import numpy as np
from numpy.typing import NDArray

from cosim.errors import CosimError, UnavailableError

_OUTPUTS = {
    ".mp4": "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -c:a aac -movflags +faststart -f mp4",
    ".gif": "-an -filter_complex [0:v]split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=none -f gif",
}


def _ffmpeg_path() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise UnavailableError("ffmpeg was not found; install it, or set IMAGEIO_FFMPEG_EXE to it") from None


def find_ffmpeg() -> str:
    """Return the path of ffmpeg, having seen it run."""
    program = _ffmpeg_path()
    try:  # nothing has tried the one that IMAGEIO_FFMPEG_EXE names
        subprocess.run([program, "-version"], stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=60)
    except (OSError, subprocess.SubprocessError) as error:
        fix = "set IMAGEIO_FFMPEG_EXE to one that does"
        raise UnavailableError(f"ffmpeg does not run ({program}: {error}); {fix}") from None
    return program


def encode(
    path: Path, size: tuple[int, int], fps: int, frames: Iterable[bytes], sound: NDArray[np.int16], rate: int
) -> None:
    """Write RGB frames of `size` pixels, and mono sound at `rate` in Hz. The file appears only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch, tempfile.TemporaryFile() as log:
        # Absolute, or ffmpeg takes a folder such as "10:30" for a protocol, and "-a" for an option.
        audio, partial = (Path(scratch, name).absolute() for name in ("sound.wav", "video"))
        with wave.open(str(audio), "wb") as file:
            file.setparams((1, 2, rate, len(sound), "NONE", ""))
            file.writeframes(sound.astype("<i2").tobytes())
        pictures = f"-v error -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps} -i -".split()
        command = [_ffmpeg_path(), *pictures, "-i", str(audio), *_OUTPUTS[path.suffix.lower()].split(), str(partial)]
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        try:
            fault = _feed(cast(IO[bytes], ffmpeg.stdin), frames)
            ffmpeg.wait()
        finally:
            ffmpeg.kill()
            ffmpeg.wait()
        if ffmpeg.returncode:
            fault = f"it ended with code {ffmpeg.returncode}"
        elif not fault and not (partial.exists() and partial.stat().st_size):
            fault = "it left an empty file"
        if fault:
            log.seek(0)
            said = log.read().decode(errors="replace").strip()[-300:]
            raise CosimError(f"{path}: ffmpeg could not write it: {fault}" + (f": {said}" if said else ""))
        partial.replace(path)


def _feed(pipe: IO[bytes], frames: Iterable[bytes]) -> str | None:
    """Write the frames and close the pipe. Return what went wrong, if anything."""
    fault: str | None = "there were no frames"
    try:
        for frame in frames:
            try:
                pipe.write(frame)
                pipe.flush()
            except OSError:  # a dead reader is a broken pipe, or on Windows an invalid argument
                return "it stopped reading before the last frame"
            fault = None
    finally:
        with suppress(OSError):
            pipe.close()
    return fault
