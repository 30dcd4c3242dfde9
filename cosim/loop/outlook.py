"""What is left of a job at one moment, and what it will cost."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cosim.allocation.modes import best_quality_mode, make_mode
from cosim.allocation.plan import Assignment
from cosim.allocation.problem import TOLERANCE, Problem, Situation
from cosim.allocation.schedule import retime

COST_FLOOR = 1e-3
"""The least divisor of delta: the planned cost can be zero."""


class Outlook:
    """The tasks that have not started, as a problem of their own that works around those still running."""

    def __init__(
        self, problem: Problem, now: float, running: Iterable[Assignment], waiting: Sequence[Assignment]
    ) -> None:
        self._whole = problem
        self._waiting = waiting
        self.running = [self._expected(task, now) for task in running]
        names = {task.name for task in waiting}
        tasks = [
            replace(
                task,
                after=tuple(name for name in task.after if name in names),
                apart_from=tuple(name for name in task.apart_from if name in names),
            )
            for task in problem.tasks
            if task.name in names
        ]
        self.problem = replace(problem, tasks=tasks, time_scale=problem.effective_time_scale)
        best = {task.name: best_quality_mode(problem, task).quality for task in tasks}
        self.situation = Situation(
            now=now,
            busy_until={agent: task.end for task in self.running for agent in task.involved},
            not_before={task.name: self._unblocked_at(task.name) for task in tasks},
            lowered_quality={name: q for name, q in best.items() if q < problem.min_quality - TOLERANCE},
        )
        self.unchanged = retime(self.problem, self.situation, waiting)
        """The waiting tasks with their staffing and order kept."""

    def broken(self) -> dict[str, float]:
        """The waiting tasks that their staffing no longer suits, each with the quality it would get."""
        found = {}
        for entry in self._waiting:
            task = self._whole.by_name[entry.name]
            quality = make_mode(task, entry.agents, entry.supervisors).quality
            required = self.situation.lowered_quality.get(task.name, self._whole.min_quality)
            unable = any(task.supervision_quality.get(human, 0.0) <= 0 for human in entry.supervisors)
            if unable or quality < required - TOLERANCE:
                found[task.name] = quality
        return found

    def delta(self, planned_with: Problem, planned: Mapping[str, Assignment]) -> float:
        """The paper's delta: how far the cost of the unfinished tasks has moved since they were planned."""
        before = [planned[task.name] for task in (*self.running, *self._waiting)]
        if not before:
            return 0.0
        after = [*self.running, *self.unchanged.tasks]
        expected = _cost(planned_with, before)
        return abs(expected - _cost(self._whole, after)) / max(abs(expected), COST_FLOOR)

    def _expected(self, task: Assignment, now: float) -> Assignment:
        duration = make_mode(self._whole.by_name[task.name], task.agents, ()).duration
        return replace(task, end=max(now, task.start + duration))

    def _unblocked_at(self, name: str) -> float:
        blockers = {*self._whole.by_name[name].after, *self._whole.apart[name]}
        return max((task.end for task in self.running if task.name in blockers), default=0.0)


def _cost(problem: Problem, tasks: Sequence[Assignment]) -> float:
    staffing = sum(make_mode(problem.by_name[task.name], task.agents, task.supervisors).cost for task in tasks)
    return max(task.end for task in tasks) / problem.effective_time_scale + staffing
