"""What is left of a job at one moment, and what it will cost."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from cosim.allocation.modes import best_quality_mode, staffing
from cosim.allocation.plan import Assignment
from cosim.allocation.precedence import in_order
from cosim.allocation.problem import TOLERANCE, Problem, Situation, Task
from cosim.allocation.schedule import Schedule, retime

COST_FLOOR = 1e-3
"""The least divisor of delta: the planned cost can be zero."""


class Outlook:
    """The tasks that have not started, as a problem of their own that works around those still running.

    `blocked` holds the ones that the agents present cannot do, each with the reason.
    """

    def __init__(
        self,
        whole: Problem,
        now: float,
        running: Iterable[Assignment],
        finished: Collection[str],
        absent: Collection[str],
    ) -> None:
        self._whole = whole
        self.running = [self._expected(task, now) for task in running]
        begun = {*finished, *(task.name for task in self.running)}
        pool = {task.name: task for task in whole.tasks if task.name not in begun}
        self.blocked = _blocked(pool, absent)
        names = pool.keys() - self.blocked.keys()
        tasks = [_restricted(task, names, absent) for task in pool.values() if task.name in names]
        self.problem = replace(whole, tasks=tasks, time_scale=whole.effective_time_scale)
        best = {task.name: best_quality_mode(self.problem, task).quality for task in tasks}
        self.situation = Situation(
            now=now,
            busy_until={agent: task.end for task in self.running for agent in task.involved},
            not_before={task.name: self._unblocked_at(task.name) for task in tasks},
            lowered_quality={name: q for name, q in best.items() if q < whole.min_quality - TOLERANCE},
        )

    def unchanged(self, waiting: Sequence[Assignment]) -> Schedule:
        """The waiting tasks with their staffing and order kept, at the times that follow now."""
        return retime(self.problem, self.situation, waiting)

    def broken(self, waiting: Sequence[Assignment]) -> dict[str, float]:
        """The waiting tasks that their staffing no longer suits, each with the quality it would get."""
        found = {}
        for entry in waiting:
            task = self._whole.by_name[entry.name]
            quality = staffing(self._whole, task, entry.agents, entry.supervisors).quality
            required = self.situation.lowered_quality.get(task.name, self._whole.min_quality)
            unable = any(task.supervision_quality.get(human, 0.0) <= 0 for human in entry.supervisors)
            if unable or quality < required - TOLERANCE:
                found[task.name] = quality
        return found

    def delta(self, unchanged: Schedule, planned_with: Problem, planned: Mapping[str, Assignment]) -> float:
        """The paper's delta: how far the cost of the unfinished tasks has moved since they were planned."""
        unfinished = [*self.running, *unchanged.tasks]
        if not unfinished:
            return 0.0
        expected = cost(planned_with, [planned[task.name] for task in unfinished])
        return abs(expected - cost(self._whole, unfinished)) / max(abs(expected), COST_FLOOR)

    def _expected(self, task: Assignment, now: float) -> Assignment:
        duration = max(self._whole.by_name[task.name].duration[agent] for agent in task.agents)
        return replace(task, end=max(now, task.start + duration))

    def _unblocked_at(self, name: str) -> float:
        blockers = {*self._whole.by_name[name].after, *self._whole.apart[name]}
        return max((task.end for task in self.running if task.name in blockers), default=0.0)


def cost(problem: Problem, tasks: Sequence[Assignment]) -> float:
    """The objective of `tasks`, with the parameters of `problem`."""
    modes = (staffing(problem, problem.by_name[task.name], task.agents, task.supervisors) for task in tasks)
    return max((task.end for task in tasks), default=0.0) * problem.cost_per_second + sum(mode.cost for mode in modes)


def _blocked(pool: Mapping[str, Task], absent: Collection[str]) -> dict[str, str]:
    blocked: dict[str, str] = {}
    for name in in_order({name: [other for other in task.after if other in pool] for name, task in pool.items()}):
        task = pool[name]
        away = [agent for agent in task.duration if agent in absent]
        if len(task.duration) < task.crew:
            blocked[name] = "has too few agents who can and will do it"
        elif len(task.duration) - len(away) < task.crew:
            blocked[name] = f"cannot be done while {' and '.join(away)} {'is' if len(away) == 1 else 'are'} away"
        elif earlier := next((other for other in task.after if other in blocked), None):
            blocked[name] = f"comes after '{earlier}'"
    return blocked


def _restricted(task: Task, names: Collection[str], absent: Collection[str]) -> Task:
    return replace(
        task,
        duration={agent: value for agent, value in task.duration.items() if agent not in absent},
        supervision_quality={human: value for human, value in task.supervision_quality.items() if human not in absent},
        after=tuple(name for name in task.after if name in names),
        apart_from=tuple(name for name in task.apart_from if name in names),
    )
