"""How well a part sits at its goal."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from cosim.geometry.poses import Array, angle, distance, pose
from cosim.scene.description import Fixture, Part, Placement, PlacementError, Symmetry, Tolerance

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


def centre(thing: Part | Fixture, placement: Placement) -> Array:
    x, y, z = placement.at
    return pose((x, y, z + thing.size[2] / 2), (0, 0, math.radians(placement.yaw_deg)))


def symmetry(part: Part) -> Symmetry:
    if part.symmetry:
        return part.symmetry
    if part.shape == "box":
        return "cube" if len(set(part.size)) == 1 else "box"
    return "round" if part.shape == "cylinder" else "none"


def aligned(part: Part, actual: Array, goal: Array) -> Array:
    """Of the poses that look the same as `actual`, the one turned least from `goal`, upright ones first."""
    relative = goal[:3, :3].T @ actual[:3, :3]
    if symmetry(part) == "round":
        spin = math.atan2(relative[0, 1] - relative[1, 0], relative[0, 0] + relative[1, 1])
        return actual @ pose(rpy=(0, 0, spin))
    turns = _turns(symmetry(part), part.size[0] == part.size[1])
    candidates = relative @ turns
    upright = candidates[:, 2, 2] > math.cos(MAX_TILT)
    result = actual.copy()
    result[:3, :3] = actual[:3, :3] @ turns[np.argmax(np.trace(candidates, axis1=1, axis2=2) + 4 * upright)]
    return result


def is_upright(matrix: Array) -> bool:
    return bool(matrix[2, 2] > math.cos(MAX_TILT))


def measure(part: Part, actual: Array, tolerance: Tolerance) -> Measurement:
    """Quality is 1 - hypot(error / position tolerance, angle / angle tolerance), and never below 0."""
    goal = centre(part, part.goal)
    actual = aligned(part, actual, goal)
    error, turned = distance(actual, goal), angle(actual, goal)
    quality = max(0.0, 1 - math.hypot(error / tolerance.position, math.degrees(turned) / tolerance.angle_deg))
    level = is_upright(actual) and abs(actual[2, 3] - goal[2, 3]) <= MAX_HEIGHT_ERROR
    return Measurement(error, turned, quality, bool(level and quality > 0))


def draw_error(errors: list[PlacementError], rng: np.random.Generator, seconds: float = 0.0) -> Array:
    """One sample of x, y and yaw for a crew, which has the mean of its members' settings."""
    sigma = np.mean([(e.sigma, e.sigma, math.radians(e.yaw_sigma_deg)) for e in errors], axis=0)
    bias = np.mean([(*np.add(e.bias, np.multiply(e.drift, seconds / 60)), 0.0) for e in errors], axis=0)
    return np.asarray(bias + sigma * rng.standard_normal(3))


def perturbed(goal: Array, error: Array) -> Array:
    result = goal @ pose(rpy=(0, 0, error[2]))
    result[:2, 3] += error[:2]
    return result


@cache
def _turns(kind: Symmetry, square: bool) -> Array:
    groups = {"none": "C1", "half_turn": "C2", "box": "D4" if square else "D2", "cube": "O"}
    return np.asarray(Rotation.create_group(groups[kind]).as_matrix())
