"""`--events`: agents that leave, join or refuse, and tasks that arrive."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from cosim.control.timetable import ScheduledEvent, Timetable
from cosim.errors import InputError, unknown
from cosim.model.entries import Amount, Name, Record
from cosim.model.problem import Problem
from cosim.model.task import related

_NEEDS = {"leave": {"agent"}, "join": {"agent"}, "tasks": {"tasks"}, "refuse": {"agent", "task"}}


class EventEntry(Record):
    at: Amount
    kind: Literal["leave", "join", "tasks", "refuse"]
    agent: Name = ""
    task: Name = ""
    announced_at: Amount | None = None
    tasks: Annotated[
        tuple[dict[str, Any], ...], Field(description="Tasks as in a problem, or parts as in a scene.")
    ] = ()

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        given = {key for key in ("agent", "task", "tasks") if getattr(self, key)}
        if given != _NEEDS[self.kind]:
            raise ValueError(f"a '{self.kind}' event takes {' and '.join(sorted(_NEEDS[self.kind]))}, and no more")
        if self.announced_at is not None and (self.kind != "leave" or self.announced_at > self.at):
            raise ValueError("announced_at is for a 'leave' event, and no later than its own time")
        return self


class EventsFile(Record):
    format: Literal[1] = 1
    events: tuple[EventEntry, ...]


def changes(file: EventsFile, arrivals: Mapping[int, Sequence[str]], whole: Problem) -> tuple[ScheduledEvent, ...]:
    """`whole` has every task, and `arrivals` names those of each event. Refuses what could not happen in time order."""
    timed = sorted(enumerate(file.events), key=lambda pair: pair[1].at)
    found = [
        ScheduledEvent(
            event.at, event.kind, event.agent, event.task, tuple(whole.by_name[n] for n in arrivals.get(index, ()))
        )
        for index, event in timed
    ]
    away = set(Timetable(found).absent)
    to_come = {name for names in arrivals.values() for name in names}
    for (index, _), change in zip(timed, found, strict=True):
        to_come -= {task.name for task in change.tasks}
        if fault := _fault(change, whole, away, to_come):
            raise InputError(f"events[{index}]: {fault}")
        if change.kind in ("leave", "join"):
            away ^= {change.agent}
    announcements = []
    for place, (index, event) in enumerate(timed):
        if event.announced_at is not None:
            theirs = [
                [each for each in part if each.agent == event.agent and each.kind in ("leave", "join")]
                for part in (found[:place], found[place + 1 :])
            ]
            if theirs[0] and theirs[0][-1].at > event.announced_at:
                raise InputError(
                    f"events[{index}]: announce it no earlier than {event.agent}'s join at {theirs[0][-1].at:g} s"
                )
            leave = (event.at, theirs[1][0].at if theirs[1] else None)
            announcements.append((place, ScheduledEvent(event.announced_at, "announce", event.agent, leave=leave)))
    for place, announcement in reversed(announcements):
        found.insert(place, announcement)
    return tuple(found)


def _fault(change: ScheduledEvent, whole: Problem, away: set[str], to_come: set[str]) -> str | None:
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
