"""A route on which a hand fetches a part, puts it down and goes back to rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Spheres, SweptVolume, cover
from cosim.motion import tuning
from cosim.scene.blueprint import TICK
from cosim.scene.hand import Hand


@dataclass(frozen=True, eq=False)
class HandRoute:
    """`points` are x, y, z and yaw. The part is held from point `grasp` to point `release`, and passes through `way`.

    At the point after `grasp`, the fingers turn it through `grips`: its pose in the tool's frame, tick by tick.
    Stages are indices of the point the hand is heading for.
    """

    hand: Hand
    points: Array
    grasp: int
    release: int
    half: Array
    way: Array
    grips: Sequence[Array] = ()

    @cached_property
    def duration(self) -> float:
        ticks = sum(self.hand.ticks_between(a, b) for a, b in pairwise(self.points))
        return (ticks + 2 * tuning.GRIP_TICKS + len(self.grips)) * TICK

    @cached_property
    def volume(self) -> SweptVolume:
        carried = cover(self.half, self.way), np.full(len(self.way), self.release + 1.0)
        return SweptVolume([skin_along(self.hand, list(self.points)), carried])


def skin_along(hand: Hand, points: Sequence[Array]) -> tuple[Spheres, Array]:
    """With the stage of each."""
    legs = [
        np.linspace(a, b, 2 + math.ceil(max(math.dist(a[:3], b[:3]) / tuning.KNOT_SPACING, abs(a[3] - b[3]) / 0.1)))
        for a, b in pairwise(points)
    ]
    stages = np.concatenate([np.full(len(leg), index + 1.0) for index, leg in enumerate(legs)])
    return hand.spheres.at(np.pad(np.concatenate(legs), ((0, 0), (0, 2)))), stages
