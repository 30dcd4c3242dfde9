"""Forward kinematics, the geometric Jacobian, and inverse kinematics by damped least squares.

Joint values `q` are in radians, or in metres for a joint that slides. Poses are 4 x 4 matrices in the world's frame.
Inverse kinematics has one form for a single target and one for a batch, as each is the faster at its own job.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from cosim.geometry.poses import Array
from cosim.robots.model import Mechanism

_LIMIT_MARGIN = 1e-3
"""Inverse kinematics keeps each joint this far inside its limits."""
_TOLERANCE = 2e-5
"""The norm of the pose error, in metres and radians, at which a target is reached."""
_MAX_STEP = 0.35
"""The most that a joint moves in one iteration, or between two poses of a path. More is a change of branch."""
_DAMPING = 1e-6 * np.eye(6)
"""The Levenberg-Marquardt damping, which keeps a step finite at a singularity."""
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


class Kinematics:
    """The kinematics of a mechanism whose first `chain` links lead in series from its base to the tool.

    Inverse kinematics moves only those links. A redundant arm uses the null space of its Jacobian to stay near
    `posture`, each joint according to its weight.
    """

    def __init__(self, mechanism: Mechanism, posture: Sequence[float] = (), weights: Sequence[float] = ()) -> None:
        self.mechanism = mechanism
        links = mechanism.links
        self.chain = mechanism.tool_link + 1
        self.speeds = np.array([link.speed for link in links])
        self.lower, self.upper = np.array([link.limits for link in links]).T
        self.slides = np.array([link.joint == "slide" for link in links])
        self._posture, self._weights = (np.array(each or [0.0] * self.chain) for each in (posture, weights))
        margin = np.where(self.upper > self.lower, _LIMIT_MARGIN, 0.0)
        self._ik_limits = (self.lower + margin)[: self.chain], (self.upper - margin)[: self.chain]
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
        """Return the poses (..., links, 4, 4) for joint values (..., links). The last links may be left out."""
        terms = np.empty((*q.shape, 1, 4))
        terms[..., 0, 0], terms[..., 0, 1], terms[..., 0, 2], terms[..., 0, 3] = 1.0, np.cos(q), np.sin(q), q
        frames: Array = (terms @ self._basis[: q.shape[-1]]).reshape(*q.shape, 4, 4)
        by_link = list(frames.swapaxes(0, -3))
        for index, parent in self._parents:
            if index < len(by_link):
                above, own = by_link[parent], by_link[index]
                own[...] = above.dot(own) if q.ndim == 1 else above @ own  # `dot` is quicker for one pair
        return frames

    def tool(self, q: Array) -> Array:
        """Return the tool's poses (..., 4, 4) for joint values (..., chain or more)."""
        return self.frames(q[..., : self.chain])[..., -1, :, :] @ self.mechanism.tool

    def jacobian(self, frames: Array, tool: Array) -> Array:
        """Return the (6, chain) Jacobian from joint to linear and angular velocities, at these poses of the links."""
        axes = frames[:, :3, 2].T
        ax, ay, az = axes
        x, y, z = tool[:3, 3:] - frames[:, :3, 3].T
        # A turning joint's column is (axis x lever, axis), and a sliding joint's is (axis, 0).
        jacobian = np.array([ay * z - az * y, az * x - ax * z, ax * y - ay * x, ax, ay, az])
        slides = self.slides[: self.chain]
        jacobian[:3, slides], jacobian[3:, slides] = axes[:, slides], 0
        return jacobian

    def solve(self, target: Array, seed: Array, *, relax: int = 25, pull: float = 0.5) -> Array | None:
        """Return joint values (chain,) that put the tool at `target`, or None if the iteration does not converge.

        Args:
            seed: The joint values to start from.
            relax: The number of iterations that also move towards the posture in the null space. Up to 12 more remove
                the error that is left.
            pull: The gain of that motion, as a share of the weighted distance to the posture.
        """
        q = seed[: self.chain]
        lower, upper = self._ik_limits
        for iteration in range(relax + 12):
            frames = self.frames(q)
            tool = frames[-1].dot(self.mechanism.tool)
            error = _pose_error(tool, target)
            if iteration >= relax and error @ error < _TOLERANCE**2:
                return q
            jacobian = self.jacobian(frames, tool)
            posture_step = (pull if iteration < relax else 0.0) * self._weights * (self._posture - q)
            step = _damped_least_squares(jacobian, error, posture_step)
            if (at_limit := ((q <= lower) & (step < 0)) | ((q >= upper) & (step > 0))).any():
                step = _damped_least_squares(jacobian * ~at_limit, error, posture_step * ~at_limit)
            q = np.minimum(upper, np.maximum(lower, q + step / max(1.0, np.abs(step).max() / _MAX_STEP)))
        return None

    def follow(self, path: Array, start: Array) -> Array | None:
        """Return joint values (n, chain) along the (n, 4, 4) tool `path` from `start`, or None if they would jump."""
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
        """Solve for (n, 4, 4) targets from (n, chain) seeds at once, with the arguments of `solve`.

        Returns:
            The joint values (n, chain), and a mask (n,) of those that have converged.
        """
        q, slides = seeds, self.slides[: self.chain]
        lower, upper = self._ik_limits
        for iteration in range(relax + iterations + 1):
            frames = self.frames(q)
            tools = frames[:, -1] @ self.mechanism.tool
            errors = _pose_errors(tools, targets)
            solved = np.einsum("ni,ni->n", errors, errors) < _TOLERANCE**2
            if iteration == relax + iterations or (iteration >= relax and solved.all()):
                break
            axes, levers = frames[:, :, :3, 2], tools[:, None, :3, 3] - frames[:, :, :3, 3]
            # The Jacobians' columns, (n, chain, 6). The cross product is written out, as np.cross is slow.
            linear = axes[..., _NEXT] * levers[..., _LAST] - axes[..., _LAST] * levers[..., _NEXT]
            columns = np.concatenate([linear, axes], axis=2)
            columns[:, slides, :3], columns[:, slides, 3:] = axes[:, slides], 0
            columns[:, lower == upper] = 0
            posture_step = (pull if iteration < relax else 0.0) * self._weights * (self._posture - q)
            steps = _damped_least_squares_all(columns, errors, posture_step)
            if (at_limit := ((q <= lower) & (steps < 0)) | ((q >= upper) & (steps > 0))).any():
                steps = _damped_least_squares_all(columns * ~at_limit[..., None], errors, posture_step * ~at_limit)
            steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True) / _MAX_STEP)
            q = np.minimum(upper, np.maximum(lower, q + steps))
        return q, solved

    def follow_all(self, paths: Array, starts: Array) -> list[Array | None]:
        """Return what `follow` does for each of the (n, poses, 4, 4) paths, from (n, chain) starts at once."""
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
        """Draw (count, chain) joint values. A joint with over a turn of range stays within pi of `around`."""
        lower, upper = self._ik_limits
        is_wide = (upper - lower > math.tau) & ~self.slides[: self.chain]
        low = np.where(is_wide, np.clip(around - math.pi, lower, upper - math.tau), lower)
        return rng.uniform(low, np.where(is_wide, low + math.tau, upper), (count, self.chain))

    def unwound(self, q: Array, near: Array) -> Array:
        """Return `q` with whole turns added that bring each joint nearest to `near`, where its limits allow."""
        lower, upper = self._ik_limits
        closest = near + (q - near + math.pi) % math.tau - math.pi
        return np.where(~self.slides[: self.chain] & (lower <= closest) & (closest <= upper), closest, q)


