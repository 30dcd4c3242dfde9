"""Simulated annealing over the order and the modes that the serial scheme is given. It respects every rule."""

import math
import random
from collections.abc import Sequence
from functools import cached_property
from statistics import fmean

from cosim.errors import NoPlanFoundError
from cosim.planning.heuristics import tuning
from cosim.planning.heuristics.blocks import urgency
from cosim.planning.heuristics.colouring import staff
from cosim.planning.heuristics.serial import SerialScheme, Sketch
from cosim.planning.heuristics.staffing import Staffing
from cosim.planning.instance import Instance, Solution
from cosim.planning.method import ALL_CONSTRAINTS
from cosim.planning.roles import IndexedMode
from cosim.planning.state import SearchState


def first_with_rules(instance: Instance) -> Solution:
    """One pass, the most urgent task first. It may be late."""
    staffing, count = Staffing(instance), len(instance.roles)
    if lacking := [task for task in instance.tasks if not staffing.options[task]]:
        raise NoCommonCrewError(staffing.sharing[lacking[0]], lacking[0] in staffing.sampled)
    scheme, sketch = (
        SerialScheme(instance, staffing),
        Sketch(urgency(instance), [None] * count, [0] * count),
    )
    scheme.run(sketch)
    return scheme.solution(sketch)


class NoCommonCrewError(NoPlanFoundError):
    """For these tasks. If they were `sampled`, there may still be one."""

    def __init__(self, tasks: Sequence[int], sampled: bool) -> None:
        super().__init__("no crew was found for tasks that have to share one")
        self.tasks, self.sampled = tasks, sampled


class Building:
    """`Sequencing.build` as a turn. That is a fixed amount of work, whatever the effort."""

    supports = ALL_CONSTRAINTS

    def __init__(self, sequencing: "Sequencing") -> None:
        self._sequencing = sequencing

    def run(self, effort: float) -> None:
        self._sequencing.build()


