"""Local search for problems with side constraints or large crews, over the priority lists of the serial scheme."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean

from cosim.errors import NoPlanFoundError
from cosim.planning.heuristics.serial import PriorityList, SerialScheme, latest_starts
from cosim.planning.heuristics.staffing import RANKINGS, Staffing, staff
from cosim.planning.instance import ALL_CONSTRAINTS, Instance, Solution, all_pools
from cosim.planning.roles import IndexedMode
from cosim.planning.rules import CumulativeResource, no_rules
from cosim.planning.state import SearchState

MICROSECONDS_PER_PLACING = 7
"""The time that the serial scheme takes for one task. It turns effort into a count of passes."""
GREEDY_WEIGHTS = (0.1, 0.3, 1.0)
"""The weights of an early end against a mode's cost, of which each move draws one."""
FIRST_TEMPERATURE, COOLING, COOLING_PASSES = 0.1, 0.1, 60
"""The first temperature in average tasks, the share of it that is left at the end, and the passes per task to then."""
JUSTIFY_SHARE = 0.3
"""The share of the moves after which the plan is filled backwards and forwards again."""
SHIFTS = (0.5, 1.5, 5.0)
"""The standard deviations of a task's move, in average tasks."""
NEIGHBOURS_FREED = 3
LATENESS_WEIGHT = 3.0
POOLED_PER_TASK = 0.008
"""The effort between two tries at finding crews, which is about one cooling."""
CONSTRUCTION_WEIGHTS = (0.1, 1.0, 5.0, 25.0, 150.0)
"""One solution is built for each weight of an early end. The high ones keep deadlines that cheap modes would miss."""


def first_with_rules(instance: Instance) -> Solution:
    """Return the solution of one pass, with the most urgent task first. It may be late."""
    staffing = Staffing(instance)
    if lacking := [task for task in instance.tasks if not staffing.options[task]]:
        raise NoCommonCrewError(staffing.sharing[lacking[0]], lacking[0] in staffing.sampled)
    scheme = SerialScheme(instance, staffing)
    candidate = PriorityList.of(latest_starts(instance))
    scheme.run(candidate)
    return scheme.solution(candidate)


class NoCommonCrewError(NoPlanFoundError):
    """No crew was found for `tasks`, which have to share one. If they were `sampled`, there may still be one."""

    def __init__(self, tasks: Sequence[int], sampled: bool) -> None:
        super().__init__("no crew was found for tasks that have to share one")
        self.tasks, self.sampled = tasks, sampled


class SerialConstruction:
    """A turn of `Sequencing.build`. It is a fixed amount of work, whatever the effort."""

    supports = ALL_CONSTRAINTS

    def __init__(self, sequencing: "Sequencing") -> None:
        self._sequencing = sequencing

    def run(self, effort: float) -> None:
        self._sequencing.build()


