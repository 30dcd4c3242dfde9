"""The schedule builder: the one place where the tasks of a plan get their start times.

Tasks and resources go by number. A task starts as early as its release time, its predecessors and its resources allow.
To schedule backwards from the end of a plan, pass the successors in place of the predecessors.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Self

from cosim.planning.roles import IndexedMode


class ScheduleBuilder:
    """Places each task after all that were placed before it on its resources.

    Args:
        predecessors: By task, the tasks that have to end first. One that is not placed yet does not count.
        release: By task, its earliest start.
        free_at: By resource, when it is first free.
    """

    def __init__(
        self, predecessors: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float]
    ) -> None:
        self._predecessors = predecessors
        self.free_at = list(free_at)
        self.ready = list(release)
        """By placed task, when its release time and predecessors would have let it start."""
        self.starts = [0.0] * len(release)
        self.ends = [0.0] * len(release)

    @classmethod
    def backwards(cls, successors: Sequence[Sequence[int]], resources: int) -> Self:
        return cls(successors, [0.0] * len(successors), [0.0] * resources)

    def ready_time(self, task: int) -> float:
        time, ends = self.ready[task], self.ends
        for other in self._predecessors[task]:
            if ends[other] > time:
                time = ends[other]
        self.ready[task] = time
        return time

    def earliest_start(self, mode: IndexedMode, ready: float) -> float:
        free_at = self.free_at
        for resource in mode.resources:
            if free_at[resource] > ready:
                ready = free_at[resource]
        return ready

    def place(self, task: int, mode: IndexedMode, start: float) -> None:
        self.starts[task] = start
        self.ends[task] = end = start + mode.duration
        for resource in mode.resources:
            self.free_at[resource] = end

    def place_all(self, order: Sequence[int], modes: Sequence[IndexedMode]) -> Self:
        """Each task of `order` at its earliest start. `modes` goes by task.

        The local search spends most of its time here, so the three methods above are written out in one loop.
        """
        predecessors, ready, starts, ends, free_at = (
            self._predecessors,
            self.ready,
            self.starts,
            self.ends,
            self.free_at,
        )
        for task in order:
            time = ready[task]
            for other in predecessors[task]:
                if ends[other] > time:
                    time = ends[other]
            ready[task] = time
            mode = modes[task]
            resources = mode[2]
            for resource in resources:
                if free_at[resource] > time:
                    time = free_at[resource]
            starts[task] = time
            ends[task] = time = time + mode[0]
            for resource in resources:
                free_at[resource] = time
        return self


class GapFillingBuilder(ScheduleBuilder):
    """Places each task in the first gap that all its resources have for it: the serial schedule generation scheme."""

    def __init__(
        self, predecessors: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float]
    ) -> None:
        super().__init__(predecessors, release, free_at)
        # By resource, the starts and ends of the intervals in which it is taken.
        self._taken_from = [[-math.inf, math.inf] for _ in free_at]
        self._taken_until = [[time, math.inf] for time in free_at]

    def earliest_start(self, mode: IndexedMode, ready: float) -> float:
        duration, resources = mode.duration, mode.resources
        agreed = turn = 0
        while agreed < len(resources):
            resource = resources[turn % len(resources)]
            starts, ends = self._taken_from[resource], self._taken_until[resource]
            index = bisect_right(ends, ready)
            while starts[index] < ready + duration:
                ready, agreed = ends[index], 0
                index += 1
            agreed += 1
            turn += 1
        return ready

    def place(self, task: int, mode: IndexedMode, start: float) -> None:
        self.starts[task] = start
        self.ends[task] = end = start + mode.duration
        for resource in mode.resources:
            starts, ends = self._taken_from[resource], self._taken_until[resource]
            index = bisect_right(ends, start)
            if ends[index - 1] == start:
                ends[index - 1] = end
            else:
                starts.insert(index, start)
                ends.insert(index, end)

    def place_all(self, order: Sequence[int], modes: Sequence[IndexedMode]) -> Self:
        ready_time, earliest_start, place = self.ready_time, self.earliest_start, self.place
        for task in order:
            mode = modes[task]
            place(task, mode, earliest_start(mode, ready_time(task)))
        return self
