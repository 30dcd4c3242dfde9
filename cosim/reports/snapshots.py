"""Still pictures of a world."""

import io

from PIL import Image

from cosim.worlds.protocol import World


def png(world: World) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(world.picture(1280, 720)).save(buffer, "PNG")
    return buffer.getvalue()
