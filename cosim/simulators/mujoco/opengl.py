"""An OpenGL context for MuJoCo to draw in, with or without a display."""

import ctypes.util
import os
import shutil
import sys
import threading
import warnings
from importlib import import_module
from typing import Any

from cosim.errors import UnavailableError

_OFF = ("disable", "disabled", "off", "false", "0")
_ANY = ("", "enable", "enabled", "on", "true", "1")
_BY_SYSTEM = {
    "linux": {"egl": "egl", "osmesa": "osmesa", "glfw": "glfw", "glx": "glfw"},
    "win32": {"glfw": "glfw", "wgl": "glfw"},
    "darwin": {"cgl": "cgl", "glfw": "glfw"},
}


def require_legal_choice() -> None:
    """Refuse a MUJOCO_GL that is not for this system, with which MuJoCo does not even import."""
    if _choice() not in (*_OFF, *_ANY, *_known()):
        given, known = os.environ["MUJOCO_GL"], ", ".join(_known())
        raise UnavailableError(f"MUJOCO_GL={given} names no backend of this system; unset it, or choose from {known}")


def backends() -> list[str]:
    """Return the names of MuJoCo's OpenGL modules that MUJOCO_GL allows, in the order in which to try them."""
    require_legal_choice()
    if _choice() in _OFF:
        raise UnavailableError(f"cannot render: MUJOCO_GL={os.environ['MUJOCO_GL']} turns rendering off; unset it")
    if _choice() not in _ANY:
        return [_known()[_choice()]]
    if _system() != "linux":
        return list(dict.fromkeys(_known().values()))
    # One process can load only one of the two.
    windowless = [name.lower() for name in ("OSMesa", "EGL") if ctypes.util.find_library(name)][:1]
    return ["glfw", *windowless] if os.environ.get("DISPLAY") else windowless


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


class GlContext:
    """An OpenGL context. Open and close it on the main thread, as GLFW demands; any one thread may draw in it."""

    def __init__(self, width: int, height: int) -> None:
        failures = []
        for backend in backends():
            try:
                self._backend, self._context = backend, _open(backend, width, height)
            except Exception as error:  # each backend fails in a way of its own
                failures.append(f"{backend} failed ({error})")
            else:
                return
        cause = "; ".join(failures) or "there is no display, and neither the OSMesa nor the EGL library"
        raise UnavailableError(f"cannot render: {cause}. {advice()}")

    def make_current(self) -> None:
        try:
            self._context.make_current()
        except Exception as error:
            raise UnavailableError(f"cannot render: {self._backend} failed ({error}). {advice()}") from None

    def release(self) -> None:
        """Give the context up. The thread that drew calls this after its last picture."""
        if self._backend == "glfw":
            import_module("glfw").make_context_current(None)
        else:
            self._context.free()

    def close(self) -> None:
        if self._backend == "glfw":
            self._context.free()


def _open(backend: str, width: int, height: int) -> Any:
    if backend == "glfw" and threading.current_thread() is not threading.main_thread():
        raise RuntimeError("it works on the main thread only")
    with warnings.catch_warnings(record=True, action="always") as caught:
        context = import_module(f"mujoco.{backend}").GLContext(width, height)
    if backend in ("glfw", "cgl") and not context._context:  # these two fail without raising
        raise RuntimeError(caught[0].message if caught else "no context")
    return context
