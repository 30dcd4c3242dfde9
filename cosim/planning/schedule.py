"""The schedule builder: the one place where the tasks of a plan get their start times.

Tasks and resources go by number. A task starts as early as its release time, its predecessors and its resources allow.
To schedule backwards from the end of a plan, pass the successors in place of the predecessors.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from cosim.model.modes import crew_duration
from cosim.model.objective import objective, surcharges, switching_cost
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import before
from cosim.model.timing import in_time_order
from cosim.planning.roles import IndexedMode
from cosim.planning.rules import ON_TIME, LeadTracker, Rules, has_rules, make_rules

_MOST_PASSES = 200


class ScheduleBuilder:
    """A semi-active schedule, in which each task comes after all that were placed before it on its resources.

    Args:
        predecessors: The tasks that have to end before each task. One that is not placed yet does not count.
        release: The earliest start of each task.
        free_at: The time at which each resource is first free.
    """

    def __init__(
        self, predecessors: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float]
    ) -> None:
        self._predecessors = predecessors
        self.free_at = list(free_at)
        self.ready = list(release)
        """The time at which each placed task's release time and predecessors would have let it start."""
        self.starts = [0.0] * len(release)
        self.ends = [0.0] * len(release)

    @classmethod
    def backwards(cls, successors: Sequence[Sequence[int]], resources: int) -> Self:
        return cls(successors, [0.0] * len(successors), [0.0] * resources)

    def ready_time(self, task: int) -> float:
        time, ends = self.ready[task], self.ends
        for other in self._predecessors[task]:
            if ends[other] > time:
                time = ends[other]
        self.ready[task] = time
        return time

    def earliest_start(self, mode: IndexedMode, ready: float) -> float:
        free_at = self.free_at
        for resource in mode.resources:
            if free_at[resource] > ready:
                ready = free_at[resource]
        return ready

    def start_of(self, task: int, mode: IndexedMode) -> float:
        return self.earliest_start(mode, self.ready_time(task))

    def place(self, task: int, mode: IndexedMode, start: float) -> None:
        self.starts[task] = start
        self.ends[task] = end = start + mode.duration
        for resource in mode.resources:
            self.free_at[resource] = end

    def place_all(self, order: Sequence[int], modes: Sequence[IndexedMode]) -> Self:
        """Place each task of `order` at its earliest start. `modes` goes by task.

        The local search spends most of its time here, so the methods above are written out in one loop.
        """
        predecessors, free_at = self._predecessors, self.free_at
        ready, starts, ends = self.ready, self.starts, self.ends
        for task in order:
            time = ready[task]
            for other in predecessors[task]:
                if ends[other] > time:
                    time = ends[other]
            ready[task] = time
            mode = modes[task]
            resources = mode[2]
            for resource in resources:
                if free_at[resource] > time:
                    time = free_at[resource]
            starts[task] = time
            ends[task] = time = time + mode[0]
            for resource in resources:
                free_at[resource] = time
        return self


class GapFillingBuilder(ScheduleBuilder):
    """An active schedule, by the serial generation scheme: each task takes the first gap that its resources have."""

    def __init__(
        self, predecessors: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float]
    ) -> None:
        super().__init__(predecessors, release, free_at)
        # By resource, the starts and ends of the intervals in which it is taken.
        self._taken_from = [[-math.inf, math.inf] for _ in free_at]
        self._taken_until = [[time, math.inf] for time in free_at]

    def earliest_start(self, mode: IndexedMode, ready: float) -> float:
        duration, resources = mode.duration, mode.resources
        agreed = turn = 0
        while agreed < len(resources):
            resource = resources[turn % len(resources)]
            starts, ends = self._taken_from[resource], self._taken_until[resource]
            index = bisect_right(ends, ready)
            while starts[index] < ready + duration:
                ready, agreed = ends[index], 0
                index += 1
            agreed += 1
            turn += 1
        return ready

    def place(self, task: int, mode: IndexedMode, start: float) -> None:
        self.starts[task] = start
        self.ends[task] = end = start + mode.duration
        for resource in mode.resources:
            starts, ends = self._taken_from[resource], self._taken_until[resource]
            index = bisect_right(ends, start)
            if ends[index - 1] == start:
                ends[index - 1] = end
            else:
                starts.insert(index, start)
                ends.insert(index, end)

    def place_all(self, order: Sequence[int], modes: Sequence[IndexedMode]) -> Self:
        ready_time, earliest_start, place = self.ready_time, self.earliest_start, self.place
        for task in order:
            mode = modes[task]
            place(task, mode, earliest_start(mode, ready_time(task)))
        return self


