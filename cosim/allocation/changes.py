"""How two plans for the same tasks differ, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

Entry = Mapping[str, Any]
"""A task of a plan, as stored."""


def staffing(task: Entry) -> str:
    supervised = f" supervised by {' and '.join(task['supervisors'])}" if task["supervisors"] else ""
    return " and ".join(task["agents"]) + supervised


def describe_changes(before: Sequence[Entry], after: Sequence[Entry]) -> list[str]:
    """Changes of staffing, and then changes in the order of what an agent keeps. Mere shifts in time are none."""
    old, new = ({task["name"]: task for task in tasks} for tasks in (before, after))
    alike: dict[str, list[str]] = {}
    for name, task in new.items():
        if name not in old or staffing(task) != staffing(old[name]):
            alike.setdefault(_restaffing(old.get(name), task), []).append(name)
    changes = [f"task{'s' * (len(names) > 1)} {', '.join(names)} {how}" for how, names in alike.items()]
    if dropped := [name for name in old if name not in new]:
        changes.append(f"on hold: {', '.join(dropped)}")
    order = queues(after)
    return changes + [f"the order for {agent} is now {', '.join(order[agent])}" for agent in _reordered(before, after)]


def changed_tasks(before: Sequence[Entry], after: Sequence[Entry]) -> set[str]:
    """The tasks that are new, have another staffing, or have another place in an agent's order."""
    old = {task["name"]: staffing(task) for task in before}
    restaffed = {task["name"] for task in after if staffing(task) != old.get(task["name"])}
    return restaffed.union(*_reordered(before, after).values())


def _restaffing(old: Entry | None, new: Entry) -> str:
    if old is None:
        return f"to {staffing(new)}"
    if list(old["agents"]) != list(new["agents"]):
        return f"from {' and '.join(old['agents'])} to {staffing(new)}"
    return f"now supervised by {' and '.join(new['supervisors'])}" if new["supervisors"] else "no longer supervised"


def _reordered(before: Sequence[Entry], after: Sequence[Entry]) -> dict[str, list[str]]:
    old_queues, moved = queues(before), {}
    for agent, queue in queues(after).items():
        was = [name for name in old_queues.get(agent, []) if name in queue]
        now = [name for name in queue if name in was]
        if now != was:
            moved[agent] = [name for name, other in zip(now, was, strict=True) if name != other]
    return moved


def queues(tasks: Sequence[Entry]) -> dict[str, list[str]]:
    """Each agent's tasks, done or supervised, in order."""
    found: dict[str, list[str]] = {}
    for task in sorted(tasks, key=lambda task: (task["start"], task["end"], task["name"])):
        for agent in (*task["agents"], *task["supervisors"]):
            found.setdefault(agent, []).append(task["name"])
    return found
