"""Side constraints, which an order and modes alone do not settle. Tasks, agents and resources go by number."""

import math
from bisect import bisect_left, insort
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple, Self

from cosim.model.problem import Problem
from cosim.model.situation import Situation
from cosim.model.task import able

ON_TIME = 1e-7
"""The seconds of lateness that count as rounding."""

Span = tuple[float, float]
_Gaps = dict[tuple[str | None, str | None], float]
_Last = list[tuple[str | None, float]]


class CumulativeResource(NamedTuple):
    """One of a problem's `resources`. `held` has what running tasks hold of it: until when, and how much."""

    capacity: int
    held: tuple[tuple[float, int], ...]


class Conflict(NamedTuple):
    """Another agent whose tasks conflict with an agent's own. Leads go by the earlier task's name, then the later's."""

    agent: int
    ahead: Mapping[str, Mapping[str, float]]
    behind: Mapping[str, Mapping[str, float]]
    longest: float


@dataclass(frozen=True)
class Rules:
    """The side constraints. Lists go by task, but `breaks`, `setups`, `last` and `conflicts` go by agent."""

    min_lags: Sequence[Sequence[tuple[int, float]]]
    """The predecessors with a lag, each with the least gap after it."""
    deadline: Sequence[float]
    latest_start: Sequence[float]
    breaks: Sequence[Sequence[Span]]
    """The breaks in order, and apart from each other."""
    setups: Sequence[Mapping[tuple[str | None, str | None], float]]
    """The set-up times by the groups of the two tasks. With travel, each task is a group of its own."""
    group: Sequence[str | None]
    last: Sequence[tuple[str | None, float]]
    """The group and end of the agent's last task before the plan."""
    uses: Sequence[Sequence[tuple[int, int]]]
    """The cumulative resources that the task takes, each with the amount."""
    max_lags: Sequence[tuple[int, int, float]] = ()
    """Triples of an earlier task, a later one, and the most gap between them."""
    cumulatives: Sequence[CumulativeResource] = ()
    same_crew: Sequence[Sequence[int]] = ()
    """The sets of tasks that one crew does."""
    follower: Mapping[int, int] = field(default_factory=dict)
    """The task that continues a task. `reserved` has, by agent, the one that continues its last."""
    reserved: Mapping[int, int] = field(default_factory=dict)
    interruption: float = 0.0
    """The seconds of lateness that another task between those two counts as."""
    conflicts: Sequence[Sequence[Conflict]] = ()
    """The other agents in the way, with the leads for going first and for following. They go by `names`."""
    names: Sequence[str] = ()
    clear_at: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """The time, by task and agent, from which travel and the tasks that have begun let the agent start it."""

    @property
    def has_limits(self) -> bool:
        return bool(self.max_lags) or any(time < math.inf for time in (*self.deadline, *self.latest_start))

    @property
    def is_empty(self) -> bool:
        lists = (
            *self.min_lags,
            *self.breaks,
            *self.setups,
            self.cumulatives,
            self.same_crew,
            self.reserved,
            self.conflicts,
        )
        return not (self.has_limits or any(lists))

    def times(self) -> set[float]:
        """Return every time in the rules that a plan's times can follow from."""
        times = {*self.deadline, *self.latest_start, *(most for _, _, most in self.max_lags)} - {math.inf}
        times.update(gap for lags in self.min_lags for _, gap in lags)
        times.update(time for breaks in self.breaks for span in breaks for time in span)
        times.update(until for cumulative in self.cumulatives for until, _ in cumulative.held)
        for setups, (_, end) in zip(self.setups, self.last, strict=True):
            times.update([*setups.values(), end] if setups else ())
        for conflict in chain.from_iterable(self.conflicts):
            times.update(lead for row in conflict.ahead.values() for lead in row.values())
        return times | {*self.clear_at.values()}

    def lateness(self, starts: Sequence[float], ends: Sequence[float]) -> float:
        """Return the seconds by which these times miss deadlines and maximum lags, in sum."""
        excess = [end - limit for end, limit in zip(ends, self.deadline, strict=True) if end > limit]
        excess += [start - limit for start, limit in zip(starts, self.latest_start, strict=True) if start > limit]
        excess += [starts[later] - ends[earlier] - most for earlier, later, most in self.max_lags]
        return sum(each for each in excess if each > ON_TIME)

    def moved_to(self, starts: Sequence[float], ends: Sequence[float]) -> "Rules":
        """Return the rules with each limit that these times miss moved to just where they are."""
        return replace(
            self,
            deadline=list(map(max, self.deadline, ends)),
            latest_start=list(map(max, self.latest_start, starts)),
            max_lags=[(a, b, max(most, starts[b] - ends[a])) for a, b, most in self.max_lags],
        )


