"""Heuristics for problems without side constraints: greedy construction, simulated annealing and tabu search."""

import math
import random
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

from cosim.planning.budget import TimeBudget
from cosim.planning.heuristics.sequencing import first_with_rules
from cosim.planning.instance import BASIC_CONSTRAINTS, Instance, Solution
from cosim.planning.lagrangian import RankedModes
from cosim.planning.roles import IndexedMode
from cosim.planning.schedule import GapFillingBuilder, ScheduleBuilder
from cosim.planning.state import SearchState

TIME_WEIGHTS = (0.02, 0.1, 0.3)
"""One solution is built for each of these weights of an early end against a mode's reduced cost."""
CREW_PRICE_SHARE = 0.2
"""Where tasks wait for several agents at once, loads matter less than the prices say. They are scaled by this."""
MICROSECONDS_PER_JUSTIFICATION = (20, 5)
"""The time of one move of the annealing, for the solution and for each task. It turns effort into moves."""
TEMPERATURE = 0.05
"""The annealing's temperature, in units of the cost of lengthening the plan by one average task."""
SHIFT = 1 / 3
"""The standard deviation of a task's move in the order, as a share of the makespan."""
MICROSECONDS_PER_MOVE = (150, 1)
"""The time of one move of the tabu search, for the solution and for each task."""
CRITICAL_TASKS, OTHER_TASKS = 7, 3
"""The numbers of tasks that each move chooses among. Those off the critical path only move to become cheaper."""
TENURE = 4
"""A move cannot be undone for a random number of turns: up to this many, plus half the critical path's length."""
PATIENCE = 1000
"""After this many moves without an improvement, the tabu search goes back to the best solution."""
COMPACT_EVERY = 60
"""Single moves leave gaps that only justification closes, and that takes as long as several moves."""
NEIGHBOURS_RETIMED = 12
"""The tasks that are retimed on each side of one that is lifted out. Those farther off are rarely affected."""


