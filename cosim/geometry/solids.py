"""Collision detection between bodies that are made of convex pieces.

The broad phase rules out most pairs of pieces by their bounding boxes. The narrow phase measures the rest with MuJoCo's
collision library. Where MuJoCo is not installed, each piece counts as its bounding box.

A motion is checked at a series of stages, such as its waypoints or ticks.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from numpy.typing import NDArray

from cosim.geometry.poses import Array, from_vector, inverse, moved
from cosim.geometry.shapes import Mesh, Shape, tessellated

_PRIMITIVES = ("box", "cylinder", "capsule", "ellipsoid")
_IDENTITY = np.eye(3)
_SIDES = 48
_LOOK_AHEAD = 0.1
"""Distances are measured up to so many metres, so that stages can be skipped while two pieces are well apart."""

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Solid:
    """A body of n convex `shapes` at the (n, 4, 4) `poses`, which replace their own. `halves` are their half sizes."""

    shapes: Sequence[Shape]
    poses: Array
    halves: Array

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> Self:
        _register_meshes(shapes)
        poses, sizes = np.array([shape.pose for shape in shapes]), np.array([shape.size for shape in shapes])
        return cls(shapes, poses.reshape(-1, 4, 4), sizes.reshape(-1, 3) / 2)

    @classmethod
    def joined(cls, solids: Sequence["Solid"]) -> Self:
        poses, halves = [solid.poses for solid in solids], [solid.halves for solid in solids]
        shapes = [shape for solid in solids for shape in solid.shapes]
        return cls(shapes, np.concatenate([np.empty((0, 4, 4)), *poses]), np.concatenate([np.empty((0, 3)), *halves]))

    def placed(self, pose: Array) -> "Solid":
        return Solid(self.shapes, pose @ self.poses, self.halves)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of each piece's axis-aligned bounding box, each of shape (n, 3)."""
        return _bounds(self.poses, self.halves)

    def mesh(self, piece: int) -> Mesh:
        return tessellated(replace(self.shapes[piece], pose=self.poses[piece]), _SIDES)

    @cached_property
    def vertices(self) -> Array:
        return np.concatenate([self.mesh(piece).vertices for piece in range(len(self.shapes))])


@dataclass(frozen=True)
class Hit:
    """A collision: at one `stage` of a motion, the pieces with these two indices are too near."""

    stage: int
    piece: int
    other: int


@dataclass(frozen=True, eq=False)
class Gap:
    """The signed distance between two pieces. The unit `normal` is the direction that moves the first off the other."""

    piece: int
    other: int
    distance: float
    normal: Array


def first_hit(moving: Solid, poses: Array, still: Solid, margins: Array | float) -> Hit | None:
    return next(hits(moving, poses, still, margins), None)


def hits(moving: Solid, poses: Array, still: Solid, margins: Array | float) -> Iterator[Hit]:
    """Yield one collision for each stage at which a moving piece is nearer to `still` than its margin.

    `poses` has shape (stages, n, 4, 4), and `margins` is in metres, for all n moving pieces or for each.
    """
    margins = np.zeros(len(moving.shapes)) + margins
    mine, theirs = _near_pairs(moving, poses, still, margins)
    if len(mine):
        yield from _hits(moving, still, mine, theirs, inverse(still.poses[theirs]) @ poses[:, mine], margins[mine])


def first_meeting(solid: Solid, poses: Array, pairs: tuple[Indices, Indices], margin: float) -> Hit | None:
    """Return a self-collision among `pairs` of a solid's pieces, which move through (stages, n, 4, 4) `poses`."""
    low, high = _bounds(poses, solid.halves)
    first, second = pairs
    near = ((low[:, first] < high[:, second] + margin) & (low[:, second] < high[:, first] + margin)).all(axis=2)
    first, second = first[near.any(axis=0)], second[near.any(axis=0)]
    if not len(first):
        return None
    relative = inverse(poses[:, second]) @ poses[:, first]
    return next(_hits(solid, solid, first, second, relative, np.full(len(first), margin)), None)


def gaps(first: Solid, second: Solid, limit: float) -> Iterator[Gap]:
    """Yield the gap between every two pieces that are nearer than `limit` metres."""
    ends = np.zeros(6)
    for mine, theirs in zip(*_near_pairs(first, first.poses[None], second, np.array(limit)), strict=True):
        there = second.poses[theirs]
        measure = _distance_function(first.shapes[mine], second.shapes[theirs], max(limit, 0.0) + 0.1, ends)
        relative = inverse(there) @ first.poses[mine]
        distance = length = measure(relative)
        if distance < limit:
            if abs(distance) < 1e-6:  # two that touch exactly show no direction until they are parted
                length = measure(moved(relative, 1e-3 * relative[:3, 3]))
            normal = there[:3, :3] @ (ends[:3] - ends[3:]) / (length or 1.0)
            yield Gap(int(mine), int(theirs), distance, normal)


def least_gap(first: Solid, second: Solid, limit: float) -> Gap | None:
    return min(gaps(first, second, limit), key=lambda gap: gap.distance, default=None)


def _bounds(poses: Array, halves: Array) -> tuple[Array, Array]:
    extents = (np.abs(poses[..., :3, :3]) @ halves[..., None])[..., 0]
    return poses[..., :3, 3] - extents, poses[..., :3, 3] + extents


