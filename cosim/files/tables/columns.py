"""The columns of a header, taken together: which are read, and which are left out."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from cosim.errors import InputError, unknown
from cosim.files.tables.headings import BY_AGENT, KEYS, Column, understand, with_estimate
from cosim.files.tables.remarks import Remarks, quoted
from cosim.files.tables.units import METRES, TIME_UNITS

TIMES = ("duration", "crews", "release", "deadline", "after", "before", "lags", "min_lag", "max_lag")
LEFT_OUT = ("", "dates", "notes")


def columns_of(headings: Sequence[str], team: Collection[str]) -> dict[int, Column]:
    """By position, for the cells that have a heading."""
    first = [understand(heading, team) for heading in headings if heading]
    named = {*team, *(each.subject.casefold() for each in first if each.key == "duration")}
    columns = {index: understand(heading, team) for index, heading in enumerate(headings) if heading}
    columns = {i: each if each.key else understand(each.heading, named) for i, each in columns.items()}
    # "Robot" alone heads times only where nothing else does; beside a duration it may as well hold a tick.
    has_times = any(each.key == "duration" for each in columns.values())
    for index, column in columns.items():
        if column.key == "bare":
            columns[index] = replace(column, key="" if has_times else "duration")
    for wanted, stand_ins in (("name", ("task", "description", "id")), ("id", ("task",))):
        for key in stand_ins:
            found = [index for index, each in columns.items() if each.key == key]
            if found and all(each.key != wanted for each in columns.values()):
                columns[found[-1]] = replace(columns[found[-1]], key=wanted)
    spare = {"task": "", "description": "notes"}
    return {index: replace(each, key=spare.get(each.key, each.key)) for index, each in columns.items()}


def settle(columns: dict[int, Column], number: int, team: Collection[str], remarks: Remarks) -> dict[int, Column]:
    """Refuses what is wrong in the header in row `number`, and says what is left out."""
    team = {
        *team,
        *(each.subject.casefold() for each in columns.values() if each.key in BY_AGENT and each.key != "duration"),
    }
    columns = _one_estimate(columns, number, team, remarks)
    spellings = {each.subject.casefold(): each.subject for each in reversed(columns.values())}
    columns = {index: replace(each, subject=spellings[each.subject.casefold()]) for index, each in columns.items()}
    agents = [each.subject for each in columns.values() if each.key == "duration" and each.subject] or ["r1"]
    known = [*KEYS, "duration", *(f"{key.replace('_', ' ')} {name}" for key in BY_AGENT for name in agents)]
    seen: dict[tuple[str, str], str] = {}
    for column in columns.values():
        if not column.key and not column.subject and not column.estimate:
            _refuse_misspelt(column, known, number)
        if column.key in LEFT_OUT:
            continue
        if (other := seen.get((column.key, column.subject))) is not None:
            raise InputError(f"row {number}: the column '{column.heading}' is given twice, first as '{other}'")
        seen[column.key, column.subject] = column.heading
        with remarks.at(number, column.heading):
            _check(column, team, remarks)
    for needed in ("name", "duration"):
        if all(key != needed and (key, needed) != ("crews", "duration") for key, _ in seen):
            hint = "; head each agent's times as in 'duration r1'" * (needed == "duration")
            raise InputError(f"row {number}: the header has no '{needed}' column{hint}")
    _tell_left_out(list(columns.values()), number, remarks)
    return columns


def _refuse_misspelt(column: Column, known: list[str], number: int) -> None:
    """Leaving out a column that was meant for us would change the plan."""
    text = column.heading.lower().replace("_", " ")
    meant = [word for word in known if KEYS.get(word) not in ("notes", "dates", "id", "description", "task")]
    close = difflib.get_close_matches(text, meant, 1, 0.75 if len(text) < 5 else 0.84)
    if close and text not in KEYS and text not in ("date", "time", "line", "user"):
        raise InputError(f"row {number}: {unknown('column', column.heading, close)}")


def _check(column: Column, team: Collection[str], remarks: Remarks) -> None:
    fitting = TIME_UNITS if column.key in TIMES else METRES if column.key in ("x", "y", "z") else ()
    is_fine = column.key in ("workload", "supervision_workload") or (column.unit == "%" and column.key in BY_AGENT[3:])
    is_fine = is_fine or (column.unit, column.key) == ("%", "supervision_quality") or column.unit == "s"
    if column.unit and column.unit not in fitting and (fitting or not is_fine):
        raise InputError(f"'{column.unit}' is no unit for this column")
    if column.key in BY_AGENT and column.key != "duration" and not column.subject:
        raise InputError(f"say whose it is, as in '{column.heading} r1'")
    is_unclear = column.key == "duration" and column.subject.casefold() not in team
    if is_unclear and (found := re.search(r"[(\[].*", column.subject)):
        remarks.assume(f"'{found[0]}' is no unit that cosim knows, and is read as part of the agent's name")


def _one_estimate(
    columns: dict[int, Column], number: int, team: Collection[str], remarks: Remarks
) -> dict[int, Column]:
    """Of a low, a middle and a high figure, the middle one is the duration."""
    columns, by_agent = dict(columns), dict[str, dict[int, Column]]()
    for index, column in columns.items():
        if column.key == "duration":
            figure = column if column.subject.casefold() in team else with_estimate(column)
            by_agent.setdefault(figure.subject.casefold(), {})[index] = figure
    for agent, figures in by_agent.items():
        kinds = [each.estimate for each in figures.values()]
        if len(kinds) == 1 and kinds[0] in ("", "low", "high"):
            index = next(iter(figures))
            column = columns[index]
            is_seconds = column.subject == "s" and len(by_agent) == 1 and agent not in team
            if is_seconds and not column.unit:
                columns[index] = replace(column, subject="", unit="s")
            elif kinds[0] and not column.unit and re.search(r"(^|[ _])min$", column.subject):
                columns[index] = replace(figures[index], unit="min", estimate="")
                remarks.assume("'min' is read as minutes", f"row {number}, '{column.heading}'")
            continue
        kept = "" if "" in kinds else "middle"
        spare = quoted(each.heading for each in figures.values() if each.estimate != kept)
        if kept not in kinds and set(kinds) != {"other"}:
            raise InputError(f"row {number}: {spare} are bounds, not agents; add a column 'duration mean'")
        columns |= {i: each if each.estimate == kept else replace(each, key="") for i, each in figures.items()}
        if spare and kept in kinds:
            used = quoted(each.heading for each in figures.values() if each.estimate == kept)
            remarks.assume(f"{used} is planned with, and the other estimates of that time are not", f"row {number}")
    return columns


def _tell_left_out(columns: list[Column], number: int, remarks: Remarks) -> None:
    if left_out := [each for each in columns if each.key in LEFT_OUT]:
        remarks.facts.append(f"columns left out: {quoted(each.heading for each in left_out)}")
    reasons = {"": "cosim has no use for them", "dates": "the plan sets its own times"}
    for key, reason in reasons.items():
        if headings := quoted(each.heading for each in left_out if each.key == key and each.estimate in ("", "other")):
            remarks.assume(f"these columns are left out, as {reason}: {headings}", f"row {number}")
