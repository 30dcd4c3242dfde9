"""Simulated annealing that repacks the whole plan after each small change.

Where tasks need several agents at once, a gap closes only if many tasks shift together. Repacking finds
that, and moving one task at a time does not.
"""

import math
import random
from collections.abc import Iterator

from cosim.planning.bounds.relaxation import RankedModes
from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.construction import repack
from cosim.planning.instance import Instance, Solution


def anneal(
    instance: Instance, ranked: RankedModes, best: Solution, moves: int, rng: random.Random, budget: TimeBudget
) -> Iterator[Solution]:
    """Each solution that is better than all before it."""
    temperature = tuning.TEMPERATURE * instance.rate * sum(instance.shortest) / len(ranked)
    flexible = [task for task, modes in enumerate(ranked) if len(modes) > 1]
    current = best
    for _ in range(moves):
        if budget.passed:
            return
        chosen = list(current.chosen)
        ends = [start + mode.duration for start, mode in zip(current.starts, chosen, strict=True)]
        if flexible and rng.random() < 0.5:
            for task in rng.choices(flexible, k=rng.choice((1, 1, 2))):
                chosen[task] = ranked[task][int(len(ranked[task]) * rng.random() ** 2)][1]
        else:
            for task in rng.choices(instance.tasks, k=rng.choice((1, 2))):
                ends[task] += rng.gauss(0.0, current.makespan * tuning.SHIFT)
            for task in current.order:
                for earlier in instance.predecessors[task]:
                    if ends[earlier] > ends[task]:
                        ends[task] = ends[earlier]
        solution = repack(instance, sorted(current.order, key=ends.__getitem__), chosen)
        if solution.score < current.score - temperature * math.log(1 - rng.random()):
            current = solution
            if current.score < best.score - instance.resolution:
                best = current = instance.solution(current.order, chosen)
                yield best