def _near_pairs(moving: Solid, poses: Array, still: Solid, margins: Array) -> tuple[Indices, Indices]:
    """Return the indices of the pairs of pieces whose bounding boxes overlap over the motion: the broad phase."""
    low, high = _bounds(poses, moving.halves)
    room = np.maximum(margins, 0.0)[..., None]
    low, high = low.min(axis=0) - room, high.max(axis=0) + room
    mine, theirs = np.nonzero(((low[:, None] <= still.bounds[1]) & (high[:, None] >= still.bounds[0])).all(axis=2))
    return mine, theirs


def _hits(a: Solid, b: Solid, mine: Indices, theirs: Indices, relative: Array, margins: Array) -> Iterator[Hit]:
    """Yield the collisions of pairs of pieces at the (stages, pairs, 4, 4) `relative` poses: the narrow phase."""
    low, high = _bounds(relative, a.halves[mine])
    bounds = np.maximum(low - b.halves[theirs], -high - b.halves[theirs]).max(axis=2) - margins
    is_open = np.ones(len(relative), dtype=bool)
    for pair in np.argsort(bounds.min(axis=0))[: np.count_nonzero(bounds.min(axis=0) < 0)].tolist():
        if not (stages := np.flatnonzero((bounds[:, pair] < 0) & is_open).tolist()):
            continue
        piece, other, margin, path = int(mine[pair]), int(theirs[pair]), margins[pair], relative[:, pair]
        measure, found = _distance_function(a.shapes[piece], b.shapes[other], margin + _LOOK_AHEAD), []
        # Conservative advancement: no point of the piece has gone farther than `travel` by each stage.
        steps = np.sqrt(((path[1:, :3] - path[:-1, :3]) ** 2).sum(axis=1)) @ (*a.halves[piece], 1.0)
        travel, clear_until = [0.0, *steps.cumsum().tolist()], -1.0
        for stage in stages:
            if travel[stage] > clear_until:
                if (room := measure(path[stage]) - margin) < 0:
                    found.append(stage)
                clear_until = travel[stage] + room
        is_open[found] = False
        # These are yielded last, as a caller that measures something else invalidates `measure`.
        yield from (Hit(stage, piece, other) for stage in found)


class _DistanceModel:
    """A MuJoCo model with two geoms of every shape, which are put wherever a distance is asked for."""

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
        """Return the id of a shape's geom 0 or 1, and for a mesh the pose to which MuJoCo has moved its frame."""
        if shape.mesh:
            first, offset = self.meshes[shape.mesh]
            return first + which, offset
        geom = _PRIMITIVES.index(shape.kind) + which * len(_PRIMITIVES)
        self._sizes[geom], self._radii[geom] = mujoco_size(shape), sum(shape.size) / 2
        return geom, None


_known_meshes: WeakSet[Mesh] = WeakSet()
_lock = threading.Lock()
_per_thread = threading.local()
"""Each thread has a `_DistanceModel` of its own, as a live session plans in one and steers in another."""


def _register_meshes(shapes: Iterable[Shape]) -> None:
    """Note meshes before they are measured, so that the model is compiled once for all of them."""
    with _lock:
        _known_meshes.update(shape.mesh for shape in shapes if shape.mesh)


def mujoco_size(shape: Shape) -> tuple[float, float, float]:
    """Return the `size` attribute of the MuJoCo geom for a shape."""
    x, y, z = (size / 2 for size in shape.size)
    return {"cylinder": (x, z, 0.0), "capsule": (x, z - x, 0.0)}.get(shape.kind, (x, y, z))


def _distance_function(
    first: Shape, second: Shape, limit: float, ends: Array | None = None
) -> Callable[[Array], float]:
    """Return a function from the first shape's pose in the second's frame to their signed distance.

    The distance is negative in overlap, and `limit` at most. The function writes the two nearest points into the (6,)
    array `ends`. It is valid until this thread asks for another.
    """
    if (mujoco := _mujoco()) is None:
        return lambda relative: min(limit, _between_boxes(first, second, relative, ends))
    library: _DistanceModel | None = getattr(_per_thread, "library", None)
    if library is None or any(shape.mesh and shape.mesh not in library.meshes for shape in (first, second)):
        _register_meshes((first, second))
        with _lock:
            library = _per_thread.library = _DistanceModel(mujoco, _known_meshes)
    (a, offset), (b, fixed) = library.geom(first, 0), library.geom(second, 1)
    model, data, positions, axes = library.model, library.data, library.positions, library.axes
    positions[b], axes[b] = (0.0, _IDENTITY) if fixed is None else (fixed[:3, 3], fixed[:3, :3])

    def measure(relative: Array) -> float:
        placed = relative if offset is None else relative @ offset
        positions[a], axes[a] = placed[:3, 3], placed[:3, :3]
        distance: float = mujoco.mj_geomDistance(model, data, a, b, limit, ends)
        return distance

    return measure


@cache
def _mujoco() -> Any:
    try:
        import mujoco
    except Exception:  # it loads a GL library too, which fails in many ways
        return None
    return mujoco


def _between_boxes(first: Shape, second: Shape, relative: Array, ends: Array | None) -> float:
    """Return the signed distance between two shapes' boxes, along the face normal that separates them most."""
    normals = np.concatenate([_IDENTITY, relative[:3, :3].T])
    along = normals @ relative[:3, 3]
    gaps = np.abs(along) - (np.abs(normals) @ second.size + np.abs(normals @ relative[:3, :3]) @ first.size) / 2
    best = int(gaps.argmax())
    if ends is not None:
        ends[:] = (*relative[:3, 3], *(relative[:3, 3] - np.sign(along[best]) * gaps[best] * normals[best]))
    return float(gaps[best])
