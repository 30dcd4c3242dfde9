"""How well a part sits at its goal, and where to put it down among its neighbours."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from cosim.geometry.poses import Array, angle, distance, inverse, moved, pose, tilt, yaw
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box
from cosim.scene.blueprint import centre
from cosim.scene.cell import Cell, Place
from cosim.scene.description import Part, PlacementError, Symmetry, Tolerance
from cosim.scene.stability import piles_of, room_to_slip, side_gaps

MAX_TILT = math.radians(5)
MAX_HEIGHT_ERROR = 0.01
_SPINS = np.array([pose(rpy=(0, 0, turn)) for turn in np.arange(8) * math.pi / 4])
MATING = 0.003
"""Things that a scene puts within so many metres of each other are meant to fit together."""
_FLUSH = 0.001
_SEAM = 1.5e-4
"""This gap is left between flush parts, so that one does not drag the other as it comes down."""
_ERROR_SHARES = (1.0, 0.75, 0.5, 0.25)
_ASTRAY = 0.05
"""A neighbour that lies so many metres from its goal is nothing to go by."""


@dataclass(frozen=True)
class Measurement:
    """The result of comparing a part's pose with its goal."""

    error: float
    """The distance between the part's centre and its goal, in metres."""
    angle: float
    """The angle from its goal in radians, allowing for the part's symmetry."""
    quality: float
    placed: bool
    """Whether the part stands upright at the goal's height, near enough to have any quality."""


def symmetry(part: Part) -> Symmetry:
    if part.symmetry or part.mesh:
        return part.symmetry or "none"
    if part.shape == "box":
        return "cube" if len(set(part.size)) == 1 else "box"
    return "cylinder" if part.shape == "cylinder" else "none"


def aligned(part: Part, actual: Array, goal: Array) -> Array:
    """Return the pose that looks the same as `actual` and is turned least from `goal`, preferring upright ones."""
    return np.asarray(look_alikes(part, actual, goal)[0])


def look_alikes(part: Part, actual: Array, goal: Array) -> Array:
    """Return the (n, 4, 4) poses that look the same as `actual`, best first. For a round part they are a sample."""
    poses = actual @ _symmetry_group(symmetry(part), part.size)
    if symmetry(part) in ("round", "cylinder"):
        relative = goal[:3, :3].T @ poses[:, :3, :3]
        spins = np.arctan2(relative[:, 0, 1] - relative[:, 1, 0], relative[:, 0, 0] + relative[:, 1, 1])
        best = np.array([each @ pose(rpy=(0, 0, spin)) for each, spin in zip(poses, spins, strict=True)])
        poses = (best[:, None] @ _SPINS).reshape(-1, 4, 4)
    upright = poses[:, 2, :3] @ goal[2, :3] > math.cos(MAX_TILT)
    # The trace of a rotation is from -1 to 3, so 4 more puts every upright pose first.
    traces = np.einsum("nij,ij->n", poses[:, :3, :3], goal[:3, :3])
    return poses[np.argsort(-np.where(upright, traces + 4, traces), kind="stable")]


def is_upright(actual: Array, goal: Array) -> bool:
    """Return whether the same side is up as at the goal."""
    return tilt(actual, goal) < MAX_TILT


def measure(part: Part, actual: Array, tolerance: Tolerance, goal: Array | None = None) -> Measurement:
    """Measure a part's pose against `goal`, which is by default the part's own.

    Quality is 1 - hypot(error / position tolerance, angle / angle tolerance), and never below 0.
    """
    goal = centre(part, part.goal or part.start) if goal is None else goal
    actual = aligned(part, actual, goal)
    error, turned = distance(actual, goal), angle(actual, goal)
    quality = max(0.0, 1 - math.hypot(error / tolerance.position, math.degrees(turned) / tolerance.angle_deg))
    height = min(MAX_HEIGHT_ERROR, max(0.003, min(part.size) / 2))
    level = is_upright(actual, goal) and abs(actual[2, 3] - goal[2, 3]) <= height
    return Measurement(error, turned, quality, bool(level and quality > 0))


