"""The cost of a plan."""

from collections.abc import Sequence

from cosim.model.modes import make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.quality import miss_chance, mode_variance
from cosim.model.situation import Situation


def objective(problem: Problem, tasks: Sequence[Assignment], least_makespan: float = 0.0) -> float:
    """Return equation (1a), over the given tasks and with the parameters of `problem`.

        max_i end_i / T_M  -  sum_i sum_j (q_ij X_ij + qs_ij S_ij - w_ij X_ij - ws_ij S_ij)

    X_ij is 1 if agent j does task i, and S_ij if j supervises it. `make_mode` gives the inner sum. The problem's
    weights, preferences and quality model go beyond the paper, and by default change nothing.
    """
    makespan = max([least_makespan, *(task.end for task in tasks)])
    modes = (make_mode(problem, problem.by_name[task.name], task.agents, task.supervisors) for task in tasks)
    return makespan * problem.cost_per_second + sum(mode.cost for mode in modes)


def switching_cost(problem: Problem, situation: Situation, tasks: Sequence[Assignment]) -> float:
    """Return what a plan pays, beyond the paper's objective, for giving humans other roles than they were shown."""
    switches = sum(
        (human in task.agents, human in task.supervisors) != (human in shown.agents, human in shown.supervisors)
        for task in tasks
        if (shown := situation.shown.get(task.name))
        for human in problem.humans
    )
    return switches * situation.switching_cost


def surcharges(problem: Problem, situation: Situation, tasks: Sequence[Assignment]) -> float:
    """Return what a plan pays, beyond the paper's objective, for the risk of rework and for who has which role."""
    total = 0.0
    for task in tasks:
        if task.agents and (extra := situation.surcharges.get(task.name)):
            total += sum(extra.doing.get(agent, 0.0) for agent in task.agents)
            total += sum(extra.supervising.get(human, 0.0) for human in task.supervisors)
            variance = sum(extra.variance.get(agent, 0.0) for agent in task.agents)
            variance += sum(extra.supervision_variance.get(human, 0.0) for human in task.supervisors)
            variance = mode_variance(variance, len(task.involved), problem.quality_model)
            quality = make_mode(problem, problem.by_name[task.name], task.agents, task.supervisors).quality
            total += extra.rework_cost * miss_chance(quality, variance, problem.min_quality)
    return total