class Construction:
    """A turn that builds a few solutions at the current prices. It is a fixed amount of work, whatever the effort."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state, ranked = self._state, self._state.shortlist()
        for time_weight in TIME_WEIGHTS:
            if solution := build(state.instance, ranked, time_weight, state.budget):
                state.offer(compact(state.instance, solution, state.budget))


def first_solution(instance: Instance) -> Solution:
    """Return the solution that every search starts from. It respects every kind of constraint, but may be late."""
    if instance.rules:
        return first_with_rules(instance)
    builder = ScheduleBuilder(instance.predecessors, instance.release, instance.free_at)
    order = _longest_chain_first(instance)
    chosen = [modes[0] for modes in instance.modes]
    for task in order:
        chosen[task] = _place_best(
            builder, task, [(mode.cost, mode) for mode in instance.modes[task]], instance.cost_per_second
        )
    return instance.solution(order, chosen)


def build(instance: Instance, ranked: RankedModes, time_weight: float, budget: TimeBudget) -> Solution | None:
    """Put each task in the first gap that fits it. `time_weight` weighs its end against its reduced cost."""
    builder = GapFillingBuilder(instance.predecessors, instance.release, instance.free_at)
    order = _longest_chain_first(instance)
    chosen = [modes[0][1] for modes in ranked]
    for task in order:
        if budget.passed:
            return None
        chosen[task] = _place_best(builder, task, ranked[task], time_weight * instance.cost_per_second)
    return instance.solution(sorted(order, key=lambda task: builder.starts[task] + builder.ends[task]), chosen)


def _place_best(
    builder: ScheduleBuilder, task: int, modes: Sequence[tuple[float, IndexedMode]], cost_per_second: float
) -> IndexedMode:
    """Place the task in the mode whose cost, plus that of its end, is least, and return the mode."""
    ready = builder.ready_time(task)
    least, best, best_start = math.inf, modes[0][1], ready
    for cost, mode in modes:
        if cost + cost_per_second * (ready + mode.duration) < least:
            start = builder.earliest_start(mode, ready)
            if (value := cost + cost_per_second * (start + mode.duration)) < least:
                least, best, best_start = value, mode, start
    builder.place(task, best, best_start)
    return best


def from_sequence(instance: Instance, placed: Sequence[tuple[int, IndexedMode]], budget: TimeBudget) -> Solution:
    """Return a compact solution, given every task in order with its mode."""
    order = [task for task, _ in placed]
    chosen = [mode for _, mode in sorted(placed)]
    starts = _fill_gaps(instance, order, chosen).starts
    order.sort(key=lambda task: 2 * starts[task] + chosen[task].duration)
    return compact(instance, instance.solution(order, chosen), budget)


def double_justify(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> Solution:
    """Push every task as late as it can go, last first, and then as early, which closes gaps."""
    from_end = GapFillingBuilder.backwards(instance.successors, len(instance.free_at)).place_all(order[::-1], chosen)
    order = sorted(order, key=from_end.ends.__getitem__, reverse=True)
    built = _fill_gaps(instance, order, chosen)
    starts, ends = built.starts, built.ends
    makespan = max(instance.least_makespan, *ends)
    score = instance.cost_per_second * makespan + sum([mode.cost for mode in chosen])
    return Solution(sorted(order, key=lambda task: (ends[task], starts[task])), chosen, starts, makespan, score)


def compact(instance: Instance, solution: Solution, budget: TimeBudget) -> Solution:
    """Justify the solution for as long as that shortens it."""
    while not budget.passed:
        packed = double_justify(instance, sorted(solution.order, key=solution.ends.__getitem__), solution.chosen)
        if packed.makespan >= solution.makespan * (1 - 1e-12):
            break
        solution = instance.solution(packed.order, packed.chosen)
    return solution


def _longest_chain_first(instance: Instance) -> list[int]:
    return sorted(instance.order, key=lambda task: -instance.shortest[task] - instance.tail[task])


def _fill_gaps(instance: Instance, order: Sequence[int], chosen: Sequence[IndexedMode]) -> GapFillingBuilder:
    return GapFillingBuilder(instance.predecessors, instance.release, instance.free_at).place_all(order, chosen)


class LocalSearch:
    """A turn of simulated annealing and then tabu search."""

    supports = BASIC_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        self.improve(self._state.best, effort)

    def improve(self, start: Solution, effort: float) -> None:
        """Search from `start`. Annealing gets half the effort if any task needs several resources, and else none."""
        state = self._state
        instance, ranked, prices = state.instance, state.shortlist(), state.prices
        if any(len(mode.resources) > 1 for mode in start.chosen):
            effort /= 2
            prices = [CREW_PRICE_SHARE * price for price in prices]
            moves = self._moves(effort, *MICROSECONDS_PER_JUSTIFICATION)
            start = state.offer_each(anneal(instance, ranked, start, moves, state.rng, state.budget)) or start
        if not state.is_over:
            tabu = TabuSearch(instance, ranked, prices, state.rng)
            state.offer_each(tabu.improve(start, self._moves(effort, *MICROSECONDS_PER_MOVE), state.budget))

    def _moves(self, effort: float, fixed: int, per_task: int) -> int:
        return int(effort * 1e6 / (fixed + per_task * len(self._state.instance.roles)))


def anneal(
    instance: Instance, ranked: RankedModes, best: Solution, moves: int, rng: random.Random, budget: TimeBudget
) -> Iterator[Solution]:
    """Yield each solution of a simulated annealing that is better than all before it.

    It justifies the whole plan after each small change. Where tasks need several agents at once, a gap closes only if
    many tasks shift together, which moving one task at a time does not find.
    """
    temperature = TEMPERATURE * instance.cost_per_second * sum(instance.shortest) / len(ranked)
    flexible = [task for task, modes in enumerate(ranked) if len(modes) > 1]
    current = best
    for _ in range(moves):
        if budget.passed:
            return
        chosen = list(current.chosen)
        ends = current.ends
        if flexible and rng.random() < 0.5:
            for task in rng.choices(flexible, k=rng.choice((1, 1, 2))):
                chosen[task] = ranked[task][int(len(ranked[task]) * rng.random() ** 2)][1]
        else:
            for task in rng.choices(instance.tasks, k=rng.choice((1, 2))):
                ends[task] += rng.gauss(0.0, current.makespan * SHIFT)
            for task in current.order:
                for earlier in instance.predecessors[task]:
                    if ends[earlier] > ends[task]:
                        ends[task] = ends[earlier]
        solution = double_justify(instance, sorted(current.order, key=ends.__getitem__), chosen)
        if solution.score < current.score - temperature * math.log(1 - rng.random()):
            current = solution
            if current.score < best.score - instance.resolution:
                best = current = instance.solution(current.order, chosen)
                yield best


class DisjunctiveGraph:
    """A solution as a graph of longest paths, in which a move of one task is estimated without timing the rest.

    The schedule built forwards gives the longest path up to each task, and built backwards the longest from it.
    """

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._instance = instance
        self.order, self.chosen = list(solution.order), list(solution.chosen)
        self.cost = math.fsum(mode.cost for mode in solution.chosen)
        self._position = [0] * len(self.order)
        self._retime()

    @property
    def score(self) -> float:
        return self.cost + self._instance.cost_per_second * self.makespan

    def critical(self) -> list[int]:
        """Return the tasks that cannot be delayed without delaying the end."""
        ends, tails, chosen, limit = self._forward.ends, self._backward.ends, self.chosen, self.makespan * (1 - 1e-10)
        return [task for task in self.order if ends[task] + tails[task] - chosen[task][0] >= limit]

    def latest_starts(self) -> list[float]:
        return [self.makespan - ends for ends in self._backward.ends]

    def around(self, task: int) -> float:
        """Return the seconds that precedence alone adds to any path through the task."""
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
        """Return the best other slot for a lifted task in this mode: the longest path through it, and its position."""
        ends, order = self._forward.ends, self.order
        start, rest, here = self._forward.ready[task], self._backward.ready[task], self._position[task]
        free_at = self._instance.free_at
        for resource in mode.resources:
            if free_at[resource] > start:
                start = free_at[resource]
        # Only tasks that end after it could start, and have a longer path after them than it has, are in its way.
        first = bisect_right(self._sorted_ends, start)
        positions, behind = self._competing(mode.resources, first, here, rest)
        staying = mode.resources == self.chosen[task].resources and mode.duration == self.chosen[task].duration
        best, slot = math.inf, here
        for last, tail in zip(positions, behind, strict=True):
            if start + tail < best and not (staying and first <= here <= last):
                best, slot = start + tail, first if here < first else last if here > last else here
            if tail <= rest:
                break
            first = last + 1
            if ends[order[last]] > start:
                start = ends[order[last]]
        return best + mode.duration, slot

    def _competing(self, resources: Sequence[int], first: int, here: int, rest: float) -> tuple[list[int], list[float]]:
        """Return the positions from `first` on that use one of the resources, and the longest path from each on."""
        tails, order = self._backward.ends, self.order
        positions, behind = [], []
        for resource in resources:
            queue, last = self._queues[resource], len(order)
            for position in queue[bisect_left(queue, first) :]:
                if position != here:
                    if (tail := tails[order[position]]) <= rest:
                        last = position
                        break
                    positions.append(position)
                    behind.append(tail)
        if len(resources) == 1:
            return [*positions, last], [*behind, rest]
        positions = sorted(set(positions))
        behind = list(accumulate((tails[order[position]] for position in reversed(positions)), max, initial=rest))
        return [*positions, positions[-1] + 1 if positions else first], behind[::-1]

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
        if step > 0:
            neighbours = queue[index + 1 : index + 1 + NEIGHBOURS_RETIMED]
        else:
            neighbours = queue[max(0, index - NEIGHBOURS_RETIMED) : index][::-1]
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
        """Return when the resource is free for this position, in the side's direction and without the lifted task."""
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