def _damped_least_squares(jacobian: Array, error: Array, posture_step: Array) -> Array:
    """Return the joint step that removes the (6,) pose `error`, plus `posture_step` projected into the null space.

    With the damped pseudoinverse J+ = J^T (J J^T + damping)^-1, that is J+ error + (I - J+ J) posture_step.
    """
    residual = error - jacobian @ posture_step
    return posture_step + jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + _DAMPING, residual)


def _damped_least_squares_all(columns: Array, errors: Array, posture_step: Array) -> Array:
    """Return the (n, chain) steps for a batch of transposed Jacobians (n, chain, 6) and errors (n, 6)."""
    jacobians = columns.swapaxes(1, 2)
    residuals = errors[..., None] - jacobians @ posture_step[..., None]
    return np.asarray(posture_step + (columns @ np.linalg.solve(jacobians @ columns + _DAMPING, residuals))[..., 0])


def _pose_errors(tools: Array, targets: Array) -> Array:
    """Return the (n, 6) errors of a batch of tool poses, as `_pose_error` defines them."""
    turns = targets[..., :3, :3] @ tools[:, :3, :3].swapaxes(1, 2)
    vectors = (turns[:, _LAST, _NEXT] - turns[:, _NEXT, _LAST]) / 2
    if (large := np.einsum("nii->n", turns) < 1).any():
        vectors[large] = Rotation.from_matrix(turns[large]).as_rotvec()
    return np.concatenate([targets[..., :3, 3] - tools[:, :3, 3], vectors], axis=1)


def _pose_error(tool: Array, target: Array) -> Array:
    """Return the translation and the rotation vector that take the tool to the target, in the world's frame."""
    turn = target[:3, :3] @ tool[:3, :3].T
    (a, b, c), (d, e, f), (g, h, i) = turn.tolist()
    error = np.empty(6)
    error[:3] = target[:3, 3] - tool[:3, 3]
    # The skew part is the rotation vector for small turns, and far cheaper.
    small = (a + e + i - 1) / 2 > math.cos(0.5)
    error[3:] = ((h - f) / 2, (c - g) / 2, (d - b) / 2) if small else Rotation.from_matrix(turn).as_rotvec()
    return error
