"""A mode is one way to carry out a task: a crew, and the humans who supervise it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cosim.errors import InfeasibleError
from cosim.model.problem import Problem, Task

COMBINE: dict[str, Callable[[Sequence[float]], float]] = {"sum": sum, "min": min, "max": max}
"""By quality model: a task's quality from that of everyone involved."""


@dataclass(frozen=True)
class Mode:
    crew: tuple[str, ...]
    supervisors: tuple[str, ...]
    duration: float
    quality: float
    cost: float
    """The task's share of the objective: its workload, less its quality and the crew's preferences."""


def make_mode(problem: Problem, task: Task, crew: Sequence[str], supervisors: Sequence[str]) -> Mode:
    """What the task takes and yields with these agents."""
    qualities = [task.quality.get(agent, 1.0) for agent in crew]
    qualities += [task.supervision_quality.get(human, 0.0) for human in supervisors]
    quality = COMBINE[problem.quality_model](qualities)
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    cost = problem.weights.workload * workload - problem.weights.quality * quality
    cost -= sum(task.preference.get(agent, 0.0) for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), crew_duration(task, crew), quality, cost)


def crew_duration(task: Task, crew: Sequence[str]) -> float:
    """A crew takes as long as its slowest member."""
    return max(task.duration[agent] for agent in crew)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """Raises `InfeasibleError` if too few agents can do the task."""
    require_crew(problem, task)
    able = [agent.name for agent in problem.agents if agent.name in task.duration]
    helps = problem.quality_model != "min"
    supervising = {human: task.supervision_quality.get(human, 0.0) for human in problem.humans if helps}

    def with_crew(crew: Sequence[str]) -> Mode:
        supervisors = [human for human, quality in supervising.items() if quality > 0 and human not in crew]
        return make_mode(problem, task, [agent for agent in able if agent in crew], supervisors)

    # Whoever joins the crew is lost as a supervisor.
    by_gain = sorted(able, key=lambda agent: supervising.get(agent, 0.0) - task.quality.get(agent, 1.0))
    if problem.quality_model != "max":
        return with_crew(by_gain[: task.crew])
    # Only the best member counts: either the best agent is in the crew, or the best supervisor stays out of it.
    best_agent = max(able, key=lambda agent: task.quality.get(agent, 1.0))
    crews = (
        sorted(able, key=lambda agent: agent != best_agent),
        sorted(able, key=lambda agent: supervising.get(agent, 0.0)),
    )
    return max((with_crew(crew[: task.crew]) for crew in crews), key=lambda mode: mode.quality)


def require_crew(problem: Problem, task: Task) -> None:
    if not task.duration:
        raise InfeasibleError(f"task '{task.name}' cannot be done: no agent has a duration for it")
    if len(task.duration) < task.crew:
        able = ", ".join(agent.name for agent in problem.agents if agent.name in task.duration)
        raise InfeasibleError(f"task '{task.name}' needs a crew of {task.crew}, but only {able} can do it")
