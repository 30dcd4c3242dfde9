"""Whether a report can be true, given all that went before. Each function raises `InputError` if not."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cosim.control.record import Absence, LoopRecord
from cosim.errors import InputError, require_amount, unknown
from cosim.model.modes import is_crew, require_resources
from cosim.model.plan import Assignment
from cosim.model.task import Task, able, among, before, related
from cosim.model.timing import in_order


def checked_time(record: LoopRecord, time: Any, lateness: float) -> float:
    if isinstance(time, bool):
        raise InputError(f"time: must be a number, not {time!r}")
    require_amount("time", time)
    if time < record.now and record.now - time >= lateness:
        cause = f"time: {time} s is before the last report, at {record.now} s"
        raise InputError(f"{cause}; reports may cross by less than lateness={lateness:g} s")
    return float(time)


def known_agent(record: LoopRecord, agent: Any) -> str:
    names = [each.name for each in record.team.agents]
    if not _is_among(agent, dict.fromkeys(names)):
        raise InputError(unknown("agent", str(agent), map(str, names)))
    return names[names.index(agent)]


def absences(record: LoopRecord, absent: Any) -> dict[str, Absence]:
    """Return the first absences, from a list of names or from a dict of the time that each agent is due."""
    if isinstance(absent, str) or not isinstance(absent, Iterable):
        raise InputError(f"absent: must be a list of agents, or a dict of when each is due, not {absent!r:.60}")
    due = absent if isinstance(absent, Mapping) else {known_agent(record, agent): None for agent in absent}
    return {known_agent(record, agent): absence(0.0, time) for agent, time in due.items()}


def absence(since: float, back_at: Any) -> Absence:
    if back_at is None:
        return Absence(since)
    require_amount("back_at", back_at)
    if back_at < since:
        raise InputError(f"back_at: {back_at} s is before the leave, at {since} s")
    return Absence(since, float(back_at))


def task_name(record: LoopRecord, task: Any) -> str:
    """Return the name of a known task, which may be given as a row."""
    name: str = task.name if isinstance(task, Assignment) else task
    if not _is_among(name, record.tasks):
        raise InputError(unknown("task", f"{name!s:.60}", map(str, record.tasks)))
    return name


def require_state(name: str, state: str, allowed: Collection[str]) -> None:
    if name not in allowed:
        listed = ", ".join(map(str, list(allowed)[:20]))
        if len(allowed) > 20:
            listed += ", ..."
        raise InputError(f"task '{name}' is not {state}; {state} now: {listed or 'none'}")


def startable_row(record: LoopRecord, row: Assignment, time: float) -> Assignment:
    """Return a row as it starts. It need not be the plan's any more, and an agent who left later counts as present."""
    name = row.name
    if not all(isinstance(names, list | tuple) for names in (row.agents, row.supervisors)):
        raise InputError(f"the agents and supervisors of task '{name}' must be lists of names")
    crew, supervisors = (tuple(known_agent(record, a) for a in names) for names in (row.agents, row.supervisors))
    row = Assignment(name, crew, supervisors, time, time)
    if fault := _why_not_started(record, row):
        raise InputError(f"task '{name}' cannot start: {fault}")
    return row


def ending_row(record: LoopRecord, task: str | Assignment, time: float, lateness: float) -> Assignment:
    """Return the running row; or one that was broken off at about `time`, if its end crossed with that report."""
    name = task_name(record, task)
    row, broken = record.running.get(name), record.interrupted.get(name)
    is_recent = broken is not None and (time <= broken.end or time - broken.end < lateness)
    if not (broken and is_recent and not _is_other_crew(task, broken)):
        require_state(name, "running", record.running)
        row = record.running[name]
    elif row is None or time < row.start or _is_other_crew(task, row):
        row = broken
    require_same_crew(task, row)
    if time < row.start and row.start - time >= lateness:
        raise InputError(f"time: {time} s is before the last report of task '{name}', its start at {row.start} s")
    return replace(row, end=max(time, row.start))


def require_same_crew(task: str | Assignment, row: Assignment) -> None:
    if _is_other_crew(task, row):
        raise InputError(f"task '{row.name}' is running with {' and '.join(row.agents)}, and not as this row has it")


def new_tasks(record: LoopRecord, tasks: Any) -> list[Task]:
    listed = list(tasks) if isinstance(tasks, Iterable) else None
    if listed is None or not all(isinstance(task, Task) for task in listed):
        raise InputError(f"tasks: must be a list of Task, not {tasks!r:.60}")
    try:
        # Only the known tasks that these name are looked at, so the check does not grow with the job.
        named = {name for task in listed for name in (task.name, *related(task))}
        others = [among(record.tasks[name], ()) for name in named if name in record.tasks]
        listed = list(replace(record.team, tasks=(*others, *listed)).tasks[len(others) :])
    except (InputError, TypeError, AttributeError):
        replace(record.team, tasks=(*record.tasks.values(), *listed))  # its error can suggest any name
        raise
    names = {task.name for task in listed}
    for task in listed:
        if task.uses:
            require_resources(record.team, task)
    unfinished = [record.tasks[name] for name in record.unfinished]
    followed = [task.continues for task in (*unfinished, *listed) if task.continues]
    if twice := next((name for name, count in Counter(followed).items() if count > 1), None):
        raise InputError(f"tasks: two of them continue '{twice}'")
    in_order({task.name: [name for name in before(task) if name in names] for task in listed})  # refuses cycles
    return listed


def _why_not_started(record: LoopRecord, row: Assignment) -> str | None:
    name = row.name
    if name in record.given_up:
        return record.given_up[name]
    if name in record.finished or name in record.running:
        return f"it {'is running' if name in record.running else 'has finished'} already"
    task = record.known.by_name[name]
    if (not task.crews and len(row.agents) != task.crew) or len(set(row.involved)) != len(row.involved):
        return f"it takes a crew of {task.crew}, and each agent has one role"
    # A supervision quality that was measured as 0 keeps a person out of later plans, but this row was sent already.
    supervisors = record.tasks[name].supervision_quality
    for agent in row.involved:
        if not (agent in able(task) if agent in row.agents else supervisors.get(agent)):
            return f"{agent} cannot {'do' if agent in row.agents else 'supervise'} it"
        if agent in record.absent and record.absent[agent].since <= row.start:
            return f"{agent} is away"
        if busy := next((other.name for other in record.running.values() if agent in other.involved), None):
            return f"{agent} is busy with '{busy}'"
    if not is_crew(record.known, task, row.agents) or (row.supervisors and not row.agents):
        return "that is not a crew that can do it"
    if (fixed := record.fixed_crew(name)) is not None and {*fixed} != {*row.agents}:
        return f"it has to be done by {' and '.join(fixed)}, like the task that it shares its crew with"
    if earlier := before(task):
        return f"'{earlier[0]}' has not finished"
    for tool, amount in record.holds(row).items():
        if amount + record.tools_in_use()[tool] > record.team.resources[tool]:
            return f"too little of '{tool}' is free"
    near = next((other for other in record.running if other in record.known.apart[name]), None)
    return near and f"'{near}' is using its place"


def _is_other_crew(task: str | Assignment, row: Assignment) -> bool:
    return isinstance(task, Assignment) and sorted(map(str, task.agents)) != sorted(map(str, row.agents))


def _is_among(name: Any, names: Mapping[str, Any]) -> bool:
    try:
        return name in names
    except TypeError:  # a list, say
        return False
