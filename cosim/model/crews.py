"""Which sets of agents can do a task."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations

from cosim.errors import InfeasibleError, unknown
from cosim.model.problem import Problem
from cosim.model.task import Task, able, durations, without


def crew_duration(task: Task, crew: Sequence[str]) -> float:
    """A crew takes as long as its slowest member, unless it has a time of its own."""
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
    """Those that can do all of these tasks."""
    strangers = {agent.name for agent in problem.agents if any(agent.name not in able(task) for task in tasks)}
    first = without(min(tasks, key=lambda task: not task.crews), strangers)
    crews = all_crews(problem, first) if has_crew(problem, first) else ()
    return (crew for crew in crews if all(is_crew(problem, task, crew) for task in tasks))


def has_crew(problem: Problem, task: Task) -> bool:
    return bool(task.crews) or first_crew(problem, task, task.duration) is not None


def first_crew(problem: Problem, task: Task, ranked: Iterable[str]) -> list[str] | None:
    """For a task without `crews`: the first agents who make up its crew. They are the best by whatever ranked them."""
    candidates = [agent for agent in ranked if agent in task.duration]
    if not task.needs:
        return candidates[: task.crew] if len(candidates) >= task.crew > 0 else None
    skills = {agent.name: agent.skills for agent in problem.agents}
    covering: dict[str, list[str]] = {skill: [] for skill in task.needs}

    def take(agent: str, tried: set[str]) -> bool:
        """It covers an open skill, or takes over from a member who can move on to another."""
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


def require_tools(problem: Problem, task: Task) -> None:
    for resource, amount in task.uses.items():
        if amount > (capacity := problem.resources[resource]) and any(durations(task)):
            raise InfeasibleError(f"task '{task.name}' uses {amount} of '{resource}', and there is only {capacity}")


def require_crew(problem: Problem, task: Task) -> None:
    """Raises `InfeasibleError` if the task cannot be done even with nothing else going on."""
    require_tools(problem, task)
    if has_crew(problem, task):
        return
    known = {skill for agent in problem.agents for skill in agent.skills}
    if lacking := next((skill for skill in task.needs if skill not in known), None):
        raise InfeasibleError(f"task '{task.name}' needs a skill that nobody has: {unknown('skill', lacking, known)}")
    if not able(task):
        raise InfeasibleError(f"task '{task.name}' cannot be done: no agent has a duration for it")
    agents = _listed(problem, able(task))
    if task.needs:
        needs = " and ".join(f"{count} for {skill}" for skill, count in task.needs.items())
        raise InfeasibleError(f"task '{task.name}' needs {needs}, which {agents} cannot cover with one skill each")
    raise InfeasibleError(f"task '{task.name}' needs a crew of {task.crew}, but only {agents} can do it")


def _listed(problem: Problem, names: Collection[str]) -> str:
    return ", ".join(agent.name for agent in problem.agents if agent.name in names)
