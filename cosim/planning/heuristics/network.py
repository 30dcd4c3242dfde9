"""A solution as a network of longest paths, in which a move of one task is estimated without timing the rest."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

from cosim.planning.heuristics import tuning
from cosim.planning.instance import Instance, Solution
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import ScheduleBuilder


class Network:
    """The schedule built forwards gives the longest path up to each task, and built backwards the longest from it."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._instance = instance
        self.order, self.chosen = list(solution.order), list(solution.chosen)
        self.cost = math.fsum(mode.cost for mode in solution.chosen)
        self._position = [0] * len(self.order)
        self._retime()

    @property
    def score(self) -> float:
        return self.cost + self._instance.rate * self.makespan

    def critical(self) -> list[int]:
        """The tasks that cannot be delayed without delaying the end."""
        ends, tails, chosen, limit = self._forward.ends, self._backward.ends, self.chosen, self.makespan * (1 - 1e-10)
        return [task for task in self.order if ends[task] + tails[task] - chosen[task][0] >= limit]

    def latest_starts(self) -> list[float]:
        return [self.makespan - ends for ends in self._backward.ends]

    def around(self, task: int) -> float:
        """What precedence alone adds to any path through the task."""
        return self._forward.ready[task] + self._backward.ready[task]

    @contextmanager
    def lifted(self, task: int) -> Iterator[None]:
        """Let the task's neighbours close up, as if it were gone."""
        saved: list[tuple[list[float], int, float]] = []
        for side, step in ((self._forward, 1), (self._backward, -1)):
            for resource in self.chosen[task].resources:
                self._close_up(side, step, task, resource, saved)
        yield
        for ends, other, time in reversed(saved):
            ends[other] = time

    def best_slot(self, task: int, mode: IndexedMode) -> tuple[float, int]:
        """Where a lifted task would go in this mode: the longest path through it, and its position in the order.

        Where it is now does not count.
        """
        ends, order = self._forward.ends, self.order
        start, rest, here = self._forward.ready[task], self._backward.ready[task], self._position[task]
        free_at = self._instance.free_at
        for resource in mode.resources:
            if free_at[resource] > start:
                start = free_at[resource]
        # Only tasks that end after it could start, and have a longer path after them than it has, are in its way.
        first = bisect_right(self._sorted_ends, start)
        rivals, behind = self._rivals(mode.resources, first, here, rest)
        staying = mode.resources == self.chosen[task].resources and mode.duration == self.chosen[task].duration
        best, slot = math.inf, here
        for last, tail in zip(rivals, behind, strict=True):
            if start + tail < best and not (staying and first <= here <= last):
                best, slot = start + tail, first if here < first else last if here > last else here
            if tail <= rest:
                break
            first = last + 1
            if ends[order[last]] > start:
                start = ends[order[last]]
        return best + mode.duration, slot

    def _rivals(self, resources: Sequence[int], first: int, here: int, rest: float) -> tuple[list[int], list[float]]:
        """Positions from `first` on that use one of the resources, each with the longest path from there on."""
        tails, order = self._backward.ends, self.order
        rivals, behind = [], []
        for resource in resources:
            queue, last = self._queues[resource], len(order)
            for position in queue[bisect_left(queue, first) :]:
                if position != here:
                    if (tail := tails[order[position]]) <= rest:
                        last = position
                        break
                    rivals.append(position)
                    behind.append(tail)
        if len(resources) == 1:
            return [*rivals, last], [*behind, rest]
        rivals = sorted(set(rivals))
        behind = list(accumulate((tails[order[position]] for position in reversed(rivals)), max, initial=rest))
        return [*rivals, rivals[-1] + 1 if rivals else first], behind[::-1]

    def move(self, task: int, mode: IndexedMode, slot: int) -> None:
        """Put the task before position `slot`. What must follow or precede it is dragged along."""
        order, here = self.order, self._position[task]
        if slot > here:
            order[here:slot] = self._drag(task, order[here + 1 : slot], self._instance.predecessors)
        else:
            order[slot : here + 1] = self._drag(task, order[slot:here][::-1], self._instance.successors)[::-1]
        self.cost += mode.cost - self.chosen[task].cost
        self.chosen[task] = mode
        self._retime()

    def _drag(self, task: int, passed: list[int], links: Sequence[Sequence[int]]) -> list[int]:
        stay, dragged, tied = [], [task], {task}
        taken: set[int] = set()
        for other in passed:
            resources = self.chosen[other].resources
            if tied.isdisjoint(links[other]) and taken.isdisjoint(resources):
                stay.append(other)
            else:
                dragged.append(other)
                tied.add(other)
                taken.update(resources)
        return stay + dragged

    def _close_up(
        self, side: ScheduleBuilder, step: int, task: int, resource: int, saved: list[tuple[list[float], int, float]]
    ) -> None:
        """Move the task's neighbours on one resource into its gap, and note their old times in `saved`."""
        queue, ends, here = self._queues[resource], side.ends, self._position[task]
        index = bisect_left(queue, here)
        time = self._behind(side, step, resource, here, here)
        neighbours = (
            queue[index + 1 : index + 1 + tuning.NEIGHBOURS_RETIMED]
            if step > 0
            else queue[max(0, index - tuning.NEIGHBOURS_RETIMED) : index][::-1]
        )
        for position in neighbours:
            other = self.order[position]
            if side.ready[other] > time:
                time = side.ready[other]
            duration, _, resources, _, _ = self.chosen[other]
            if len(resources) > 1:
                time = max(time, *[self._behind(side, step, r, position, here) for r in resources if r != resource])
            time += duration
            if time >= ends[other]:
                return
            saved.append((ends, other, ends[other]))
            ends[other] = time

    def _behind(self, side: ScheduleBuilder, step: int, resource: int, position: int, lifted: int) -> float:
        """When the resource is free for this position, in the side's direction of time and without the lifted task."""
        queue = self._queues[resource]
        index = bisect_left(queue, position) - step
        if 0 <= index < len(queue) and queue[index] == lifted:
            index -= step
        if 0 <= index < len(queue):
            return side.ends[self.order[queue[index]]]
        return self._instance.free_at[resource] if step > 0 else 0.0

    def _retime(self) -> None:
        instance, order, chosen = self._instance, self.order, self.chosen
        self._forward = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at)
        self._backward = ScheduleBuilder.backwards(instance.successors, len(instance.free_at))
        self._backward.place_all(order[::-1], chosen)
        ends = self._forward.place_all(order, chosen).ends
        order.sort(key=ends.__getitem__)
        self._sorted_ends = sorted(ends)
        self.makespan = max(self._instance.least_makespan, self._sorted_ends[-1])
        queues: list[list[int]] = [[] for _ in self._instance.free_at]
        positions = self._position
        for position, task in enumerate(order):
            positions[task] = position
            for resource in chosen[task][2]:
                queues[resource].append(position)
        self._queues = queues
