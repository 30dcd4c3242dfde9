"""Pictures from MuJoCo, drawn in the caller's thread or in one of their own."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import mujoco
import numpy as np

from cosim.errors import UnavailableError
from cosim.geometry.poses import to_vector
from cosim.scene.blueprint import Blueprint
from cosim.scene.overlay import COLOURS, Marks
from cosim.simulators.mujoco.mjcf import LOOKING_BACK, compile_model
from cosim.simulators.mujoco.opengl import GlContext, advice
from cosim.simulators.protocol import Frame, Picture

_SLOW_FRAME = 0.045


class Renderer:
    """A `Viewer` that draws in the caller's thread. A `gl` that is given stays the caller's to release and close.

    Without `smooth` edges, and more so without `shadows`, software rendering is far quicker.
    """

    def __init__(
        self, blueprint: Blueprint, width: int, height: int, *, smooth: bool = True, gl: GlContext | None = None
    ) -> None:
        self.shadows = True
        self._blueprint = blueprint
        self.size = (width, height)
        self._gl, self._owns_gl = gl or GlContext(width, height), gl is None
        self._gl.make_current()
        model = self._model = compile_model(blueprint, for_pictures=True)
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        model.vis.quality.offsamples, model.vis.quality.shadowsize = (4, 4096) if smooth else (0, 2048)
        model.opt.enableflags = 0  # a sleeping body would not be moved
        self._data = mujoco.MjData(model)
        self._scene = mujoco.MjvScene(model, model.ngeom + 1000)
        self._view = mujoco.MjvCamera()
        self._view.type, self._view.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
        try:
            self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
        except mujoco.FatalError as error:  # the OpenGL 1.1 of a Windows with no graphics driver
            raise UnavailableError(f"cannot render: {error}. {advice()}") from None
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._ghosts = {
            name: model.geom_bodyid == model.body(f"ghost{index}").id for index, name in enumerate(blueprint.ghosts)
        }
        # The floor is the first, and would shade itself in stripes where the shadows end.
        self._shadowless = {0, *np.flatnonzero(model.geom_rgba[:, 3] < 1).tolist()}

    def picture(self, frame: Frame) -> Picture:
        model, data = self._model, self._data
        for name, geoms in self._ghosts.items():
            model.geom_group[geoms] = 5 if name in frame.hidden_ghosts else 0
        joints = [frame.joints[mechanism.name] for mechanism in self._blueprint.mechanisms]
        data.qpos[:] = np.concatenate(joints + [frame.parts[part.name] for part in self._blueprint.parts])
        camera = to_vector((self._blueprint.camera if frame.camera is None else frame.camera) @ LOOKING_BACK)
        model.cam_pos[0], model.cam_quat[0] = camera[:3], camera[3:]
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        self._gl.make_current()
        mujoco.mjv_updateScene(
            model, data, mujoco.MjvOption(), None, self._view, mujoco.mjtCatBit.mjCAT_ALL, self._scene
        )
        self._scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = self.shadows
        for geom in self._scene.geoms[: self._scene.ngeom] if self.shadows else ():
            if geom.objid in self._shadowless:
                geom.category = mujoco.mjtCatBit.mjCAT_DECOR
        self._add_marks(frame.marks)
        viewport = mujoco.MjrRect(0, 0, *self.size)
        mujoco.mjr_render(viewport, self._scene, self._context)
        pixels = np.empty((self.size[1], self.size[0], 3), dtype=np.uint8)
        mujoco.mjr_readPixels(pixels, None, viewport, self._context)
        return pixels[::-1].copy()

    def _add_marks(self, marks: Marks) -> None:
        scene, rod = self._scene, mujoco.mjtGeom.mjGEOM_CYLINDER
        for kind, segments in marks.items():
            colour = np.array([*COLOURS[kind], 1], dtype=np.float32)
            for start, end in segments:
                geom = scene.geoms[scene.ngeom]
                mujoco.mjv_initGeom(geom, rod, np.zeros(3), np.zeros(3), np.eye(3).ravel(), colour)
                mujoco.mjv_connector(geom, rod, 0.003, start, end)
                geom.category, geom.emission = mujoco.mjtCatBit.mjCAT_DECOR, 0.6
                scene.ngeom += 1

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        if self._owns_gl:
            self._gl.release()
            self._gl.close()


def _affordable_renderer(blueprint: Blueprint, size: tuple[int, int], sample: Frame, gl: GlContext) -> Renderer:
    """Return a renderer with smooth edges if the machine draws them quickly, as one with a graphics card does."""
    renderer = Renderer(blueprint, *size, gl=gl)
    renderer.picture(sample)  # the first one also compiles shaders
    began = time.perf_counter()
    renderer.picture(sample)
    if time.perf_counter() - began < 0.04:
        return renderer
    renderer.close()
    return Renderer(blueprint, *size, smooth=False, gl=gl)


class RendererThread:
    """A `Viewer` that draws in a thread of its own, so that it never takes the window's GL context away.

    It waits for each picture. `make` builds the renderer, in the thread that will use it.
    """

    def __init__(self, size: tuple[int, int], make: Callable[[GlContext], Renderer]) -> None:
        self._gl = GlContext(*size)
        self._thread = ThreadPoolExecutor(1)  # a GL context is current in one thread
        try:
            self.renderer = self._thread.submit(make, self._gl).result()
        except BaseException:
            self._end()
            raise

    def picture(self, frame: Frame) -> Picture:
        return self._thread.submit(self.renderer.picture, frame).result()

    def close(self) -> None:
        self._thread.submit(self.renderer.close)
        self._end()

    def _end(self) -> None:
        self._thread.submit(self._gl.release)
        self._thread.shutdown()
        self._gl.close()


class BackgroundRenderer(RendererThread):
    """A `Viewer` that never delays a tick: it returns its latest picture, and drops frames while it is busy."""

    def __init__(self, blueprint: Blueprint, size: tuple[int, int], first: Frame) -> None:
        super().__init__(size, lambda gl: _affordable_renderer(blueprint, size, first, gl))
        self._slow_frames = 0
        self._latest = super().picture(first)
        self._pending: Future[Picture] | None = None

    def picture(self, frame: Frame) -> Picture:
        if self._pending is None or self._pending.done():
            self._latest = self._pending.result() if self._pending else self._latest
            self._pending = self._thread.submit(self._render, frame)
        return self._latest

    def _render(self, frame: Frame) -> Picture:
        began = time.perf_counter()
        picture = self.renderer.picture(frame)
        self._slow_frames = self._slow_frames + 1 if time.perf_counter() - began > _SLOW_FRAME else 0
        self.renderer.shadows &= self._slow_frames < 5
        return picture
