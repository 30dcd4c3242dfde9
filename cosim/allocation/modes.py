"""The ways one task can be staffed: a crew, and the humans who supervise it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from cosim.allocation.problem import TOLERANCE, Problem, Task
from cosim.errors import InfeasibleError


@dataclass(frozen=True)
class Mode:
    crew: tuple[str, ...]
    supervisors: tuple[str, ...]
    duration: float
    quality: float
    cost: float
    """Workload less quality: the task's share of the objective."""

    @property
    def involved(self) -> tuple[str, ...]:
        return self.crew + self.supervisors


def make_mode(task: Task, crew: Sequence[str], supervisors: Sequence[str]) -> Mode:
    quality = sum(task.quality.get(agent, 1.0) for agent in crew)
    quality += sum(task.supervision_quality.get(human, 0.0) for human in supervisors)
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    duration = max(task.duration[agent] for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), duration, quality, workload - quality)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """The staffing with the highest quality: the best crew, with every other able human supervising."""
    modes = (make_mode(task, crew, _able_supervisors(problem, task, crew)) for crew in _crews(problem, task))
    return max(modes, key=lambda mode: mode.quality)


def useful_modes(problem: Problem, task: Task, min_quality: float) -> list[Mode]:
    """Every staffing that reaches `min_quality` and that no other beats on all counts."""
    modes = [mode for crew in _crews(problem, task) for mode in _supervised(problem, task, crew, min_quality)]
    if not modes:
        raise InfeasibleError(describe_shortfall(problem, task))
    # A mode can only be beaten by one that occupies no other agent.
    by_agents: dict[frozenset[str], list[Mode]] = {}
    for mode in sorted(modes, key=lambda m: (len(m.involved), m.duration, m.cost)):
        agents = frozenset(mode.involved)
        rivals = (rival for used, kept in by_agents.items() if used <= agents for rival in kept)
        if not any(rival.duration <= mode.duration and rival.cost <= mode.cost + _NOISE for rival in rivals):
            by_agents.setdefault(agents, []).append(mode)
    return [mode for kept in by_agents.values() for mode in kept]


def describe_shortfall(problem: Problem, task: Task) -> str:
    best = best_quality_mode(problem, task)
    supervised = f"supervised by {', '.join(best.supervisors)}" if best.supervisors else "with nobody to supervise"
    return (
        f"task '{task.name}' cannot reach the minimum quality {problem.min_quality:g}: "
        f"the best is {best.quality:.4g}, by {', '.join(best.crew)} {supervised}"
    )


_NOISE = 1e-12


def _crews(problem: Problem, task: Task) -> Iterator[tuple[str, ...]]:
    able = [agent.name for agent in problem.agents if agent.name in task.duration]
    if not able:
        raise InfeasibleError(f"task '{task.name}' cannot be done: no agent has a duration for it")
    if len(able) < task.crew:
        raise InfeasibleError(f"task '{task.name}' needs a crew of {task.crew}, but only {', '.join(able)} can do it")
    return combinations(able, task.crew)


def _able_supervisors(problem: Problem, task: Task, crew: Sequence[str]) -> list[str]:
    return [name for name in problem.humans if name not in crew and task.supervision_quality.get(name, 0.0) > 0]


def _supervised(problem: Problem, task: Task, crew: Sequence[str], min_quality: float) -> Iterator[Mode]:
    def grow(mode: Mode, others: list[str]) -> Iterator[Mode]:
        enough = mode.quality >= min_quality - TOLERANCE
        if enough:
            yield mode
        for index, human in enumerate(others):
            pays = task.supervision_quality[human] > task.supervision_workload.get(human, 0.0) + _NOISE
            if pays or not enough:
                yield from grow(make_mode(task, crew, (*mode.supervisors, human)), others[index + 1 :])

    return grow(make_mode(task, crew, ()), _able_supervisors(problem, task, crew))
