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


def find_ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise UnavailableError("ffmpeg was not found; install it, or set IMAGEIO_FFMPEG_EXE to it") from None


def encode(
    path: Path, size: tuple[int, int], fps: int, frames: Iterable[bytes], sound: NDArray[np.int16], rate: int
) -> None:
    """`frames` are RGB. The file appears only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch, tempfile.TemporaryFile() as log:
        audio, partial = Path(scratch, "sound.wav"), Path(scratch, "video")
        with wave.open(str(audio), "wb") as file:
            file.setparams((1, 2, rate, len(sound), "NONE", ""))
            file.writeframes(sound.astype("<i2").tobytes())
        pictures = f"-v error -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps} -i -".split()
        command = [find_ffmpeg(), *pictures, "-i", str(audio), *_OUTPUTS[path.suffix.lower()].split(), str(partial)]
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        try:
            with suppress(BrokenPipeError):  # its exit code and log say why
                for frame in frames:
                    cast(IO[bytes], ffmpeg.stdin).write(frame)
            ffmpeg.communicate()
        finally:
            ffmpeg.kill()
            ffmpeg.wait()
        if ffmpeg.returncode or not partial.exists() or not partial.stat().st_size:
            log.seek(0)
            raise CosimError(f"{path}: ffmpeg could not write it: {log.read().decode(errors='replace').strip()[-300:]}")
        partial.replace(path)
