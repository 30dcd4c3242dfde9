"""What is left of a job at one moment."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from cosim.control.record import LoopRecord
from cosim.model.modes import make_mode
from cosim.model.plan import Assignment
from cosim.model.precedence import in_order
from cosim.model.problem import TOLERANCE
from cosim.model.quality import can_reach_minimum, describe_shortfall, shortfalls
from cosim.model.situation import Situation
from cosim.model.task import Task, among

_log = logging.getLogger(__name__)


class RemainingProblem:
    """The tasks that have not started, as a problem of their own that works around those still running.

    Args:
        awaited: Absent agents to plan with, each from the time that they are due.
        spared: Agents who get only the work that nobody else can do to the minimum quality.

    Attributes:
        running: The running tasks, each with the end that is expected now.
        blocked: The tasks that cannot be done as things are, each with the reason. They are not in `problem`.
    """

    def __init__(
        self, record: LoopRecord, awaited: Mapping[str, float] | None = None, spared: Collection[str] = ()
    ) -> None:
        self._known, now, awaited = record.known, record.now, awaited or {}
        self.running = [
            replace(row, end=max(now, row.start + record.duration(row), record.overdue.get(name, 0.0)))
            for name, row in record.running.items()
        ]
        absent = record.absent.keys() - awaited.keys()
        pool = {task.name: task for task in self._known.tasks if task.name not in record.running}
        self.blocked = _blocked(pool, absent, record.given_up)
        names = pool.keys() - self.blocked.keys()
        tasks = [self._sparing(_without(among(t, names), absent), spared) for t in pool.values() if t.name in names]
        self.problem = replace(self._known, tasks=tasks, time_scale=self._known.effective_time_scale)
        self.situation = Situation(
            now=now,
            busy_until={**awaited, **{agent: row.end for row in self.running for agent in row.involved}},
            not_before={task.name: self._release_time(task.name) for task in tasks},
            lowered_quality=shortfalls(self.problem),
        )

    def note_in(self, record: LoopRecord) -> None:
        """Keep which tasks are blocked or fall short, and warn of each new shortfall."""
        for name in self.situation.lowered_quality:
            if name not in record.shortfalls:
                _log.warning("%s; going on with that", describe_shortfall(self.problem, self.problem.by_name[name]))
        record.shortfalls, record.blocked = dict(self.situation.lowered_quality), self.blocked

    def has_agents_for(self, row: Assignment) -> bool:
        task = self.problem.by_name.get(row.name)
        if task is None or not task.duration.keys() >= {*row.agents}:
            return False
        return all(task.supervision_quality.get(human, 0.0) > 0 for human in row.supervisors)

    def infeasible(self, waiting: Sequence[Assignment]) -> dict[str, float]:
        """The waiting tasks whose mode no longer meets (1d) or (1e), each with the quality that it would get."""
        found = {}
        for entry in waiting:
            task = self._known.by_name[entry.name]
            quality = make_mode(self._known, task, entry.agents, entry.supervisors).quality
            required = self.situation.lowered_quality.get(task.name, self._known.min_quality)
            unable = any(task.supervision_quality.get(human, 0.0) <= 0 for human in entry.supervisors)
            if unable or quality < required - TOLERANCE:
                found[task.name] = quality
        return found

    def _sparing(self, task: Task, spared: Collection[str]) -> Task:
        others = _without(task, spared)
        if others is task or len(others.duration) < task.crew:
            return task
        return others if can_reach_minimum(self._known, others) or not can_reach_minimum(self._known, task) else task

    def _release_time(self, name: str) -> float:
        """When the running tasks that precede this one, or share its place, will have ended."""
        blockers = {*self._known.by_name[name].after, *self._known.apart[name]}
        return max((task.end for task in self.running if task.name in blockers), default=0.0)


def _blocked(pool: Mapping[str, Task], absent: Collection[str], given_up: Mapping[str, str]) -> dict[str, str]:
    blocked: dict[str, str] = {}
    for name in in_order({name: [other for other in task.after if other in pool] for name, task in pool.items()}):
        task = pool[name]
        away = [agent for agent in task.duration if agent in absent]
        if name in given_up:
            blocked[name] = given_up[name]
        elif len(task.duration) < task.crew:
            blocked[name] = "has too few agents who can and will do it"
        elif len(task.duration) - len(away) < task.crew:
            blocked[name] = f"cannot be done while {' and '.join(away)} {'is' if len(away) == 1 else 'are'} away"
        elif earlier := next((other for other in task.after if other in blocked), None):
            blocked[name] = f"comes after '{earlier}'"
    return blocked


def _without(task: Task, agents: Collection[str]) -> Task:
    if not any(agent in task.duration or agent in task.supervision_quality for agent in agents):
        return task
    return replace(
        task,
        duration={agent: value for agent, value in task.duration.items() if agent not in agents},
        supervision_quality={human: value for human, value in task.supervision_quality.items() if human not in agents},
    )
