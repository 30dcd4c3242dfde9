"""Where to put a part down among neighbours that lie a little off their goals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array, distance, inverse, moved, yaw
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box
from cosim.scene.balance import room_to_slip
from cosim.scene.bearings import side_gaps
from cosim.scene.cell import Cell
from cosim.scene.checks import goal_piles
from cosim.scene.placement import aligned, is_upright, perturbed

MATING = 0.003
"""Things that a scene puts this near each other are meant to fit together."""
_FLUSH = 0.001
_SEAM = 1.5e-4
"""Left between flush parts, so that one does not drag the other as it comes down."""
_ERROR_SHARES = (1.0, 0.75, 0.5, 0.25)
_ASTRAY = 0.05
"""A neighbour this far from its goal is nothing to go by."""


@dataclass(frozen=True, eq=False)
class Mate:
    """A part or a fixture beside a goal. If the two are flush, `normal` points from it to that goal."""

    box: Box
    gap: float
    normal: Array | None


def mates(cell: Cell, part: str) -> list[Mate]:
    if ("mates", part) not in cell.memory:
        boxes, found = goal_piles(cell).boxes, []
        for other in (*cell.fixtures, *(box for name, box in boxes.items() if name != part)):
            if near := side_gaps(boxes[part], other, MATING):
                gap = min(near, key=lambda each: each.distance)
                # Corner to corner, or all round a shaft, there is no one side to push against.
                pressed = least_gap(
                    boxes[part].shifted(-(gap.distance + 5e-4) * gap.normal).solid, other.solid, -4.5e-4
                )
                is_flush = gap.distance < _FLUSH and pressed and all(each.normal @ gap.normal > 0.9 for each in near)
                found.append(Mate(other, gap.distance, gap.normal if is_flush else None))
        normals = [mate.normal for mate in found if mate.normal is not None]
        cell.memory["mates", part] = [
            Mate(mate.box, mate.gap, None)
            if mate.normal is not None and mate.gap > _SEAM and min(normals @ mate.normal) < -0.5
            else mate
            for mate in found
        ]
    known: list[Mate] = cell.memory["mates", part]
    return known


def targets(cell: Cell, part: str, error: Array, poses: Mapping[str, Array], *, is_retry: bool) -> Iterator[Array]:
    """Poses to put it down at, with less and less of the `error` in x, y and yaw. Other parts lie at `poses`.

    An agent stops short of an obstacle or of the end of its reach, so that less of its error comes through. On a
    retry it also takes care not to let go where the part would tip.
    """
    goal = _over_its_supports(cell, part, poses) if is_retry else cell.goals[part]
    around = cell.fixtures + [cell.box(name, pose) for name, pose in poses.items() if name != part]
    shifts = {mate: shift for mate in mates(cell, part) if (shift := _shift(cell, mate.box.name, poses)) is not None}
    if shifts := shifts or _through_mates(cell, part, poses):
        # Where a flush mate has yet to come, any error would take its place.
        for normal in (mate.normal[:2] for mate in mates(cell, part) if mate.normal is not None):
            error = np.append(error[:2] - (error[:2] @ normal) * normal, error[2])
    for share in (*_ERROR_SHARES, 0.0) if error.any() else (0.0,):
        if shifts:
            yield from _seated(cell.box(part, goal), share * error, shifts, around)
        else:
            box = cell.box(part, perturbed(goal, share * error))
            is_free = not any(side_gaps(box, other, _SEAM) for other in around)
            if not share or (is_free and not (is_retry and _would_tip(cell, box, around))):
                yield box.pose
    if shifts:
        yield goal


def _would_tip(cell: Cell, box: Box, around: Sequence[Box]) -> bool:
    below = [other for other in around if other.name in goal_piles(cell).under[box.name]]
    middle = box.pose @ (*cell.forms[box.name].mass_distribution[0], 1)
    return bool(below) and room_to_slip(middle[:3], below, box.bottom) < MATING


def _shift(cell: Cell, name: str, poses: Mapping[str, Array]) -> Array | None:
    """The motion from its goal to where it lies, if it lies about there."""
    if name not in cell.parts:
        return np.eye(4)
    goal = cell.goals[name]
    if name not in poses or distance(poses[name], goal) > _ASTRAY:
        return None
    lies = aligned(cell.parts[name], poses[name], goal)
    return lies @ inverse(goal) if is_upright(lies, goal) else None


def _through_mates(cell: Cell, part: str, poses: Mapping[str, Array]) -> dict[Mate, Array]:
    """If none of its mates is there yet: where one will be, by the nearest part of their block that is."""
    flush = [mate for mate in mates(cell, part) if mate.normal is not None]
    queue, seen = [(mate, mate.box.name, np.zeros(3)) for mate in flush], {part}
    for first, name, seams in queue:
        if (shift := _shift(cell, name, poses)) is not None:
            return {first: moved(shift, seams)}
        if name not in seen:
            seen.add(name)
            queue += [
                (first, mate.box.name, seams + _SEAM * mate.normal)
                for mate in mates(cell, name)
                if mate.normal is not None and mate.box.name not in seen
            ]
    return {}


def _seated(box: Box, error: Array, shifts: Mapping[Mate, Array], around: Sequence[Box]) -> Iterator[Array]:
    """Carried along with its mates, against those that are flush, and then pushed clear of everything."""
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


def _over_its_supports(cell: Cell, part: str, poses: Mapping[str, Array]) -> Array:
    """Its goal, moved as far after the parts that it rests on as its balance needs."""
    piles, goal = goal_piles(cell), cell.goals[part]
    names = piles.under[part]
    if not poses.keys() >= {*names}:
        return goal
    offset = np.mean([poses[name][:3, 3] - cell.goals[name][:3, 3] for name in names], axis=0) * (1, 1, 0)
    below, height = [cell.box(name, poses[name]) for name in names], piles.boxes[part].bottom
    rooms = {share: room_to_slip(piles.centre_of_mass(part) + share * offset, below, height) for share in (0, 0.5, 1)}
    enough = min(3 * max(error.sigma for error in cell.errors.values()) + MATING, max(rooms.values()))
    return perturbed(goal, next(share for share, room in rooms.items() if room >= enough) * offset)