class RuleBuilder(ScheduleBuilder):
    """A schedule that also keeps the side constraints. A later release makes nothing start sooner."""

    def __init__(
        self, predecessors: Sequence[Sequence[int]], release: Sequence[float], free_at: Sequence[float], rules: Rules
    ) -> None:
        super().__init__(predecessors, release, free_at)
        self._rules = rules
        self._last, self._reserved = list(rules.last), dict(rules.reserved)
        self._held = [list(cumulative.held) for cumulative in rules.cumulatives]
        self._begun = LeadTracker(rules) if rules.conflicts else None
        self.interruptions = 0
        """The number of times that an agent got another task while one that continues its last was still to come."""

    @property
    def lateness(self) -> float:
        return self._rules.lateness(self.starts, self.ends) + self.interruptions * self._rules.interruption

    def start_of(self, task: int, mode: IndexedMode) -> float:
        rules, agents = self._rules, mode.crew + mode.supervisors
        time = self.earliest_start(mode, self.ready_time(task))
        for earlier, gap in rules.min_lags[task]:
            time = max(time, self.ends[earlier] + gap)
        for agent in agents:
            if rules.setups[agent]:
                group, end = self._last[agent]
                time = max(time, end + rules.setups[agent].get((group, rules.group[task]), 0.0))
        for cumulative, amount in rules.uses[task] if mode.duration else ():
            spare = rules.cumulatives[cumulative].capacity - amount
            for until, taken in sorted(self._held[cumulative], reverse=True):
                spare -= taken
                if spare < 0:
                    time = max(time, until)
                    break
        if self._begun:
            time = self._begun.clear_from(task, mode.crew, time, may_go_first=False)
        breaks = [span for agent in agents for span in rules.breaks[agent]]
        for start, end in sorted(breaks):
            if time < end and time + mode.duration > start + ON_TIME:
                time = end
        return time

    def place(self, task: int, mode: IndexedMode, start: float) -> None:
        super().place(task, mode, start)
        rules, end = self._rules, self.ends[task]
        if self._begun:
            self._begun.note(task, mode.crew, start)
        for agent in mode.crew + mode.supervisors:
            self._last[agent] = (rules.group[task], end)
            if self._reserved.get(agent, task) != task:
                self.interruptions += 1
            else:
                self._reserved.pop(agent, None)
        if task in rules.follower:
            self._reserved |= dict.fromkeys(mode.crew, rules.follower[task])
        for cumulative, amount in rules.uses[task] if mode.duration else ():
            self._held[cumulative].append((end, amount))

    def place_all(self, order: Sequence[int], modes: Sequence[IndexedMode]) -> Self:
        for task in order:
            self.place(task, modes[task], self.start_of(task, modes[task]))
        return self


def build_with_rules(
    predecessors: Sequence[Sequence[int]],
    release: Sequence[float],
    free_at: Sequence[float],
    rules: Rules,
    order: Sequence[int],
    modes: Sequence[IndexedMode],
) -> RuleBuilder:
    """Return the earliest times for this order that keep the maximum lags, or else the least late that were met.

    A task that is followed too late is held back, and all is placed again, until nothing moves.
    """
    release, best, seen = list(release), None, Counter[tuple[float, ...]]()
    for _ in range(_MOST_PASSES):
        built = RuleBuilder(predecessors, release, free_at, rules).place_all(order, modes)
        if best is None or built.lateness < best.lateness - ON_TIME:
            best = built
        excess = [max(0.0, built.starts[b] - built.ends[a] - most) for a, b, most in rules.max_lags]
        key = tuple(round(each, 6) for each in excess)
        seen[key] += 1
        # The same excess again and again means that the later task moves along with the earlier.
        if max(excess, default=0.0) <= ON_TIME or seen[key] > 2 + sum(map(len, rules.breaks)):
            break
        for (earlier, _, _), each in zip(rules.max_lags, excess, strict=True):
            if each > ON_TIME:
                release[earlier] = max(release[earlier], built.starts[earlier] + each)
    return best or built


