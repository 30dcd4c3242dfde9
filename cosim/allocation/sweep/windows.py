"""Large-neighbourhood search: sweep a run of consecutive tasks, while those before and after it stay as they are."""

import random
from collections.abc import Iterator, Sequence

from cosim.allocation.deadline import Deadline
from cosim.allocation.heuristics.construction import Ranked, compact
from cosim.allocation.heuristics.network import Network
from cosim.allocation.instance import Draft, Instance
from cosim.allocation.sweep.layers import sweep
from cosim.allocation.sweep.parts import window

_SIZES = (12, 16, 20)
_WIDTH = 400
_EFFORT_PER_TASK = 5e-5
"""For timing the whole plan around each window."""


def sweep_windows(
    instance: Instance,
    ranked: Ranked,
    prices: Sequence[float],
    best: Draft,
    effort: float,
    rng: random.Random,
    deadline: Deadline,
) -> Iterator[Draft]:
    """Each plan that is better than all before it. It also moves to equal ones, which open other windows."""
    held, tasks = best, len(instance.roles)
    while effort > 0 and not deadline.passed:
        size = min(tasks, rng.choice(_SIZES))
        first = max(0, min(tasks - size, rng.randrange(-size // 4, tasks - size + size // 4 + 1)))
        span, order, chosen = range(first, first + size), _loosened(instance, held, rng.random()), list(held.chosen)
        options = {
            task: sorted({chosen[task], *(option for _, option in ranked[task])}) for task in order[first:][:size]
        }
        part = window(instance, order, chosen, span, options)
        part = part.mirrored() if rng.random() < 0.5 else part
        swept = sweep(part, prices, held.score + instance.resolution / 4, _WIDTH, deadline, beam=True)
        effort -= swept.effort + _EFFORT_PER_TASK * tasks
        for position, (task, option) in enumerate(swept.placed, first):
            order[position], chosen[task] = task, option
        held = compact(instance, instance.draft(order, chosen), deadline)
        if held.score < best.score - instance.resolution:
            best = held
            yield best


def _loosened(instance: Instance, draft: Draft, lateness: float) -> list[int]:
    """The plan's order when every task uses this share of its slack."""
    latest = Network(instance, draft).latest_starts()
    middles = [
        start + lateness * (late - start) + option.duration / 2
        for start, late, option in zip(draft.starts, latest, draft.chosen, strict=True)
    ]
    return instance.in_order_of(middles)
