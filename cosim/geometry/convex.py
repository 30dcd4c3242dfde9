"""The distance between two convex shapes, from MuJoCo's collision library.

Where MuJoCo is not installed, each shape counts as the box around it.
"""

import threading
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import Array, from_vector
from cosim.geometry.shapes import Shape

_PRIMITIVES = ("box", "cylinder", "capsule", "ellipsoid")

Gauge = Callable[[Array], float]
"""From a pose of the first shape's box in the frame of the second's, to their distance; negative in overlap."""


class _Library:
    """A model with two of every shape, which are put wherever they are asked about."""

    def __init__(self, mujoco: Any, meshes: Iterable[Mesh]) -> None:
        spec = mujoco.MjSpec()
        for kind in _PRIMITIVES * 2:
            spec.worldbody.add_geom(type=getattr(mujoco.mjtGeom, f"mjGEOM_{kind.upper()}"), size=(1, 1, 1))
        meshes = list(meshes)
        for index, mesh in enumerate(meshes):
            spec.add_mesh(
                name=f"{index}", uservert=mesh.vertices.ravel(), inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
            )
            for _ in range(2):
                spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=f"{index}")
        self.model = model = spec.compile()
        self.data = mujoco.MjData(model)
        self.positions, self.axes = self.data.geom_xpos, self.data.geom_xmat.reshape(-1, 3, 3)
        self._sizes, self._radii = model.geom_size, model.geom_rbound
        self.meshes: WeakKeyDictionary[Mesh, tuple[int, Array]] = WeakKeyDictionary()
        for index, mesh in enumerate(meshes):
            offset = from_vector(np.concatenate([model.mesh_pos[index], model.mesh_quat[index]]))
            self.meshes[mesh] = (2 * len(_PRIMITIVES) + 2 * index, offset)

    def geom(self, shape: Shape, which: int) -> tuple[int, Array | None]:
        """With the pose to which MuJoCo has moved a mesh's frame."""
        if shape.mesh:
            first, offset = self.meshes[shape.mesh]
            return first + which, offset
        geom = _PRIMITIVES.index(shape.kind) + which * len(_PRIMITIVES)
        self._sizes[geom], self._radii[geom] = mujoco_size(shape), sum(shape.size) / 2
        return geom, None


_expected: WeakSet[Mesh] = WeakSet()
_lock = threading.Lock()
_own = threading.local()
"""A library for each thread, as a live session plans in one and steers in another."""


def expect(shapes: Iterable[Shape]) -> None:
    """Saves building the library again for each mesh that is new to it."""
    with _lock:
        _expected.update(shape.mesh for shape in shapes if shape.mesh)


def mujoco_size(shape: Shape) -> tuple[float, float, float]:
    x, y, z = (size / 2 for size in shape.size)
    return {"cylinder": (x, z, 0.0), "capsule": (x, z - x, 0.0)}.get(shape.kind, (x, y, z))


def gauge(first: Shape, second: Shape, limit: float, ends: Array | None = None) -> Gauge:
    """It holds until the next call. It answers `limit` at most, and puts the two nearest points in the (6,) `ends`."""
    if (mujoco := _mujoco()) is None:
        return lambda relative: min(limit, _between_boxes(first, second, relative, ends))
    library: _Library | None = getattr(_own, "library", None)
    if library is None or any(shape.mesh and shape.mesh not in library.meshes for shape in (first, second)):
        expect((first, second))
        with _lock:
            library = _own.library = _Library(mujoco, _expected)
    (a, offset), (b, fixed) = library.geom(first, 0), library.geom(second, 1)
    model, data, positions, axes = library.model, library.data, library.positions, library.axes
    positions[b], axes[b] = (0.0, _LEVEL) if fixed is None else (fixed[:3, 3], fixed[:3, :3])

    def measure(relative: Array) -> float:
        placed = relative if offset is None else relative @ offset
        positions[a], axes[a] = placed[:3, 3], placed[:3, :3]
        distance: float = mujoco.mj_geomDistance(model, data, a, b, limit, ends)
        return distance

    return measure


_LEVEL = np.eye(3)


@cache
def _mujoco() -> Any:
    try:
        import mujoco
    except Exception:  # it loads a GL library too, which fails in many ways
        return None
    return mujoco


def _between_boxes(first: Shape, second: Shape, relative: Array, ends: Array | None) -> float:
    """Along the face normal that parts them most."""
    normals = np.concatenate([_LEVEL, relative[:3, :3].T])
    along = normals @ relative[:3, 3]
    gaps = np.abs(along) - (np.abs(normals) @ second.size + np.abs(normals @ relative[:3, :3]) @ first.size) / 2
    best = int(gaps.argmax())
    if ends is not None:
        ends[:] = (*relative[:3, 3], *(relative[:3, 3] - np.sign(along[best]) * gaps[best] * normals[best]))
    return float(gaps[best])
