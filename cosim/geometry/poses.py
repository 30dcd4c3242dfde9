"""Rigid poses as homogeneous 4 x 4 matrices. Lengths are in metres and angles in radians."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]


def pose(xyz: ArrayLike = (0, 0, 0), rpy: Sequence[float] = (0, 0, 0)) -> Array:
    """Return the pose at `xyz` that is turned by `rpy` about the fixed x, y and z axes in that order, as in URDF."""
    matrix = np.eye(4)
    if any(rpy):
        matrix[:3, :3] = Rotation.from_euler("xyz", rpy).as_matrix()
    matrix[:3, 3] = xyz
    return matrix


def frame(origin: ArrayLike, z: ArrayLike, x_hint: ArrayLike | None = None) -> Array:
    """Return the pose at `origin` whose z axis is along `z`, and whose x axis is as near `x_hint` as can be."""
    z_axis = np.asarray(z, dtype=float) / np.linalg.norm(z)
    hint = np.eye(3)[np.argmin(np.abs(z_axis))] if x_hint is None else np.asarray(x_hint, dtype=float)
    x_axis = hint - z_axis * (hint @ z_axis)
    x_axis /= np.linalg.norm(x_axis)
    matrix = pose(origin)
    matrix[:3, :3] = np.array([x_axis, cross(z_axis, x_axis), z_axis]).T
    return matrix


def cross(a: Array, b: Array) -> Array:
    """Return the cross product of one pair of vectors, at a tenth of NumPy's cost."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def moved(matrix: Array, offset: ArrayLike) -> Array:
    """Return the pose translated by `offset` in the world's frame."""
    result = matrix.copy()
    result[:3, 3] += np.asarray(offset)
    return result


def inverse(matrix: Array) -> Array:
    """Return the inverse of each pose in an array of shape (..., 4, 4)."""
    result = matrix.copy()
    result[..., :3, :3] = turn = matrix[..., :3, :3].swapaxes(-1, -2)
    result[..., :3, 3:] = -turn @ matrix[..., :3, 3:]
    return result


def turned(axis: ArrayLike, radians: float) -> Array:
    """Return the rotation about a unit `axis` through the origin."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(radians * np.asarray(axis, dtype=float)).as_matrix()
    return matrix


def tilt(a: Array, b: Array) -> float:
    """Return the angle between two orientations, leaving out any turn about the vertical."""
    return math.acos(min(1.0, max(-1.0, float(a[2, :3] @ b[2, :3]))))


def distance(a: Array, b: Array) -> float:
    return math.dist(a[:3, 3], b[:3, 3])


def angle(a: Array, b: Array) -> float:
    """Return the angle of the rotation from one orientation to the other."""
    return math.acos(min(1.0, max(-1.0, (float(np.sum(a[:3, :3] * b[:3, :3])) - 1) / 2)))


def yaw(matrix: Array) -> float:
    return math.atan2(matrix[1, 0], matrix[0, 0])


def wrapped(radians: float) -> float:
    """Return the same angle within [-pi, pi)."""
    return (radians + math.pi) % math.tau - math.pi


def between(a: Array, b: Array, step: float, least: int = 1) -> Array:
    """Interpolate (n, 4, 4) poses from `a` to `b` inclusive, in `least` or more steps of at most `step` metres."""
    count = max(least, math.ceil(max(distance(a, b) / step, angle(a, b) / 0.1)))
    shares = np.linspace(0, 1, count + 1)[:, None]
    path = np.repeat(a[None], count + 1, axis=0)
    if (a[:3, :3] != b[:3, :3]).any():
        turn = Rotation.from_matrix(b[:3, :3] @ a[:3, :3].T).as_rotvec()
        path[:, :3, :3] = Rotation.from_rotvec(shares * turn).as_matrix() @ a[:3, :3]
    path[:, :3, 3] = a[:3, 3] + shares * (b[:3, 3] - a[:3, 3])
    return path


def through(corners: Sequence[Array], step: float) -> Array:
    """Interpolate (n, 4, 4) poses along the straight lines that join `corners`, at most `step` metres apart."""
    return np.concatenate([corners[0][None], *(between(a, b, step)[1:] for a, b in pairwise(corners))])


def to_vector(matrix: Array) -> Array:
    """Return a pose as seven numbers: x, y, z and the quaternion w, x, y, z."""
    return np.concatenate([matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3]).as_quat(scalar_first=True)])


def from_vector(vector: Array) -> Array:
    px, py, pz, w, x, y, z = vector.tolist()
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y), px],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x), py],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y), pz],
            [0, 0, 0, 1],
        ]
    )
