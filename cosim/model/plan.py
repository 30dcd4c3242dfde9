"""The answer to an allocation problem, and how two such plans differ."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

_OWN_PROOFS = {"bounds": "cosim's lower bounds", "dp": "cosim's dynamic programme"}
Entry = Mapping[str, Any]
"""A task of a plan, as it is stored."""


@dataclass(frozen=True)
class Assignment:
    """One task of a plan: who does it, who supervises it, and its start and end in seconds."""

    name: str
    agents: tuple[str, ...]
    supervisors: tuple[str, ...] = ()
    start: float = 0.0
    end: float = 0.0

    @property
    def involved(self) -> tuple[str, ...]:
        return self.agents + self.supervisors


@dataclass(frozen=True, kw_only=True)
class Plan:
    """An assignment for every task, with what the plan costs and what is proved about that.

    `cost` is the paper's objective and `bound` a lower bound on it; `optimal` means within 1e-6.

    `tasks` are in the problem's order. `order` names them in order of start, and so says which comes first of tasks of
    no length at one moment. A plan that an older cosim stored has no `order`.
    `solver` is the one that was chosen, whether or not it was needed. `proved_by` is who closed the gap: "gurobi",
    "highs" or "cpsat"; "bounds" or "dp" for cosim's own methods; None if the plan is not proven optimal.
    """

    status: Literal["optimal", "feasible"]
    solver: str
    cost: float
    bound: float
    makespan: float
    solve_seconds: float
    tasks: tuple[Assignment, ...]
    proved_by: str | None = None
    order: tuple[str, ...] = ()


def tie_breaks(tasks: Iterable[Assignment], order: Sequence[str]) -> dict[str, int]:
    """Return each task's key for when times tie: its place in `order` if it has no length, and otherwise 0."""
    rank = {name: index for index, name in enumerate(order)}
    return {task.name: rank.get(task.name, 0) if task.start == task.end else 0 for task in tasks}


def by_start(plan: Plan) -> list[Assignment]:
    """Return the plan's tasks as people read them: by start, then by end, and those of no length in its order."""
    tie_break = tie_breaks(plan.tasks, plan.order)
    return sorted(plan.tasks, key=lambda row: (row.start, row.end, tie_break[row.name]))


def describe_proof(status: str, proved_by: str | None) -> str:
    """Say whether a plan is optimal and who showed it. An older stored plan does not say who."""
    if status != "optimal":
        return "feasible, not proved optimal"
    return f"optimal, proved by {_OWN_PROOFS.get(proved_by, proved_by)}" if proved_by else "optimal"


def describe_mode(task: Entry) -> str:
    supervised = f" supervised by {' and '.join(task['supervisors'])}" if task["supervisors"] else ""
    return (" and ".join(task["agents"]) or "nobody") + supervised


def describe_changes(before: Sequence[Entry], after: Sequence[Entry]) -> list[str]:
    """Describe the changes of mode, and then those of an agent's order. A shift in time is no change."""
    old, new = ({task["name"]: task for task in tasks} for tasks in (before, after))
    alike: dict[str, list[str]] = {}
    for name, task in new.items():
        if name not in old or describe_mode(task) != describe_mode(old[name]):
            alike.setdefault(_describe_mode_change(old.get(name), task), []).append(name)
    changes = [f"{'tasks' if len(names) > 1 else 'task'} {', '.join(names)} {how}" for how, names in alike.items()]
    if dropped := [name for name in old if name not in new]:
        changes.append(f"on hold: {', '.join(dropped)}")
    order = queues(after)
    return changes + [f"the order for {agent} is now {', '.join(order[agent])}" for agent in reordered(before, after)]


def changed_tasks(before: Sequence[Entry], after: Sequence[Entry]) -> set[str]:
    """Return the tasks that are new, have another mode, or have another place in an agent's order."""
    old = {task["name"]: describe_mode(task) for task in before}
    changed = {task["name"] for task in after if describe_mode(task) != old.get(task["name"])}
    return changed.union(*reordered(before, after).values())


def affected_agents(before: Sequence[Entry], after: Sequence[Entry]) -> list[str]:
    """Return the agents who gain or lose a task, have another role in one, or have another order."""
    old, new = _duties(before), _duties(after)
    return [agent for agent in old | new if old.get(agent) != new.get(agent)]


def describe_own_changes(agent: str, before: Sequence[Entry], after: Sequence[Entry]) -> str:
    old, new = (_duties(tasks).get(agent, []) for tasks in (before, after))
    parts = [f"{verb} task {name}" for verb, name in new if (verb, name) not in old]
    parts += [f"no longer {verb} task {name}" for verb, name in old if name not in {each for _, each in new}]
    if agent in reordered(before, after):
        parts.append("your order is now " + ", ".join(name for _, name in new))
    return f"{agent}: " + ", ".join(parts)


def _duties(tasks: Sequence[Entry]) -> dict[str, list[tuple[str, str]]]:
    doing = {(agent, task["name"]) for task in tasks for agent in task["agents"]}
    return {
        agent: [("do" if (agent, name) in doing else "supervise", name) for name in queue]
        for agent, queue in queues(tasks).items()
    }


def _describe_mode_change(old: Entry | None, new: Entry) -> str:
    if old is None:
        return f"to {describe_mode(new)}"
    if list(old["agents"]) != list(new["agents"]):
        return f"from {' and '.join(old['agents'])} to {describe_mode(new)}"
    return f"now supervised by {' and '.join(new['supervisors'])}" if new["supervisors"] else "no longer supervised"


def reordered(before: Sequence[Entry], after: Sequence[Entry]) -> dict[str, list[str]]:
    """Return the tasks that each agent keeps, but in another place in its order."""
    old_queues, moved = queues(before), {}
    for agent, queue in queues(after).items():
        was = [name for name in old_queues.get(agent, []) if name in queue]
        now = [name for name in queue if name in was]
        if now != was:
            moved[agent] = [name for name, other in zip(now, was, strict=True) if name != other]
    return moved


def queues(tasks: Sequence[Entry]) -> dict[str, list[str]]:
    """Return the tasks that each agent does or supervises, in order."""
    found: dict[str, list[str]] = {}
    for task in sorted(tasks, key=lambda task: (task["start"], task["end"], task["name"])):
        for agent in (*task["agents"], *task["supervisors"]):
            found.setdefault(agent, []).append(task["name"])
    return found
