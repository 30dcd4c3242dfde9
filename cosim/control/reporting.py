"""Each kind of report: whether it can be true, given all that went before, and what it does to the record."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from cosim.control.clock import Forecast
from cosim.control.estimates import TaskReport, validate_report
from cosim.control.record import Absence, Announcement, LoopRecord, Miss
from cosim.control.review import Trigger
from cosim.errors import InputError, PolicyError, require_amount, unknown
from cosim.model.modes import is_crew, require_resources
from cosim.model.plan import Assignment
from cosim.model.quality import format_miss
from cosim.model.task import Task, able, among, before, related, without
from cosim.model.timing import in_order


@dataclass(frozen=True)
class Effect:
    """What a report has done to the record, as far as the plan has to know."""

    trigger: Trigger | None = None
    """The reason that the plan no longer fits, if it does not."""
    stopped: Sequence[Assignment] = ()
    """The rows that were running or waiting until now, and no longer are."""
    interrupted: tuple[str, ...] = ()
    """The tasks that the cell has to stop work on."""
    occasion: Literal["finish", "tick"] | None = None
    """The kind of report, if the policy is to be asked about it while the plan still fits."""


def start(record: LoopRecord, task: str | Assignment, time: float, offered: Sequence[Assignment]) -> Effect:
    """Start a row. A name stands for its row among those `offered`, or else for the one that has got ready since."""
    name = task_name(record, task)
    if not isinstance(task, Assignment):
        ready = {row.name: row for row in offered}
        if name not in ready:
            ready = {row.name: row for row in Forecast(record).ready()}
        require_state(name, "ready", ready)
        task = ready[name]
    row = startable_row(record, task, time)
    if left := [record.absent[agent].since for agent in row.involved if agent in record.absent]:
        record.interrupted[name] = replace(row, end=min(left))  # it crossed with the leave that broke it off
        return Effect(interrupted=(name,))
    as_planned = any((each.name, {*each.agents}) == (name, {*row.agents}) for each in record.waiting)
    record.stop(name)
    record.running[name] = replace(row, end=time + record.duration(row))
    _note_lateness(record, name, time - record.latest_start(name, {}))
    if name in record.blocked:
        return Effect(Trigger("tasks", f"task {name} was begun after all"))
    if name in record.known.same_crew and not as_planned:
        return Effect(Trigger("agents", f"another crew began task {name}"))
    return Effect()


def finish(record: LoopRecord, report: TaskReport, attempts: int | None) -> Effect:
    """Learn from the end of a task. One below the minimum gets so many `attempts` in all, or with None just ends."""
    validate_report(report, record.team.quality_model)
    done, expected, name = report.done, report.expected, report.done.name
    quality = None if report.quality is None or not done.agents else float(report.quality)
    if done.agents and is_crew(record.known, expected, done.agents):  # unless one has refused it meanwhile
        learned = record.estimates.after(report, record.tasks[name])
        if not isinstance(learned, kind := type(record.estimates)):
            raise PolicyError(f"{kind.__name__}.after must return new estimates of its own type, not {learned!r:.60}")
        record.estimates = learned
    planned_crews = record.fixed_crews()
    ran = record.stop(name)
    record.last |= {a: done for a in done.involved if a not in record.last or record.last[a].end <= done.end}
    if expected.deadline is not None:
        _note_lateness(record, name, done.end - expected.deadline)
    record.interrupted.pop(name, None)
    crossed = ran is None or (ran.involved, ran.start) != (done.involved, done.start)
    trigger = Trigger("tasks", f"task {name} was done after all") if crossed else None
    if quality is None or not record.is_below_minimum(name, quality):
        record.close(done, quality)
    elif attempts is None:
        record.below_minimum[name] = quality
        record.close(done, quality)
    else:
        trigger = _miss(record, attempts, done, quality)
    if trigger:
        needless = (name,) if crossed and ran is not None else ()
        return Effect(trigger, interrupted=needless)
    if record.fixed_crews() != planned_crews:
        return Effect(Trigger("agents", f"what shares its crew with task {name} goes to the crew that did it"))
    return Effect(occasion="finish")


def fail(record: LoopRecord, task: str | Assignment, time: float) -> Effect:
    name = task_name(record, task)
    require_state(name, "running", record.running)
    require_same_crew(task, record.running[name])
    record.misses[name] = (*record.misses.get(name, ()), Miss(record.running[name].agents, None))
    return _break_off(record, Trigger("tasks", f"task {name} failed"), [name], time)


def accept(record: LoopRecord, task: str) -> Effect:
    name = task_name(record, task)
    missed = [each for each in record.misses if record.missed_qualities(each) and each not in record.running]
    require_state(name, "waiting below the minimum quality", missed)
    quality = record.below_minimum[name] = record.missed_qualities(name)[-1]
    miss = next(each for each in reversed(record.misses[name]) if each.quality is not None)
    stopped = [row for row in record.waiting if row.name == name]
    record.stop(name)
    record.close(Assignment(name, miss.agents, (), miss.end, miss.end), quality)
    return Effect(Trigger("tasks", f"task {name} was accepted"), stopped)


def add_tasks(record: LoopRecord, tasks: Iterable[Task]) -> Effect:
    arrived = new_tasks(record, tasks)
    record.admit(arrived)
    return Effect(Trigger("tasks", "new tasks arrived: " + ", ".join(str(task.name) for task in arrived)))


def leave(record: LoopRecord, agent: str, time: float, back_at: float | None) -> Effect:
    absence = checked_absence(time, back_at)
    if known_agent(record, agent) in record.absent:
        raise InputError(f"'{agent}' has left already")
    announced = record.announced.get(agent)
    if announced and announced.back_at is not None and announced.back_at >= absence.since:
        record.announced[agent] = Announcement(min(announced.leaves_at, absence.since), announced.back_at)
        absence = Absence(absence.since)  # the break stands for its being due
    else:
        record.announced.pop(agent, None)
    record.absent[agent] = absence
    record.changed()
    theirs = [row.name for row in record.running.values() if agent in row.involved]
    return _break_off(record, Trigger("agents", f"{agent} left"), theirs, absence.since)


def join(record: LoopRecord, agent: str) -> Effect:
    if record.absent.pop(known_agent(record, agent), None) is None:
        raise InputError(f"'{agent}' is here already")
    if agent in record.announced and record.announced[agent].leaves_at <= record.now:
        del record.announced[agent]
        record.changed()
    return Effect(Trigger("agents", f"{agent} joined"))


def announce(record: LoopRecord, agent: str, leaves_at: float | None, back_at: float | None) -> Effect:
    if known_agent(record, agent) in record.absent:
        raise InputError(f"'{agent}' has left already")
    record.announced.pop(agent, None)
    if leaves_at is not None:
        require_amount("leaves_at", leaves_at)
        record.announced[agent] = Announcement(float(leaves_at), checked_absence(leaves_at, back_at).back_at)
    record.changed()
    detail = f"{agent} will stay" if leaves_at is None else f"{agent} will leave at {leaves_at:g} s"
    return Effect(Trigger("agents", detail))


def refuse(record: LoopRecord, task: str, human: str, time: float) -> Effect:
    name, humans = task_name(record, task), record.team.humans
    require_state(name, "unfinished", record.unfinished)
    if human not in humans:
        raise InputError(unknown("human", str(human), humans))
    refused = record.tasks[name]
    record.tasks[name] = replace(
        without(refused, [human]), supervision_quality={**refused.supervision_quality, human: 0.0}
    )
    record.changed()
    at_it = name in record.running and human in record.running[name].involved
    return _break_off(record, Trigger("agents", f"{human} refused task {name}"), [name] if at_it else [], time)


def rule_out(record: LoopRecord, task: str, agent: str, time: float) -> Effect:
    name, agent = task_name(record, task), known_agent(record, agent)
    require_state(name, "unfinished", record.unfinished)
    given = record.tasks[name]
    record.tasks[name] = replace(without(given, [agent]), supervision_quality=given.supervision_quality)
    record.changed()
    at_it = name in record.running and agent in record.running[name].agents
    return _break_off(record, Trigger("agents", f"{agent} cannot do task {name}"), [name] if at_it else [], time)


def _note_lateness(record: LoopRecord, name: str, seconds: float) -> None:
    if seconds > 1e-6:
        record.late[name] = max(seconds, record.late.get(name, 0.0))


def _miss(record: LoopRecord, attempts: int, done: Assignment, quality: float) -> Trigger:
    name, minimum = done.name, record.team.min_quality
    record.misses[name] = (*record.misses.get(name, ()), Miss(done.agents, quality, done.end))
    record.changed()
    if (count := len(record.missed_qualities(name))) < attempts:
        return Trigger("tasks", f"task {name} needs rework (quality {format_miss(quality, minimum)})")
    tries = "1 attempt" if count == 1 else f"{count} attempts"
    record.given_up[name] = f"is below the minimum quality {minimum:g} after {tries} ({format_miss(quality, minimum)})"
    return Trigger("infeasible", f"task {name} {record.given_up[name]}")


def _break_off(record: LoopRecord, trigger: Trigger, names: Sequence[str], time: float) -> Effect:
    stopped = [row for name in names if (row := record.stop(name))]
    record.interrupted |= {row.name: replace(row, end=time) for row in stopped}
    record.last |= {agent: replace(row, end=time) for row in stopped for agent in row.involved}
    return Effect(trigger, stopped, tuple(names))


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


def first_absences(record: LoopRecord, absent: Any) -> dict[str, Absence]:
    """Return the first absences, from a list of names or from a dict of the time that each agent is due."""
    if isinstance(absent, str) or not isinstance(absent, Iterable):
        raise InputError(f"absent: must be a list of agents, or a dict of when each is due, not {absent!r:.60}")
    due = absent if isinstance(absent, Mapping) else {known_agent(record, agent): None for agent in absent}
    return {known_agent(record, agent): checked_absence(0.0, time) for agent, time in due.items()}


def checked_absence(since: float, back_at: Any) -> Absence:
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