class Sequencing:
    """Simulated annealing over the priority lists that the serial scheme is given. It respects every rule.

    It goes on from where its last turn ended, unless another method has found something better.
    """

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state, self._instance = state, state.instance
        self._current: PriorityList | None = None
        self._best_of_turn: PriorityList | None = None
        self._best_seen = math.inf

    def run(self, effort: float) -> None:
        state = self._state
        if self._current is None or state.best.score < self._best_seen - state.instance.resolution:
            self._current = PriorityList.of(state.best.starts, state.best.chosen)
            self._forwards.run(self._current)
        self._current = self.improve(self._current, effort)
        self._best_seen = state.best.score

    def build(self) -> None:
        """Make a few solutions from nothing, at the current prices."""
        state, instance = self._state, self._instance
        keys, prices = latest_starts(instance), state.prices
        for time_weight in CONSTRUCTION_WEIGHTS if instance.cost_per_second else (1.0,):
            if not state.is_over:
                candidate = PriorityList.of(keys)
                self._forwards.run(candidate, math.inf, time_weight, prices)
                self._offer(candidate)

    def explore(self, effort: float) -> PriorityList:
        """Go on, and return the best of this turn alone, the latest of equals."""
        self._best_seen, self._best_of_turn = -math.inf, None
        self.run(effort)
        assert self._current
        return self._best_of_turn or self._current

    def start_from(self, starts: Sequence[float], effort: float) -> None:
        """Look for crews that fit these times, and then for a solution near them."""
        modes, effort = staff(self._instance, starts, effort / 2, self._state.rng), effort / 2
        chosen = [None if task in self._staffing.sharing else mode for task, mode in enumerate(modes)]
        candidate = PriorityList.of(starts, chosen)
        self._forwards.run(candidate)
        self._offer(candidate)
        self.improve(candidate, effort)

    def improve(self, current: PriorityList, effort: float) -> PriorityList:
        state, instance, rng = self._state, self._instance, self._state.rng
        passes = max(1, int(effort * 1e6 / (MICROSECONDS_PER_PLACING * (len(instance.roles) + 2))))
        period, done = min(passes, COOLING_PASSES * len(instance.roles)), 0
        retries = self._forwards.retries
        # A block that cannot be on time is placed many times in each pass, which is work too.
        while done + (self._forwards.retries - retries) // len(instance.roles) < passes and not state.is_over:
            cooling = COOLING ** (done % period / period)
            limit = self._value(current) - self._temperature * cooling * math.log(1 - rng.random())
            candidate, done = self._changed(current, rng), done + 1
            if rng.random() < JUSTIFY_SHARE and self._forwards.run(candidate):
                self._justify(candidate)
                done += 2
            least_cost = sum(
                [mode.cost if mode else low for mode, low in zip(candidate.chosen, self._least, strict=True)]
            )
            longest = (limit - least_cost) / instance.cost_per_second + 1e-9 if instance.cost_per_second else math.inf
            if self._forwards.run(candidate, longest, rng.choice(GREEDY_WEIGHTS)) and self._value(candidate) <= limit:
                current = candidate
                self._offer(candidate)
        return current

    def _offer(self, candidate: PriorityList) -> None:
        instance = self._instance
        if self._best_of_turn is None or self._value(candidate) <= self._value(self._best_of_turn):
            self._best_of_turn = candidate
        if (
            instance.score(candidate.cost, candidate.makespan, candidate.lateness)
            < self._state.best.score - instance.resolution
        ):
            self._state.offer(self._forwards.solution(candidate))

    def _value(self, candidate: PriorityList) -> float:
        return candidate.cost + self._instance.cost_per_second * candidate.makespan + self._penalty * candidate.lateness

    def _justify(self, candidate: PriorityList) -> None:
        """Fill from the end, last task first, and take the order that comes of it."""
        candidate.keys = [
            -start - mode.duration for start, mode in zip(candidate.keys, candidate.chosen, strict=True) if mode
        ]
        self._backwards.run(candidate)
        candidate.keys = [
            -start - mode.duration for start, mode in zip(candidate.keys, candidate.chosen, strict=True) if mode
        ]

    def _changed(self, current: PriorityList, rng: random.Random) -> PriorityList:
        candidate, instance, staffing = current.copy(), self._instance, self._staffing
        for task in rng.choices(instance.tasks, k=rng.choice((1, 1, 2, 3))):
            kind = rng.random()
            if kind < 0.5 or not (staffing.picks[task] or len(staffing.options[task]) > 1):
                self._shift(candidate, task, rng.gauss(0.0, self._typical * rng.choice(SHIFTS)))
            elif staffing.picks[task] and kind < 0.9:
                candidate.rankings[task] = rng.randrange(RANKINGS)
                longest = rng.choice(instance.roles[task].executors).duration
                candidate.chosen[task] = (
                    staffing.pick(task, 0, longest, candidate.rankings[task]) or candidate.chosen[task]
                )
            elif kind < 0.8 or staffing.picks[task]:
                self._restaff(candidate, task, self._by_cost[task][int(len(self._by_cost[task]) * rng.random() ** 2)])
            else:  # it and some of its neighbours in time choose anew
                near = [t for t in instance.tasks if abs(current.keys[t] - current.keys[task]) < self._typical]
                for each in [task, *rng.sample(near, min(len(near), NEIGHBOURS_FREED))]:
                    self._restaff(candidate, each, None)
        return candidate

    def _shift(self, candidate: PriorityList, task: int, seconds: float) -> None:
        """Move the task's key by so many seconds. Going earlier, it takes its predecessors along."""
        keys, pulled = candidate.keys, [task]
        keys[task] += seconds
        while pulled and seconds < 0:
            task = pulled.pop()
            for earlier in self._instance.predecessors[task]:
                if keys[earlier] > keys[task]:
                    keys[earlier] = keys[task]
                    pulled.append(earlier)

    def _restaff(self, candidate: PriorityList, task: int, mode: IndexedMode | None) -> None:
        for other in self._staffing.sharing.get(task, ()):
            candidate.chosen[other] = None
        candidate.chosen[task] = mode

    @cached_property
    def _staffing(self) -> Staffing:
        return Staffing(self._instance)

    @cached_property
    def _forwards(self) -> SerialScheme:
        return SerialScheme(self._instance, self._staffing)

    @cached_property
    def _backwards(self) -> SerialScheme:
        return SerialScheme(self._instance, self._staffing, backwards=True)

    @cached_property
    def _by_cost(self) -> list[list[IndexedMode]]:
        cost_per_second = self._instance.cost_per_second
        return [
            sorted(modes, key=lambda mode: mode.cost + cost_per_second * mode.duration)
            for modes in self._staffing.options
        ]

    @cached_property
    def _least(self) -> list[float]:
        return [min(mode.cost for mode in modes) for modes in self._staffing.options]

    @cached_property
    def _typical(self) -> float:
        return fmean(self._instance.shortest) or 1.0

    @cached_property
    def _penalty(self) -> float:
        """The cost of a second of lateness. It is finite, as a late solution may lead to one that is on time."""
        instance = self._instance
        if instance.lateness_cost < math.inf:
            return instance.lateness_cost
        return LATENESS_WEIGHT * (instance.cost_per_second + 1 / self._typical)

    @cached_property
    def _temperature(self) -> float:
        cost_per_second = self._instance.cost_per_second or (
            self._penalty if self._instance.lateness_cost < math.inf else 0.0
        )
        return FIRST_TEMPERATURE * cost_per_second * self._typical


