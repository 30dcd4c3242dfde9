"""A run without physics. The seed alone settles how each task turns out, so every policy meets the same."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cosim.execution.run.dispatcher import Dispatcher
from cosim.execution.run.settings import SimulateSettings
from cosim.model.modes import COMBINE, crew_duration, make_mode
from cosim.model.plan import Assignment
from cosim.model.problem import TOLERANCE, Problem
from cosim.model.task import Task, able, crew_key, group_key
from cosim.randomness import stream

LEAST_SUPERVISION_QUALITY = 0.01
"""Chance makes a supervisor poor, but never unable."""


@dataclass(frozen=True)
class Disturbances:
    """The standard deviations around the problem's own values. The duration's is a share of the duration."""

    duration: float = SimulateSettings.duration_sigma
    quality: float = SimulateSettings.quality_sigma
    workload: float = SimulateSettings.workload_sigma
    intervention: float = 0.5
    """The chance that a supervisor steps in."""
    persistence: float = 0.0
    """The share of the variance that is common to one agent's tasks in a group, and so can be learned."""


@dataclass(frozen=True)
class Outcomes:
    """The measurements of a run without physics."""

    seed: int
    disturbances: Disturbances
    least_quality: Mapping[tuple[str, str, str], float] = field(default_factory=dict)
    """The least that each quality can turn out to be, by `parameter_key`."""
    attentive: bool = False
    """Whether a supervisor always steps in on work below the minimum, to give it its `corrected_quality`."""
    product: int = 0
    """The number of the product. Those of one seed share what persists, and nothing else."""

    def realise(self, task: Task, row: Assignment, problem: Problem, misses: int) -> Task:
        """Return the task as it turns out for this row, after so many earlier attempts."""
        return self.actual(task, problem.humans, misses)

    def actual(self, task: Task, humans: Sequence[str], misses: int = 0) -> Task:
        """Return the task with the values that would be measured, whoever does it."""
        if not task.crew:  # a wait takes the time that it is given
            return task
        sigma = self.disturbances
        watching = [human for human in humans if task.supervision_quality.get(human, 0.0) > 0]

        def disturbed(table: str, agents: Sequence[str], default: float, deviation: float) -> dict[str, float]:
            nominal = getattr(task, table)
            return {
                a: max(0.0, nominal.get(a, default) + deviation * self._noise(task, table, a, misses)) for a in agents
            }

        def quality(table: str, agents: Sequence[str], least: float) -> dict[str, float]:
            values = disturbed(table, agents, 1.0, sigma.quality)
            return {
                a: min(1.0, max(q, self.least_quality.get(parameter_key(task, table, a), 0), least))
                for a, q in values.items()
            }

        def timed(seconds: float, key: str) -> float:
            return seconds * max(0.0, 1 + sigma.duration * self._noise(task, "duration", key, misses))

        crew = list(able(task))
        return replace(
            task,
            duration={agent: timed(seconds, agent) for agent, seconds in task.duration.items()},
            crews=tuple(replace(each, duration=timed(each.duration, crew_key(each.agents))) for each in task.crews),
            quality=quality("quality", crew, 0.0),
            workload=disturbed("workload", crew, 0.0, sigma.workload),
            supervision_quality=quality("supervision_quality", watching, LEAST_SUPERVISION_QUALITY),
            supervision_workload=disturbed("supervision_workload", watching, 0.0, sigma.workload),
        )

    def intervenes(self, task: Task, misses: int = 0) -> bool:
        return self._stream(misses, "intervention", task.name).random() < self.disturbances.intervention

    def _stream(self, misses: int, *purpose: str) -> np.random.Generator:
        if self.product or misses:
            return stream(self.seed, *purpose, f"{self.product} {misses}")
        return stream(self.seed, *purpose)

    def _noise(self, task: Task, table: str, agent: str, misses: int) -> float:
        share = self.disturbances.persistence
        own = self._stream(misses, "task", task.name, table, agent).standard_normal()
        common = stream(self.seed, *parameter_key(task, table, agent)).standard_normal() if share else 0.0
        return math.sqrt(1 - share) * own + math.sqrt(share) * common


def corrected_quality(quality_model: str, minimum: float, crew: Sequence[float], supervisors: Sequence[float]) -> float:
    """Return the quality of work below the minimum after its supervisors have stepped in, from each one's own quality.

    They redo it to their own quality, or top it up to the minimum as far as theirs and the crew's together reach.
    """
    combine = COMBINE[quality_model]
    topped_up = min(minimum, combine([*crew, *supervisors]))
    return min(1.0, max(combine(supervisors), topped_up))


def parameter_key(task: Task, table: str, agent: str) -> tuple[str, str, str]:
    """Return a key that is the same for all the tasks that share this parameter."""
    return (group_key(task), table, agent)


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
