"""Some of an instance's tasks, with all the others reduced to times before and after them."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from cosim.planning.instance import Instance, inverted
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import ScheduleBuilder


@dataclass(frozen=True)
class Margins:
    """Time that has to pass on one side of a subproblem: before it, or after it."""

    by_task: Sequence[float]
    by_resource: Sequence[float]

    def of(self, position: int, mode: IndexedMode) -> float:
        return max(self.by_task[position], *[self.by_resource[resource] for resource in mode.resources])


@dataclass(frozen=True)
class Subproblem:
    """Its score is `fixed_cost`, plus its modes' costs, plus `rate` times the makespan with the margins."""

    tasks: Sequence[int]
    """Their numbers in the instance, predecessors first. The other fields go by position in this list."""
    modes: Sequence[Sequence[IndexedMode]]
    predecessors: Sequence[Sequence[int]]
    heads: Margins
    tails: Margins
    least_makespan: float
    rate: float
    fixed_cost: float
    backwards: bool = False

    @property
    def successors(self) -> list[list[int]]:
        return inverted(self.predecessors, len(self.tasks))

    def mirrored(self) -> "Subproblem":
        """With time running the other way. The optimum is the same, but one way is often far quicker to solve."""
        last = len(self.tasks) - 1
        return replace(
            self,
            tasks=self.tasks[::-1],
            modes=self.modes[::-1],
            predecessors=[[last - other for other in later] for later in self.successors[::-1]],
            heads=Margins(self.tails.by_task[::-1], self.tails.by_resource),
            tails=Margins(self.heads.by_task[::-1], self.heads.by_resource),
            backwards=not self.backwards,
        )


def core(instance: Instance, inside: Set[int]) -> Subproblem:
    """A relaxation: the other tasks cost their least and are in nobody's way."""
    tasks = [task for task in instance.order if task in inside]
    position = {task: index for index, task in enumerate(tasks)}
    nearest: dict[int, set[int]] = {}
    for task in instance.order:
        nearest[task] = set().union(
            *({position[t]} if t in inside else nearest[t] for t in instance.predecessors[task])
        )
    return Subproblem(
        tasks=tasks,
        modes=[instance.modes[task] for task in tasks],
        predecessors=[sorted(nearest[task]) for task in tasks],
        heads=Margins([instance.head[task] for task in tasks], instance.free_at),
        tails=Margins([instance.tail[task] for task in tasks], [0.0] * len(instance.free_at)),
        least_makespan=instance.critical_path,
        rate=instance.rate,
        fixed_cost=math.fsum(
            min(mode.cost for mode in instance.modes[task]) for task in instance.tasks if task not in inside
        ),
    )


def window(
    instance: Instance,
    order: Sequence[int],
    chosen: Sequence[IndexedMode],
    span: range,
    modes: Mapping[int, Sequence[IndexedMode]],
) -> Subproblem:
    """The tasks in a span of a plan's order. Those before and after it keep their modes and their order."""
    earlier, tasks, later = order[: span.start], order[span.start : span.stop], order[span.stop :]
    position = {task: index for index, task in enumerate(tasks)}
    before = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at).place_all(earlier, chosen)
    after = ScheduleBuilder.backwards(instance.successors, len(instance.free_at)).place_all(later[::-1], chosen)
    # Paths that pass the window by: from an earlier task straight to a later one, or along a resource.
    bypasses = [before.ready_time(task) + after.ends[task] for task in later]
    bypasses += [a + b for a, b in zip(before.free_at, after.free_at, strict=True)]
    return Subproblem(
        tasks=tasks,
        modes=[modes[task] for task in tasks],
        predecessors=[
            [position[other] for other in instance.predecessors[task] if other in position] for task in tasks
        ],
        heads=Margins([before.ready_time(task) for task in tasks], before.free_at),
        tails=Margins([after.ready_time(task) for task in tasks], after.free_at),
        least_makespan=max(instance.least_makespan, *bypasses),
        rate=instance.rate,
        fixed_cost=math.fsum(chosen[task].cost for task in (*earlier, *later)),
    )
