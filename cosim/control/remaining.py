"""What is left of a job at one moment."""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from cosim.control.record import LoopRecord
from cosim.model.modes import common_crews, crew_duration, has_crew, is_crew, make_mode, required_quality
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.quality import can_reach_minimum, describe_shortfall, shortfalls
from cosim.model.situation import Situation
from cosim.model.task import Crew, Task, able, among, before, without
from cosim.model.timing import in_order

_log = logging.getLogger(__name__)


class RemainingProblem:
    """The tasks that have not started, as a problem of their own that works around those still running.

    Args:
        awaited: The absent agents to plan with, each from the time that they are due.
        spared: The agents who get only the work that nobody else can do to the minimum quality.
    """

    def __init__(
        self, record: LoopRecord, awaited: Mapping[str, float] | None = None, spared: Collection[str] = ()
    ) -> None:
        self._known, now = record.known, record.now
        self.awaited, self.spared = awaited or {}, spared
        self.running = [
            replace(row, end=max(now, row.start + record.duration(row), record.overdue.get(name, 0.0)))
            for name, row in record.running.items()
        ]
        """The running tasks, each with the end that is expected now."""
        # Someone who is due back from a leave that was announced is on a break.
        on_break = {agent for agent, leave in record.announced.items() if leave.back_at is not None}
        off_duty = {agent for agent, leave in record.announced.items() if leave.is_off_duty}
        absent = (record.absent.keys() - self.awaited.keys() - on_break) | off_duty
        fixed = record.fixed_crews()
        pool = {t.name: _with_crew(t, fixed.get(t.name)) for t in self._known.tasks if t.name not in record.running}
        # Once a shared crew is settled, each of its tasks can be done or not whatever becomes of the others.
        sharing = {name: group for name, group in self._known.same_crew.items() if name in pool and name not in fixed}
        self.blocked = _blocked(self._known, pool, sharing, absent, off_duty, record.given_up)
        """The tasks that cannot be done as things are, each with the reason. They are not in `problem`."""
        names = pool.keys() - self.blocked.keys()
        for group in dict.fromkeys(sharing.values()):
            if not all(name in names for name in group):
                pool |= _for_one_crew(self._known, [pool[name] for name in group], names)
        tasks = [self._sparing(without(among(t, names), absent), spared) for t in pool.values() if t.name in names]
        self.problem = replace(self._known, tasks=tasks, time_scale=self._known.effective_time_scale)
        self.situation = Situation(
            now=now,
            busy_until={**self.awaited, **{agent: row.end for row in self.running for agent in row.involved}},
            not_before={task.name: self._release_time(task.name) for task in tasks},
            lowered_quality=shortfalls(self.problem),
            # Only a first plan for the problem as it was given has to be on time.
            may_be_late=record.has_plan or bool(record.absent or record.profile),
        )
        if record.is_timed:
            self.situation = _with_history(self.situation, record, self.running, names)

    def note_in(self, record: LoopRecord) -> None:
        """Keep which tasks are blocked or fall short, and warn of each new shortfall."""
        for name in self.situation.lowered_quality:
            if name not in record.shortfalls:
                _log.warning("%s; going on with that", describe_shortfall(self.problem, self.problem.by_name[name]))
        record.shortfalls, record.blocked = dict(self.situation.lowered_quality), self.blocked

    def allows(self, rows: Sequence[Assignment]) -> bool:
        """Return whether these rows have a valid mode for each task."""
        return (
            len(rows) == len(self.problem.tasks) and all(map(self.has_agents_for, rows)) and not self.infeasible(rows)
        )

    def has_agents_for(self, row: Assignment) -> bool:
        """Return whether a row's crew and supervisors are there, and able."""
        task = self.problem.by_name.get(row.name)
        if task is None or not is_crew(self.problem, task, row.agents):
            return False
        return all(task.supervision_quality.get(human, 0.0) > 0 for human in row.supervisors)

    def infeasible(self, waiting: Sequence[Assignment]) -> dict[str, float]:
        """Return the waiting tasks whose mode no longer meets (1d) or (1e), each with the quality that it would get."""
        found = {}
        for entry in waiting:
            task = self._known.by_name[entry.name]
            quality = make_mode(self._known, task, entry.agents, entry.supervisors).quality
            required = self.situation.lowered_quality.get(task.name, required_quality(self._known, task))
            unable = any(task.supervision_quality.get(human, 0.0) <= 0 for human in entry.supervisors)
            if unable or quality < required - TOLERANCE:
                found[task.name] = quality
        return found

    def _sparing(self, task: Task, spared: Collection[str]) -> Task:
        others = without(task, spared)
        if others is task or task.name in self._known.same_crew or not has_crew(self._known, others):
            return task
        return others if can_reach_minimum(self._known, others) or not can_reach_minimum(self._known, task) else task

    def _release_time(self, name: str) -> float:
        """Return when the running tasks that precede this one, or share its place, will have ended."""
        blockers = {*before(self._known.by_name[name]), *self._known.apart[name]}
        return max((task.end for task in self.running if task.name in blockers), default=0.0)


