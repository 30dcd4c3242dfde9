"""Simulated annealing that repacks the whole plan after each small change.

Where tasks need several agents at once, a gap closes only if many tasks shift together. Repacking finds
that, and moving one task at a time does not.
"""

import math
import random
from collections.abc import Iterator

from cosim.allocation.deadline import Deadline
from cosim.allocation.heuristics.construction import Ranked, repack
from cosim.allocation.instance import Draft, Instance

_TEMPERATURE = 0.05
"""In the cost of lengthening the plan by one average task."""


def anneal(
    instance: Instance, ranked: Ranked, best: Draft, moves: int, rng: random.Random, deadline: Deadline
) -> Iterator[Draft]:
    """Each plan that is better than all before it."""
    temperature = _TEMPERATURE * instance.rate * sum(instance.shortest) / len(ranked)
    flexible = [task for task, options in enumerate(ranked) if len(options) > 1]
    held = best
    for _ in range(moves):
        if deadline.passed:
            return
        chosen = list(held.chosen)
        ends = [start + option.duration for start, option in zip(held.starts, chosen, strict=True)]
        if flexible and rng.random() < 0.5:
            for task in rng.choices(flexible, k=rng.choice((1, 1, 2))):
                chosen[task] = ranked[task][int(len(ranked[task]) * rng.random() ** 2)][1]
        else:
            for task in rng.choices(instance.tasks, k=rng.choice((1, 2))):
                ends[task] += rng.gauss(0.0, held.makespan / 3)
            for task in held.order:
                for earlier in instance.before[task]:
                    if ends[earlier] > ends[task]:
                        ends[task] = ends[earlier]
        draft = repack(instance, sorted(held.order, key=ends.__getitem__), chosen)
        if draft.score < held.score - temperature * math.log(1 - rng.random()):
            held = draft
            if held.score < best.score - instance.resolution:
                best = held = instance.draft(held.order, chosen)
                yield best
