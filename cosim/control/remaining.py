"""What is left of a job at one moment."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from cosim.model.modes import crew_duration, make_mode
from cosim.model.plan import Assignment
from cosim.model.precedence import in_order
from cosim.model.problem import TOLERANCE, Problem, Task
from cosim.model.quality import shortfalls
from cosim.model.situation import Situation


class RemainingProblem:
    """The tasks that have not started, as a problem of their own that works around those still running.

    Attributes:
        running: The running tasks, each with the end that is expected now.
        blocked: The tasks that the agents present cannot do, each with the reason. They are not in `problem`.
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
        self.running = [self._with_expected_end(task, now) for task in running]
        begun = {*finished, *(task.name for task in self.running)}
        pool = {task.name: task for task in whole.tasks if task.name not in begun}
        self.blocked = _blocked(pool, absent)
        names = pool.keys() - self.blocked.keys()
        tasks = [_restricted(task, names, absent) for task in pool.values() if task.name in names]
        self.problem = replace(whole, tasks=tasks, time_scale=whole.effective_time_scale)
        self.situation = Situation(
            now=now,
            busy_until={agent: task.end for task in self.running for agent in task.involved},
            not_before={task.name: self._release_time(task.name) for task in tasks},
            lowered_quality=shortfalls(self.problem),
        )

    def infeasible(self, waiting: Sequence[Assignment]) -> dict[str, float]:
        """The waiting tasks whose mode no longer meets (1d) or (1e), each with the quality that it would get."""
        found = {}
        for entry in waiting:
            task = self._whole.by_name[entry.name]
            quality = make_mode(self._whole, task, entry.agents, entry.supervisors).quality
            required = self.situation.lowered_quality.get(task.name, self._whole.min_quality)
            unable = any(task.supervision_quality.get(human, 0.0) <= 0 for human in entry.supervisors)
            if unable or quality < required - TOLERANCE:
                found[task.name] = quality
        return found

    def _with_expected_end(self, task: Assignment, now: float) -> Assignment:
        return replace(task, end=max(now, task.start + crew_duration(self._whole.by_name[task.name], task.agents)))

    def _release_time(self, name: str) -> float:
        """When the running tasks that precede this one, or share its place, will have ended."""
        blockers = {*self._whole.by_name[name].after, *self._whole.apart[name]}
        return max((task.end for task in self.running if task.name in blockers), default=0.0)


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