def make_rules(problem: Problem, situation: Situation, origin: float) -> Rules:
    """Return the problem's side constraints, with times that count from `origin`."""
    tasks = {task.name: number for number, task in enumerate(problem.tasks)}
    agents = {agent.name: number for number, agent in enumerate(problem.agents)}
    setups: list[_Gaps] = [{} for _ in agents]
    for setup in problem.setups:
        if setup.duration:
            setups[agents[setup.agent]][setup.from_group, setup.to_group] = setup.duration
    last = [situation.last_group.get(name, (None, origin)) for name in agents]
    groups = [task.group for task in problem.tasks]
    if problem.travel:
        setups, last = _with_travel(problem, situation, setups, last)
        groups = list(tasks)
    conflicts, clear_at = _conflicts(problem, situation, origin)
    cumulatives, uses = _cumulatives(problem, situation, origin)
    return Rules(
        min_lags=[[(tasks[lag.after], lag.min) for lag in task.lags if lag.min] for task in problem.tasks],
        max_lags=[
            (tasks[lag.after], tasks[task.name], lag.max)
            for task in problem.tasks
            for lag in task.lags
            if lag.max is not None
        ],
        deadline=[math.inf if task.deadline is None else task.deadline - origin for task in problem.tasks],
        latest_start=[situation.not_after.get(name, math.inf) - origin for name in tasks],
        breaks=[
            [(a - origin, b - origin) for a, b in merged(each.breaks) if b > situation.now] for each in problem.agents
        ],
        setups=setups,
        group=groups,
        last=[(group, end - origin) for group, end in last],
        cumulatives=cumulatives,
        uses=uses,
        same_crew=[[tasks[name] for name in names] for names in dict.fromkeys(problem.same_crew.values())],
        follower={tasks[task.continues]: tasks[task.name] for task in problem.tasks if task.continues is not None},
        reserved={agents[agent]: tasks[name] for agent, name in situation.next_task.items() if name in tasks},
        interruption=problem.effective_time_scale,
        conflicts=conflicts,
        names=list(tasks),
        clear_at=clear_at,
    )


def no_rules(tasks: int, agents: int) -> Rules:
    return Rules(
        min_lags=[()] * tasks,
        deadline=[math.inf] * tasks,
        latest_start=[math.inf] * tasks,
        breaks=[()] * agents,
        setups=[{}] * agents,
        group=[None] * tasks,
        last=[(None, 0.0)] * agents,
        uses=[()] * tasks,
    )


def has_rules(problem: Problem, situation: Situation) -> bool:
    """Return False only if the rules would be empty. This is much quicker than making them."""
    tasks = (t.lags or t.uses or t.deadline is not None or t.same_crew_as or t.continues for t in problem.tasks)
    others = (problem.setups, situation.not_after, situation.next_task, *(agent.breaks for agent in problem.agents))
    return any(map(len, (*others, problem.travel, problem.conflicts))) or any(tasks)


def merged(spans: Sequence[Sequence[float]]) -> list[Span]:
    """Return the spans in order, with those that overlap joined and those of no length left out."""
    found: list[Span] = []
    for start, end in sorted(map(tuple, spans)):
        if found and start < found[-1][1]:
            found[-1] = (found[-1][0], max(end, found[-1][1]))
        elif end > start:
            found.append((start, end))
    return found


