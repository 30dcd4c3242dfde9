"""The ways one task can be staffed: a crew, and the humans who supervise it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from cosim.allocation.problem import TOLERANCE, Problem, Situation, Task
from cosim.errors import InfeasibleError


@dataclass(frozen=True)
class Mode:
    crew: tuple[str, ...]
    supervisors: tuple[str, ...]
    duration: float
    quality: float
    cost: float
    """Weighted workload less weighted quality and preferences: the task's share of the objective."""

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


_COMBINE: dict[str, Callable[[list[float]], float]] = {"sum": sum, "min": min, "max": max}


def staffing(problem: Problem, task: Task, crew: Sequence[str], supervisors: Sequence[str]) -> Mode:
    """What the task takes and yields with these people. The cost has no switching cost in it."""
    qualities = [task.quality.get(agent, 1.0) for agent in crew]
    qualities += [task.supervision_quality.get(human, 0.0) for human in supervisors]
    quality = _COMBINE[problem.quality_model](qualities)
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    cost = problem.weights.workload * workload - problem.weights.quality * quality
    cost -= sum(task.preference.get(agent, 0.0) for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), max(task.duration[agent] for agent in crew), quality, cost)


def staffing_in(
    problem: Problem, situation: Situation, task: Task, crew: Sequence[str], supervisors: Sequence[str]
) -> Mode:
    """`staffing`, with the cost of departing from what the humans were shown."""
    mode = staffing(problem, task, crew, supervisors)
    shown = situation.shown.get(task.name)
    if shown is None:
        return mode
    switches = sum(
        (human in crew, human in supervisors) != (human in shown.agents, human in shown.supervisors)
        for human in problem.humans
    )
    return replace(mode, cost=mode.cost + switches * situation.switching_cost)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """The staffing with the highest quality."""
    helps = problem.quality_model != "min"
    crews = _crews(problem, task)
    modes = (staffing(problem, task, crew, _able_supervisors(problem, task, crew) if helps else ()) for crew in crews)
    return max(modes, key=lambda mode: mode.quality)


def useful_modes(problem: Problem, situation: Situation, task: Task) -> list[Mode]:
    """Every staffing that reaches the minimum quality and that no other beats on all counts."""
    modes = [mode for crew in _crews(problem, task) for mode in _supervised(problem, situation, task, crew)]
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


def _supervised(problem: Problem, situation: Situation, task: Task, crew: Sequence[str]) -> Iterator[Mode]:
    min_quality = situation.lowered_quality.get(task.name, problem.min_quality)

    def grow(mode: Mode, others: list[str]) -> Iterator[Mode]:
        enough = mode.quality >= min_quality - TOLERANCE
        if enough:
            yield mode
        for index, human in enumerate(others):
            larger = staffing_in(problem, situation, task, crew, (*mode.supervisors, human))
            if not enough or larger.cost < mode.cost - _NOISE or problem.quality_model == "min":
                yield from grow(larger, others[index + 1 :])

    return grow(staffing_in(problem, situation, task, crew, ()), _able_supervisors(problem, task, crew))
