"""The way a part travels, whoever carries it: straight up, across, and straight down."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from cosim.geometry.poses import Array, between, moved, through
from cosim.geometry.volumes import Box
from cosim.motion import tuning
from cosim.motion.refusal import Clash, NoMotionError


@dataclass(frozen=True, eq=False)
class Carry:
    """A part of `half` size that has to go from `start` to `goal` among `obstacles`, perhaps with a close fit."""

    half: Array
    start: Array
    goal: Array
    obstacles: Sequence[Box]
    is_tight: bool

    @property
    def release(self) -> Array:
        return moved(self.goal, (0, 0, tuning.RELEASE_GAP))

    def corners(self, lifts: Sequence[float]) -> Iterator[list[Array]]:
        """The four corner poses of each way that is clear, for each lift above the higher of the two ends."""
        for end, place in ((self.start, "start"), (self.release, "goal")):
            if blocker := self._blocker(end[None]):
                raise NoMotionError(Clash(f"at its {place}", None, blocker, part=end))
        blockers = []
        for lift in lifts:
            height = max(self.start[2, 3], self.goal[2, 3]) + lift
            up, over = (moved(end, (0, 0, height - end[2, 3])) for end in (self.start, self.goal))
            corners = [self.start, up, over, self.release]
            # On the way across, the part needs room below it and on every side.
            across = between(up, over, tuning.KNOT_SPACING)
            across[:, 2, 3] -= min(lift, tuning.ROOM_ACROSS)
            if blocker := self._blocker(through(corners, tuning.KNOT_SPACING)) or self._blocker(
                across, tuning.ROOM_ACROSS
            ):
                blockers.append(blocker)
            else:
                yield corners
        if len(blockers) == len(lifts):
            raise NoMotionError(Clash("on the way across", None, blockers[-1]))

    def _blocker(self, poses: Array, sideways: float = -tuning.FLUSH) -> Box | None:
        half = self.half + np.array([sideways, sideways, -tuning.SINKING])
        # Along an obstacle's own axes, the box around the whole way rules most of them out at once.
        (middles, axes, halves), extents = self._stacked, np.abs(poses[:, :3, :3]) @ half
        low, high = (poses[:, :3, 3] - extents).min(axis=0), (poses[:, :3, 3] + extents).max(axis=0)
        offsets = np.einsum("ni,nij->nj", (low + high) / 2 - middles, axes)
        near = (np.abs(offsets) <= halves + (high - low) / 2 @ np.abs(axes)).all(axis=1)
        return next((box for box in compress(self.obstacles, near) if box.gaps(poses, half).min() < 0), None)

    @cached_property
    def _stacked(self) -> tuple[Array, Array, Array]:
        poses = np.array([box.pose for box in self.obstacles])
        return poses[:, :3, 3], poses[:, :3, :3], np.array([box.half for box in self.obstacles])
