"""What to plan for: the paper's cost, the makespan alone, or each balance of makespan and people's workload."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter

from cosim.errors import InputError, unknown
from cosim.model.choices import Objective
from cosim.model.plan import Assignment, Plan
from cosim.model.problem import TOLERANCE, Problem, Weights, require_problem
from cosim.model.situation import Situation
from cosim.model.task import Task, able, agent_times, durations
from cosim.planning import tuning
from cosim.planning.budget import Effort
from cosim.planning.certification import Bound, certify, lower_bound
from cosim.planning.planner import Planner
from cosim.planning.schedule import Schedule, carry_over


def solve(
    problem: Problem,
    *,
    solver: str = "auto",
    time_limit: float = 60.0,
    method: str | None = None,
    objective: str = "cost",
    cores: int | None = None,
) -> Plan:
    """Find the plan of least cost, and check it against every constraint.

    Args:
        problem: The agents and tasks.
        solver: "gurobi", "highs" or "cpsat"; or "auto", which takes Gurobi and logs a warning if it has to fall back.
        time_limit: Seconds, after which the best plan so far is returned with its lower bound.
        method: "auto" or "milp", in place of the problem's own.
        objective: With "makespan", that alone counts, and the plan's `cost` and `bound` are it divided by T_M.
        cores: How many to search on; by default all. Which of several equally good plans is found can depend on it.

    Raises:
        InfeasibleError: No plan can satisfy the problem, or none was found in time. The message says which.
        UnavailableError: The solver that was named cannot be used.
    """
    require_problem(problem)
    if method:
        problem = replace(problem, method=method)
    return plan_for(objective, problem, Planner(solver, time_limit, cores=cores))


def plan_for(objective: str, problem: Problem, planner: Planner) -> Plan:
    if objective not in list(Objective):
        raise InputError(f"objective: {unknown('objective', str(objective), Objective)}")
    if objective == Objective.COST:
        return planner.plan(problem, Situation())
    timed = time_alone(problem)
    quickest = planner.plan(timed, Situation())
    left = planner.time_limit - quickest.solve_seconds
    if left < tuning.POLISH_EFFORT or not _has_dearer_modes(problem):
        return quickest
    # Nobody should get work for nothing, so of plans as quick as that, a cheap one is looked for.
    began, effort = perf_counter(), Effort(min(tuning.POLISH_EFFORT, left / 4))
    try:
        cheap = _cheapest_by(quickest.makespan, problem, quickest, planner.within(left), effort)
    except KeyboardInterrupt:
        planner.interrupted = quickest
        raise
    schedule = carry_over(cheap, timed, Situation())
    seconds = quickest.solve_seconds + perf_counter() - began
    return certify(timed, Situation(), schedule, quickest.solver, seconds, Bound.of(quickest))


def much_quicker(problem: Problem, plan: Plan, planner: Planner) -> Plan | None:
    """Return a plan that ends far sooner than this one, if a brief search finds any."""
    if plan.status == "optimal" and not _has_dearer_modes(problem) and problem.weights.makespan:
        return None
    timed, limit = replace(time_alone(problem), method="auto"), plan.makespan / tuning.MUCH_QUICKER
    if not 0 < len(problem.tasks) <= tuning.MOST_SOLVER_TASKS:
        return None
    if lower_bound(timed, Situation()).cost >= limit * timed.cost_per_second:
        return None
    effort = Effort(tuning.QUICK_MILP if len(problem.tasks) <= tuning.SMALL_PROBLEM else None)
    quicker = planner.plan(timed, Situation(), carry_over(plan, timed, Situation()), effort)
    return quicker if quicker.makespan <= limit else None


def trade_off(problem: Problem, *, solver: str = "auto", time_limit: float = 60.0) -> tuple[Plan, ...]:
    """Return plans from the quickest to the one that asks least of people, of which none beats another at both.

    Each has the problem's own cost. Where a problem gives people no workloads, their working time stands in.

    Args:
        time_limit: Seconds for them all. The searches stop by a count of work well before it, so they repeat.
    """
    require_problem(problem)
    began = perf_counter()
    problem = replace(problem, method="auto")
    steps = tuning.TRADE_OFF_STEPS
    planner = Planner(solver, time_limit)
    effort = Effort(tuning.TRADE_OFF_SHARE * time_limit / (steps + 2))

    def rest() -> Planner:
        return planner.within(max(1e-3, time_limit - perf_counter() + began))

    quickest = planner.plan(time_alone(problem), Situation(), None, effort)
    sparing = _sparing_people(problem)
    lightest = rest().plan(sparing, Situation(), carry_over(quickest, sparing, Situation()), effort)
    found = [quickest]
    for step in range(steps if lightest.makespan > quickest.makespan else 0):
        limit = quickest.makespan + (lightest.makespan - quickest.makespan) * step / steps
        found.append(_cheapest_by(limit, sparing, found[-1], rest(), effort))
    workload, front = people_workload(problem), list[Schedule]()
    schedules = [carry_over(plan, problem, Situation()) for plan in (*found, lightest)]
    for each in sorted(schedules, key=lambda each: (round(each.makespan, 6), workload(each.tasks))):
        if not front or workload(each.tasks) < workload(front[-1].tasks) - TOLERANCE:
            front.append(each)
    bound = lower_bound(problem, Situation())
    return tuple(certify(problem, Situation(), each, quickest.solver, perf_counter() - began, bound) for each in front)


def has_workloads(problem: Problem) -> bool:
    tables = (table for task in problem.tasks for table in (task.workload, task.supervision_workload))
    return any(table.get(human) for table in tables for human in problem.humans)


def people_workload(problem: Problem) -> Callable[[Sequence[Assignment]], float]:
    """Return a function for the people's total workload, or in a problem without any, their seconds at work."""
    humans, is_given = {*problem.humans}, has_workloads(problem)

    def of(row: Assignment) -> float:
        task = problem.by_name[row.name]
        if not is_given:
            return (row.end - row.start) * len(humans.intersection(row.involved))
        doing = sum(task.workload.get(agent, 0.0) for agent in row.agents if agent in humans)
        return doing + sum(task.supervision_workload.get(human, 0.0) for human in row.supervisors)

    return lambda rows: sum(map(of, rows))


