"""`--events`: agents that leave, join or refuse, and tasks that arrive."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import model_validator

from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import InputError, unknown
from cosim.model.entries import Amount, Name, Record
from cosim.model.problem import Problem
from cosim.model.task import related

_NEEDS = {"leave": {"agent"}, "join": {"agent"}, "tasks": {"tasks"}, "refuse": {"agent", "task"}}


class EventEntry(Record):
    """One change to the team or the work."""

    at: Amount
    """When it happens, in seconds since the job began."""
    kind: Literal["leave", "join", "tasks", "refuse"]
    """Whether an agent leaves, an agent joins, new tasks arrive, or a person refuses a task."""
    agent: Name = ""
    """The agent that leaves, joins or refuses; one whose first event is a join is away until then."""
    task: Name = ""
    """The task that is refused."""
    announced_at: Amount | None = None
    """When a leave becomes known, in seconds since the job began, so that the plan can prepare for it."""
    tasks: tuple[dict[str, Any], ...] = ()
    """The tasks that arrive, each with the keys of a problem's task or of a scene's part."""

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        given = {key for key in ("agent", "task", "tasks") if getattr(self, key)}
        if given != _NEEDS[self.kind]:
            raise ValueError(f"a '{self.kind}' event takes {' and '.join(sorted(_NEEDS[self.kind]))}, and no more")
        if self.announced_at is not None and (self.kind != "leave" or self.announced_at > self.at):
            raise ValueError("announced_at is for a 'leave' event, and no later than its own time")
        return self


class EventsFile(Record):
    """Changes to the team and the work that are due at known times."""

    format: Literal[1] = 1
    """The version of the file's format."""
    events: tuple[EventEntry, ...]
    """The events, in any order."""


def changes(file: EventsFile, arrivals: Mapping[int, Sequence[str]], whole: Problem) -> tuple[ScheduledEvent, ...]:
    """Return the file's events in order of time, and refuse one that could not happen then.

    Args:
        arrivals: The names of the tasks that each event brings, by the event's position in the file.
        whole: The problem with every task, also those that arrive.
    """
    timed = sorted(enumerate(file.events), key=lambda pair: pair[1].at)
    due = []
    for index, event in timed:
        tasks = tuple(whole.by_name[name] for name in arrivals.get(index, ()))
        due.append(ScheduledEvent(event.at, event.kind, event.agent, event.task, tasks))
    away = set(Timetable(due).absent)
    to_come = {name for names in arrivals.values() for name in names}
    for (index, _), change in zip(timed, due, strict=True):
        to_come -= {task.name for task in change.tasks}
        if fault := _fault(change, whole, away, to_come):
            raise InputError(f"events[{index}]: {fault}")
        if change.kind in ("leave", "join"):
            away ^= {change.agent}
    with_announcements = []
    for place, (index, event) in enumerate(timed):
        if event.announced_at is not None:
            earlier, later = (_comings_and_goings(event.agent, part) for part in (due[:place], due[place + 1 :]))
            if earlier and earlier[-1] > event.announced_at:
                join = f"{event.agent}'s join at {earlier[-1]:g} s"
                raise InputError(f"events[{index}]: announce it no earlier than {join}")
            leave = (event.at, later[0] if later else None)
            with_announcements.append(ScheduledEvent(event.announced_at, "announce", event.agent, leave=leave))
        with_announcements.append(due[place])
    return tuple(with_announcements)


def _comings_and_goings(agent: str, events: Sequence[ScheduledEvent]) -> list[float]:
    return [event.at for event in events if event.agent == agent and event.kind in ("leave", "join")]


def _fault(change: ScheduledEvent, whole: Problem, away: set[str], to_come: set[str]) -> str | None:
    """Return why a change cannot happen while some agents are `away` and some tasks are still `to_come`, or None."""
    agents = whole.humans if change.kind == "refuse" else [agent.name for agent in whole.agents]
    if change.agent and change.agent not in agents:
        return unknown("human" if change.kind == "refuse" else "agent", change.agent, agents)
    if change.task and change.task not in whole.by_name:
        return unknown("task", change.task, whole.by_name)
    if change.kind in ("leave", "join") and (change.agent in away) != (change.kind == "join"):
        return f"'{change.agent}' cannot {change.kind} at {change.at:g} s, having done so already"
    named = [change.task, *(name for task in change.tasks for name in related(task))]
    if early := next((name for name in named if name in to_come), None):
        return f"task '{early}' has not arrived by {change.at:g} s"
    return None
