"""Which crews can do a task, and its modes. A mode is one way to carry it out: a crew and its supervisors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from cosim.errors import InfeasibleError, unknown
from cosim.model.problem import Problem
from cosim.model.task import Task, able, durations, without


def crew_duration(task: Task, crew: Sequence[str]) -> float:
    """Return the seconds that the crew takes: its own time if it has one, or else that of its slowest member."""
    if task.crews:
        members = {*crew}
        return next(each.duration for each in task.crews if {*each.agents} == members)
    return max(task.duration[agent] for agent in crew)


def is_crew(problem: Problem, task: Task, crew: Sequence[str]) -> bool:
    if task.crews:
        return any({*each.agents} == {*crew} and len(each.agents) == len(crew) for each in task.crews)
    return len({*crew}) == len(crew) == task.crew > 0 and first_crew(problem, task, crew) is not None


def all_crews(problem: Problem, task: Task) -> Iterator[tuple[str, ...]]:
    if task.crews:
        return (tuple(a.name for a in problem.agents if a.name in crew.agents) for crew in task.crews)
    return (crew for crew in combinations(task.duration, task.crew) if not task.needs or is_crew(problem, task, crew))


def common_crews(problem: Problem, tasks: Sequence[Task]) -> Iterator[tuple[str, ...]]:
    """Yield the crews that can do all of these tasks."""
    strangers = {agent.name for agent in problem.agents if any(agent.name not in able(task) for task in tasks)}
    first = without(min(tasks, key=lambda task: not task.crews), strangers)
    crews = all_crews(problem, first) if has_crew(problem, first) else ()
    return (crew for crew in crews if all(is_crew(problem, task, crew) for task in tasks))


def has_crew(problem: Problem, task: Task) -> bool:
    return bool(task.crews) or first_crew(problem, task, task.duration) is not None


def first_crew(problem: Problem, task: Task, ranked: Iterable[str]) -> list[str] | None:
    """Return the best crew of the ranked agents for a task without `crews`, or None if they make up none."""
    candidates = [agent for agent in ranked if agent in task.duration]
    if not task.needs:
        return candidates[: task.crew] if len(candidates) >= task.crew > 0 else None
    skills = {agent.name: agent.skills for agent in problem.agents}
    covering: dict[str, list[str]] = {skill: [] for skill in task.needs}

    def take(agent: str, tried: set[str]) -> bool:
        """Match the agent to a skill along an augmenting path, on which members move on to other skills."""
        for skill in skills[agent]:
            if skill in covering and skill not in tried:
                tried.add(skill)
                holders = covering[skill]
                if len(holders) < task.needs[skill]:
                    holders.append(agent)
                    return True
                for index, holder in enumerate(holders):
                    if take(holder, tried):
                        holders[index] = agent
                        return True
        return False

    crew = [agent for agent in candidates if take(agent, set())]
    return crew if len(crew) == task.crew else None


def require_resources(problem: Problem, task: Task) -> None:
    for resource, amount in task.uses.items():
        if amount > (capacity := problem.resources[resource]) and any(durations(task)):
            raise InfeasibleError(f"task '{task.name}' uses {amount} of '{resource}', and there is only {capacity}")


def require_crew(problem: Problem, task: Task) -> None:
    """Raise `InfeasibleError` if the task cannot be done even with nothing else going on."""
    require_resources(problem, task)
    if has_crew(problem, task):
        return
    known = {skill for agent in problem.agents for skill in agent.skills}
    if lacking := next((skill for skill in task.needs if skill not in known), None):
        raise InfeasibleError(f"task '{task.name}' needs a skill that nobody has: {unknown('skill', lacking, known)}")
    if not able(task):
        raise InfeasibleError(f"task '{task.name}' cannot be done: no agent has a duration for it")
    agents = ", ".join(agent.name for agent in problem.agents if agent.name in able(task))
    if task.needs:
        needs = " and ".join(f"{count} for {skill}" for skill, count in task.needs.items())
        raise InfeasibleError(f"task '{task.name}' needs {needs}, which {agents} cannot cover with one skill each")
    raise InfeasibleError(f"task '{task.name}' needs a crew of {task.crew}, but only {agents} can do it")


COMBINE: dict[str, Callable[[Sequence[float]], float]] = {"sum": sum, "min": min, "max": max}
"""The function of each quality model, which gives a task's quality from that of everyone involved."""


@dataclass(frozen=True)
class Mode:
    crew: tuple[str, ...]
    supervisors: tuple[str, ...]
    duration: float
    quality: float
    cost: float
    """The task's share of the objective: its workload, less its quality and the crew's preferences."""


def make_mode(problem: Problem, task: Task, crew: Sequence[str], supervisors: Sequence[str]) -> Mode:
    """Return the duration, quality and cost of the task with this crew and these supervisors."""
    qualities = [task.quality.get(agent, 1.0) for agent in crew]
    qualities += [task.supervision_quality.get(human, 0.0) for human in supervisors]
    quality = COMBINE[problem.quality_model](qualities or [0.0])
    workload = sum(task.workload.get(agent, 0.0) for agent in crew)
    workload += sum(task.supervision_workload.get(human, 0.0) for human in supervisors)
    cost = problem.weights.workload * workload - problem.weights.quality * quality
    cost -= sum(task.preference.get(agent, 0.0) for agent in crew)
    return Mode(tuple(crew), tuple(supervisors), crew_duration(task, crew), quality, cost)


def best_quality_mode(problem: Problem, task: Task) -> Mode:
    """Return the task's mode of the highest quality, or raise `InfeasibleError` if too few agents can do it."""
    require_crew(problem, task)
    team = [agent.name for agent in problem.agents]
    helps = problem.quality_model != "min" and task.crew
    supervising = {human: task.supervision_quality.get(human, 0.0) for human in problem.humans if helps}

    def with_crew(crew: Sequence[str]) -> Mode:
        supervisors = [human for human, quality in supervising.items() if quality > 0 and human not in crew]
        return make_mode(problem, task, [agent for agent in team if agent in crew], supervisors)

    # Whoever joins the crew is lost as a supervisor.
    rankings = [sorted(team, key=lambda agent: supervising.get(agent, 0.0) - task.quality.get(agent, 1.0))]
    if problem.quality_model == "max":
        # Only the best member counts: either the best agent is in the crew, or the best supervisor stays out of it.
        rankings = [
            sorted(team, key=lambda agent: -task.quality.get(agent, 1.0)),
            sorted(team, key=lambda agent: supervising.get(agent, 0.0)),
        ]
    crews = [crew.agents for crew in task.crews] or [first_crew(problem, task, ranked) or () for ranked in rankings]
    return max(map(with_crew, crews), key=lambda mode: mode.quality)


def required_quality(problem: Problem, task: Task) -> float:
    """Return the least quality that the task must have, which for a wait is 0."""
    return problem.min_quality if task.crew else 0.0