def time_alone(problem: Problem) -> Problem:
    """Return the problem in which only the makespan costs anything."""
    tasks = [replace(task, preference={}) if task.preference else task for task in problem.tasks]
    return replace(problem, tasks=tasks, weights=Weights(1.0, 0.0, 0.0))


def _has_dearer_modes(problem: Problem) -> bool:
    """Return whether two plans with the same makespan can differ in cost."""

    def differs(task: Task) -> bool:
        if not task.crew:
            return False
        values = {(task.quality.get(a, 1), task.workload.get(a, 0), task.preference.get(a, 0)) for a in able(task)}
        sizes = {len(crew.agents) for crew in task.crews}
        return len(values) > 1 or len(sizes) > 1 or any(task.supervision_quality.values())

    return any(map(differs, problem.tasks))


def _sparing_people(problem: Problem) -> Problem:
    """Return the problem in which only people's workload costs anything, and the makespan just breaks ties."""
    humans, is_given = problem.humans, has_workloads(problem)

    def weighed(task: Task) -> Task:
        doing = task.workload if is_given else agent_times(task)
        watching = task.supervision_workload if is_given else dict.fromkeys(humans, min(durations(task), default=0.0))
        own = {human: doing[human] for human in humans if human in doing}
        return replace(task, workload=own, supervision_workload=watching, preference={})

    tasks = list(map(weighed, problem.tasks))
    tables = (table for task in tasks for table in (task.workload, task.supervision_workload))
    least = min((value for table in tables for value in table.values() if value), default=1.0)
    return replace(problem, tasks=tasks, weights=Weights(tuning.TIME_AS_TIE_BREAK, 0.0, 1 / least))


def _cheapest_by(limit: float, problem: Problem, plan: Plan, planner: Planner, effort: Effort) -> Plan:
    """Return the cheapest plan that is found to end by `limit`, as `plan` does."""
    tasks = [replace(t, deadline=limit if t.deadline is None else min(limit, t.deadline)) for t in problem.tasks]
    limited = replace(problem, tasks=tasks, method="auto")
    return planner.plan(limited, Situation(), carry_over(plan, limited, Situation()), effort)
