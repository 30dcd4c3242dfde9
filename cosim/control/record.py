"""All that a coordinator knows. A report changes a copy, which takes the original's place once all has gone well."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

from cosim.control.estimates import BayesianEstimates, Estimates
from cosim.control.profiles import Profile
from cosim.control.review import Reason
from cosim.errors import InputError, PolicyError, require_amount
from cosim.model.modes import crew_duration, make_mode, required_quality
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import DRIFT_THRESHOLD, TOLERANCE, Problem
from cosim.model.task import TABLES, Agent, Crew, Task, among, before, durations
from cosim.model.timing import in_time_order

OPTIONAL_DEFAULTS = {"threshold": DRIFT_THRESHOLD, "smoothing": 0.0, "change_interval": None}
"""The options that a policy may have no use for, each with its default."""

OVERDUE_FACTOR, OVERDUE_SECONDS = 1.5, 1.0
"""A task is overdue once it has run for this many times its expected duration, plus so many seconds."""

_NO_PLAN = Plan(status="feasible", solver="", cost=0.0, bound=0.0, makespan=0.0, solve_seconds=0.0, tasks=())
_THRESHOLD_RANGE = 20.0
"""The threshold adapts within this factor of its first value, so that a long calm or a burst is soon forgotten."""


@dataclass(frozen=True)
class LoopOptions:
    """The arguments of `Coordinator` that have the same names. `policy` is only a name here."""

    solver: str
    threshold: float
    time_limit: float
    smoothing: float
    switching_cost: float
    change_interval: float | None
    policy: str
    attempts: int
    lateness: float
    wait_for_proof: bool

    def __post_init__(self) -> None:
        for name in ("threshold", "time_limit", "change_interval"):
            value = getattr(self, name)
            if not isinstance(value, Real) and (value is not None or name != "change_interval"):
                raise InputError(f"{name}: must be a number, not {value!r:.60}")
        require_amount("smoothing", self.smoothing, most=1)
        require_amount("switching_cost", self.switching_cost)
        require_amount("lateness", self.lateness)
        if isinstance(self.attempts, bool) or not hasattr(self.attempts, "__index__") or self.attempts < 1:
            raise InputError(f"attempts: must be a whole number of at least 1, not {self.attempts!r:.60}")


@dataclass
class Threshold:
    """The limit on delta, which can adapt so that the plan changes about once per `interval` seconds.

    Each change of plan then doubles it, and each interval that passes halves it.
    """

    first: float
    interval: float | None
    adapted: float | None = None
    time: float = 0.0

    def __post_init__(self) -> None:
        if not self.first >= 0:
            raise InputError(f"threshold: must be at least 0, not {self.first}")
        if self.interval is not None and not 0 < self.interval < math.inf:
            raise InputError(f"change_interval: must be a positive number of seconds, not {self.interval}")

    @property
    def value(self) -> float:
        return self.first if self.adapted is None else self.adapted

    def advance(self, time: float) -> None:
        if self.interval:
            self._adapt(-(time - self.time) / self.interval)
        self.time = time

    def plan_changed(self) -> None:
        if self.interval:
            self._adapt(1.0)

    def _adapt(self, steps: float) -> None:
        self.adapted = min(self.first * _THRESHOLD_RANGE, max(self.first / _THRESHOLD_RANGE, self.value * 2**steps))


@dataclass(frozen=True)
class Absence:
    since: float = 0.0
    back_at: float | None = None


@dataclass(frozen=True)
class Announcement:
    """A leave to come. Its agent `is_off_duty`, and gets no more work, once one with no `back_at` has fallen due."""

    leaves_at: float
    back_at: float | None = None
    is_off_duty: bool = False


@dataclass(frozen=True)
class Miss:
    """An attempt by these `agents` that ended below the minimum quality, or that failed and so has no `quality`."""

    agents: tuple[str, ...]
    quality: float | None
    end: float = 0.0


@dataclass(kw_only=True)
class LoopRecord:
    """All that is known of a job. Mappings go by task unless they say otherwise.

    A report works only on the unfinished tasks, so that its cost does not grow with the job.
    """

    team: Problem
    """The agents and the problem's settings, with no tasks. Its T_M is fixed by the first tasks to arrive."""
    estimates: Estimates
    threshold: Threshold
    profile: Profile
    now: float = 0.0
    tasks: dict[str, Task] = field(default_factory=dict)
    """Every task as it was given, after profiles and refusals."""
    unfinished: list[str] = field(default_factory=list)
    finished: dict[str, float | None] = field(default_factory=dict)
    """The measured qualities, in the order the tasks ended. `below_minimum` has those that missed it."""
    below_minimum: dict[str, float] = field(default_factory=dict)
    absent: dict[str, Absence] = field(default_factory=dict)
    """The absence of each agent who is away. `announced` has each agent's coming leave."""
    plan: Plan = _NO_PLAN
    running: dict[str, Assignment] = field(default_factory=dict)
    waiting: list[Assignment] = field(default_factory=list)
    """The tasks of the plan that have not started, in order."""
    planned: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The end and the cost that each unfinished task had at the last planning."""
    interrupted: dict[str, Assignment] = field(default_factory=dict)
    """The tasks that were broken off and have not finished since, each with the end that it had then."""
    misses: dict[str, tuple[Miss, ...]] = field(default_factory=dict)
    """The earlier attempts at unfinished tasks. `given_up` has the reason for those that get no more."""
    given_up: dict[str, str] = field(default_factory=dict)
    overdue: dict[str, float] = field(default_factory=dict)
    """The time at which each overdue task is now thought to end."""
    shortfalls: dict[str, float] = field(default_factory=dict)
    blocked: dict[str, str] = field(default_factory=dict)
    ended: dict[str, Assignment] = field(default_factory=dict)
    """The rows of the finished tasks, which lags and shared crews may refer to."""
    last: dict[str, Assignment] = field(default_factory=dict)
    """The row that each agent ended or broke off last."""
    announced: dict[str, Announcement] = field(default_factory=dict)
    crew_of: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The crew of each unfinished task that shares it with a finished one."""
    late: dict[str, float] = field(default_factory=dict)
    """The seconds by which each task missed its deadline or a maximum lag. `at_risk` has those expected to."""
    at_risk: dict[str, float] = field(default_factory=dict)
    planned_lateness: float = 0.0
    """The seconds by which the plan's tasks were late in sum, when it was made."""
    searches_left: int = 0
    """The number of further searches that the plan gets, for the `reason` that it was made."""
    searches: int = 0
    """The number of searches so far, so that each has a seed of its own."""
    reason: Reason = "drift"
    set_out: dict[str, float] = field(default_factory=dict)
    """The time at which a new plan last changed the task that each agent was travelling to."""
    has_default_time_scale: bool = False
    """Whether the problem gave no T_M, and nothing has changed that its default follows from."""

    def __post_init__(self) -> None:
        self._known: Problem | None = None
        self._whole: Problem | None = None

    def copy(self) -> Self:
        twin = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, dict | list | Threshold):
                setattr(twin, name, copy(value))
        return twin

    @property
    def known(self) -> Problem:
        """The unfinished tasks, with all that has been measured."""
        if self._known is None:
            names = set(self.unfinished)
            tasks = [among(self._current(self.tasks[name]), names) for name in self.unfinished]
            self._known = replace(self.team, tasks=tasks, agents=self._with_announced_leaves(tasks))
        return self._known

    @property
    def whole(self) -> Problem:
        """All the tasks, with all that has been measured. It takes time in proportion to them, so no report uses it."""
        if self._whole is None:
            tasks = tuple(map(self._current, self.tasks.values()))
            time_scale = None if self.has_default_time_scale else self.team.time_scale
            self._whole = replace(self.team, tasks=tasks, time_scale=time_scale)
        return self._whole

    @property
    def has_plan(self) -> bool:
        """Whether the first plan has been made."""
        return bool(self.plan.solver)

    @property
    def is_timed(self) -> bool:
        """Whether a task may have to wait for the clock, a resource, travel or a conflict, or may be late."""
        return bool(self.announced) or is_timed(self.team, (self.tasks[name] for name in self.unfinished))

    def _current(self, given: Task) -> Task:
        task = self.estimates.current(given)
        if not isinstance(task, Task) or task.duration.keys() != given.duration.keys():
            name = type(self.estimates).__name__
            raise PolicyError(f"{name}.current must return task '{given.name}' with the same agents in its `duration`")
        return task

    def _with_announced_leaves(self, tasks: Sequence[Task]) -> Sequence[Agent]:
        """Return the agents with each announced leave as a break. One with no end is a long one until it is due."""
        agents = []
        for agent in self.team.agents:
            leave = self.announced.get(agent.name)
            if leave and not leave.is_off_duty:
                back_at = leave.back_at
                if back_at is None:  # it lasts until the others could have done all the work
                    begun = max([self.now, leave.leaves_at, *(task.release for task in tasks)])
                    back_at = begun + 2 * sum(max(durations(task), default=0.0) for task in tasks) + 1
                agent = replace(agent, breaks=(*agent.breaks, (leave.leaves_at, back_at)))
            agents.append(agent)
        return tuple(agents)

    def changed(self) -> None:
        """Forget what was derived from the tasks, the estimates and the announcements, after a change to any."""
        self._known, self._whole, self.has_default_time_scale = None, None, False

    def admit(self, tasks: Iterable[Task]) -> None:
        """Add tasks to the job, with the values that the profile has for them."""
        team = self.team
        entering = [plain_task(self.profile.replaced(task)) for task in tasks]
        if self.profile.evidence and self.estimates.kept_evidence() is None:  # they start from its means instead
            means = BayesianEstimates(team.quality_model, team.min_quality, self.profile.evidence)
            entering = [means.current(task) for task in entering]
        self.tasks |= {task.name: task for task in entering}
        self.unfinished += [task.name for task in entering]
        for task in entering:
            for other in (task.same_crew_as, task.continues):
                if other in self.ended:
                    self.crew_of[task.name] = self.ended[other].agents
        if team.time_scale is None and entering:
            longest = sum(max(durations(task), default=0.0) for task in entering)
            self.team = replace(team, time_scale=longest or 1.0)
        self.changed()

    def close(self, done: Assignment, quality: float | None) -> None:
        """Note that a task is finished for good."""
        name = done.name
        self.crew_of |= dict.fromkeys(self.known.same_crew.get(name, ()), done.agents)
        self.unfinished.remove(name)
        self.finished[name], self.ended[name] = quality, done
        for table in (self.misses, self.given_up, self.interrupted, self.crew_of):
            table.pop(name, None)
        self.changed()

    def stop(self, name: str) -> Assignment | None:
        """Take a task out of the running and the waiting ones. Return its row if it was running."""
        self.waiting = [row for row in self.waiting if row.name != name]
        self.overdue.pop(name, None)
        return self.running.pop(name, None)

    def is_below_minimum(self, name: str, quality: float | None) -> bool:
        return quality is not None and quality < required_quality(self.team, self.tasks[name]) - TOLERANCE

    def missed_qualities(self, name: str) -> list[float]:
        return [miss.quality for miss in self.misses.get(name, ()) if miss.quality is not None]

    def due_back(self) -> dict[str, float]:
        return {agent: max(self.now, away.back_at) for agent, away in self.absent.items() if away.back_at is not None}

    def fixed_crew(self, name: str) -> tuple[str, ...] | None:
        """Return the crew that a task has to have, if another that shares its crew has begun."""
        for other in self.known.same_crew.get(name, (name,)):
            if other in self.crew_of or (other != name and other in self.running):
                return self.crew_of[other] if other in self.crew_of else self.running[other].agents
        return None

    def fixed_crews(self) -> dict[str, set[str]]:
        """Return the `fixed_crew` of every task that has not started and has one."""
        sharing = (name for name in (*self.known.same_crew, *self.crew_of) if name not in self.running)
        return {name: {*crew} for name in sharing if (crew := self.fixed_crew(name)) is not None}

    def latest_start(self, name: str, ends: Mapping[str, float]) -> float:
        """Return a task's latest start by its maximum lags to finished tasks and those in `ends`. A rework has none."""
        lags = [] if self.missed_qualities(name) else [lag for lag in self.tasks[name].lags if lag.max is not None]
        limits = [end + (lag.max or 0.0) for lag in lags if (end := self.end_of(lag.after, ends)) is not None]
        return min(limits, default=math.inf)

    def end_of(self, name: str, ends: Mapping[str, float]) -> float | None:
        return self.ended[name].end if name in self.ended else ends.get(name)

    def unblocked(self) -> list[Assignment]:
        """Return the waiting tasks whose agents, place and predecessors are free, with no earlier one in front."""
        problem, ahead = self.known, set(self.running)
        taken = {*self.absent, *(agent for row in self.running.values() for agent in row.involved)}
        ready = []
        for row in self.waiting:
            blockers = (*before(problem.by_name[row.name]), *problem.apart[row.name])
            if taken.isdisjoint(row.involved) and ahead.isdisjoint(blockers):
                ready.append(replace(row, start=self.now, end=self.now + self.duration(row)))
            ahead.add(row.name)
            taken.update(row.involved)
        return ready

    def headings(self) -> dict[str, str | None]:
        """Return the next task of each agent that travels and is between two tasks."""
        busy = {agent for row in self.running.values() for agent in row.involved}
        idle = (each.agent for each in self.team.travel if each.agent not in busy)
        return {agent: next((row.name for row in self.waiting if agent in row.involved), None) for agent in idle}

    def duration(self, row: Assignment) -> float:
        return crew_duration(self.known.by_name[row.name], row.agents)

    def holds(self, row: Assignment) -> Counter[str]:
        """Return how much of each tool a row holds. A task of no length holds nothing."""
        return Counter(self.tasks[row.name].uses if self.duration(row) else {})

    def tools_in_use(self) -> Counter[str]:
        return sum(map(self.holds, self.running.values()), Counter())

    def overdue_at(self, row: Assignment) -> float:
        return row.start + OVERDUE_FACTOR * self.duration(row) + OVERDUE_SECONDS

    def adopt(self, plan: Plan, problem: Problem, running: Iterable[Assignment]) -> None:
        """Put a new plan for the tasks of `problem` in the place of the old one."""
        before = self.headings()
        self.plan, self.waiting = plan, in_time_order(problem, plan.tasks, plan.order)
        self.set_out |= {agent: self.now for agent, task in self.headings().items() if task != before[agent]}
        self.note_planned([*running, *plan.tasks])

    def note_planned(self, rows: Iterable[Assignment]) -> None:
        known = self.known
        self.planned = {
            row.name: (row.end, make_mode(known, known.by_name[row.name], row.agents, row.supervisors).cost)
            for row in rows
        }

    def planned_cost(self, rows: Iterable[Assignment]) -> float:
        """Return equation (1a) for these tasks as they were last planned. One that was not counts for nothing."""
        planned = [self.planned[row.name] for row in rows if row.name in self.planned]
        last = max((end for end, _ in planned), default=0.0)
        return last * self.known.cost_per_second + sum(cost for _, cost in planned)


