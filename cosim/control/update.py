"""The paper's parameter update (section V): what one finished task shows about its group."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cosim.errors import InputError, require_amount
from cosim.model.modes import crew_duration
from cosim.model.plan import Assignment
from cosim.model.problem import Problem, Task


@dataclass(frozen=True)
class ParameterUpdate:
    """What was measured of one task. Whatever was not measured stays as it was.

    Attributes:
        nominal: The task as it was expected to go.
        done: Who did it, with the measured start and end.
        smoothing: The share of an old value that is kept. The paper keeps none.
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

    def apply(self, problem: Problem) -> Problem:
        """T_M stays as it was."""
        tasks = tuple(self.update_task(task, problem.quality_model) for task in problem.tasks)
        return replace(problem, tasks=tasks, time_scale=problem.effective_time_scale)

    def update_task(self, task: Task, quality_model: str) -> Task:
        """Task k after task i was measured. It changes only if g(k) = g(i), and only for the agents j involved in i.

        Delta_kj <- Delta_kj * measured time / nominal time
        w_kj     <- w_kj * measured w_ij / nominal w_ij, and ws_kj likewise for a supervisor
        q_kj     <- measured quality / size of the crew, if no supervisor intervened
        qs_kj    <- measured quality / number of supervisors, if one did
        """
        if task.name != self.nominal.name and (task.group is None or task.group != self.nominal.group):
            return task
        return self._update_quality(self._update_workload(self._update_duration(task)), quality_model)

    @property
    def _credited(self) -> tuple[str, ...]:
        """Whose quality the measurement is."""
        return self.done.supervisors if self.intervened else self.done.agents

    def _update_duration(self, task: Task) -> Task:
        # Only the slowest member's time can be held against the clock, so it sets the proportion for the whole crew.
        done, duration = self.done, dict(task.duration)
        nominal = crew_duration(self.nominal, done.agents)
        for agent in duration.keys() & done.agents:
            duration[agent] = self._scaled(duration[agent], nominal, done.end - done.start)
        return replace(task, duration=duration)

    def _update_workload(self, task: Task) -> Task:
        doing, supervising = dict(task.workload), dict(task.supervision_workload)
        for agent, measured in self.workload.items():
            does = agent in self.done.agents
            table, nominal = (
                (doing, self.nominal.workload) if does else (supervising, self.nominal.supervision_workload)
            )
            table[agent] = self._scaled(table.get(agent, 0.0), nominal.get(agent, 0.0), measured)
        return replace(task, workload=doing, supervision_workload=supervising)

    def _update_quality(self, task: Task, quality_model: str) -> Task:
        if self.quality is None:
            return task
        credited = self._credited
        share = self.quality / len(credited) if quality_model == "sum" else self.quality
        if not self.intervened:
            shares = {agent: self._smoothed(task.quality.get(agent, 1.0), share) for agent in credited}
            return replace(task, quality={**task.quality, **shares})
        # A measurement does not make someone able to supervise a task that they could not before.
        able = task.supervision_quality
        shares = {human: self._smoothed(able[human], share) for human in credited if able.get(human, 0.0) > 0}
        return replace(task, supervision_quality={**able, **shares})

    def _scaled(self, value: float, nominal: float, measured: float) -> float:
        """A nominal zero gives no proportion, so a value of zero takes the measured one."""
        return self._smoothed(value, value * measured / nominal if nominal > 0 else value or measured)

    def _smoothed(self, old: float, new: float) -> float:
        return new + self.smoothing * (old - new)
