"""A run without physics, in which outcomes are drawn as in the paper's campaign."""

from dataclasses import dataclass

from cosim.allocation.modes import make_mode
from cosim.allocation.plan import Assignment
from cosim.allocation.problem import Task
from cosim.loop.coordinator import Coordinator
from cosim.randomness import stream
from cosim.studies.journal import Journal


@dataclass(frozen=True)
class Disturbances:
    """Standard deviations around the problem's own values; the duration's is a share of it."""

    duration: float = 0.02
    quality: float = 0.1
    workload: float = 0.1
    intervention: float = 0.5
    """The chance that a supervisor steps in."""


@dataclass(frozen=True)
class _Outcome:
    end: float
    quality: float
    intervened: bool
    workload: dict[str, float]


def run_abstract(coordinator: Coordinator, journal: Journal, seed: int, disturbances: Disturbances) -> None:
    truth = coordinator.problem
    running: dict[str, _Outcome] = {}
    now = 0.0
    while not coordinator.done:
        for task in coordinator.ready():
            coordinator.start(task.name, now)
            journal.started(now, task)
            running[task.name] = _draw(truth.by_name[task.name], task, now, seed, disturbances)
        name = min(running, key=lambda name: running[name].end)
        outcome = running.pop(name)
        now = outcome.end
        journal.finished(now, name, None, outcome.quality, outcome.intervened)
        review = coordinator.finish(
            name, now, quality=outcome.quality, intervened=outcome.intervened, workload=outcome.workload
        )
        journal.reviewed(now, name, review)


def _draw(task: Task, staffing: Assignment, now: float, seed: int, sigma: Disturbances) -> _Outcome:
    def noise(*purpose: str) -> float:
        return float(stream(seed, task.name, *purpose).standard_normal())

    unsupervised = make_mode(task, staffing.agents, ())
    intervened = bool(staffing.supervisors) and stream(seed, task.name, "intervention").random() < sigma.intervention
    quality = sum(task.supervision_quality[h] for h in staffing.supervisors) if intervened else unsupervised.quality
    workload = {agent: task.workload.get(agent, 0.0) for agent in staffing.agents}
    workload |= {human: task.supervision_workload.get(human, 0.0) for human in staffing.supervisors}
    return _Outcome(
        now + unsupervised.duration * max(0.0, 1 + sigma.duration * noise("duration")),
        min(1.0, max(0.0, quality + sigma.quality * noise("quality"))),
        intervened,
        {agent: max(0.0, value + sigma.workload * noise("workload", agent)) for agent, value in workload.items()},
    )
