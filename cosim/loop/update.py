"""The paper's parameter update: what one finished task teaches about its group."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cosim.allocation.plan import Assignment
from cosim.allocation.problem import Problem, Task, require_amount
from cosim.errors import InputError


@dataclass(frozen=True)
class Lesson:
    """`done` has the measured start and end, and `nominal` is its task as it was expected to go.

    What was not measured stays as it was. `smoothing` is the share of the old value that is kept.
    """

    nominal: Task
    done: Assignment
    quality: float | None
    intervened: bool
    workload: Mapping[str, float]
    smoothing: float = 0.0

    def validate(self, quality_model: str) -> None:
        done = self.done
        if self.intervened and not done.supervisors:
            raise InputError(f"task '{done.name}' has no supervisor who could have intervened")
        if self.quality is not None:
            require_amount("quality", self.quality, most=len(self._credited) if quality_model == "sum" else 1)
        for agent, value in self.workload.items():
            if agent not in done.involved:
                raise InputError(f"workload: '{agent}' has no part in task '{done.name}'")
            require_amount(f"workload.{agent}", value)

    @property
    def _credited(self) -> tuple[str, ...]:
        return self.done.supervisors if self.intervened else self.done.agents

    def applied(self, problem: Problem) -> Problem:
        tasks = tuple(self.taught(task, problem.quality_model) for task in problem.tasks)
        return replace(problem, tasks=tasks, time_scale=problem.effective_time_scale)

    def taught(self, task: Task, quality_model: str) -> Task:
        nominal, done = self.nominal, self.done
        if task.name != nominal.name and (task.group is None or task.group != nominal.group):
            return task
        duration = dict(task.duration)
        # A crew is as slow as its slowest member, so only that time can be held against the clock.
        expected = max(nominal.duration[agent] for agent in done.agents)
        for agent in duration.keys() & done.agents:
            duration[agent] = self._scaled(duration[agent], expected, done.end - done.start)
        doing, supervising = dict(task.workload), dict(task.supervision_workload)
        for agent, measured in self.workload.items():
            table, was = (
                (doing, nominal.workload) if agent in done.agents else (supervising, nominal.supervision_workload)
            )
            table[agent] = self._scaled(table.get(agent, 0.0), was.get(agent, 0.0), measured)
        task = replace(task, duration=duration, workload=doing, supervision_workload=supervising)
        return task if self.quality is None else self._with_quality(task, self.quality, quality_model)

    def _with_quality(self, task: Task, quality: float, model: str) -> Task:
        credited = self._credited
        share = quality / len(credited) if model == "sum" else quality
        if not self.intervened:
            shares = {agent: self._blend(task.quality.get(agent, 1.0), share) for agent in credited}
            return replace(task, quality={**task.quality, **shares})
        # A measurement does not make someone able to supervise a task that they could not before.
        able = task.supervision_quality
        shares = {human: self._blend(able[human], share) for human in credited if able.get(human, 0.0) > 0}
        return replace(task, supervision_quality={**able, **shares})

    def _scaled(self, value: float, nominal: float, measured: float) -> float:
        """Change `value` in the proportion of `measured` to `nominal`."""
        return self._blend(value, value * measured / nominal if nominal > 0 else value or measured)

    def _blend(self, old: float, new: float) -> float:
        return new + self.smoothing * (old - new)
