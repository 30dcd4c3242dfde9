"""A mode is one way to carry out a task: a crew, and the humans who supervise it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cosim.model.crews import crew_duration, first_crew, require_crew
from cosim.model.problem import Problem
from cosim.model.task import Task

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
    quality = COMBINE[problem.quality_model](qualities or [0.0])
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    cost = problem.weights.workload * workload - problem.weights.quality * quality
    cost -= sum(task.preference.get(agent, 0.0) for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), crew_duration(task, crew), quality, cost)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """Raises `InfeasibleError` if too few agents can do the task."""
    require_crew(problem, task)
    team = [agent.name for agent in problem.agents]
    helps = problem.quality_model != "min" and task.crew
    supervising = {human: task.supervision_quality.get(human, 0.0) for human in problem.humans if helps}

    def with_crew(crew: Sequence[str]) -> Mode:
        supervisors = [human for human, quality in supervising.items() if quality > 0 and human not in crew]
        return make_mode(problem, task, [agent for agent in team if agent in crew], supervisors)

    # Whoever joins the crew is lost as a supervisor.
    rankings = [sorted(team, key=lambda agent: supervising.get(agent, 0.0) - task.quality.get(agent, 1.0))]
    if problem.quality_model == "max":
        # Only the best member counts: either the best agent is in the crew, or the best supervisor stays out of it.
        rankings = [
            sorted(team, key=lambda agent: -task.quality.get(agent, 1.0)),
            sorted(team, key=lambda agent: supervising.get(agent, 0.0)),
        ]
    crews = [crew.agents for crew in task.crews] or [first_crew(problem, task, ranked) or () for ranked in rankings]
    return max(map(with_crew, crews), key=lambda mode: mode.quality)


def required_quality(problem: Problem, task: Task) -> float:
    """A wait has no minimum."""
    return problem.min_quality if task.crew else 0.0
