"""The paper's parameter update: what one finished task teaches about its group."""

from collections.abc import Mapping
from dataclasses import replace

from cosim.allocation.plan import Assignment
from cosim.allocation.problem import Problem, Task


def updated(
    problem: Problem, done: Assignment, quality: float | None, intervened: bool, workload: Mapping[str, float]
) -> Problem:
    """The problem after `done`, whose start and end are measured. What was not measured stays as it was."""
    finished = problem.by_name[done.name]

    def learn(task: Task) -> Task:
        if task is not finished and (task.group is None or task.group != finished.group):
            return task
        duration = dict(task.duration)
        # A crew is as slow as its slowest member, so only that time can be held against the clock.
        expected = max(finished.duration[agent] for agent in done.agents)
        for agent in done.agents:
            if agent in duration:
                duration[agent] = _scale(duration[agent], expected, done.end - done.start)
        doing, supervising = dict(task.workload), dict(task.supervision_workload)
        for agent, measured in workload.items():
            table, nominal = (
                (doing, finished.workload) if agent in done.agents else (supervising, finished.supervision_workload)
            )
            table[agent] = _scale(table.get(agent, 0.0), nominal.get(agent, 0.0), measured)
        task = replace(task, duration=duration, workload=doing, supervision_workload=supervising)
        return task if quality is None else _with_quality(task, done, quality, intervened)

    return replace(problem, tasks=tuple(map(learn, problem.tasks)), time_scale=problem.effective_time_scale)


def _with_quality(task: Task, done: Assignment, quality: float, intervened: bool) -> Task:
    if not intervened:
        return replace(task, quality={**task.quality, **dict.fromkeys(done.agents, quality / len(done.agents))})
    # A measurement does not make someone able to supervise a task that they could not before.
    able = [human for human in done.supervisors if task.supervision_quality.get(human, 0.0) > 0]
    shares = dict.fromkeys(able, quality / len(done.supervisors))
    return replace(task, supervision_quality={**task.supervision_quality, **shares})


def _scale(value: float, nominal: float, measured: float) -> float:
    """Change `value` in the proportion of `measured` to `nominal`."""
    if nominal > 0:
        return value * measured / nominal
    return value or measured
