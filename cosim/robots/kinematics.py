"""Forward and inverse kinematics of a mechanism."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from cosim.geometry.poses import Array
from cosim.robots.model import Mechanism

_LIMIT_MARGIN = 1e-3
_PRECISION = 2e-5
"""In metres and radians: far below any placement error."""
_MAX_STEP = 0.35
"""For any joint, in one iteration or between two poses of a path. More is a jump to another configuration."""
_DAMPING = 1e-6 * np.eye(6)
"""Keeps a step finite at a singularity."""
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


class Kinematics:
    """The links up to the tool must form one chain, and inverse kinematics moves only those.

    Spare freedom goes to staying near `posture`, each joint according to its weight.
    """

    def __init__(self, mechanism: Mechanism, posture: Sequence[float] = (), weights: Sequence[float] = ()) -> None:
        self.mechanism = mechanism
        links = mechanism.links
        self.chain = mechanism.tool_link + 1
        self.speeds = np.array([link.speed for link in links])
        self.lower, self.upper = np.array([link.limits for link in links]).T
        self.slides = np.array([link.joint == "slide" for link in links])
        self._posture, self._weights = (np.array(each or [0.0] * self.chain) for each in (posture, weights))
        margin = _LIMIT_MARGIN * (self.upper > self.lower)
        self._inner = (self.lower + margin)[: self.chain], (self.upper - margin)[: self.chain]
        # A link's pose in its parent is linear in (1, cos q, sin q, q).
        motion = np.zeros((len(links), 4, 4, 4))
        motion[self.slides, 0] = np.eye(4)
        motion[self.slides, 3, 2, 3] = 1
        motion[~self.slides, 0] = np.diag([0, 0, 1, 1])
        motion[~self.slides, 1] = np.diag([1, 1, 0, 0])
        motion[~self.slides, 2, 1, 0], motion[~self.slides, 2, 0, 1] = 1, -1
        self._basis = (np.array([link.origin for link in links])[:, None] @ motion).reshape(-1, 4, 16)
        self._parents = [(index, link.parent) for index, link in enumerate(links) if link.parent is not None]

    def frames(self, q: Array) -> Array:
        """World poses (..., links, 4, 4) for joint values (..., links); the last links may be left out."""
        terms = np.empty((*q.shape, 1, 4))
        terms[..., 0, 0], terms[..., 0, 1], terms[..., 0, 2], terms[..., 0, 3] = 1.0, np.cos(q), np.sin(q), q
        frames: Array = (terms @ self._basis[: q.shape[-1]]).reshape(*q.shape, 4, 4)
        by_link = list(frames.swapaxes(0, -3))
        for index, parent in self._parents:
            if index < len(by_link):
                by_link[index][...] = (
                    by_link[parent].dot(by_link[index]) if q.ndim == 1 else by_link[parent] @ by_link[index]
                )
        return frames

    def tool(self, q: Array) -> Array:
        return self.frames(q[..., : self.chain])[..., -1, :, :] @ self.mechanism.tool

    def jacobian(self, q: Array) -> tuple[Array, Array]:
        """The tool's pose, and the (6, chain) map from joint speeds to its linear and angular velocity."""
        frames = self.frames(q[: self.chain])
        tool = frames[-1] @ self.mechanism.tool
        return tool, self._jacobian(frames, tool)

    def _jacobian(self, frames: Array, tool: Array) -> Array:
        axes = frames[:, :3, 2].T
        (ax, ay, az), (x, y, z) = axes, tool[:3, 3:] - frames[:, :3, 3].T
        jacobian = np.array([ay * z - az * y, az * x - ax * z, ax * y - ay * x, ax, ay, az])
        slides = self.slides[: self.chain]
        jacobian[:3, slides], jacobian[3:, slides] = axes[:, slides], 0
        return jacobian

    def solve(self, target: Array, seed: Array, *, relax: int = 25, pull: float = 0.5) -> Array | None:
        """Chain values near `seed` that put the tool at `target`; the first `relax` steps also seek the posture."""
        q = seed[: self.chain]
        lower, upper = self._inner
        for iteration in range(relax + 12):
            frames = self.frames(q)
            error = _pose_error(tool := frames[-1].dot(self.mechanism.tool), target)
            if iteration >= relax and error @ error < _PRECISION**2:
                return q
            jacobian = self._jacobian(frames, tool)
            preferred = (pull if iteration < relax else 0.0) * self._weights * (self._posture - q)
            step = _least_squares(jacobian, error, preferred)
            if (stuck := ((q <= lower) & (step < 0)) | ((q >= upper) & (step > 0))).any():
                step = _least_squares(jacobian * ~stuck, error, preferred * ~stuck)
            q = np.minimum(upper, np.maximum(lower, q + step / max(1.0, np.abs(step).max() / _MAX_STEP)))
        return None

    def follow(self, path: Array, start: Array) -> Array | None:
        """Chain values for each pose of `path`, from `start` at its first, with no jump in between."""
        values = [start]
        for target in path[1:]:
            q = self.solve(target, values[-1], relax=1, pull=0.15)
            if q is None or np.abs(q - values[-1]).max() > _MAX_STEP:
                return None
            values.append(q)
        return np.array(values)

    def solve_all(
        self, targets: Array, seeds: Array, *, relax: int, pull: float = 0.5, iterations: int = 12
    ) -> tuple[Array, NDArray[np.bool_]]:
        """As `solve`, from each of the (n, chain) seeds at once. It also says which of them have arrived."""
        (lower, upper), q, slides = self._inner, seeds, self.slides[: self.chain]
        for iteration in range(relax + iterations + 1):
            frames = self.frames(q)
            tools = frames[:, -1] @ self.mechanism.tool
            errors = _pose_errors(tools, targets)
            solved = np.einsum("ni,ni->n", errors, errors) < _PRECISION**2
            if iteration == relax + iterations or (iteration >= relax and solved.all()):
                break
            axes, levers = frames[:, :, :3, 2], tools[:, None, :3, 3] - frames[:, :, :3, 3]
            sweeps = axes[..., _NEXT] * levers[..., _LAST] - axes[..., _LAST] * levers[..., _NEXT]
            columns = np.concatenate([sweeps, axes], axis=2)
            columns[:, slides, :3], columns[:, slides, 3:] = axes[:, slides], 0
            columns[:, lower == upper] = 0
            preferred = (pull if iteration < relax else 0.0) * self._weights * (self._posture - q)
            steps = _least_squares_all(columns, errors, preferred)
            if (stuck := ((q <= lower) & (steps < 0)) | ((q >= upper) & (steps > 0))).any():
                steps = _least_squares_all(columns * ~stuck[..., None], errors, preferred * ~stuck)
            steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True) / _MAX_STEP)
            q = np.minimum(upper, np.maximum(lower, q + steps))
        return q, solved

    def follow_all(self, paths: Array, starts: Array) -> list[Array | None]:
        """As `follow`, for (n, poses, 4, 4) paths from (n, chain) starts at once."""
        values, going = np.zeros((*paths.shape[:2], self.chain)), np.arange(len(starts))
        values[:, 0] = starts
        for index in range(1, paths.shape[1]):
            before = values[going, index - 1]
            values[going, index], solved = self.solve_all(paths[going, index], before, relax=1, pull=0.15, iterations=6)
            going = going[solved & (np.abs(values[going, index] - before).max(axis=1) <= _MAX_STEP)]
            if not len(going):
                break
        return [each if row in going else None for row, each in enumerate(values)]

    def sample(self, rng: np.random.Generator, count: int, around: Array | float = 0.0) -> Array:
        """Chain values from all over its range. A joint that turns farther stays within half a turn of `around`."""
        lower, upper = self._inner
        is_wide = (upper - lower > math.tau) & ~self.slides[: self.chain]
        low = np.where(is_wide, np.clip(around - math.pi, lower, upper - math.tau), lower)
        return rng.uniform(low, np.where(is_wide, low + math.tau, upper), (count, self.chain))

    def unwound(self, q: Array, near: Array) -> Array:
        """The same poses, with each turning joint as near to `near` as whole turns within its limits bring it."""
        lower, upper = self._inner
        closest = near + (q - near + math.pi) % math.tau - math.pi
        return np.where(~self.slides[: self.chain] & (lower <= closest) & (closest <= upper), closest, q)


