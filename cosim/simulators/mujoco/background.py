"""Render in a thread, so that a picture neither delays physics and input nor takes the window's GL context away."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from cosim.scene.blueprint import Blueprint
from cosim.simulators.mujoco.gl import GlContext
from cosim.simulators.mujoco.renderer import Renderer, affordable_renderer
from cosim.simulators.protocol import Frame, Picture

_SLOW_FRAME = 0.045


class RendererThread:
    """A `Viewer` that waits for each picture. `make` builds the renderer, in the thread that will use it."""

    def __init__(self, size: tuple[int, int], make: Callable[[GlContext], Renderer]) -> None:
        self._gl = GlContext(*size)
        self.thread = ThreadPoolExecutor(1)  # a GL context is current in one thread
        try:
            self.renderer = self.thread.submit(make, self._gl).result()
        except BaseException:
            self._end()
            raise

    def picture(self, frame: Frame) -> Picture:
        return self.thread.submit(self.renderer.picture, frame).result()

    def close(self) -> None:
        self.thread.submit(self.renderer.close)
        self._end()

    def _end(self) -> None:
        self.thread.submit(self._gl.release)
        self.thread.shutdown()
        self._gl.close()


class BackgroundRenderer:
    """A `Viewer` that answers at once with its latest picture, and drops the frames that come while it is busy."""

    def __init__(self, blueprint: Blueprint, size: tuple[int, int], first: Frame) -> None:
        self._worker = RendererThread(size, lambda gl: affordable_renderer(blueprint, size, first, gl))
        self._slow_frames = 0
        self._latest = self._worker.picture(first)
        self._pending: Future[Picture] | None = None

    def picture(self, frame: Frame) -> Picture:
        if self._pending is None or self._pending.done():
            self._latest = self._pending.result() if self._pending else self._latest
            self._pending = self._worker.thread.submit(self._render, frame)
        return self._latest

    def close(self) -> None:
        self._worker.close()

    def _render(self, frame: Frame) -> Picture:
        began, renderer = time.perf_counter(), self._worker.renderer
        picture = renderer.picture(frame)
        self._slow_frames = self._slow_frames + 1 if time.perf_counter() - began > _SLOW_FRAME else 0
        renderer.shadows &= self._slow_frames < 5
        return picture