def draw_error(errors: list[PlacementError], rng: np.random.Generator, seconds: float = 0.0) -> Array:
    """Draw a crew's error in x, y and yaw at `seconds` into a run, from the mean of its members' settings."""
    sigma = np.mean([(e.sigma, e.sigma, math.radians(e.yaw_sigma_deg)) for e in errors], axis=0)
    bias = np.mean([(*np.add(e.bias, np.multiply(e.drift, seconds / 60)), 0.0) for e in errors], axis=0)
    return np.asarray(bias + sigma * rng.standard_normal(3))


def perturbed(goal: Array, error: Array) -> Array:
    """Return the pose moved by an `error` in x, y and yaw."""
    result = pose(rpy=(0, 0, error[2])) @ goal
    result[:3, 3] = goal[:3, 3] + (error[0], error[1], 0)
    return result


@lru_cache(maxsize=1024)
def _symmetry_group(kind: Symmetry, size: tuple[float, float, float]) -> Array:
    if kind == "box":  # every turn that leaves the same lengths along the same axes
        turns = _symmetry_group("cube", size)
        return np.asarray(turns[np.abs(np.abs(turns[:, :3, :3]) @ size - size).max(axis=1) < 1e-6])
    if kind == "cylinder":
        return np.array([pose(), pose(rpy=(math.pi, 0, 0))])
    rotations = Rotation.create_group({"half_turn": "C2", "cube": "O"}.get(kind, "C1")).as_matrix()
    turns = np.tile(np.eye(4), (len(rotations), 1, 1))
    turns[:, :3, :3] = rotations
    return turns


@dataclass(frozen=True, eq=False)
class Mate:
    """A fixture or a part's `place` beside a goal. If the two are flush, `normal` points from it to that goal."""

    box: Box
    place: Place | None
    gap: float
    normal: Array | None


def mates(cell: Cell, place: Place) -> list[Mate]:
    """Return the fixtures and places that a part at `place` has to fit against."""
    if ("mates", place) not in cell.memory:
        box, found = place.box, []
        others = {other.box: other for other in piles_of(cell).near[place] if other.put or not other.taken}
        for other in (*cell.fixtures, *others):
            if near := side_gaps(box, other, MATING):
                gap = min(near, key=lambda each: each.distance)
                # Corner to corner, or all round a shaft, there is no one side to push against.
                pressed = least_gap(box.shifted(-(gap.distance + 5e-4) * gap.normal).solid, other.solid, -4.5e-4)
                is_flush = gap.distance < _FLUSH and pressed and all(each.normal @ gap.normal > 0.9 for each in near)
                found.append(Mate(other, others.get(other), gap.distance, gap.normal if is_flush else None))
        normals = [mate.normal for mate in found if mate.normal is not None]
        for index, mate in enumerate(found):
            if mate.normal is not None and mate.gap > _SEAM and min(normals @ mate.normal) < -0.5:
                found[index] = replace(mate, normal=None)  # it has play between two opposite mates
        cell.memory["mates", place] = found
    known: list[Mate] = cell.memory["mates", place]
    return known


def targets(cell: Cell, place: Place, error: Array, poses: Mapping[str, Array], *, is_retry: bool) -> Iterator[Array]:
    """Yield poses to put a part down at, with less and less of the `error` in x, y and yaw. Others lie at `poses`.

    An agent stops short of an obstacle or of the end of its reach, so that less of its error comes through. On a retry
    it also takes care not to let go where the part would tip.
    """
    goal = place.box.at(_over_its_supports(cell, place, poses)) if is_retry else place.box
    reach = _ASTRAY + float(np.linalg.norm(error[:2]) + np.linalg.norm(goal.half))
    lying = (cell.box(name, pose) for name, pose in poses.items() if name != place.part)
    around = cell.fixtures + [box for box in lying if distance(box.pose, goal.pose) < reach + box.half.sum()]
    shifts = {mate: shift for mate in mates(cell, place) if (shift := _shift(cell, mate.place, poses)) is not None}
    if shifts := shifts or _through_mates(cell, place, poses):
        # Where a flush mate has yet to come, any error would take its place.
        for normal in (mate.normal[:2] for mate in mates(cell, place) if mate.normal is not None):
            error = np.append(error[:2] - (error[:2] @ normal) * normal, error[2])
    for share in (*_ERROR_SHARES, 0.0) if error.any() else (0.0,):
        if shifts:
            yield from _seated(goal, share * error, shifts, around)
        else:
            box = goal.at(perturbed(goal.pose, share * error))
            is_free = not any(side_gaps(box, other, _SEAM) for other in around)
            if not share or (is_free and not (is_retry and _would_tip(cell, place, box, around))):
                yield box.pose
    if shifts:
        yield goal.pose


