"""Pictures of a MuJoCo world, with or without a display."""

import ctypes.util
import os
import sys
from collections.abc import Set
from importlib import import_module
from typing import Any

import mujoco
import numpy as np

from cosim.cell.blueprint import Blueprint
from cosim.cell.poses import Array
from cosim.errors import UnavailableError
from cosim.worlds.mujoco.mjcf import to_mjcf
from cosim.worlds.protocol import Picture

_FIX = "install libosmesa6 (apt install libosmesa6), or set MUJOCO_GL to egl, osmesa or glfw"


class Camera:
    def __init__(self, blueprint: Blueprint, width: int, height: int) -> None:
        self.size = (width, height)
        self._gl = _gl_context(width, height)
        model = self._model = mujoco.MjModel.from_xml_string(to_mjcf(blueprint, for_pictures=True))
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        model.opt.enableflags = 0  # a sleeping body would not be moved
        self._data = mujoco.MjData(model)
        self._scene = mujoco.MjvScene(model, model.ngeom + 100)
        self._view = mujoco.MjvCamera()
        self._view.type, self._view.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
        self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_100)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._ghosts = {
            part.name: model.geom_bodyid == model.body(f"ghost{index}").id for index, part in enumerate(blueprint.parts)
        }

    def picture(self, qpos: Array, hidden_ghosts: Set[str]) -> Picture:
        model, data = self._model, self._data
        for name, geoms in self._ghosts.items():
            model.geom_group[geoms] = 5 if name in hidden_ghosts else 0
        data.qpos[:] = qpos
        mujoco.mj_kinematics(model, data)
        mujoco.mj_camlight(model, data)
        self._gl.make_current()
        mujoco.mjv_updateScene(
            model, data, mujoco.MjvOption(), None, self._view, mujoco.mjtCatBit.mjCAT_ALL, self._scene
        )
        for geom in self._scene.geoms[: self._scene.ngeom]:
            if geom.rgba[3] < 1:
                geom.category = mujoco.mjtCatBit.mjCAT_DECOR  # a ghost casts no shadow
        viewport = mujoco.MjrRect(0, 0, *self.size)
        mujoco.mjr_render(viewport, self._scene, self._context)
        pixels = np.empty((self.size[1], self.size[0], 3), dtype=np.uint8)
        mujoco.mjr_readPixels(pixels, None, viewport, self._context)
        return pixels[::-1].copy()

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()


def _gl_context(width: int, height: int) -> Any:
    backend = os.environ.get("MUJOCO_GL") or _default_backend()
    try:
        context = import_module(f"mujoco.{backend}").GLContext(width, height)
        context.make_current()
    except Exception as error:  # each backend fails in a way of its own
        raise UnavailableError(f"cannot render with {backend} ({error}); {_FIX}") from error
    return context


def _default_backend() -> str:
    if sys.platform == "darwin":
        return "cgl"
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        return "glfw"
    for backend, library in (("osmesa", "OSMesa"), ("egl", "EGL")):
        if ctypes.util.find_library(library):
            return backend
    raise UnavailableError(f"cannot render: there is no display, and neither OSMesa nor EGL; {_FIX}")
