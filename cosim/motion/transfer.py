"""The way a part travels, whoever carries it: straight up, across, and straight down."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.geometry.poses import Array, between, moved
from cosim.geometry.volumes import Box
from cosim.motion import tuning


class NoMotionError(Exception):
    """The message completes the sentence "it cannot move the part, because ..."."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """A part of `half` size that has to go from `start` to `goal` among `obstacles`."""

    half: Array
    start: Array
    goal: Array
    obstacles: Sequence[Box]

    @property
    def release(self) -> Array:
        return moved(self.goal, (0, 0, tuning.RELEASE_GAP))

    def corners(self, lifts: Sequence[float]) -> Iterator[list[Array]]:
        """The four corner poses of each way that is clear, for each lift above the higher of the two ends."""
        for end, place in ((self.start, "start"), (self.release, "goal")):
            if blocker := self._blocker(end[None]):
                raise NoMotionError(f"'{blocker.name.strip()}' overlaps the part at its {place}")
        blockers = []
        for lift in lifts:
            height = max(self.start[2, 3], self.goal[2, 3]) + lift
            up, over = (moved(end, (0, 0, height - end[2, 3])) for end in (self.start, self.goal))
            corners = [self.start, up, over, self.release]
            # On the way across, the part needs room below it and on every side.
            across = between(up, over, tuning.KNOT_SPACING)
            across[:, 2, 3] -= min(lift, tuning.ROOM_ACROSS)
            if blocker := self._blocker(through(corners)) or self._blocker(across, tuning.ROOM_ACROSS):
                blockers.append(blocker)
            else:
                yield corners
        if len(blockers) == len(lifts):
            raise NoMotionError(f"'{blockers[-1].name.strip()}' is in the part's way")

    def _blocker(self, poses: Array, sideways: float = -tuning.FLUSH) -> Box | None:
        half = self.half + np.array([sideways, sideways, -tuning.SINKING])
        return next((box for box in self.obstacles if box.gaps(poses, half).min() < 0), None)


def through(corners: Sequence[Array]) -> Array:
    """Poses along the straight lines that join `corners`."""
    legs = [between(corners[index], corner, tuning.KNOT_SPACING)[1:] for index, corner in enumerate(corners[1:])]
    return np.concatenate([corners[0][None], *legs])