def _with_travel(problem: Problem, situation: Situation, setups: list[_Gaps], last: _Last) -> tuple[list[_Gaps], _Last]:
    """Return the set-ups by task, with travel added. A travel table may be large, so it is shared where it will do."""
    travel, tables, ends = {each.agent: each for each in problem.travel}, [], []
    for agent, by_group, (group, end) in zip(problem.agents, setups, last, strict=True):
        own, before = travel.get(agent.name), situation.last_task.get(agent.name)
        mine = [task for task in problem.tasks if agent.name in able(task) or task.supervision_quality.get(agent.name)]
        if not by_group and (own is None or {*own.tasks} >= {task.name for task in mine}):
            tables.append(own.table if own else {})
            ends.append((before if own and before in own.tasks else None, end))
            continue
        earlier = [(None, before, group), *((task.name, task.name, task.group) for task in mine)]
        gaps: _Gaps = {
            (label, task.name): by_group.get((kind, task.group), 0.0) + problem.travel_time(agent.name, name, task.name)
            for label, name, kind in earlier
            for task in mine
        }
        tables.append({pair: gap for pair, gap in gaps.items() if gap})
        ends.append((None, end))
    return tables, ends


def _conflicts(
    problem: Problem, situation: Situation, origin: float
) -> tuple[list[list[Conflict]], dict[tuple[int, int], float]]:
    agents = {agent.name: number for number, agent in enumerate(problem.agents)}
    conflicts: list[list[Conflict]] = [[] for _ in agents] if problem.conflicts or situation.heading else []
    clear_at: dict[tuple[int, int], float] = {}
    for agent, (heading, since) in situation.heading.items():
        for number, task in enumerate(problem.tasks):
            sets_out = since if task.name == heading else situation.now
            time = sets_out + problem.travel_time(agent, situation.last_task.get(agent), task.name)
            if time > situation.now:
                clear_at[number, agents[agent]] = time - origin
    for each in problem.conflicts:
        for (first, later), leads in each.by_agent.items():
            conflicts[agents[later]].append(Conflict(agents[first], leads, each.by_agent[later, first], each.longest))
            for row in (row for row in situation.begun if first in row.agents and row.name in leads):
                for number, task in enumerate(problem.tasks):
                    time, key = row.start + leads[row.name].get(task.name, -math.inf) - origin, (number, agents[later])
                    if time > clear_at.get(key, situation.now - origin):
                        clear_at[key] = time
    return conflicts, clear_at


def _cumulatives(
    problem: Problem, situation: Situation, origin: float
) -> tuple[list[CumulativeResource], list[list[tuple[int, int]]]]:
    """Return the resources that could run short, and what each task takes of them."""
    cumulatives: list[CumulativeResource] = []
    uses: list[list[tuple[int, int]]] = [[] for _ in problem.tasks]
    for name, capacity in problem.resources.items():
        held = tuple((until - origin, amount) for each, amount, until in situation.in_use if each == name)
        users = {number: task.uses[name] for number, task in enumerate(problem.tasks) if task.uses.get(name)}
        if users and sum(users.values()) + sum(amount for _, amount in held) > capacity:
            for number, amount in users.items():
                uses[number].append((len(cumulatives), amount))
            cumulatives.append(CumulativeResource(capacity, held))
    return cumulatives, uses


class LeadTracker:
    """The starts of each agent's tasks so far, from which the leads between tasks in conflict are kept."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._by_agent: list[list[tuple[float, str]]] = [[] for _ in rules.conflicts]

    def copy(self) -> Self:
        other = type(self)(self._rules)
        other._by_agent = [each[:] for each in self._by_agent]
        return other

    def note(self, task: int, crew: tuple[int, ...], start: float) -> None:
        for agent in crew:
            insort(self._by_agent[agent], (start, self._rules.names[task]))

    def clear_from(self, task: int, crew: tuple[int, ...], time: float, *, may_go_first: bool) -> float:
        """Return a time from `time` on after each task in the way. With `may_go_first`, ask again until it stays."""
        rules, name = self._rules, self._rules.names[task]
        for agent in crew:
            time = max(time, rules.clear_at.get((task, agent), time))
            for other, ahead, behind, longest in rules.conflicts[agent]:
                leads, starts = behind.get(name), self._by_agent[other]
                if not leads:
                    continue
                for start, other_task in starts[bisect_left(starts, (time - longest,)) :]:
                    if may_go_first and start > time + longest:
                        break
                    if other_task in leads and not (may_go_first and time + leads[other_task] <= start + ON_TIME):
                        time = max(time, start + ahead[other_task][name])
        return time
