"""The chance that work ends below the minimum quality, and what putting it right costs."""

import math

from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Task, agent_times, least_crew


def miss_chance(quality: float, variance: float, minimum: float) -> float:
    """For a quality that is normally distributed."""
    if variance <= 0:
        return float(quality < minimum - TOLERANCE)
    return math.erfc((quality - minimum) / math.sqrt(2 * variance)) / 2


def mode_variance(total: float, members: int, quality_model: str) -> float:
    """From the sum of the members' variances. Under "min" and "max" one member decides, so an average one stands in."""
    return total if quality_model == "sum" else total / members


def rework_cost(problem: Problem, task: Task) -> float:
    """The time and workload of doing the task again, by whoever is best placed to reach the minimum."""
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
    """What comes off the workload of a rework.

    The objective sets a supervisor's quality against their workload. The same person correcting the work afterwards
    gets the same credit, or supervision would look free beside a correction that takes no more of them.
    """
    if problem.quality_model != "sum" or not task.supervision_quality.get(agent):
        return 0.0
    weights = problem.weights
    return min(weights.workload * task.workload.get(agent, 0.0), weights.quality * task.quality.get(agent, 1.0))


def supervision_cost(problem: Problem, task: Task, human: str) -> float:
    """What one more supervisor adds to the objective, apart from their time."""
    credit = task.supervision_quality.get(human, 0.0) * (problem.quality_model == "sum")
    return problem.weights.workload * task.supervision_workload.get(human, 0.0) - problem.weights.quality * credit