class TabuSearch:
    """A tabu search that moves one task at a time to another place in the order, or to other agents."""

    def __init__(self, instance: Instance, ranked: RankedModes, prices: Sequence[float], rng: random.Random) -> None:
        self._instance, self._prices, self._rng = instance, prices, rng
        self._modes = [sorted((self._priced_cost(mode), mode) for _, mode in each) for each in ranked]
        self._banned_until: dict[tuple[int, tuple[int, ...]], int] = {}

    def improve(self, best: Solution, moves: int, budget: TimeBudget) -> Iterator[Solution]:
        """Yield each solution that is better than all before it."""
        instance, graph, stale = self._instance, DisjunctiveGraph(self._instance, best), 0
        for turn in range(1, moves + 1):
            if budget.passed:
                return
            if turn % COMPACT_EVERY:
                self._move(graph, turn)
            else:
                graph = DisjunctiveGraph(
                    instance, compact(instance, instance.solution(graph.order, graph.chosen), budget)
                )
            stale += 1
            if graph.score < best.score - instance.resolution:
                best, stale = instance.solution(graph.order, graph.chosen), 0
                yield best
            elif stale >= PATIENCE:
                graph, stale = DisjunctiveGraph(instance, best), 0

    def _priced_cost(self, mode: IndexedMode) -> float:
        """Return the mode's cost, plus the price of the time that it takes from its resources."""
        return mode.cost + mode.duration * sum([self._prices[r] for r in mode.resources])

    def _move(self, graph: DisjunctiveGraph, turn: int) -> None:
        """Make the most promising move that does not undo a recent one, even if it makes the plan worse."""
        rng, cost_per_second, critical = self._rng, self._instance.cost_per_second, graph.critical()
        others = [task for task in rng.choices(graph.order, k=OTHER_TASKS) if task not in critical]
        least, move = math.inf, None
        for task in rng.sample(critical, min(len(critical), CRITICAL_TASKS)) + others:
            current, off_path = graph.chosen[task], task in others
            priced_cost = self._priced_cost(current)
            if off_path and priced_cost <= self._modes[task][0][0]:
                continue
            shortest = graph.makespan - (0.0 if off_path else current.duration)
            around = graph.around(task)
            with graph.lifted(task):
                for other_cost, mode in self._modes[task]:
                    extra = other_cost - priced_cost
                    if extra + cost_per_second * shortest >= least or (off_path and extra >= 0):
                        break
                    banned = self._banned_until.get((task, mode.resources), 0) > turn
                    if banned or extra + cost_per_second * (around + mode.duration) >= least:
                        continue
                    path, slot = graph.best_slot(task, mode)
                    if (value := extra + cost_per_second * max(path, shortest)) < least:
                        least, move = value, (task, mode, slot)
        if move is not None:
            tenure = 2 + rng.randrange(TENURE + len(critical) // 2)
            self._banned_until[move[0], graph.chosen[move[0]].resources] = turn + tenure
            graph.move(*move)
