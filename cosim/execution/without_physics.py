"""A run without physics."""

import math
from typing import NamedTuple

from cosim.execution.dispatcher import Dispatcher
from cosim.execution.outcomes import Outcomes, corrected_quality
from cosim.model.modes import COMBINE, crew_duration, make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Task

_SAME_MOMENT = 1e-9


class _Outcome(NamedTuple):
    end: float
    quality: float | None
    intervened: bool
    workload: dict[str, float]
    found: float | None


def run_without_physics(dispatcher: Dispatcher, outcomes: Outcomes, problem: Problem) -> None:
    """Step from event to event until the job is over. `problem` has the values that `outcomes` disturbs."""
    coordinator, timetable = dispatcher.coordinator, dispatcher.timetable
    nominal = dict(problem.by_name)
    running: dict[str, _Outcome] = {}
    now = 0.0

    def finish(name: str) -> None:
        _, quality, intervened, workload, found = running.pop(name)
        dispatcher.finish(name, now, quality=quality, intervened=intervened, workload=workload, found=found)

    while True:
        if timetable.next_time is not None and timetable.next_time <= now:
            # Whatever ends at the moment of an event is done before it.
            for name in [name for name, measured in running.items() if measured.end <= now + _SAME_MOMENT]:
                finish(name)
        while change := timetable.pop_due(now):
            nominal |= {task.name: task for task in change.tasks}
            for name in dispatcher.apply(change, now):
                del running[name]
        dispatcher.tick(now)
        for task in coordinator.ready():
            dispatcher.start(task, now)
            running[task.name] = _measure(problem, nominal[task.name], task, now, outcomes, dispatcher)
        if dispatcher.is_over():
            return
        due = math.inf if timetable.next_time is None else timetable.next_time
        now = min([due, dispatcher.next_tick, *(measured.end for measured in running.values())])
        if ending := [name for name, measured in running.items() if measured.end == now]:
            finish(ending[0])


def _measure(
    problem: Problem, task: Task, row: Assignment, now: float, outcomes: Outcomes, dispatcher: Dispatcher
) -> _Outcome:
    misses, slowdown, combine = dispatcher.misses[task.name], dispatcher.slowdown, COMBINE[problem.quality_model]
    actual = outcomes.realise(task, row, problem, misses)
    if not row.agents:
        return _Outcome(now + crew_duration(actual, ()), None, False, {}, None)
    times = {agent: crew_duration(actual, row.agents if actual.crews else [agent]) for agent in row.agents}
    crew = [actual.quality[agent] / slowdown(agent) for agent in row.agents]
    supervisors = [actual.supervision_quality[human] / slowdown(human) for human in row.supervisors]
    # Only a crew whose qualities add up to more than 1 is measured above it.
    own = combine(crew) if make_mode(problem, task, row.agents, ()).quality > 1 else min(1.0, combine(crew))
    intervened = bool(supervisors) and outcomes.intervenes(task, misses)
    quality = min(1.0, combine(supervisors)) if intervened else own
    if outcomes.attentive and supervisors and quality < problem.min_quality - TOLERANCE:
        intervened = True
        quality = corrected_quality(problem.quality_model, problem.min_quality, crew, supervisors)
    workload = {agent: actual.workload[agent] for agent in row.agents}
    workload |= {human: actual.supervision_workload[human] for human in row.supervisors}
    return _Outcome(
        now + max(times[agent] * slowdown(agent) for agent in row.agents),
        quality,
        intervened,
        {agent: value * slowdown(agent) for agent, value in workload.items()},
        own if intervened else None,
    )
