"""The minimum quality: the tasks that cannot reach it, the chance of missing it, and the cost of rework."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from cosim.model.modes import best_quality_mode, common_crews, required_quality
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Crew, Task, agent_times, least_crew
from cosim.model.timing import list_some

_MOST_CREWS = 2000


def can_reach_minimum(problem: Problem, task: Task) -> bool:
    return best_quality_mode(problem, task).quality >= required_quality(problem, task) - TOLERANCE


def shortfalls(problem: Problem) -> dict[str, float]:
    """Return the tasks that no mode brings to the minimum, each with the best quality that it can have."""
    doubtful = (task for task in problem.tasks if task.crew and not _has_good_agent(task, problem.min_quality))
    best = {task.name: best_quality_mode(problem, task).quality for task in doubtful}
    for names in dict.fromkeys(problem.same_crew.values()):
        best |= _shared_crew_qualities(problem, [problem.by_name[name] for name in names])
    return below_minimum(best, problem.min_quality)


def _shared_crew_qualities(problem: Problem, tasks: Sequence[Task]) -> dict[str, float]:
    """Return each task's quality with the one crew that falls least short on them all."""
    if not problem.min_quality or not tasks[0].crew:
        return {}
    best, least = {}, math.inf
    for crew in islice(common_crews(problem, tasks), _MOST_CREWS):
        alone = (replace(task, duration={}, needs={}, crew=1, crews=(Crew(crew, 0.0),)) for task in tasks)
        qualities = {task.name: best_quality_mode(problem, task).quality for task in alone}
        lack = sum(max(0.0, problem.min_quality - each) for each in qualities.values())
        if lack < least:
            best, least = qualities, lack
        if lack <= TOLERANCE:
            break
    return best


def below_minimum(qualities: Mapping[str, float | None], min_quality: float) -> dict[str, float]:
    """Return those of the tasks' qualities that are known and miss the minimum."""
    return {name: q for name, q in qualities.items() if q is not None and q < min_quality - TOLERANCE}


def describe_shortfall(problem: Problem, task: Task) -> str:
    best = best_quality_mode(problem, task)
    supervised = f"supervised by {', '.join(best.supervisors)}" if best.supervisors else "with nobody to supervise"
    return (
        f"task '{task.name}' cannot reach the minimum quality {problem.min_quality:g}: "
        f"the best is {best.quality:.4g}, by {', '.join(best.crew)} {supervised}"
    )


def _has_good_agent(task: Task, min_quality: float) -> bool:
    works_alone = task.crew == 1 and not task.needs
    return works_alone and any(task.quality.get(agent, 1.0) >= min_quality for agent in task.duration)


def format_miss(quality: float, min_quality: float) -> str:
    """Format the quality with as many digits as it takes to look lower than the minimum."""
    return next(f"{quality:.{digits}f}" for digits in range(2, 12) if round(quality, digits) < min_quality)


def describe_missed_minimum(missed: Mapping[str, float], min_quality: float) -> str:
    listed = list_some([f"'{name}' ({format_miss(quality, min_quality)})" for name, quality in missed.items()])
    noun = "tasks" if len(missed) > 1 else "task"
    return f"{len(missed)} {noun} ended below the minimum quality {min_quality:g}: {listed}"


def miss_chance(quality: float, variance: float, minimum: float) -> float:
    """Return the chance that a normally distributed quality with this mean and variance is below the minimum."""
    if variance <= 0:
        return float(quality < minimum - TOLERANCE)
    return math.erfc((quality - minimum) / math.sqrt(2 * variance)) / 2


def mode_variance(total: float, members: int, quality_model: str) -> float:
    """Return the variance of a mode's quality, given the sum of its members' variances."""
    # Under "min" and "max" one member decides, so an average one stands in.
    return total if quality_model == "sum" else total / members


def rework_cost(problem: Problem, task: Task) -> float:
    """Return the cost in time and workload of doing the task again, by whoever is best placed to reach the minimum."""
    weights, times, size = problem.weights, agent_times(task), max(1, least_crew(task))
    share = problem.min_quality / (size if problem.quality_model == "sum" else 1)

    def cost(agent: str) -> float:
        own = weights.workload * task.workload.get(agent, 0.0) - correction_credit(problem, task, agent)
        if task.quality.get(agent, 1.0) < share - TOLERANCE:
            helpers = [h for h, quality in task.supervision_quality.items() if quality and h != agent]
            own += min((max(0.0, supervision_cost(problem, task, h)) for h in helpers), default=weights.quality)
        return own + problem.cost_per_second * times[agent] / size

    return sum(sorted(map(cost, times))[:size])


def correction_credit(problem: Problem, task: Task, agent: str) -> float:
    """Return what comes off the workload of a rework by this agent.

    The objective sets a supervisor's quality against their workload. The same person correcting the work afterwards
    gets the same credit, or supervision would look free beside a correction that takes no more of them.
    """
    if problem.quality_model != "sum" or not task.supervision_quality.get(agent):
        return 0.0
    weights = problem.weights
    return min(weights.workload * task.workload.get(agent, 0.0), weights.quality * task.quality.get(agent, 1.0))


def supervision_cost(problem: Problem, task: Task, human: str) -> float:
    """Return what this supervisor adds to the objective, apart from their time."""
    credit = task.supervision_quality.get(human, 0.0) if problem.quality_model == "sum" else 0.0
    return problem.weights.workload * task.supervision_workload.get(human, 0.0) - problem.weights.quality * credit
