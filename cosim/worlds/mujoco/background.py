"""Render in a thread, so that a slow picture delays neither physics nor input."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

from cosim.cell.blueprint import Blueprint
from cosim.worlds.mujoco.camera import affordable_camera
from cosim.worlds.mujoco.gl import GlContext
from cosim.worlds.protocol import Frame, Picture

_SLOW_FRAME = 0.045


class BackgroundCamera:
    """A `Viewer` that answers at once with its latest picture, and drops the frames that come while it is busy."""

    def __init__(self, blueprint: Blueprint, size: tuple[int, int], first: Frame) -> None:
        self._gl = GlContext(*size)
        self._thread = ThreadPoolExecutor(1)  # a GL context is current in one thread
        self._slow_frames = 0
        self._camera = self._thread.submit(affordable_camera, blueprint, size, first, self._gl).result()
        self._latest = self._thread.submit(self._camera.picture, first).result()
        self._pending: Future[Picture] | None = None

    def picture(self, frame: Frame) -> Picture:
        if self._pending is None or self._pending.done():
            self._latest = self._pending.result() if self._pending else self._latest
            self._pending = self._thread.submit(self._render, frame)
        return self._latest

    def close(self) -> None:
        self._thread.submit(self._camera.close)
        self._thread.submit(self._gl.release)
        self._thread.shutdown()
        self._gl.close()

    def _render(self, frame: Frame) -> Picture:
        began = time.perf_counter()
        picture = self._camera.picture(frame)
        self._slow_frames = self._slow_frames + 1 if time.perf_counter() - began > _SLOW_FRAME else 0
        self._camera.shadows &= self._slow_frames < 5
        return picture
