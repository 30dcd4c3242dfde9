"""When the clock matters: what lapses by time alone, and when the next tick is due.

Any report may be the one that carries the clock past a timeout, so `expire` follows each of them. A timeout stays due
until it has been expired, and `next_tick` reads the same timers, so none can be passed over.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cosim.control import tuning
from cosim.control.forecast import Forecast
from cosim.control.policy import Trigger
from cosim.control.record import LoopRecord


class Timer(NamedTuple):
    """One kind of thing that lapses.

    Attributes:
        timeouts: Gives the time at which it lapses, for each task or agent that it applies to.
        expire: Changes the record so that the given ones are no longer due, and says if that calls for a new plan.
    """

    timeouts: Callable[[LoopRecord], Mapping[str, float]]
    expire: Callable[[LoopRecord, Sequence[str]], Trigger | None]

    def due(self, record: LoopRecord) -> list[str]:
        return [name for name, time in self.timeouts(record).items() if time <= record.now]


def expire(record: LoopRecord, timers: Sequence[Timer]) -> Trigger | None:
    """Let all lapse that is due, and return the first call for a new plan that comes of it."""
    triggers = [timer.expire(record, due) for timer in timers if (due := timer.due(record))]
    return next((trigger for trigger in triggers if trigger), None)


def next_tick(record: LoopRecord, timers: Sequence[Timer], forecast: Forecast) -> float | None:
    """The first time at which the clock alone changes the record, or what a caller is shown of it."""
    # These change nothing in the record. Once they are past, every answer shows them.
    shown = [*map(record.overdue_at, record.running.values()), *forecast.changes_at()]
    times = [time for time in shown if time > record.now]
    # Only a file from an earlier version can hold a timeout that is past.
    times += [max(time, record.now) for timer in timers for time in timer.timeouts(record).values()]
    if record.searches_left and record.waiting:
        times.append(record.now + tuning.SEARCH_INTERVAL)
    return min(times, default=None)


def not_back(agents: Sequence[str]) -> Trigger:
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
    return not_back(gone) if gone else None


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


ANNOUNCEMENT_TIMERS = (Timer(_announced_returns, _drop_announcements), Timer(_open_ended_leaves, _take_off_duty))
"""The timers of every policy."""
