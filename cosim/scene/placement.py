"""How well a part sits at its goal."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from cosim.geometry.poses import Array, angle, distance, pose, tilt
from cosim.scene.agents import PlacementError
from cosim.scene.description import Tolerance
from cosim.scene.forms import centre
from cosim.scene.things import Part, Symmetry

MAX_TILT = math.radians(5)
MAX_HEIGHT_ERROR = 0.01


@dataclass(frozen=True)
class Measurement:
    error: float
    """Metres between the part's centre and its goal."""
    angle: float
    """Radians, allowing for the part's symmetry."""
    quality: float
    placed: bool
    """Whether it stands upright at the goal's height, near enough to have any quality."""


def symmetry(part: Part) -> Symmetry:
    if part.symmetry or part.mesh:
        return part.symmetry or "none"
    if part.shape == "box":
        return "cube" if len(set(part.size)) == 1 else "box"
    return "cylinder" if part.shape == "cylinder" else "none"


def aligned(part: Part, actual: Array, goal: Array) -> Array:
    """Of the poses that look the same as `actual`, the one turned least from `goal`, upright ones first."""
    return np.asarray(look_alikes(part, actual, goal)[0])


def look_alikes(part: Part, actual: Array, goal: Array) -> Array:
    """The (n, 4, 4) poses that look the same as `actual`, best first as for `aligned`. A round part has only some."""
    poses = actual @ _turns(symmetry(part), part.size)
    if symmetry(part) in ("round", "cylinder"):
        relative = goal[:3, :3].T @ poses[:, :3, :3]
        spins = np.arctan2(relative[:, 0, 1] - relative[:, 1, 0], relative[:, 0, 0] + relative[:, 1, 1])
        best = np.array([each @ pose(rpy=(0, 0, spin)) for each, spin in zip(poses, spins, strict=True)])
        poses = (best[:, None] @ _SPINS).reshape(-1, 4, 4)
    upright = poses[:, 2, :3] @ goal[2, :3] > math.cos(MAX_TILT)
    return poses[np.argsort(-np.einsum("nij,ij->n", poses[:, :3, :3], goal[:3, :3]) - 4 * upright, kind="stable")]


def is_upright(actual: Array, goal: Array) -> bool:
    """Whether the same side is up as at its goal."""
    return tilt(actual, goal) < MAX_TILT


def measure(part: Part, actual: Array, tolerance: Tolerance, goal: Array | None = None) -> Measurement:
    """Quality is 1 - hypot(error / position tolerance, angle / angle tolerance), and never below 0.

    The `goal` is by default the part's own.
    """
    goal = centre(part, part.goal or part.start) if goal is None else goal
    actual = aligned(part, actual, goal)
    error, turned = distance(actual, goal), angle(actual, goal)
    quality = max(0.0, 1 - math.hypot(error / tolerance.position, math.degrees(turned) / tolerance.angle_deg))
    height = min(MAX_HEIGHT_ERROR, max(0.003, min(part.size) / 2))
    level = is_upright(actual, goal) and abs(actual[2, 3] - goal[2, 3]) <= height
    return Measurement(error, turned, quality, bool(level and quality > 0))


def draw_error(errors: list[PlacementError], rng: np.random.Generator, seconds: float = 0.0) -> Array:
    """One sample of x, y and yaw for a crew, which has the mean of its members' settings."""
    sigma = np.mean([(e.sigma, e.sigma, math.radians(e.yaw_sigma_deg)) for e in errors], axis=0)
    bias = np.mean([(*np.add(e.bias, np.multiply(e.drift, seconds / 60)), 0.0) for e in errors], axis=0)
    return np.asarray(bias + sigma * rng.standard_normal(3))


def perturbed(goal: Array, error: Array) -> Array:
    """`error` is x, y and yaw."""
    result = pose(rpy=(0, 0, error[2])) @ goal
    result[:3, 3] = goal[:3, 3] + (error[0], error[1], 0)
    return result


_SPINS = np.array([pose(rpy=(0, 0, turn)) for turn in np.arange(8) * math.pi / 4])


@lru_cache(maxsize=1024)
def _turns(kind: Symmetry, size: tuple[float, float, float]) -> Array:
    if kind == "box":  # every turn that leaves the same lengths along the same axes
        turns = _turns("cube", size)
        return np.asarray(turns[np.abs(np.abs(turns[:, :3, :3]) @ size - size).max(axis=1) < 1e-6])
    if kind == "cylinder":
        return np.array([pose(), pose(rpy=(math.pi, 0, 0))])
    rotations = Rotation.create_group({"half_turn": "C2", "cube": "O"}.get(kind, "C1")).as_matrix()
    turns = np.tile(np.eye(4), (len(rotations), 1, 1))
    turns[:, :3, :3] = rotations
    return turns