class PooledSearch:
    """A search for times as if agents were only counted, which is much quicker, with crews found afterwards.

    `staff` is given starts and an effort, to make a solution of them.
    """

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState, staff: Callable[[Sequence[float], float], None]) -> None:
        self._state, self._staff = state, staff
        self._tried: set[tuple[float, ...]] = set()

    def run(self, effort: float) -> None:
        state, step = self._state, min(effort, POOLED_PER_TASK * len(self._state.instance.roles))
        while effort > 0 and not state.is_over:
            effort -= step
            found = self._sequencing.explore(step)
            if found.makespan < state.best.makespan - 1e-9 and tuple(found.keys) not in self._tried:
                self._tried.add(tuple(found.keys))
                self._staff(found.keys, step / 2)
                effort -= step / 2

    @cached_property
    def _sequencing(self) -> Sequencing:
        pooled = _pooled(self._state.instance)
        first = pooled.solution(pooled.in_order_of(self._state.best.starts), [modes[0] for modes in pooled.modes])
        state = SearchState(pooled, first, self._state.budget)
        state.bound = -1.0  # it goes on at its optimum, as another schedule may be easier to staff
        return Sequencing(state)


def _pooled(instance: Instance) -> Instance:
    """Return the instance in which each task has one mode with no agent, and the pools are cumulative resources."""
    pools, count = all_pools(instance), len(instance.roles)
    rules = replace(
        no_rules(count, 0),
        min_lags=instance.rules.min_lags if instance.rules else [()] * count,
        cumulatives=[CumulativeResource(pool.capacity, ()) for pool in pools],
        uses=[[(n, pool.demand[task]) for n, pool in enumerate(pools) if pool.demand[task]] for task in instance.tasks],
    )
    modes = [[IndexedMode(seconds, 0.0, (task,), (), ())] for task, seconds in enumerate(instance.shortest)]
    roles = [replace(each, size=0, executors=(), supervisors=(), needs=(), crews=()) for each in instance.roles]
    agentless = replace(instance, roles=roles, modes=modes, unlisted=frozenset(), agents=0, free_at=[0.0] * count)
    return replace(agentless, release=instance.head, rules=rules, cost_per_second=instance.cost_per_second or 1.0)