def _would_tip(cell: Cell, place: Place, box: Box, around: Sequence[Box]) -> bool:
    below = [other for other in around if other.name in {each.name for each in piles_of(cell).under[place]}]
    middle = box.pose @ (*cell.geometry[box.name].mass_distribution[0], 1)
    return bool(below) and room_to_slip(middle[:3], below, box.bottom) < MATING


def _shift(cell: Cell, place: Place | None, poses: Mapping[str, Array]) -> Array | None:
    """Return the transform from a place to where its part lies, or None if that is astray. A fixture stays put."""
    if place is None:
        return np.eye(4)
    if place.part not in poses or distance(poses[place.part], goal := place.box.pose) > _ASTRAY:
        return None
    lies = aligned(cell.parts[place.part], poses[place.part], goal)
    return lies @ inverse(goal) if is_upright(lies, goal) else None


def _through_mates(cell: Cell, place: Place, poses: Mapping[str, Array]) -> dict[Mate, Array]:
    """Predict the shift of a mate that is not there yet, from the nearest part of their flush block that is."""
    queue, seen = [(mate, mate.place, np.zeros(3)) for mate in mates(cell, place) if mate.normal is not None], {place}
    for first, other, seams in queue:
        if (shift := _shift(cell, other, poses)) is not None:
            return {first: moved(shift, seams)}
        if other and other not in seen:
            seen.add(other)
            queue += [
                (first, mate.place, seams + _SEAM * mate.normal)
                for mate in mates(cell, other)
                if mate.normal is not None and mate.place not in seen
            ]
    return {}


def _seated(box: Box, error: Array, shifts: Mapping[Mate, Array], around: Sequence[Box]) -> Iterator[Array]:
    """Yield the goal moved along with its mates, set against the flush ones, and pushed clear, if that succeeds."""
    flush = {mate: shift for mate, shift in shifts.items() if mate.normal is not None}
    leading = [*(flush or shifts).values()]
    offset = np.mean([(shift @ box.pose - box.pose)[:2, 3] for shift in leading], axis=0) + error[:2]
    turn = float(np.mean([yaw(shift) for shift in leading])) + (0.0 if flush else error[2])
    box = box.at(perturbed(box.pose, np.append(offset, turn)))
    for mate, shift in flush.items():
        if near := side_gaps(box, mate.box.at(shift @ mate.box.pose), _ASTRAY):
            gap = min(near, key=lambda each: each.distance)
            box = box.shifted((max(mate.gap, _SEAM) - gap.distance) * gap.normal * (1, 1, 0))
    around = [other for other in around if box.is_near(other, 0.02)]
    for _ in range(12):
        if not (near := [gap for other in around for gap in side_gaps(box, other, 0.8 * _SEAM)]):
            yield box.pose
            return
        gap = min(near, key=lambda each: each.distance)
        box = box.shifted((_SEAM - gap.distance) * gap.normal * (1, 1, 0))


def _over_its_supports(cell: Cell, place: Place, poses: Mapping[str, Array]) -> Array:
    """Return the goal, moved as far after the parts that it rests on as its balance needs."""
    piles, goal = piles_of(cell), place.box.pose
    under = [each for each in piles.places_under(place) if each.part in poses]
    if len(under) < len(piles.under[place]):
        return goal
    offset = np.mean([poses[each.part][:3, 3] - each.box.pose[:3, 3] for each in under], axis=0) * (1, 1, 0)
    below, height = [each.box.at(poses[each.part]) for each in under], place.box.bottom
    rooms = {share: room_to_slip(piles.centre_of_mass(place) + share * offset, below, height) for share in (0, 0.5, 1)}
    enough = min(3 * max(error.sigma for error in cell.errors.values()) + MATING, max(rooms.values()))
    return perturbed(goal, next(share for share, room in rooms.items() if room >= enough) * offset)
