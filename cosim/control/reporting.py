"""What each kind of report does to the record, under any policy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from cosim.control import validation
from cosim.control.estimates import TaskReport, validate_report
from cosim.control.forecast import Forecast
from cosim.control.record import Absence, Announcement, LoopRecord, Miss
from cosim.control.review import Trigger
from cosim.errors import InputError, PolicyError, require_amount, unknown
from cosim.model.modes import is_crew, required_quality
from cosim.model.plan import Assignment
from cosim.model.quality import below_minimum, format_miss
from cosim.model.task import Task, without


@dataclass(frozen=True)
class Effect:
    """What a report has done to the record, as far as the plan has to know.

    Attributes:
        trigger: The reason that the plan no longer fits, if it does not.
        stopped: The rows that were running or waiting until now, and no longer are.
        interrupted: The tasks that the cell has to stop work on.
        occasion: The kind of report, if the policy is to be asked about it while the plan still fits.
    """

    trigger: Trigger | None = None
    stopped: Sequence[Assignment] = ()
    interrupted: tuple[str, ...] = ()
    occasion: Literal["finish", "tick"] | None = None


def start(record: LoopRecord, task: str | Assignment, time: float, offered: Sequence[Assignment]) -> Effect:
    """Start a row. A name stands for its row among those `offered`, or else for the one that has got ready since."""
    name = validation.task_name(record, task)
    if not isinstance(task, Assignment):
        ready = {row.name: row for row in offered}
        if name not in ready:
            ready = {row.name: row for row in Forecast(record).ready()}
        validation.require_state(name, "ready", ready)
        task = ready[name]
    row = validation.startable_row(record, task, time)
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
    missed = below_minimum({name: quality}, required_quality(record.team, expected))
    trigger = Trigger("tasks", f"task {name} was done after all") if crossed else None
    if missed and attempts is not None:
        trigger = _miss(record, attempts, done, missed[name])
    else:
        record.below_minimum |= missed
        record.close(done, quality)
    if trigger:
        needless = (name,) if crossed and ran is not None else ()
        return Effect(trigger, interrupted=needless)
    if record.fixed_crews() != planned_crews:
        return Effect(Trigger("agents", f"what shares its crew with task {name} goes to the crew that did it"))
    return Effect(occasion="finish")


def fail(record: LoopRecord, task: str | Assignment, time: float) -> Effect:
    name = validation.task_name(record, task)
    validation.require_state(name, "running", record.running)
    validation.require_same_crew(task, record.running[name])
    record.misses[name] = (*record.misses.get(name, ()), Miss(record.running[name].agents, None))
    return _break_off(record, Trigger("tasks", f"task {name} failed"), [name], time)


def accept(record: LoopRecord, task: str) -> Effect:
    name = validation.task_name(record, task)
    missed = [each for each in record.misses if record.missed_qualities(each) and each not in record.running]
    validation.require_state(name, "waiting below the minimum quality", missed)
    quality = record.below_minimum[name] = record.missed_qualities(name)[-1]
    miss = next(each for each in reversed(record.misses[name]) if each.quality is not None)
    stopped = [row for row in record.waiting if row.name == name]
    record.stop(name)
    record.close(Assignment(name, miss.agents, (), miss.end, miss.end), quality)
    return Effect(Trigger("tasks", f"task {name} was accepted"), stopped)


def add_tasks(record: LoopRecord, tasks: Iterable[Task]) -> Effect:
    arrived = validation.new_tasks(record, tasks)
    record.admit(arrived)
    return Effect(Trigger("tasks", "new tasks arrived: " + ", ".join(str(task.name) for task in arrived)))


def leave(record: LoopRecord, agent: str, time: float, back_at: float | None) -> Effect:
    absence = validation.absence(time, back_at)
    if validation.known_agent(record, agent) in record.absent:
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
    if record.absent.pop(validation.known_agent(record, agent), None) is None:
        raise InputError(f"'{agent}' is here already")
    if agent in record.announced and record.announced[agent].leaves_at <= record.now:
        del record.announced[agent]
        record.changed()
    return Effect(Trigger("agents", f"{agent} joined"))


def announce(record: LoopRecord, agent: str, leaves_at: float | None, back_at: float | None) -> Effect:
    if validation.known_agent(record, agent) in record.absent:
        raise InputError(f"'{agent}' has left already")
    record.announced.pop(agent, None)
    if leaves_at is not None:
        require_amount("leaves_at", leaves_at)
        record.announced[agent] = Announcement(float(leaves_at), validation.absence(leaves_at, back_at).back_at)
    record.changed()
    detail = f"{agent} will stay" if leaves_at is None else f"{agent} will leave at {leaves_at:g} s"
    return Effect(Trigger("agents", detail))


def refuse(record: LoopRecord, task: str, human: str, time: float) -> Effect:
    name, humans = validation.task_name(record, task), record.team.humans
    validation.require_state(name, "unfinished", record.unfinished)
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
    name, agent = validation.task_name(record, task), validation.known_agent(record, agent)
    validation.require_state(name, "unfinished", record.unfinished)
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
