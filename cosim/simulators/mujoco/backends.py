"""Which OpenGL backends MUJOCO_GL asks for on this system, and what to do when none works."""

import ctypes.util
import os
import shutil
import sys

from cosim.errors import UnavailableError

_OFF = ("disable", "disabled", "off", "false", "0")
_ANY = ("", "enable", "enabled", "on", "true", "1")
_BY_SYSTEM = {
    "linux": {"egl": "egl", "osmesa": "osmesa", "glfw": "glfw", "glx": "glfw"},
    "win32": {"glfw": "glfw", "wgl": "glfw"},
    "darwin": {"cgl": "cgl", "glfw": "glfw"},
}


def require_legal_choice() -> None:
    """MuJoCo does not even import with a value that is not for this system."""
    if _choice() not in (*_OFF, *_ANY, *_known()):
        given, known = os.environ["MUJOCO_GL"], ", ".join(_known())
        raise UnavailableError(f"MUJOCO_GL={given} names no backend of this system; unset it, or choose from {known}")


def backends() -> list[str]:
    """Modules of `mujoco`, in the order in which to try them."""
    require_legal_choice()
    if _choice() in _OFF:
        raise UnavailableError(f"cannot render: MUJOCO_GL={os.environ['MUJOCO_GL']} turns rendering off; unset it")
    if _choice() not in _ANY:
        return [_known()[_choice()]]
    if _system() != "linux":
        return list(dict.fromkeys(_known().values()))
    # One process can load only one of the two.
    windowless = [name.lower() for name in ("OSMesa", "EGL") if ctypes.util.find_library(name)][:1]
    return ["glfw"] * bool(os.environ.get("DISPLAY")) + windowless


def advice() -> str:
    if _system() == "linux":
        install = "libosmesa6 (apt install libosmesa6)" if shutil.which("apt-get") else "your system's OSMesa library"
        return f"Install {install}, or set MUJOCO_GL to egl, osmesa or glfw"
    if _system() == "darwin":
        return "MuJoCo needs accelerated OpenGL, which a virtual Mac may lack; --sim coppelia takes pictures of its own"
    return "Install the graphics card's driver; without a card, put Mesa's opengl32.dll beside python.exe"


def _choice() -> str:
    return os.environ.get("MUJOCO_GL", "").strip().lower()


def _system() -> str:
    return sys.platform


def _known() -> dict[str, str]:
    return _BY_SYSTEM.get(_system(), {"glfw": "glfw"})