def _blocked(
    known: Problem,
    pool: Mapping[str, Task],
    same_crew: Mapping[str, Sequence[str]],
    absent: Collection[str],
    off_duty: Collection[str],
    given_up: Mapping[str, str],
) -> dict[str, str]:
    blocked: dict[str, str] = {}
    for name in in_order({name: [other for other in before(task) if other in pool] for name, task in pool.items()}):
        task = pool[name]
        sharing = [pool[other] for other in same_crew.get(name, (name,))]
        away = list(dict.fromkeys(agent for each in sharing for agent in able(each) if agent in absent))
        if name in given_up:
            blocked[name] = given_up[name]
        elif not _can_be_done(known, sharing):
            blocked[name] = "has too few agents who can and will do it"
        elif away and not _can_be_done(known, [without(each, away) for each in sharing]):
            blocked[name] = _describe_absence(away, off_duty)
        elif earlier := next((other for other in before(task) if other in blocked), None):
            blocked[name] = f"comes after '{earlier}'"
    return blocked


def _describe_absence(away: Sequence[str], off_duty: Collection[str]) -> str:
    if all(agent in off_duty for agent in away):
        return f"cannot be done after the leave that {' and '.join(away)} announced"
    return f"cannot be done while {' and '.join(away)} {'is' if len(away) == 1 else 'are'} away"


def _can_be_done(known: Problem, sharing: Sequence[Task]) -> bool:
    return has_crew(known, sharing[0]) if len(sharing) == 1 else next(common_crews(known, sharing), None) is not None


def _for_one_crew(known: Problem, sharing: Sequence[Task], planned: Collection[str]) -> dict[str, Task]:
    """Return the `planned` ones of tasks that share a crew, tied together and to the crews that can do the rest too."""
    tasks = [task for task in sharing if task.name in planned]
    if not tasks:
        return {}
    if any(task.crews or task.needs != tasks[0].needs for task in sharing):
        crews = list(common_crews(known, sharing))
        tasks = [_with_crews(task, crews) for task in tasks]
    else:  # any of the agents who can do them all make a crew, so there is no need to list what may be very many
        common = set.intersection(*({*task.duration} for task in sharing))
        tasks = [replace(task, duration={a: s for a, s in task.duration.items() if a in common}) for task in tasks]
    first, *others = tasks
    return {first.name: first} | {task.name: replace(task, same_crew_as=first.name) for task in others}


def _with_crews(task: Task, crews: Sequence[Sequence[str]]) -> Task:
    listed = tuple(Crew(crew, crew_duration(task, crew)) for crew in crews)
    return replace(task, duration={}, needs={}, crew=min(1, task.crew), crews=listed)


def _with_crew(task: Task, crew: Collection[str] | None) -> Task:
    if crew is None:
        return task
    duration = {agent: seconds for agent, seconds in task.duration.items() if agent in crew and len(crew) == task.crew}
    return replace(task, duration=duration, crews=tuple(each for each in task.crews if {*each.agents} == {*crew}))


def _with_history(
    situation: Situation, record: LoopRecord, running: Sequence[Assignment], names: Collection[str]
) -> Situation:
    """Return the situation with what lags, set-ups, tools and sequences carry over from the tasks that have begun."""
    ends, not_before = {row.name: row.end for row in running}, dict(situation.not_before)
    last = record.last | {agent: row for row in running for agent in row.involved}
    next_task: dict[str, str] = {}
    for task in (record.tasks[name] for name in record.unfinished if name in names):
        for lag in task.lags:
            if (end := record.end_of(lag.after, ends)) is not None:
                not_before[task.name] = max(not_before[task.name], end + lag.min)
        if task.continues is not None and task.continues not in names:
            next_task |= {a: task.name for a, row in last.items() if row.name == task.continues and a in row.agents}
    # A lead may outlast its task, and the next one of that agent too.
    longest = max((each.longest for each in record.team.conflicts), default=0.0)
    recent = takewhile(lambda row: row.end + longest > record.now, reversed(record.ended.values()))
    begun = {row.name: row for row in (*recent, *last.values()) if row.name not in names}
    return replace(
        situation,
        not_before=not_before,
        not_after={name: time for name in not_before if (time := record.latest_start(name, ends)) < math.inf},
        last_group={agent: (record.tasks[row.name].group, row.end) for agent, row in last.items()},
        last_task={agent: row.name for agent, row in last.items()},
        begun=list(begun.values()),
        heading={
            agent: (task, record.set_out.get(agent, 0.0)) for agent, task in record.headings().items() if record.now
        },
        next_task=next_task,
        in_use=[(tool, amount, row.end) for row in running for tool, amount in record.holds(row).items()],
    )
