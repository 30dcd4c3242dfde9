"""The ways one task can be staffed: a crew, and the humans who supervise it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from cosim.allocation.problem import TOLERANCE, Problem, Situation, Task
from cosim.errors import InfeasibleError


@dataclass(frozen=True)
class Mode:
    crew: tuple[str, ...]
    supervisors: tuple[str, ...]
    duration: float
    quality: float
    cost: float
    """Weighted workload less weighted quality and preferences: the task's share of the objective."""

    @property
    def involved(self) -> tuple[str, ...]:
        return self.crew + self.supervisors


_MOST_NAMED = 10

COMBINE: dict[str, Callable[[Sequence[float]], float]] = {"sum": sum, "min": min, "max": max}


def staffing(problem: Problem, task: Task, crew: Sequence[str], supervisors: Sequence[str]) -> Mode:
    """What the task takes and yields with these people. The cost has no switching cost in it."""
    qualities = [task.quality.get(agent, 1.0) for agent in crew]
    qualities += [task.supervision_quality.get(human, 0.0) for human in supervisors]
    quality = COMBINE[problem.quality_model](qualities)
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    cost = problem.weights.workload * workload - problem.weights.quality * quality
    cost -= sum(task.preference.get(agent, 0.0) for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), max(task.duration[agent] for agent in crew), quality, cost)


def staffing_in(
    problem: Problem, situation: Situation, task: Task, crew: Sequence[str], supervisors: Sequence[str]
) -> Mode:
    """`staffing`, with the cost of departing from what the humans were shown."""
    mode = staffing(problem, task, crew, supervisors)
    shown = situation.shown.get(task.name)
    if shown is None:
        return mode
    switches = sum(
        (human in crew, human in supervisors) != (human in shown.agents, human in shown.supervisors)
        for human in problem.humans
    )
    return replace(mode, cost=mode.cost + switches * situation.switching_cost)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """The staffing with the highest quality."""
    require_crew(problem, task)
    able = [agent.name for agent in problem.agents if agent.name in task.duration]
    helps = problem.quality_model != "min"
    watching = {human: task.supervision_quality.get(human, 0.0) for human in problem.humans if helps}

    def with_crew(crew: Sequence[str]) -> Mode:
        supervisors = [human for human, quality in watching.items() if quality > 0 and human not in crew]
        return staffing(problem, task, [agent for agent in able if agent in crew], supervisors)

    # Whoever joins the crew is lost as a supervisor.
    by_gain = sorted(able, key=lambda agent: watching.get(agent, 0.0) - task.quality.get(agent, 1.0))
    if problem.quality_model != "max":
        return with_crew(by_gain[: task.crew])
    # One member decides, so the others only have to leave that one in the right role.
    best_doer = max(able, key=lambda agent: task.quality.get(agent, 1.0))
    crews = (
        sorted(able, key=lambda agent: agent != best_doer),
        sorted(able, key=lambda agent: watching.get(agent, 0.0)),
    )
    return max((with_crew(crew[: task.crew]) for crew in crews), key=lambda mode: mode.quality)


def can_reach_minimum(problem: Problem, task: Task) -> bool:
    return best_quality_mode(problem, task).quality >= problem.min_quality - TOLERANCE


def below_minimum(qualities: Mapping[str, float | None], min_quality: float) -> dict[str, float]:
    """Of the qualities by task, those that were measured and miss the minimum."""
    return {name: q for name, q in qualities.items() if q is not None and q < min_quality - TOLERANCE}


def describe_missed_minimum(missed: Mapping[str, float], min_quality: float) -> str:
    def shown(quality: float) -> str:
        """With as many digits as it takes to look lower than the minimum."""
        return next(f"{quality:.{digits}f}" for digits in range(2, 12) if round(quality, digits) < min_quality)

    listed = ", ".join(f"'{name}' ({shown(quality)})" for name, quality in list(missed.items())[:_MOST_NAMED])
    listed += f" and {len(missed) - _MOST_NAMED} more" * (len(missed) > _MOST_NAMED)
    return f"{len(missed)} task{'s' * (len(missed) > 1)} ended below the minimum quality {min_quality:g}: {listed}"


def describe_shortfall(problem: Problem, task: Task) -> str:
    best = best_quality_mode(problem, task)
    supervised = f"supervised by {', '.join(best.supervisors)}" if best.supervisors else "with nobody to supervise"
    return (
        f"task '{task.name}' cannot reach the minimum quality {problem.min_quality:g}: "
        f"the best is {best.quality:.4g}, by {', '.join(best.crew)} {supervised}"
    )


def require_crew(problem: Problem, task: Task) -> None:
    if not task.duration:
        raise InfeasibleError(f"task '{task.name}' cannot be done: no agent has a duration for it")
    if len(task.duration) < task.crew:
        able = ", ".join(agent.name for agent in problem.agents if agent.name in task.duration)
        raise InfeasibleError(f"task '{task.name}' needs a crew of {task.crew}, but only {able} can do it")
