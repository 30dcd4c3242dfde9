"""How tasks turn out without physics. It is settled by the seed alone, so every policy meets the same."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.execution.settings import SimulateSettings
from cosim.model.plan import Assignment
from cosim.model.problem import Problem
from cosim.model.task import Task, able, crew_key, group_key
from cosim.randomness import stream

LEAST_SUPERVISION_QUALITY = 0.01
"""Chance makes a supervisor poor, but never unable."""


@dataclass(frozen=True)
class Disturbances:
    """Standard deviations around the problem's own values; the duration's is a share of it."""

    duration: float = SimulateSettings.duration_sigma
    quality: float = SimulateSettings.quality_sigma
    workload: float = SimulateSettings.workload_sigma
    intervention: float = 0.5
    """The chance that a supervisor steps in."""
    persistence: float = 0.0
    """The share of the variance that is common to one agent's tasks in a group, and so can be learned."""


@dataclass(frozen=True)
class Outcomes:
    seed: int
    disturbances: Disturbances
    least_quality: Mapping[tuple[str, str, str], float] = field(default_factory=dict)
    """By `parameter_key`: the least that a quality can turn out to be."""
    attentive: bool = False
    """A supervisor always steps in on work below the minimum, and brings it up to that if their quality allows."""
    product: int = 0
    """Products of one seed share what persists, and nothing else."""

    def realise(self, task: Task, row: Assignment, problem: Problem, misses: int) -> Task:
        """The task as it turns out for this row, after so many earlier attempts."""
        return self.actual(task, problem.humans, misses)

    def actual(self, task: Task, humans: Sequence[str], misses: int = 0) -> Task:
        """The task with the values that would be measured, whoever does it."""
        sigma = self.disturbances

        def noise(table: str, agent: str) -> float:
            return self._noise(task, table, agent, misses)

        if not task.crew:  # a wait takes the time that it is given
            return task
        watching = [human for human in humans if task.supervision_quality.get(human, 0.0) > 0]

        def disturbed(table: str, agents: Sequence[str], default: float, deviation: float) -> dict[str, float]:
            nominal = getattr(task, table)
            return {a: max(0.0, nominal.get(a, default) + deviation * noise(table, a)) for a in agents}

        def quality(table: str, agents: Sequence[str], least: float) -> dict[str, float]:
            values = disturbed(table, agents, 1.0, sigma.quality)
            return {
                a: min(1.0, max(q, self.least_quality.get(parameter_key(task, table, a), 0), least))
                for a, q in values.items()
            }

        def timed(seconds: float, key: str) -> float:
            return seconds * max(0.0, 1 + sigma.duration * noise("duration", key))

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
        return stream(self.seed, *purpose, *[f"{self.product} {misses}"] * bool(self.product or misses))

    def _noise(self, task: Task, table: str, agent: str, misses: int) -> float:
        share = self.disturbances.persistence
        own = self._stream(misses, "task", task.name, table, agent).standard_normal()
        common = stream(self.seed, *parameter_key(task, table, agent)).standard_normal() if share else 0.0
        return math.sqrt(1 - share) * own + math.sqrt(share) * common


def parameter_key(task: Task, table: str, agent: str) -> tuple[str, str, str]:
    """The same for all the tasks that share this parameter."""
    return (group_key(task), table, agent)
