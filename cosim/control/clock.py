"""When the clock matters: what lapses by time alone, and when the next tick is due.

Any report may be the one that carries the clock past a timeout, so `expire` follows each of them. A timeout stays due
until it has been expired, and `next_tick` reads the same timers, so none can be passed over.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cosim.control import tuning
from cosim.control.forecast import Forecast
from cosim.control.record import Absence, LoopRecord
from cosim.control.review import Trigger


class Timer(NamedTuple):
    """One kind of thing that lapses.

    Attributes:
        timeouts: The function that gives the time at which it lapses, for each task or agent that it applies to.
        expire: The function that changes the record so that the given ones are no longer due. It may call for a plan.
    """

    timeouts: Callable[[LoopRecord], Mapping[str, float]]
    expire: Callable[[LoopRecord, Sequence[str]], Trigger | None]

    def due(self, record: LoopRecord) -> list[str]:
        return [name for name, time in self.timeouts(record).items() if time <= record.now]


def timers(*, watches_clock: bool) -> list[Timer]:
    """Return all that lapses: announced leaves, and for a policy that watches the clock, overdue tasks and agents."""
    found = [Timer(_announced_returns, _drop_announcements), Timer(_open_ended_leaves, _take_off_duty)]
    if watches_clock:
        found += [Timer(_overdue_times, _note_overdue), Timer(_ends_of_patience, _give_up_on)]
    return found


def expire(record: LoopRecord, timers: Sequence[Timer]) -> Trigger | None:
    """Let all lapse that is due, and return the first call for a new plan that comes of it."""
    triggers = [timer.expire(record, due) for timer in timers if (due := timer.due(record))]
    return next((trigger for trigger in triggers if trigger), None)


def next_tick(record: LoopRecord, timers: Sequence[Timer], forecast: Forecast) -> float | None:
    """Return the first time at which the clock alone changes the record, or what a caller is shown of it."""
    # These change nothing in the record. Once they are past, every answer shows them.
    shown = [*map(record.overdue_at, record.running.values()), *forecast.changes_at()]
    times = [time for time in shown if time > record.now]
    # Only a file from an earlier version can hold a timeout that is past.
    times += [max(time, record.now) for timer in timers for time in timer.timeouts(record).values()]
    if record.searches_left and record.waiting:
        times.append(record.now + tuning.SEARCH_INTERVAL)
    return min(times, default=None)


def _not_back(agents: Sequence[str]) -> Trigger:
    return Trigger("agents", f"{' and '.join(agents)} is not back")


def _announced_returns(record: LoopRecord) -> dict[str, float]:
    return {
        agent: leave.back_at + tuning.ANNOUNCED_PATIENCE
        for agent, leave in record.announced.items()
        if leave.back_at is not None
    }


def _drop_announcements(record: LoopRecord, agents: Sequence[str]) -> Trigger | None:
    for agent in agents:
        del record.announced[agent]
    record.changed()
    gone = [agent for agent in agents if agent in record.absent]
    return _not_back(gone) if gone else None


def _open_ended_leaves(record: LoopRecord) -> dict[str, float]:
    return {
        agent: leave.leaves_at
        for agent, leave in record.announced.items()
        if leave.back_at is None and not leave.is_off_duty
    }


def _take_off_duty(record: LoopRecord, agents: Sequence[str]) -> Trigger | None:
    for agent in agents:
        record.announced[agent] = replace(record.announced[agent], is_off_duty=True)
    record.changed()
    needed = [agent for agent in agents if any(agent in row.involved for row in record.waiting)]
    return Trigger("agents", f"it is time for {' and '.join(needed)} to leave") if needed else None


def _overdue_times(record: LoopRecord) -> dict[str, float]:
    return {name: record.overdue.get(name, record.overdue_at(row)) for name, row in record.running.items()}


def _note_overdue(record: LoopRecord, names: Sequence[str]) -> Trigger:
    for name in names:
        # The longer it has been overdue, the longer it is likely to stay so.
        row = record.running[name]
        seconds = record.duration(row)
        record.overdue[name] = record.now + max(seconds, record.now - row.start - seconds)
    return Trigger("drift", f"task {' and '.join(names)} is overdue")


def _ends_of_patience(record: LoopRecord) -> dict[str, float]:
    return {
        agent: away.back_at + max(tuning.LEAST_PATIENCE, tuning.PATIENCE_SHARE * (away.back_at - away.since))
        for agent, away in record.absent.items()
        if away.back_at is not None
    }


def _give_up_on(record: LoopRecord, agents: Sequence[str]) -> Trigger:
    for agent in agents:
        record.absent[agent] = Absence(record.absent[agent].since)
    return _not_back(agents)
