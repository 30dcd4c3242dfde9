"""Problem (1) as the paper prints it, constraint by constraint, to test and measure our model against.

Two departures keep it correct for any job: M is the horizon, and "cannot" fixes a variable at zero. A third
favours it: each pair of tasks is ordered once, not once each way, so 20 tasks fit the bundled Gurobi licence.
"""

from importlib import import_module
from itertools import combinations

from cosim.model.problem import TOLERANCE, Problem
from cosim.planning.budget import TimeBudget
from cosim.planning.milp.program import MixedIntegerProgram, SolverSettings, scaled

_COST_UNITS = 1000.0


def build(problem: Problem) -> MixedIntegerProgram:
    milp = MixedIntegerProgram()
    tasks, agents = problem.tasks, [agent.name for agent in problem.agents]
    big_m = sum(max(task.duration.values(), default=0.0) for task in tasks) + 1.0
    x = {(t.name, a): milp.variable(f"X_{t.name}_{a}", 0, a in t.duration, integer=True) for t in tasks for a in agents}
    s = {
        (t.name, a): milp.variable(f"S_{t.name}_{a}", 0, t.supervision_quality.get(a, 0) > 0, integer=True)
        for t in tasks
        for a in agents
    }
    start = {task.name: milp.variable(f"start_{task.name}", 0, big_m) for task in tasks}
    end = {task.name: milp.variable(f"end_{task.name}", 0, big_m) for task in tasks}
    makespan = milp.variable("makespan", 0, big_m)
    objective = [(makespan, 1 / problem.effective_time_scale)]

    for task in tasks:
        i = task.name
        quality = [(x[i, a], task.quality.get(a, 1.0)) for a in agents]
        quality += [(s[i, a], task.supervision_quality.get(a, 0.0)) for a in agents]
        objective += scaled(quality, -1) + [(x[i, a], task.workload.get(a, 0.0)) for a in agents]
        objective += [(s[i, a], task.supervision_workload.get(a, 0.0)) for a in agents]
        milp.at_least([(makespan, 1), (end[i], -1)], 0)
        milp.equal([(x[i, a], 1) for a in agents], task.crew)
        milp.at_least(quality, problem.min_quality - TOLERANCE)
        for a in agents:
            milp.at_least([(x[i, a], -1), (s[i, a], -1)], -1)
            milp.at_least([(end[i], 1), (start[i], -1), (x[i, a], -task.duration.get(a, 0.0))], 0)
        for earlier in task.after:
            milp.at_least([(start[i], 1), (end[earlier], -1)], 0)

    for i, k in combinations(start, 2):
        k_after_i, i_after_k = [(start[k], 1), (end[i], -1)], [(start[i], 1), (end[k], -1)]
        for a in agents:
            v = milp.binary(f"V_{i}_{k}_{a}")
            both = [(column, -big_m) for column in (x[i, a], x[k, a], s[i, a], s[k, a])]
            milp.at_least([*k_after_i, *both, (v, -big_m)], -3 * big_m)
            milp.at_least([*i_after_k, *both, (v, big_m)], -2 * big_m)
        z = milp.binary(f"Z_{i}_{k}")
        slack = 0 if k in problem.apart[i] else big_m
        milp.at_least([*k_after_i, (z, -big_m)], -slack - big_m)
        milp.at_least([*i_after_k, (z, big_m)], -slack)

    milp.minimise(scaled(objective, _COST_UNITS))
    return milp


def solve(problem: Problem, solver: str, seconds: float) -> tuple[float | None, float]:
    """The best cost found, if any, and the lower bound."""
    deadline = TimeBudget(seconds)
    milp = build(problem)
    solution = import_module(f"cosim.planning.milp.{solver}").solve_milp(
        milp, SolverSettings(1e-7 * _COST_UNITS), deadline
    )
    if solution.values is None:
        return None, solution.bound / _COST_UNITS
    objective = sum(weight * value for weight, value in zip(milp.objective, solution.values, strict=True))
    return objective / _COST_UNITS, solution.bound / _COST_UNITS
