"""What our planner is measured against. Each gives the best cost found, if any, and its lower bound."""

import math
import os
from itertools import combinations, permutations

from ortools.sat.python import cp_model
from pyjobshop import Model

from cosim import Problem
from cosim.planning.rules import merged

_TICKS_PER_SECOND = 10
_QUALITY_UNITS = 1000


def plain_cpsat(problem: Problem, seconds: float) -> tuple[float | None, float]:
    """The paper's X and S on optional intervals, with CP-SAT's default search on every core.

    Exact for durations with one decimal and qualities with three, as the benchmark's have.
    """
    model = cp_model.CpModel()
    ticks = {t.name: {a: round(d * _TICKS_PER_SECOND) for a, d in t.duration.items()} for t in problem.tasks}
    horizon = sum(max(each.values()) for each in ticks.values())
    makespan = model.new_int_var(0, horizon, "")
    objective = makespan * (problem.cost_per_second / _TICKS_PER_SECOND)
    whole, by_agent = {}, {agent.name: [] for agent in problem.agents}
    for task in problem.tasks:
        start, end = model.new_int_var(0, horizon, ""), model.new_int_var(0, horizon, "")
        size = model.new_int_var(min(ticks[task.name].values()), max(ticks[task.name].values()), "")
        whole[task.name] = model.new_interval_var(start, size, end, "")
        x = {agent: model.new_bool_var("") for agent in task.duration}
        s = {human: model.new_bool_var("") for human, quality in task.supervision_quality.items() if quality}
        roles = [(a, x[a], task.quality.get(a, 1.0), task.workload.get(a, 0.0)) for a in x]
        roles += [(h, s[h], task.supervision_quality[h], task.supervision_workload.get(h, 0.0)) for h in s]
        model.add(sum(x.values()) == task.crew)
        model.add(makespan >= end)
        reached = sum(round(quality * _QUALITY_UNITS) * taken for _, taken, quality, _ in roles)
        model.add(reached >= round(problem.min_quality * _QUALITY_UNITS))
        for agent in x:
            model.add(size >= ticks[task.name][agent]).only_enforce_if(x[agent])
            if agent in s:
                model.add_at_most_one(x[agent], s[agent])
        for agent, taken, quality, workload in roles:
            by_agent[agent].append(model.new_optional_interval_var(start, size, end, taken, ""))
            objective += (workload - quality) * taken
    for task in problem.tasks:
        for earlier in task.after:
            model.add(whole[task.name].start_expr() >= whole[earlier].end_expr())
    pairs = [[whole[a], whole[b]] for a, b in combinations(whole, 2) if b in problem.apart[a]]
    for intervals in (*by_agent.values(), *pairs):
        model.add_no_overlap(intervals)
    model.minimize(objective)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = os.cpu_count()
    solver.parameters.absolute_gap_limit = 1e-7
    status = solver.solve(model)
    if status == cp_model.OPTIMAL:  # with a fractional objective, its bound can lag behind its proof
        return solver.objective_value, solver.objective_value
    return (solver.objective_value, solver.best_objective_bound) if status == cp_model.FEASIBLE else (None, -math.inf)


def pyjobshop(problem: Problem, seconds: float) -> tuple[float | None, float]:
    """The makespan of a flexible job shop in whole seconds, and its bound, from PyJobShop on CP-SAT."""
    model = Model()
    machines = {
        a.name: model.add_machine(breaks=[tuple(map(int, each)) for each in merged(a.breaks)]) for a in problem.agents
    }
    tasks = {task.name: model.add_task() for task in problem.tasks}
    for task in problem.tasks:
        for machine, duration in task.duration.items():
            model.add_mode(tasks[task.name], machines[machine], int(duration))
        for earlier in task.after:
            model.add_end_before_start(tasks[earlier], tasks[task.name])
        for lag in task.lags:
            model.add_end_before_start(tasks[lag.after], tasks[task.name], int(lag.min))
            if lag.max is not None:
                model.add_start_before_end(tasks[task.name], tasks[lag.after], -int(lag.max))
    for setup in problem.setups:
        able = [task for task in problem.tasks if setup.agent in task.duration]
        for a, b in permutations(able, 2):
            if (a.group, b.group) == (setup.from_group, setup.to_group):
                model.add_setup_time(machines[setup.agent], tasks[a.name], tasks[b.name], int(setup.duration))
    result = model.solve(time_limit=seconds, display=False, num_workers=os.cpu_count())
    return result.objective if math.isfinite(result.objective) else None, result.lower_bound
