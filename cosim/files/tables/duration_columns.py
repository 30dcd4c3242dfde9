"""Which columns hold the times that are planned with."""

import re
from contextlib import suppress
from typing import NamedTuple

from cosim.errors import InputError
from cosim.files.tables.headings import ESTIMATES, KEY_FIRST, Column, is_somebody
from cosim.files.tables.remarks import quoted
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import UNITS

_PREFERRED = ("duration", "time", "mean", "likely", "effort", "total", "other", "low", "high")
_STAND_INS = _PREFERRED[5:]
"""Figures that are planned with only for want of a better one."""


class _Rank(NamedTuple):
    """Of several figures for one time, the least is planned with."""

    is_guessed: bool
    is_blank: bool
    preference: int
    is_work: bool
    has_no_unit: bool


def find_durations(table: Table) -> None:
    """Give the key "duration" to one column for each agent, or to one for everybody."""
    plain = [each for each in table.find("duration") if each.is_chosen or not _is_stand_in(each)]
    for column in [] if plain or table.is_own else _hinted(table):
        is_sparse = column.key != "agent" and 3 * len(column.filled) < len(column.cells)
        if column.key in ("", "deadline") or is_sparse or (column.key == "figures" and not column.unit):
            column.ask("may hold the times, as the table has no header row with a 'duration'", "duration")
        column.key = "duration"
    _choose_durations(table)
    for column in table.find("times"):
        if column.unit != "m" and not column.is_blank and not _is_other_figure(column, table.find("duration")):
            column.ask("holds times beside the durations")
    for column in table.find("times", "figures"):
        column.key = "notes" if column.doubt else ""


def _hinted(table: Table) -> list[Column]:
    """Where no heading plainly says 'duration', the times are under the agents' names, or under a heading like it."""
    if agents := [each for each in table.find("agent") if each.kind == "number" and set(each.filled) != {"0", "1"}]:
        return agents
    unowned = [each for each in table.find("workload") if not each.subject]
    hinted = [each for each in (*table.find("times", "figures"), *unowned) if each.kind == "number"]
    hinted.sort(key=lambda each: (each.estimate in _STAND_INS, each.key != "times", _rank(each)))
    if filled := [0 if each.is_blank else len(each.filled) for each in table.find("duration")]:
        return [each for each in hinted[:1] if each.estimate not in _STAND_INS and len(each.filled) >= max(filled)]
    numeric = [each for each in table.find("", "deadline") if each.kind == "number" and not _is_counter(each)]
    numeric.sort(key=lambda each: (not each.unit, each.is_blank, each.is_key))
    if not (hinted or numeric):
        raise InputError("has no header row with a column of times, such as 'duration' or 'duration r1'")
    return (hinted or numeric)[:1]


def _is_stand_in(column: Column) -> bool:
    return column.is_blank or column.estimate in _STAND_INS


def _is_other_figure(column: Column, durations: list[Column]) -> bool:
    """Return whether it is another estimate of the durations, or the same in another unit, and so adds no time."""
    if column.estimate in ESTIMATES and all(column.estimate != each.estimate for each in durations):
        return True
    return any(_is_multiple(column, each) for each in durations)


def _is_counter(column: Column) -> bool:
    return len(column.filled) > 2 and column.filled == [str(number + 1) for number in range(len(column.filled))]


def _choose_durations(table: Table) -> None:
    """Keep one column of times for each agent, and at most one for everybody."""
    agents = dict.fromkeys(column.subject.casefold() for column in table.find("duration"))
    for agent in agents:
        figures = [each for each in table.find("duration") if each.subject.casefold() == agent]
        column, *others = sorted(figures, key=_rank)
        is_bound, is_weak = column.estimate in ("low", "high"), column.estimate in ("effort", "total", "other")
        for other in others:
            other.key = "notes"
            if _rank(other) == _rank(column) and not _is_multiple(other, column):
                other.ask(f"is given twice, first as '{column.heading}'")
        if column.is_chosen:
            continue
        if is_weak and not agent and len(agents) > 1:
            column.key = ""
        elif is_bound and others:
            column.ask(f"is a choice, as {quoted(each.heading for each in figures)} are bounds", f"duration {agent}")
        elif is_weak or others:
            table.remarks.assume(f"'{column.heading}' is planned with, and no other figure for that time")
        elif is_bound and not column.unit and column.heading.lower().endswith("min"):
            column.unit = "min"
            table.remarks.assume(f"'{column.heading}': 'min' is read as minutes")
        elif is_bound and (own := KEY_FIRST.fullmatch(column.heading)):
            column.subject = own["subject"].split(" (")[0]  # an agent called Max
        elif agent and len(agents) == 1 and not column.unit and not is_somebody(agent, table.team):
            if UNITS.meaning(agent):
                column.subject, column.unit = "", agent
            elif re.fullmatch(r"\w+ ?[(\[].*", column.heading):
                column.ask("has no unit that cosim knows", "duration (s)")


def _rank(column: Column) -> _Rank:
    # Beside days, any other figure is the effort.
    is_work = column.estimate == "effort" and UNITS.meaning(column.unit) != "days"
    return _Rank(not column.is_chosen, column.is_blank, _PREFERRED.index(column.estimate), is_work, not column.unit)


def _is_multiple(column: Column, other: Column) -> bool:
    """Return whether two columns hold the same times, perhaps in different units."""
    pairs = [pair for pair in zip(column.texts, other.texts, strict=True) if pair[0] != pair[1]]
    if not pairs or column.unit == other.unit:
        return not pairs
    with suppress(ValueError, ZeroDivisionError):
        ratios = [float(own) / float(theirs) for own, theirs in pairs if own and theirs]
        return len(ratios) > 1 and max(ratios) < 1.1 * min(ratios)
    return False