@dataclass(frozen=True)
class Schedule:
    """A plan without a bound. Its tasks are in the problem's order."""

    tasks: tuple[Assignment, ...]
    makespan: float
    cost: float
    lateness: float = 0.0
    """The seconds by which it misses deadlines and maximum lags, in sum."""
    order: tuple[str, ...] = ()
    """The names in the order in which the tasks were placed."""


class Timeline:
    """The schedule builder for a problem's own names, in seconds since the job began."""

    def __init__(self, problem: Problem, situation: Situation) -> None:
        self._problem, self._situation = problem, situation
        self._tasks = {task.name: number for number, task in enumerate(problem.tasks)}
        self._agents = {agent.name: number for number, agent in enumerate(problem.agents)}
        self._modes: dict[int, IndexedMode] = {}
        self._rows: dict[str, Assignment] = {}
        # Of two tasks that share a place, the one that is appended first acts as a predecessor.
        ahead = [[self._tasks[other] for other in (*before(task), *problem.apart[task.name])] for task in problem.tasks]
        free_at = [situation.busy_until.get(name, 0.0) for name in self._agents]
        self._basics = (ahead, release_times(problem, situation), free_at)
        self._rules = make_rules(problem, situation, 0.0) if has_rules(problem, situation) else None
        self._builder = RuleBuilder(*self._basics, self._rules) if self._rules else ScheduleBuilder(*self._basics)

    def earliest_start(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> float:
        return self._builder.start_of(self._tasks[name], self._mode(name, crew, supervisors))

    def append(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> None:
        task = self._tasks[name]
        mode = self._modes[task] = self._mode(name, crew, supervisors)
        self._builder.place(task, mode, self._builder.start_of(task, mode))
        self._rows[name] = Assignment(name, tuple(crew), tuple(supervisors))

    def schedule(self) -> Schedule:
        problem, situation, built = self._problem, self._situation, self._builder
        if self._rules and self._rules.max_lags:
            modes = [self._modes[task] for task in range(len(self._tasks))]
            built = build_with_rules(*self._basics, self._rules, list(self._modes), modes)
        rows = (self._rows[name] for name in self._tasks)
        times = zip(rows, built.starts, built.ends, strict=True)
        tasks = tuple(Assignment(row.name, row.agents, row.supervisors, start, end) for row, start, end in times)
        cost = objective(problem, tasks, situation.idle_at) + switching_cost(problem, situation, tasks)
        cost += surcharges(problem, situation, tasks)
        lateness = built.lateness if isinstance(built, RuleBuilder) else 0.0
        return Schedule(tasks, max([situation.idle_at, *built.ends]), cost, lateness, tuple(self._rows))

    def _mode(self, name: str, crew: Sequence[str], supervisors: Sequence[str]) -> IndexedMode:
        """Return the mode without its cost, which does not matter to the builder."""
        doing, watching = (tuple([self._agents[agent] for agent in each]) for each in (crew, supervisors))
        return IndexedMode(crew_duration(self._problem.by_name[name], crew), 0.0, doing + watching, doing, watching)


def release_times(problem: Problem, situation: Situation) -> list[float]:
    return [max(situation.now, task.release, situation.not_before.get(task.name, 0.0)) for task in problem.tasks]


def retime(problem: Problem, situation: Situation, ordered: Sequence[Assignment]) -> Schedule:
    """Keep modes and order, and start every task as early as they allow."""
    timeline = Timeline(problem, situation)
    for task in ordered:
        timeline.append(task.name, task.agents, task.supervisors)
    return timeline.schedule()


def carry_over(plan: Plan, problem: Problem, situation: Situation) -> Schedule:
    """Give the modes and order of a plan the times and cost that they have in another problem with the same tasks."""
    return retime(problem, situation, in_time_order(problem, plan.tasks, plan.order))
