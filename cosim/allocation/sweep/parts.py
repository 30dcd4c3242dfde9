"""Some of an instance's tasks, with all the others reduced to times before and after them."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from cosim.allocation.instance import Instance
from cosim.allocation.roles import Option


@dataclass(frozen=True)
class Margins:
    """Time that has to pass on one side of a part: before it, or after it."""

    by_task: Sequence[float]
    by_resource: Sequence[float]

    def of(self, position: int, option: Option) -> float:
        return max(self.by_task[position], *[self.by_resource[resource] for resource in option.resources])


@dataclass(frozen=True)
class Part:
    """Its score is `fixed_cost`, plus its options' costs, plus `rate` times the makespan with the margins."""

    tasks: Sequence[int]
    """Their numbers in the instance, predecessors first. The other fields go by position in this list."""
    options: Sequence[Sequence[Option]]
    before: Sequence[Sequence[int]]
    heads: Margins
    tails: Margins
    least_makespan: float
    rate: float
    fixed_cost: float
    backwards: bool = False

    @property
    def after(self) -> list[list[int]]:
        after: list[list[int]] = [[] for _ in self.tasks]
        for position, earlier in enumerate(self.before):
            for other in earlier:
                after[other].append(position)
        return after

    def mirrored(self) -> "Part":
        """With time running the other way. The optimum is the same, but one way is often far quicker to sweep."""
        last = len(self.tasks) - 1
        return replace(
            self,
            tasks=self.tasks[::-1],
            options=self.options[::-1],
            before=[[last - other for other in later] for later in self.after[::-1]],
            heads=Margins(self.tails.by_task[::-1], self.tails.by_resource),
            tails=Margins(self.heads.by_task[::-1], self.heads.by_resource),
            backwards=not self.backwards,
        )


def core(instance: Instance, inside: Set[int]) -> Part:
    """A relaxation: the other tasks cost their least and are in nobody's way."""
    tasks = [task for task in instance.order if task in inside]
    position = {task: index for index, task in enumerate(tasks)}
    nearest: dict[int, set[int]] = {}
    for task in instance.order:
        nearest[task] = set().union(*({position[t]} if t in inside else nearest[t] for t in instance.before[task]))
    return Part(
        tasks=tasks,
        options=[instance.options[task] for task in tasks],
        before=[sorted(nearest[task]) for task in tasks],
        heads=Margins([instance.head[task] for task in tasks], instance.free_at),
        tails=Margins([instance.tail[task] for task in tasks], [0.0] * len(instance.free_at)),
        least_makespan=instance.critical_path,
        rate=instance.rate,
        fixed_cost=math.fsum(
            min(option.cost for option in instance.options[task]) for task in instance.tasks if task not in inside
        ),
    )


def window(
    instance: Instance,
    order: Sequence[int],
    chosen: Sequence[Option],
    span: range,
    options: Mapping[int, Sequence[Option]],
) -> Part:
    """The tasks in a span of a plan's order. Those before and after it keep their options and their order."""
    earlier, tasks, later = order[: span.start], order[span.start : span.stop], order[span.stop :]
    position = {task: index for index, task in enumerate(tasks)}
    ends, free_at = _in_turn(earlier, chosen, instance.before, instance.release, instance.free_at)
    rests, needed = _in_turn(later[::-1], chosen, instance.after, [0.0] * len(order), [0.0] * len(free_at))

    def head(task: int) -> float:
        return max([instance.release[task], *(ends.get(other, 0.0) for other in instance.before[task])])

    bypasses = [head(task) + rests[task] for task in later] + [a + b for a, b in zip(free_at, needed, strict=True)]
    return Part(
        tasks=tasks,
        options=[options[task] for task in tasks],
        before=[[position[other] for other in instance.before[task] if other in position] for task in tasks],
        heads=Margins([head(task) for task in tasks], free_at),
        tails=Margins([max([0.0, *(rests.get(t, 0.0) for t in instance.after[task])]) for task in tasks], needed),
        least_makespan=max(instance.least_makespan, *bypasses),
        rate=instance.rate,
        fixed_cost=math.fsum(chosen[task].cost for task in (*earlier, *later)),
    )


def _in_turn(
    order: Sequence[int],
    chosen: Sequence[Option],
    links: Sequence[Sequence[int]],
    release: Sequence[float],
    free_at: Sequence[float],
) -> tuple[dict[int, float], list[float]]:
    """When each of these tasks ends, and when each resource is done with them."""
    ends: dict[int, float] = {}
    free_at = list(free_at)
    for task in order:
        duration, _, resources, _, _ = chosen[task]
        ends[task] = duration + max(release[task], *[free_at[r] for r in resources], *[ends[t] for t in links[task]])
        for resource in resources:
            free_at[resource] = ends[task]
    return ends, free_at