class Sequencing:
    """It goes on from where its last turn ended, unless another method has found something better."""

    supports = ALL_CONSTRAINTS

    def __init__(self, state: SearchState) -> None:
        self._state, self._instance = state, state.instance
        self._current: Sketch | None = None
        self._best_of_turn: Sketch | None = None
        self._best_seen = math.inf

    def run(self, effort: float) -> None:
        state = self._state
        if self._current is None or state.best.score < self._best_seen - state.instance.resolution:
            count = len(self._instance.roles)
            self._current = Sketch(list(state.best.starts), list(state.best.chosen), [0] * count)
            self._forwards.run(self._current)
        self._current = self.improve(self._current, effort)
        self._best_seen = state.best.score

    def build(self) -> None:
        """Make a few solutions from nothing, at the current prices."""
        state, instance, count = self._state, self._instance, len(self._instance.roles)
        keys, prices = urgency(instance), state.prices
        for time_weight in tuning.BUILDING_WEIGHTS if instance.rate else (1.0,):
            if not state.is_over:
                self._forwards.run(sketch := Sketch(keys, [None] * count, [0] * count), math.inf, time_weight, prices)
                self._offer(sketch)

    def explore(self, effort: float) -> Sketch:
        """Go on, and return the best of this turn alone, the latest of equals."""
        self._best_seen, self._best_of_turn = -math.inf, None
        self.run(effort)
        assert self._current
        return self._best_of_turn or self._current

    def start_from(self, starts: Sequence[float], effort: float) -> None:
        """Look for crews that fit these times, and then for a solution near them."""
        modes, effort = staff(self._instance, starts, effort / 2, self._state.rng), effort / 2
        chosen = [None if task in self._staffing.sharing else mode for task, mode in enumerate(modes)]
        sketch = Sketch(list(starts), chosen, [0] * len(starts))
        self._forwards.run(sketch)
        self._offer(sketch)
        self.improve(sketch, effort)

    def improve(self, current: Sketch, effort: float) -> Sketch:
        state, instance, rng = self._state, self._instance, self._state.rng
        passes = max(1, int(effort * 1e6 / (tuning.MICROSECONDS_PER_PLACING * (len(instance.roles) + 2))))
        period, done = min(passes, tuning.COOLING_PASSES * len(instance.roles)), 0
        retries = self._forwards.retries
        # A block that cannot be on time is placed many times in each pass, which is work too.
        while done + (self._forwards.retries - retries) // len(instance.roles) < passes and not state.is_over:
            cooling = tuning.COOLING ** (done % period / period)
            limit = self._value(current) - self._temperature * cooling * math.log(1 - rng.random())
            sketch, done = self._changed(current, rng), done + 1
            if rng.random() < tuning.JUSTIFY_SHARE and self._forwards.run(sketch):
                self._justify(sketch)
                done += 2
            least_cost = sum([mode.cost if mode else low for mode, low in zip(sketch.chosen, self._least, strict=True)])
            longest = (limit - least_cost) / instance.rate + 1e-9 if instance.rate else math.inf
            if self._forwards.run(sketch, longest, rng.choice(tuning.GREEDY_WEIGHTS)) and self._value(sketch) <= limit:
                current = sketch
                self._offer(sketch)
        return current

    def _offer(self, sketch: Sketch) -> None:
        instance = self._instance
        if self._best_of_turn is None or self._value(sketch) <= self._value(self._best_of_turn):
            self._best_of_turn = sketch
        score = (
            sketch.cost
            + instance.rate * sketch.makespan
            + (sketch.lateness and instance.lateness_cost * sketch.lateness)
        )
        if score < self._state.best.score - instance.resolution:
            self._state.offer(self._forwards.solution(sketch))

    def _value(self, sketch: Sketch) -> float:
        return sketch.cost + self._instance.rate * sketch.makespan + self._penalty * sketch.lateness

    def _justify(self, sketch: Sketch) -> None:
        """Fill from the end, last task first, and take the order that comes of it."""
        sketch.keys = [-start - mode.duration for start, mode in zip(sketch.keys, sketch.chosen, strict=True) if mode]
        self._backwards.run(sketch)
        sketch.keys = [-start - mode.duration for start, mode in zip(sketch.keys, sketch.chosen, strict=True) if mode]

    def _changed(self, current: Sketch, rng: random.Random) -> Sketch:
        sketch, instance, staffing = current.copy(), self._instance, self._staffing
        for task in rng.choices(instance.tasks, k=rng.choice((1, 1, 2, 3))):
            kind = rng.random()
            if kind < 0.5 or len(staffing.options[task]) + staffing.picks[task] < 2:
                self._shift(sketch, task, rng.gauss(0.0, self._typical * rng.choice(tuning.SHIFTS)))
            elif staffing.picks[task] and kind < 0.9:
                sketch.tastes[task] = rng.randrange(tuning.TASTES)
                longest = rng.choice(instance.roles[task].executors).duration
                sketch.chosen[task] = staffing.pick(task, 0, longest, sketch.tastes[task]) or sketch.chosen[task]
            elif kind < 0.8 or staffing.picks[task]:
                self._restaff(sketch, task, self._by_cost[task][int(len(self._by_cost[task]) * rng.random() ** 2)])
            else:  # it and some of its neighbours in time choose anew
                near = [t for t in instance.tasks if abs(current.keys[t] - current.keys[task]) < self._typical]
                for each in [task, *rng.sample(near, min(len(near), tuning.NEIGHBOURS_FREED))]:
                    self._restaff(sketch, each, None)
        return sketch

    def _shift(self, sketch: Sketch, task: int, seconds: float) -> None:
        """Going earlier, it takes its predecessors along."""
        keys, pulled = sketch.keys, [task]
        keys[task] += seconds
        while pulled and seconds < 0:
            for earlier in self._instance.predecessors[task := pulled.pop()]:
                if keys[earlier] > keys[task]:
                    keys[earlier] = keys[task]
                    pulled.append(earlier)

    def _restaff(self, sketch: Sketch, task: int, mode: IndexedMode | None) -> None:
        for other in self._staffing.sharing.get(task, ()):
            sketch.chosen[other] = None
        sketch.chosen[task] = mode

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
        rate = self._instance.rate
        return [sorted(modes, key=lambda mode: mode.cost + rate * mode.duration) for modes in self._staffing.options]

    @cached_property
    def _least(self) -> list[float]:
        return [min(mode.cost for mode in modes) for modes in self._staffing.options]

    @cached_property
    def _typical(self) -> float:
        return fmean(self._instance.shortest) or 1.0

    @cached_property
    def _penalty(self) -> float:
        """Per second of lateness. Where only a solution that is on time counts, a late one may still lead to it."""
        instance = self._instance
        if instance.lateness_cost < math.inf:
            return instance.lateness_cost
        return tuning.LATENESS_WEIGHT * (instance.rate + 1 / self._typical)

    @cached_property
    def _temperature(self) -> float:
        rate = self._instance.rate or (self._penalty if self._instance.lateness_cost < math.inf else 0.0)
        return tuning.FIRST_TEMPERATURE * rate * self._typical