def is_timed(team: Problem, tasks: Iterable[Task]) -> bool:
    """Return whether anything but the order of tasks can make one of them wait, or make it late."""
    if team.setups or team.travel or team.conflicts or any(agent.breaks for agent in team.agents):
        return True
    return any(task.release or task.lags or task.uses or task.continues or task.deadline is not None for task in tasks)


def plain_task(task: Task) -> Task:
    """Return a copy that shares nothing with the caller's task, in the types that it has after `load` too."""
    keys: dict[str, Any] = {t: {a: float(v) for a, v in getattr(task, t).items()} for t in ("duration", *TABLES)}
    keys |= {key: tuple(getattr(task, key)) for key in ("after", "apart_from", "lags")}
    keys |= {key: dict(getattr(task, key)) for key in ("needs", "uses")}
    crews = tuple(Crew(tuple(crew.agents), float(crew.duration)) for crew in task.crews)
    location = None if task.location is None else tuple(map(float, task.location))
    return replace(task, location=location, crews=crews, **keys)


def plain_team(problem: Problem) -> Problem:
    """Return a copy of a problem without its tasks, in the types that it has after `load` too."""
    agents = tuple(replace(a, skills=tuple(a.skills), breaks=tuple(map(tuple, a.breaks))) for a in problem.agents)
    return replace(
        problem,
        agents=agents,
        tasks=(),
        resources=dict(problem.resources),
        setups=tuple(problem.setups),
        travel=tuple(problem.travel),
        conflicts=tuple(problem.conflicts),
    )
