"""Two agents on one part: which side is whose, and where a hand has room there."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, inverse
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.search.hand import YAWS
from cosim.scene.cell import Cell
from cosim.scene.hand import Hand
from cosim.scene.parking import boxes_at, solid_at

CARRYING_OFFSETS, WORKING_OFFSETS = (-0.03, 0.02), (-0.03, 0.04, tuning.WORK_RANGE - 0.008)
"""The distances to try for the palm, outwards from a part's edge."""


def anchor(cell: Cell, agent: str, point: Array) -> Array:
    """Return the (3,) point from which an agent reaches for `point`."""
    return cell.arms[agent].shoulder_near(point) if agent in cell.arms else cell.hands[agent].home[:3]


def sides(part: Box, towards: Array) -> list[Array]:
    """Return the part's four level axes in its own frame: the long ones first, and then those that point `towards`."""
    level = [sign * np.eye(3)[axis] for axis in np.argsort(np.abs(part.pose[2, :3]))[:2] for sign in (1, -1)]
    longest = max(float(np.abs(side) @ part.half) for side in level)
    return sorted(
        level, key=lambda side: (np.abs(side) @ part.half < 0.7 * longest, -towards @ part.pose[:3, :3] @ side)
    )


def near_the_end(part: Box, side: Array) -> Array:
    """Return a point near one side of the part, in its own frame."""
    return np.asarray(side * (part.half - np.minimum(0.5 * part.half, 0.05)))


def hand_spots(
    hand: Hand, part: Box, side: Array, offsets: Sequence[float], heights: Sequence[float] = (0.0,)
) -> Iterator[Array]:
    """Yield the waypoints within reach at one side of the part. A `side` of zeros stands for the middle."""
    edge = float(np.abs(side) @ part.half)
    for offset, height, turn in product(offsets, heights, YAWS):
        point = np.array([*(part.pose @ (*(max(0.0, edge + offset) * side), 1))[:2], part.top + height])
        if hand.human.reach.holds(point) and part.distances(point[None])[0] < tuning.WORK_RANGE:
            yield np.append(point, hand.home[3] + turn)


def as_partner(cell: Cell, agent: str, joints: Array, part: Array) -> Box:
    """Return an agent as an obstacle, in the frame of a part that has the pose `part`."""
    solid = solid_at(cell.agents[agent], joints).placed(inverse(part))
    return Box(agent, np.eye(4), np.abs(np.concatenate(solid.bounds)).max(axis=0), solid)


def standing(cell: Cell, joints: Mapping[str, Array]) -> list[Box]:
    """Return the boxes around agents that stand still with those joint values."""
    return [box for name, values in joints.items() for box in boxes_at(cell.agents[name], values)]