def _least_squares(jacobian: Array, error: Array, preferred: Array) -> Array:
    """The step nearest to `preferred` that removes `error`."""
    return preferred + jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + _DAMPING, error - jacobian @ preferred)


def _least_squares_all(columns: Array, errors: Array, preferred: Array) -> Array:
    jacobians = columns.swapaxes(1, 2)
    left = errors[..., None] - jacobians @ preferred[..., None]
    return np.asarray(preferred + (columns @ np.linalg.solve(jacobians @ columns + _DAMPING, left))[..., 0])


def _pose_errors(tools: Array, targets: Array) -> Array:
    turns = targets[..., :3, :3] @ tools[:, :3, :3].swapaxes(1, 2)
    vectors = (turns[:, _LAST, _NEXT] - turns[:, _NEXT, _LAST]) / 2
    if (large := np.einsum("nii->n", turns) < 1).any():
        vectors[large] = Rotation.from_matrix(turns[large]).as_rotvec()
    return np.concatenate([targets[..., :3, 3] - tools[:, :3, 3], vectors], axis=1)


def _pose_error(tool: Array, target: Array) -> Array:
    turn = target[:3, :3] @ tool[:3, :3].T
    (a, b, c), (d, e, f), (g, h, i) = turn.tolist()
    error = np.empty(6)
    error[:3] = target[:3, 3] - tool[:3, 3]
    # The skew part is the rotation vector for small turns, and far cheaper.
    small = (a + e + i - 1) / 2 > math.cos(0.5)
    error[3:] = ((h - f) / 2, (c - g) / 2, (d - b) / 2) if small else Rotation.from_matrix(turn).as_rotvec()
    return error
