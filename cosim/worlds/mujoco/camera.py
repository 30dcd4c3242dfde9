"""Pictures of a MuJoCo world, with or without a display."""

import ctypes.util
import os
import sys
import time
import warnings
from importlib import import_module
from typing import Any

import mujoco
import numpy as np

from cosim.cell.blueprint import Blueprint
from cosim.cell.marks import COLOURS, Marks
from cosim.errors import UnavailableError
from cosim.worlds.mujoco.mjcf import to_mjcf
from cosim.worlds.protocol import Frame, Picture

_FIX = "Install libosmesa6 (apt install libosmesa6), or set MUJOCO_GL to egl, osmesa or glfw"


class Camera:
    """A `Viewer`. Without `smooth` edges, and more so without `shadows`, software rendering is far quicker."""

    def __init__(self, blueprint: Blueprint, width: int, height: int, *, smooth: bool = True) -> None:
        self.shadows = True
        self._blueprint = blueprint
        self.size = (width, height)
        self._gl = _gl_context(width, height)
        model = self._model = mujoco.MjModel.from_xml_string(to_mjcf(blueprint, for_pictures=True))
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        model.vis.quality.offsamples, model.vis.quality.shadowsize = (4, 4096) if smooth else (0, 2048)
        model.opt.enableflags = 0  # a sleeping body would not be moved
        self._data = mujoco.MjData(model)
        self._scene = mujoco.MjvScene(model, model.ngeom + 1000)
        self._view = mujoco.MjvCamera()
        self._view.type, self._view.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
        self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._ghosts = {
            part.name: model.geom_bodyid == model.body(f"ghost{index}").id for index, part in enumerate(blueprint.parts)
        }

        self._ghost_geoms = set(np.flatnonzero(model.geom_rgba[:, 3] < 1).tolist())

    def picture(self, frame: Frame) -> Picture:
        model, data = self._model, self._data
        for name, geoms in self._ghosts.items():
            model.geom_group[geoms] = 5 if name in frame.hidden_ghosts else 0
        joints = [frame.joints[mechanism.name] for mechanism in self._blueprint.mechanisms]
        data.qpos[:] = np.concatenate(joints + [frame.parts[part.name] for part in self._blueprint.parts])
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        self._gl.make_current()
        mujoco.mjv_updateScene(
            model, data, mujoco.MjvOption(), None, self._view, mujoco.mjtCatBit.mjCAT_ALL, self._scene
        )
        self._scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = self.shadows
        for geom in self._scene.geoms[: self._scene.ngeom] if self.shadows else ():
            if geom.objid in self._ghost_geoms:
                geom.category = mujoco.mjtCatBit.mjCAT_DECOR  # a ghost casts no shadow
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
        self._gl.free()


def affordable_camera(blueprint: Blueprint, size: tuple[int, int], sample: Frame) -> Camera:
    """With smooth edges if the machine draws them quickly, as one with a graphics card does."""
    camera = Camera(blueprint, *size)
    camera.picture(sample)  # the first one also compiles shaders
    began = time.perf_counter()
    camera.picture(sample)
    if time.perf_counter() - began < 0.04:
        return camera
    camera.close()
    return Camera(blueprint, *size, smooth=False)


def _gl_context(width: int, height: int) -> Any:
    failures = []
    for backend in _backends():
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                context = import_module(f"mujoco.{backend}").GLContext(width, height)
            if backend == "glfw" and not context._context:  # it only warns when it fails
                raise RuntimeError(caught[0].message if caught else "no window")
            context.make_current()
        except Exception as error:  # each backend fails in a way of its own
            failures.append(f"{backend} failed ({error})")
        else:
            return context
    cause = "; ".join(failures) or "there is no display, and neither the OSMesa nor the EGL library"
    raise UnavailableError(f"cannot render: {cause}. {_FIX}")


def _backends() -> list[str]:
    if chosen := os.environ.get("MUJOCO_GL"):
        return [chosen]
    if sys.platform != "linux":
        return ["cgl" if sys.platform == "darwin" else "glfw"]
    # One process can load only one of the two.
    windowless = [name.lower() for name in ("OSMesa", "EGL") if ctypes.util.find_library(name)][:1]
    return ["glfw"] * bool(os.environ.get("DISPLAY")) + windowless
