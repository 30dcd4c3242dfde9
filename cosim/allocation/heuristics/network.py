"""A plan as a network of longest paths, in which moving one task can be judged without timing the rest."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

from cosim.allocation.instance import Draft, Instance
from cosim.allocation.roles import Option

_RIPPLE = 12
"""How many neighbours on each side are retimed when a task is lifted out."""


class _Side:
    """Longest paths from one end of the plan: forwards from its start, or backwards from its end."""

    def __init__(self, links: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float]) -> None:
        self.links, self._release, self.free_at = links, release, free_at
        self.ready = list(release)
        """By task, the longest path up to it that precedence alone makes."""
        self.reach = list(release)
        """By task, the longest path up to and through it."""

    def time(self, order: Sequence[int], chosen: Sequence[Option]) -> None:
        links, release, ready, reach, free_at = self.links, self._release, self.ready, self.reach, list(self.free_at)
        for task in order:
            time = release[task]
            for other in links[task]:
                if reach[other] > time:
                    time = reach[other]
            ready[task] = time
            option = chosen[task]
            resources = option[2]
            for resource in resources:
                if free_at[resource] > time:
                    time = free_at[resource]
            reach[task] = time = time + option[0]
            for resource in resources:
                free_at[resource] = time


class Network:
    def __init__(self, instance: Instance, draft: Draft) -> None:
        self._instance = instance
        self.order, self.chosen = list(draft.order), list(draft.chosen)
        self.cost = math.fsum(option.cost for option in draft.chosen)
        self._forward = _Side(instance.before, instance.release, instance.free_at)
        self._backward = _Side(instance.after, [0.0] * len(self.order), [0.0] * len(instance.free_at))
        self._position = [0] * len(self.order)
        self._retime()

    @property
    def score(self) -> float:
        return self.cost + self._instance.rate * self.makespan

    def critical(self) -> list[int]:
        """The tasks that cannot be delayed without delaying the end."""
        ends, tails, chosen, limit = self._forward.reach, self._backward.reach, self.chosen, self.makespan * (1 - 1e-10)
        return [task for task in self.order if ends[task] + tails[task] - chosen[task][0] >= limit]

    def latest_starts(self) -> list[float]:
        return [self.makespan - reach for reach in self._backward.reach]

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
        for reach, other, time in reversed(saved):
            reach[other] = time

    def best_slot(self, task: int, option: Option) -> tuple[float, int]:
        """Where a lifted task would go in this option: the longest path through it, and its position in the order.

        Where it is now does not count.
        """
        ends, order = self._forward.reach, self.order
        start, rest, here = self._forward.ready[task], self._backward.ready[task], self._position[task]
        for resource in option.resources:
            if self._forward.free_at[resource] > start:
                start = self._forward.free_at[resource]
        # Only tasks that end after it could start, and have more left than it has, are in its way.
        first = bisect_right(self._sorted_ends, start)
        rivals, behind = self._rivals(option.resources, first, here, rest)
        staying = option.resources == self.chosen[task].resources and option.duration == self.chosen[task].duration
        best, slot = math.inf, here
        for last, tail in zip(rivals, behind, strict=True):
            if start + tail < best and not (staying and first <= here <= last):
                best, slot = start + tail, first if here < first else last if here > last else here
            if tail <= rest:
                break
            first = last + 1
            if ends[order[last]] > start:
                start = ends[order[last]]
        return best + option.duration, slot

    def _rivals(self, resources: Sequence[int], first: int, here: int, rest: float) -> tuple[list[int], list[float]]:
        """Positions from `first` on that use one of the resources, each with the longest path from there on."""
        tails, order = self._backward.reach, self.order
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

    def move(self, task: int, option: Option, slot: int) -> None:
        """Put the task before position `slot`. What must follow or precede it is dragged along."""
        order, here = self.order, self._position[task]
        if slot > here:
            order[here:slot] = self._drag(task, order[here + 1 : slot], self._instance.before)
        else:
            order[slot : here + 1] = self._drag(task, order[slot:here][::-1], self._instance.after)[::-1]
        self.cost += option.cost - self.chosen[task].cost
        self.chosen[task] = option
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
        self, side: _Side, step: int, task: int, resource: int, saved: list[tuple[list[float], int, float]]
    ) -> None:
        queue, reach, here = self._queues[resource], side.reach, self._position[task]
        index = bisect_left(queue, here)
        time = self._behind(side, step, resource, here, here)
        neighbours = (
            queue[index + 1 : index + 1 + _RIPPLE] if step > 0 else queue[max(0, index - _RIPPLE) : index][::-1]
        )
        for position in neighbours:
            other = self.order[position]
            if side.ready[other] > time:
                time = side.ready[other]
            duration, _, resources, _, _ = self.chosen[other]
            if len(resources) > 1:
                time = max(time, *[self._behind(side, step, r, position, here) for r in resources if r != resource])
            time += duration
            if time >= reach[other]:
                return
            saved.append((reach, other, reach[other]))
            reach[other] = time

    def _behind(self, side: _Side, step: int, resource: int, position: int, lifted: int) -> float:
        """How far the resource has got when it comes to this position."""
        queue = self._queues[resource]
        index = bisect_left(queue, position) - step
        if 0 <= index < len(queue) and queue[index] == lifted:
            index -= step
        return side.reach[self.order[queue[index]]] if 0 <= index < len(queue) else side.free_at[resource]

    def _retime(self) -> None:
        order, chosen, ends = self.order, self.chosen, self._forward.reach
        self._forward.time(order, chosen)
        self._backward.time(order[::-1], chosen)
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
