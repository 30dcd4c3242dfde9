"""Crews for tasks whose times are given. That is a colouring problem, in which greedy choices often fail."""

import random
from collections.abc import Sequence

from cosim.planning.heuristics import tuning
from cosim.planning.instance import Instance
from cosim.planning.pools import picks_crew
from cosim.planning.roles import IndexedMode, bits


def staff(instance: Instance, starts: Sequence[float], effort: float, rng: random.Random) -> list[IndexedMode]:
    """Modes with which as few tasks as it could manage want one agent at once.

    A task that clashes takes the agents that its rivals want least. A clash that stays counts for more each time.
    """
    tasks, ends = instance.tasks, [start + length for start, length in zip(starts, instance.shortest, strict=True)]
    rivals = [[b for b in tasks if a != b and starts[a] < ends[b] and starts[b] < ends[a]] for a in tasks]
    chosen = [min(modes, key=lambda mode: (mode.duration, mode.cost)) for modes in instance.modes]
    taken, weights = [bits(mode.resources) for mode in chosen], dict[tuple[int, int, int], int]()
    best, fewest, free = chosen[:], len(chosen) + 1, [0.0] * instance.agents
    for _ in range(round(effort * 1e6 / tuning.MICROSECONDS_PER_RESTAFFING) + 1):
        clashing = [task for task in tasks if any(taken[task] & taken[other] for other in rivals[task])]
        if len(clashing) < fewest:
            best, fewest = chosen[:], len(clashing)
        if not clashing:
            break
        task, wanted = rng.choice(clashing), [rng.random() for _ in instance.free_at]
        for other in rivals[task]:
            for resource in chosen[other].resources:
                wanted[resource] += weights.get((min(task, other), max(task, other), resource), 1)
        roles, longest = instance.roles[task], chosen[task].duration
        if picks_crew(instance, task):
            crew = roles.pick(
                sorted((r for r in roles.executors if r.duration <= longest), key=lambda r: wanted[r.agent])
            )
            chosen[task] = (crew and roles.supervised(crew, free)) or chosen[task]
        else:
            quick = (mode for mode in instance.modes[task] if mode.duration <= longest)
            chosen[task] = min(quick, key=lambda mode: sum([wanted[resource] for resource in mode.resources]))
        taken[task] = bits(chosen[task].resources)
        for other in rivals[task]:
            for resource in chosen[other].resources if taken[task] & taken[other] else ():
                key = (min(task, other), max(task, other), resource)
                weights[key] = weights.get(key, 1) + (taken[task] >> resource & 1)
    return best
