"""A run without physics."""

import math
from dataclasses import dataclass

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.outcomes import Outcomes
from cosim.model.modes import COMBINE, make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import Problem, Task


@dataclass(frozen=True)
class _Outcome:
    end: float
    quality: float
    intervened: bool
    workload: dict[str, float]


def run_without_physics(dispatcher: Dispatcher, outcomes: Outcomes, problem: Problem) -> None:
    """`problem` has the values that `outcomes` disturbs."""
    coordinator, timetable = dispatcher.coordinator, dispatcher.timetable
    nominal = dict(problem.by_name)
    running: dict[str, _Outcome] = {}
    now = 0.0
    while True:
        while change := timetable.pop_due(now):
            nominal |= {task.name: task for task in change.tasks}
            for name in dispatcher.apply(change, now):
                del running[name]
        for task in coordinator.ready():
            dispatcher.start(task, now)
            running[task.name] = _measure(problem, nominal[task.name], task, now, outcomes, dispatcher)
        if dispatcher.is_over():
            return
        due = math.inf if timetable.next_time is None else timetable.next_time
        now = min([due, *(measured.end for measured in running.values())])
        if ending := next((name for name, measured in running.items() if measured.end == now), None):
            done = running.pop(ending)
            dispatcher.finish(ending, now, quality=done.quality, intervened=done.intervened, workload=done.workload)


def _measure(
    problem: Problem, task: Task, assignment: Assignment, now: float, outcomes: Outcomes, dispatcher: Dispatcher
) -> _Outcome:
    actual = outcomes.actual(task, problem.humans)
    intervened = bool(assignment.supervisors) and outcomes.intervenes(task)
    credited, table = (
        (assignment.supervisors, actual.supervision_quality) if intervened else (assignment.agents, actual.quality)
    )
    shares = [table[agent] / dispatcher.slowdown(agent) for agent in credited]
    quality = COMBINE[problem.quality_model](shares)
    if intervened or make_mode(problem, task, assignment.agents, ()).quality <= 1:
        quality = min(1.0, quality)  # only a crew whose qualities add up to more than 1 is measured above it
    workload = {agent: actual.workload[agent] for agent in assignment.agents}
    workload |= {human: actual.supervision_workload[human] for human in assignment.supervisors}
    return _Outcome(
        now + max(actual.duration[agent] * dispatcher.slowdown(agent) for agent in assignment.agents),
        quality,
        intervened,
        {agent: value * dispatcher.slowdown(agent) for agent, value in workload.items()},
    )
