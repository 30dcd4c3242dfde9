"""Name a small set of constraints that cannot all be met, by leaving others out for as long as there is no plan."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from cosim.model.problem import Problem
from cosim.model.task import Lag, Task, related

_MOST_NAMED = 12


class Condition(NamedTuple):
    """One thing that a problem asks for: a key of a task, an agent or the problem, or one entry under that key."""

    owner: str
    key: str
    value: Any
    text: str


class Feasibility(Enum):
    """What a search has found out about whether a problem has a plan."""

    FEASIBLE = auto()
    INFEASIBLE = auto()
    OUT_OF_TIME = auto()
    UNDECIDED = auto()
    """The solver's tolerances hide the answer, so more time would not help."""


def describe_conflict(problem: Problem, feasibility: Callable[[Problem], Feasibility]) -> str:
    """Say why `problem`, which is infeasible, has no plan."""
    answers: set[Feasibility] = set()

    def conflicts(kept: Sequence[Condition]) -> bool:
        answer = feasibility(_with_only(problem, kept))
        answers.add(answer)
        return answer is Feasibility.INFEASIBLE

    def shrunk(fixed: list[Condition], open_: list[Condition], *, is_new: bool) -> list[Condition]:
        """Return those of `open_` that the conflict needs beside `fixed`, by QuickXplain. It prefers earlier ones."""
        if is_new and conflicts(fixed):
            return []
        if len(open_) <= 1:
            return open_
        first, second = open_[: len(open_) // 2], open_[len(open_) // 2 :]
        later = shrunk(fixed + first, second, is_new=True)
        return shrunk(fixed + later, first, is_new=bool(later)) + later

    found = [each.text for each in shrunk([], list(_conditions(problem)), is_new=False)]
    verdict = "this cannot be met:" if len(found) == 1 else "these cannot all be met:"
    lines = [f"no plan exists. With these agents and durations, {verdict}", *found[:_MOST_NAMED]]
    if len(found) > _MOST_NAMED:
        lines.append(f"and {len(found) - _MOST_NAMED} more")
    if Feasibility.OUT_OF_TIME in answers:
        lines.append("(a longer time limit may narrow this down)")
    elif Feasibility.UNDECIDED in answers:
        lines.append("(fewer of them may conflict too)")
    return "\n  ".join(lines)


def _conditions(problem: Problem) -> Iterator[Condition]:
    for task in problem.tasks:
        if task.deadline is not None:
            yield Condition(task.name, "deadline", task.deadline, f"'{task.name}' ends by {task.deadline:g} s")
        for lag in task.lags:
            if lag.max is not None:
                text = f"'{task.name}' starts at most {lag.max:g} s after '{lag.after}' ends"
                yield Condition(task.name, "lags", Lag(lag.after, 0.0, lag.max), text)
    for task in problem.tasks:
        yield from _of_task(task)
    for agent in problem.agents:
        for start, end in agent.breaks:
            text = f"{agent.name} has a break from {start:g} s to {end:g} s"
            yield Condition(agent.name, "breaks", (start, end), text)
    for agent_name in dict.fromkeys(setup.agent for setup in problem.setups):
        yield Condition(agent_name, "setups", None, f"{agent_name} needs its set-up times")
    for name, capacity in problem.resources.items():
        yield Condition(name, "resources", None, f"there is only {capacity} of '{name}'")
    for first, others in problem.apart.items():
        for second in sorted(other for other in others if str(first) < str(other)):
            yield Condition(first, "apart_from", second, f"'{first}' and '{second}' do not overlap")


def _of_task(task: Task) -> Iterator[Condition]:
    name = task.name
    if task.release:
        yield Condition(name, "release", task.release, f"'{name}' starts no earlier than {task.release:g} s")
    for other in dict.fromkeys([*task.after, *(lag.after for lag in task.lags if not lag.min and lag.max is None)]):
        yield Condition(name, "after", other, f"'{name}' comes after '{other}'")
    for lag in task.lags:
        if lag.min:
            text = f"'{name}' starts at least {lag.min:g} s after '{lag.after}' ends"
            yield Condition(name, "lags", Lag(lag.after, lag.min), text)
    if task.same_crew_as is not None:
        yield Condition(name, "same_crew_as", task.same_crew_as, f"'{name}' has the crew of '{task.same_crew_as}'")
    if task.continues is not None:
        yield Condition(name, "continues", task.continues, f"'{name}' continues '{task.continues}'")


def _with_only(problem: Problem, kept: Sequence[Condition]) -> Problem:
    """Return the problem with only these conditions."""
    values: dict[tuple[str, str], list[Any]] = {}
    for each in kept:
        values.setdefault((each.owner, each.key), []).append(each.value)
    resources = {name: count for name, count in problem.resources.items() if (name, "resources") in values}
    setups = [setup for setup in problem.setups if (setup.agent, "setups") in values]
    tasks = []
    for task in problem.tasks:
        keys: dict[str, Any] = {key: tuple(values.get((task.name, key), ())) for key in ("after", "apart_from", "lags")}
        keys |= {key: values.get((task.name, key), [None])[0] for key in ("deadline", "same_crew_as", "continues")}
        keys |= {"release": values.get((task.name, "release"), [0.0])[0], "location": None}
        uses = {name: count for name, count in task.uses.items() if name in resources}
        tasks.append(replace(task, **keys, uses=uses))
    constrained = [task for task in tasks if related(task) or task.deadline is not None]
    named = {name for task in constrained for name in (task.name, *related(task))}
    agents = [replace(agent, breaks=values.get((agent.name, "breaks"), ())) for agent in problem.agents]
    # A task that no condition names can be done last, so it is left out, unless it could shorten a set-up.
    tasks = [task for task in tasks if setups or problem.travel or problem.conflicts or task.name in named]
    return replace(problem, agents=agents, tasks=tasks, resources=resources, setups=setups)
