"""The planning methods that raise the lower bound: Lagrangian relaxation, and the capacity of pools of agents."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from cosim.planning.instance import ALL_CONSTRAINTS, Instance, all_pools
from cosim.planning.lagrangian import LagrangianRelaxation, simple_bound, with_samples
from cosim.planning.roles import bits
from cosim.planning.state import SearchState

EFFORT_PER_ITERATION = 1e-4
SAMPLING_ROUNDS = 2
"""New modes move the prices, which then favour other modes. A third round finds few."""
NODES_PER_STEP, EFFORT_PER_STEP = 100, 0.002
LOADS_BOUNDED = 4
"""The work that is left has to fit on this many of the busiest pools."""
MOST_SETS = 200_000
"""The most sets of placed tasks that the search remembers. More would take hundreds of megabytes, so it gives up."""
STAFFING_SHARE = 0.5
"""The share of its effort that the capacity bound gets on top, for finding crews that fit its schedule."""
Running = tuple[tuple[float, int], ...]
"""The ends of the running tasks in order, each with its task."""
_ROUNDING = 1e-9


class LagrangianBound:
    """A turn that drops the modes that the last prices rule out, and finds prices and a bound for the rest."""

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state = state

    def run(self, effort: float) -> None:
        state, iterations = self._state, round(effort / EFFORT_PER_ITERATION)
        if state.relaxation:
            state.instance = state.relaxation.narrowed(state.cutoff, state.best)
        for _ in range(SAMPLING_ROUNDS):
            if state.instance.unlisted and not state.budget.passed:
                as_sampled = replace(state.instance, unlisted=frozenset())
                prices = LagrangianRelaxation(as_sampled, iterations, state.budget).prices
                state.instance = with_samples(state.instance, prices, state.rng, state.budget)
        state.relaxation = LagrangianRelaxation(state.instance, iterations, state.budget)
        state.offer(None, state.relaxation.bound)


class CapacityBound:
    """A bound from forgetting who is in each crew, so that tasks only take so much of each pool.

    That is the resource-constrained project scheduling problem, which branch and bound settles for a few dozen tasks.
    `staff` is given the starts of the shortest schedule so far, and an effort, to make a solution of them.
    """

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState, staff: Callable[[Sequence[float], float], None]) -> None:
        self._state, self._staff = state, staff
        self._search: _BranchAndBound | None = None
        self._steps: Iterator[None] = iter(())

    def run(self, effort: float) -> None:
        state = self._state
        if not state.instance.cost_per_second:
            return
        if self._search is None:
            self._search = _BranchAndBound(state.instance)
            self._steps = self._search.steps()
        search, instance = self._search, self._search.instance
        fixed = simple_bound(instance) - instance.cost_per_second * instance.critical_path
        search.shortest = min(search.shortest, (state.best.score - fixed) / instance.cost_per_second)
        for _ in range(math.ceil(effort / EFFORT_PER_STEP)):
            if state.budget.passed:
                return
            if next(self._steps, "over"):
                state.offer(None, fixed + instance.cost_per_second * (search.shortest - _ROUNDING))
                break
        if search.starts and not state.is_over and fixed + instance.cost_per_second * search.found < state.best.score:
            self._staff(search.starts, effort * STAFFING_SHARE)


class _BranchAndBound:
    """A depth-first search that adds one task at a time, in order of start, for makespans below `shortest`."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.shortest, self.found = instance, math.inf, math.inf
        self.starts: list[float] = []
        pools, self._length = all_pools(instance), instance.shortest
        self._overflow = self._empty = 0
        self._loads = [0] * len(self._length)
        for capacity, demand in pools:  # one field of a number for each, whose top bit is set by too much
            shift = self._overflow.bit_length()
            top = 1 << (capacity + max(demand)).bit_length()
            self._overflow, self._empty = self._overflow | top << shift, self._empty | top - 1 - capacity << shift
            for task, amount in enumerate(demand):
                if self._length[task]:
                    self._loads[task] += amount << shift
        shares = [[amount / capacity for amount in demand] for capacity, demand in pools] + self._cliques()
        shares.sort(key=lambda share: -sum(map(math.prod, zip(share, self._length, strict=True))))
        self._shares = shares[:LOADS_BOUNDED]
        self._before = [bits(each) for each in instance.predecessors]
        self._rest = [length + tail for length, tail in zip(self._length, instance.tail, strict=True)]
        self._seen: dict[int, list[tuple[float, Running]]] = {}
        self._left: dict[int, tuple[list[int], float, list[float]]] = {}
        self._trial = [0.0] * len(self._length)

    def steps(self) -> Iterator[None]:
        """Search, and yield every so often, so that the search can be taken up again."""
        stack, count = [self._children(0, 0.0, ())], 0
        while stack and len(self._seen) < MOST_SETS:
            if child := next(stack[-1], None):
                stack.append(self._children(*child))
            else:
                stack.pop()
            count += 1
            if count % NODES_PER_STEP == 0:
                yield
        while stack:  # it has given up, and must not be taken to have ended
            yield

    def _children(self, done: int, now: float, running: Running) -> Iterator[tuple[int, float, Running]]:
        length, loads, overflow, head = self._length, self._loads, self._overflow, self.instance.head
        eligible = self._remaining(done)[0]
        if not eligible:
            makespan = max(now, self.instance.least_makespan, *(end for end, _ in running))
            if makespan < self.shortest:
                self.shortest = self.found = makespan
                self.starts = self._trial[:]
            return
        load, options = self._empty + sum([loads[task] for _, task in running]), []
        for task in eligible:
            start, before, total = max(now, head[task]), self._before[task], load + loads[task]
            for end, other in running:
                if before >> other & 1 and end > start:
                    start = end
            for end, other in running:
                if end > start and not total & overflow:
                    break
                start, total = max(start, end), total - loads[other]
            if start + self._rest[task] >= self.shortest - _ROUNDING:
                return  # it can only start later still
            options.append((start, -self._rest[task], task))
        # Nothing gains by leaving a gap that another task would fill.
        first_end = min([start + length[task] for start, _, task in options if length[task]], default=math.inf)
        for start, _, task in sorted(options):
            if start >= first_end:
                break
            after = tuple(sorted([*[each for each in running if each[0] > start], (start + length[task], task)]))
            if self._is_promising(done | 1 << task, start, after):
                self._trial[task] = start
                yield done | 1 << task, start, after

    def _is_promising(self, done: int, now: float, running: Running) -> bool:
        _, longest, works = self._remaining(done)
        limit = self.shortest - _ROUNDING - now
        if longest >= limit:
            return False
        for work, share in zip(works, self._shares, strict=True):
            if work + sum([(end - now) * share[task] for end, task in running]) >= limit:
                return False
        ends = {task: end for end, task in running}
        seen = self._seen.setdefault(done, [])
        for then, earlier in seen:
            if then <= now and all(end <= ends.get(task, now) for end, task in earlier):
                return False
        seen.append((now, running))
        return True

    def _remaining(self, done: int) -> tuple[list[int], float, list[float]]:
        """Return the other tasks that may start, their longest path, and the work left for each bounded pool."""
        if done not in self._left:
            left = [task for task in self.instance.tasks if not done >> task & 1]
            eligible = [task for task in left if not self._before[task] & ~done]
            works = [sum([share[task] * self._length[task] for task in left]) for share in self._shares]
            self._left[done] = eligible, max([self._rest[task] for task in eligible], default=0.0), works
        return self._left[done]

    def _cliques(self) -> list[list[float]]:
        """Return sets of tasks of which no two can run at once, each as a 1 or 0 by task."""
        instance, loads = self.instance, self._loads
        longest_first = sorted(instance.tasks, key=lambda task: -self._length[task])
        cliques = set()

        def clash(a: int, b: int) -> bool:
            is_ordered = a in instance.ancestors[b] or b in instance.ancestors[a]
            return is_ordered or bool(self._empty + loads[a] + loads[b] & self._overflow)

        for first in longest_first:
            clique = [first]
            for task in longest_first:
                if task != first and all(clash(task, other) for other in clique):
                    clique.append(task)
            cliques.add(tuple(float(task in clique) for task in instance.tasks))
        return list(map(list, sorted(cliques)))
