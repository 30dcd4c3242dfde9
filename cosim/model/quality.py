"""The minimum quality. A shortfall is a task that no mode can bring to it; a miss is one measured below it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from cosim.model.crews import common_crews
from cosim.model.modes import best_quality_mode, required_quality
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Crew, Task

_MOST_NAMED, _MOST_CREWS = 10, 2000


def can_reach_minimum(problem: Problem, task: Task) -> bool:
    return best_quality_mode(problem, task).quality >= required_quality(problem, task) - TOLERANCE


def shortfalls(problem: Problem) -> dict[str, float]:
    """The tasks that no mode brings to the minimum, each with the best quality that it can have."""
    doubtful = (task for task in problem.tasks if task.crew and not _has_good_agent(task, problem.min_quality))
    best = {task.name: best_quality_mode(problem, task).quality for task in doubtful}
    for names in dict.fromkeys(problem.same_crew.values()):
        best |= _of_shared_crew(problem, [problem.by_name[name] for name in names])
    return below_minimum(best, problem.min_quality)


def _of_shared_crew(problem: Problem, tasks: Sequence[Task]) -> dict[str, float]:
    """The qualities of the crew that falls least short on them all."""
    best, least = dict[str, float](), math.inf
    for crew in islice(common_crews(problem, tasks), _MOST_CREWS) if problem.min_quality and tasks[0].crew else ():
        alone = (replace(task, duration={}, needs={}, crew=1, crews=(Crew(crew, 0.0),)) for task in tasks)
        qualities = {task.name: best_quality_mode(problem, task).quality for task in alone}
        if (lack := sum(max(0.0, problem.min_quality - each) for each in qualities.values())) < least:
            best, least = qualities, lack
        if lack <= TOLERANCE:
            break
    return best


def below_minimum(qualities: Mapping[str, float | None], min_quality: float) -> dict[str, float]:
    """Of the qualities by task, those that are known and miss the minimum."""
    return {name: q for name, q in qualities.items() if q is not None and q < min_quality - TOLERANCE}


def describe_shortfall(problem: Problem, task: Task) -> str:
    best = best_quality_mode(problem, task)
    supervised = f"supervised by {', '.join(best.supervisors)}" if best.supervisors else "with nobody to supervise"
    return (
        f"task '{task.name}' cannot reach the minimum quality {problem.min_quality:g}: "
        f"the best is {best.quality:.4g}, by {', '.join(best.crew)} {supervised}"
    )


def _has_good_agent(task: Task, min_quality: float) -> bool:
    return (
        task.crew == 1
        and not task.needs
        and any(task.quality.get(agent, 1.0) >= min_quality for agent in task.duration)
    )


def format_miss(quality: float, min_quality: float) -> str:
    """With as many digits as it takes to look lower than the minimum."""
    return next(f"{quality:.{digits}f}" for digits in range(2, 12) if round(quality, digits) < min_quality)


def describe_missed_minimum(missed: Mapping[str, float], min_quality: float) -> str:
    listed = ", ".join(f"'{name}' ({format_miss(q, min_quality)})" for name, q in list(missed.items())[:_MOST_NAMED])
    listed += f" and {len(missed) - _MOST_NAMED} more" * (len(missed) > _MOST_NAMED)
    return f"{len(missed)} task{'s' * (len(missed) > 1)} ended below the minimum quality {min_quality:g}: {listed}"
