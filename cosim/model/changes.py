"""How two plans for the same tasks differ, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

Entry = Mapping[str, Any]
"""A task of a plan, as it is stored."""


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
