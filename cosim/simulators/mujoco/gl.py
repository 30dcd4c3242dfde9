"""An OpenGL context for MuJoCo to draw in, with or without a display."""

import threading
import warnings
from importlib import import_module
from typing import Any

from cosim.errors import UnavailableError
from cosim.simulators.mujoco.backends import advice, backends


class GlContext:
    """Open and close it on the main thread, as GLFW demands. In between, any one thread may draw in it."""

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
        """For the thread that drew, when it has done so for the last time."""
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
