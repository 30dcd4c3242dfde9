"""A simulator's view as a PNG file."""

import io

from PIL import Image

from cosim.simulators.protocol import Simulator


def png(simulator: Simulator) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(simulator.picture(1280, 720)).save(buffer, "PNG")
    return buffer.getvalue()
