"""Orders for the serial scheme. Tasks that are tied by a maximum lag or by `continues` stay together, as one block."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.planning.heuristics import tuning
from cosim.planning.instance import Instance, inverted, reversed_lags
from cosim.planning.rules import no_rules


class Blocks:
    """A block also has whatever must come between its tasks, so the blocks themselves have no cycle."""

    def __init__(self, instance: Instance) -> None:
        self._instance, rules = instance, instance.rules
        ties = [*rules.follower.items(), *((a, b) for a, b, _ in rules.max_lags)] if rules else []
        labels = list(instance.tasks)
        if ties:
            from scipy.sparse import coo_matrix, csgraph

            arcs = [(a, b) for b in instance.tasks for a in instance.predecessors[b]] + [(b, a) for a, b in ties]
            graph = coo_matrix((np.ones(len(arcs)), tuple(zip(*arcs, strict=True))), (len(labels), len(labels)))
            labels = csgraph.connected_components(graph, connection="strong")[1].tolist()
        self._members = inverted(([label] for label in labels), max(labels, default=-1) + 1)
        before = [
            {labels[other] for task in tasks for other in instance.predecessors[task]} - {block}
            for block, tasks in enumerate(self._members)
        ]
        self._waits, self._after = list(map(len, before)), inverted(before, len(before))

    def ordered(self, keys: Sequence[float]) -> list[Sequence[int]]:
        """The blocks, and the tasks in each, by lowest key as far as precedence allows."""
        members, after, waits = self._members, self._after, self._waits[:]
        first = [keys[tasks[0]] if len(tasks) == 1 else min([keys[task] for task in tasks]) for tasks in members]
        ready, blocks = sorted((first[block], block) for block, count in enumerate(waits) if not count), []
        while ready:
            block = heapq.heappop(ready)[1]
            blocks.append(members[block] if len(members[block]) == 1 else self._within(members[block], keys))
            for other in after[block]:
                waits[other] -= 1
                if not waits[other]:
                    heapq.heappush(ready, (first[other], other))
        return list(blocks)

    def _within(self, tasks: Sequence[int], keys: Sequence[float]) -> list[int]:
        left, order, before = set(tasks), [], self._instance.predecessors
        while left:
            order.append(min((task for task in left if left.isdisjoint(before[task])), key=lambda t: (keys[t], t)))
            left.remove(order[-1])
        return order


def urgency(instance: Instance) -> list[float]:
    """Keys that put first what has to start first: by deadlines, by running work, and then by the work that follows."""
    rules, length = instance.rules, instance.shortest
    latest = [instance.serial_makespan - instance.tail[task] - length[task] for task in instance.tasks]
    if not rules:
        return latest
    for task in instance.tasks:
        latest[task] = min(latest[task], rules.latest_start[task], rules.deadline[task] - length[task])
    for task in rules.reserved.values():
        latest[task] = -instance.serial_makespan
    # An urgent task makes the rest of its block urgent, and so whatever that waits for.
    ties = [*rules.max_lags, *((a, b, 0.0) for a, b in rules.follower.items())]
    for _ in range(tuning.URGENCY_PASSES):
        for earlier, later, most in ties:
            latest[later] = min(latest[later], latest[earlier] + length[earlier] + most)
        for task in reversed(instance.order):
            latest[task] = min([latest[task], *(latest[other] - length[task] for other in instance.successors[task])])
    return latest


def mirrored(instance: Instance) -> Instance:
    """With time running backwards, and without the rules that hold at given times."""
    rules, count = instance.rules, len(instance.roles)
    if rules:
        setups = [{(b, a): gap for (a, b), gap in table.items()} for table in rules.setups]
        plain = replace(no_rules(count, instance.agents), group=rules.group, tools=rules.tools, uses=rules.uses)
        rules = replace(plain, min_lags=reversed_lags(rules.min_lags), setups=setups)
    turned = replace(instance, predecessors=instance.successors, successors=instance.predecessors)
    return replace(turned, order=instance.order[::-1], release=[0.0] * count, rules=rules)
