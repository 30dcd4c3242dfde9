"""What each column holds, judged by its heading, its cells and the other columns."""

import difflib
import re
from contextlib import suppress
from itertools import pairwise

from cosim.errors import InfeasibleError, InputError
from cosim.files.tables.headings import (
    BY_AGENT,
    ESTIMATES,
    KEY_FIRST,
    LEFT_OUT,
    LINKS,
    NAMES,
    Column,
    cell_kind,
    is_somebody,
    is_time,
)
from cosim.files.tables.lists import references, split
from cosim.files.tables.remarks import quoted
from cosim.files.tables.roles import drop_footer
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import CELLS, UNITS, WORDS
from cosim.model.timing import in_order

# What a column holds in place of what its heading says, by the commonest kind of its cells.
_BY_KIND = {
    "link type": {"": "link_type", "links": "link_type"},
    "unit": {"": "unit"},
    "date": dict.fromkeys(
        ("", "links", "release", "deadline", "times", "figures", "tail", "head", "milestone"), "dates"
    ),
    "number": {"assigned": "people", "helpers": "people", "owner": "", "role": "", "unit": "", "words": ""},
    "count": dict.fromkeys(("assigned", "helpers", "owner", "role", "crew", "people", "agent"), "needs"),
    "flag": {"times": "", "figures": "", "owner": "", "role": ""},
    "text": {"crew": "owner", "people": "owner", "agent": "owner", "summary": "description"}
    | dict.fromkeys(("release", "deadline", "times", "figures", "active", "milestone", "quality", "workload"), ""),
}
_LEFT_OUT_AS = {
    "": "cosim has no use for them",
    "dates": "the plan sets its own times",
    "beside": "they stand beside the table",
}
_NO_TIMES = "has no header row with a column of times, such as 'duration' or 'duration r1'"
_LEVEL = "(task )?level|n[ií]ve(l|au)|livello|ebene|层级|レベル"

_PREFERRED = ("duration", "time", "mean", "likely", "effort", "total", "other", "low", "high")
_STAND_INS = _PREFERRED[5:]
"""Figures that are planned with only for want of a better one."""
_NAME_KEYS = ("name", "task", "description", "words", "id", "outline", "code", "")
_COLUMN_WIDTH = 100
"""The indent that stands for one column further to the right."""


def judge_columns(table: Table) -> None:
    """Settle every column's key, or stop with one `--columns` that answers all that is in doubt."""
    headed, remarks = {column: column.key for column in table.columns}, table.remarks
    for column in table.columns:
        if not column.is_chosen:
            column.key = _by_cells(column)
    _find_durations(table)
    _find_names(table)
    empty = {key for column, key in headed.items() if not column.filled}
    _find_agents(table, is_unassigned=bool(empty & {"assigned", "owner"}))
    _find_ids(table)
    _find_links(table)
    _check_others(table)
    if doubts := [column for column in table.columns if column.doubt]:
        reasons = "; ".join(f"'{column.heading}' {column.doubt}" for column in doubts)
        option = remarks.option({column.label: column.suggestion for column in doubts})
        raise InputError(f"row {table.top + 1}: {reasons}. Say what each column is, or skip it, as in {option}")
    if not table.find("duration", "crews"):
        raise InputError(_NO_TIMES)
    for column, key in headed.items():
        if column.key not in (key, *LEFT_OUT) and key not in (*NAMES, "words", "agent"):
            remarks.assume(f"'{column.heading}' is read as '{column.key}'; --columns can change that")
    for key, reason in _LEFT_OUT_AS.items():
        if headings := quoted(column.heading for column in table.find(key)):
            remarks.assume(f"these columns are left out, as {reason}: {headings}")
    if headings := quoted(column.heading for column in table.find(*LEFT_OUT)):
        remarks.facts.append(f"columns left out: {headings}")


def _by_cells(column: Column) -> str:
    """Return the key that a column's cells leave of the one that its heading gave."""
    cells, key = column.filled, column.key
    if key == "beside" or (not cells and key not in (*BY_AGENT, "agent")):
        return key if cells else "notes"
    if key == "" and "summary" in map(str.lower, cells):
        return "summary"
    if key == "outline" and 2 * len(set(cells)) <= len(cells):  # Primavera names the branch that a task is in
        return ""
    if key in ("", "code") and column.is_key and any(inner == f"{outer}.1" for outer, inner in pairwise(cells)):
        return "outline"
    if key == "unit" and (set(cells) == {"m"} or 2 * len(list(filter(UNITS.meaning, cells))) <= len(cells)):
        return ""  # they are the units of quantities
    if key in ("tail", "head") and not all(re.fullmatch(r"\d+|\w", cell) for cell in cells):
        return ""  # they are places, not nodes
    if key == "assigned" and re.search(r"(?i:[ _]ids?)$|[a-z]I[Dd]s?$", column.heading):  # its numbers are names
        return key
    is_guess = key == "duration" and not column.subject and column.estimate not in ("duration", "time")
    if is_guess and not any(map(is_time, cells)):
        return ""
    return _BY_KIND.get(column.kind, {}).get(key, key)


def _find_agents(table: Table, *, is_unassigned: bool) -> None:
    """Read the columns that hint at who works, unless a plainer one says it, or by being empty that nobody does yet."""
    is_common = not any(column.subject for column in table.find("duration"))
    for column in table.find("agent"):
        column.key = ""
        # R1 and R2 hold what is needed of resources, and without their capacities that changes nothing.
        if is_common and column.filled and not re.fullmatch(r"(?i)r\d+", column.subject):
            column.ask("is about an agent, beside a duration for everybody")
    headings = {column.heading: column for column in table.find("")}
    if headings.keys() >= {"R", "A", "C", "I"}:  # who is responsible, accountable, consulted and informed
        headings["R"].key = "owner"
    _find_needs(table, is_common)
    _find_assignments(table, is_common, is_unassigned)


def _find_needs(table: Table, is_common: bool) -> None:
    """Settle the columns of skills and trades. `is_common` says that the durations are for everybody."""
    for column in table.find("needs"):
        is_list = any(len(split(cell)) > 1 for cell in column.filled) and column.kind != "count"
        if is_list and "skill" in column.heading.lower() and not (column.is_chosen or table.names_agents or table.top):
            column.key = "notes"
            table.remarks.assume(f"'{column.heading}' is left out, as no row above the header says who has a skill")
    trades = [each for each in table.find("") if each.kind == "number" and _is_trade(each.heading)]
    if len(trades) > 1 and is_common and not table.find("assigned", "owner", "needs", "crew", "crews"):
        for column in trades:
            if all(re.fullmatch(r"[0-5](\.0)?", cell) for each in trades for cell in each.filled):
                column.key, column.subject = "needs", column.heading
            else:
                column.ask("may count people, as 'needs NAME' would, or hours")


def _find_assignments(table: Table, is_common: bool, is_unassigned: bool) -> None:
    """Let the first column of owners, roles or head counts say who works, if no other column does."""
    for column in table.find("helpers"):
        column.key = ""
        if column.kind == "text" and is_common and not table.find("assigned", "owner", "crews"):
            column.ask("may name those who work, or only what they use", "resources")
    for column in table.find("owner", "role", "people"):
        is_open = not table.find("assigned", "crews") and not (table.find("needs") and column.key != "owner")
        if column.key == "role" and is_unassigned:
            column.key = ""
        elif column.key != "people":
            column.key = "assigned" if is_open and is_common and not table.team else ""
            for needs in table.find("needs"):
                if column.key and not needs.is_chosen:
                    needs.key = "notes"
                    table.remarks.assume(f"'{needs.heading}' is left out, as '{column.heading}' says who works")
        else:
            is_count = all(re.fullmatch(r"\d\d?(\.0)?", cell) for cell in column.filled) and not column.is_blank
            column.key = "crew" if is_open and is_count and not table.find("crew") else ""


def _is_trade(heading: str) -> bool:
    words = WORDS.scan(heading)[0]
    return bool(words & {"job", "owner"}) and "notes" not in words


def _check_others(table: Table) -> None:
    """Refuse to leave out what could change the plan."""
    own = ["deadline", "release", "skills", "min lag", "max lag", "continues", "outline level"]
    own += [f"{key} {each.subject}".replace("_", " ") for key in BY_AGENT for each in table.find("duration")]
    durations = table.find("duration")
    has_results = any(column.kind == "number" for column in table.find("dates"))
    seen: dict[tuple[str, str], Column] = {}
    for column in sorted(table.columns, key=lambda each: not each.is_chosen):
        key, heading = column.key, column.heading.lower()
        first = seen.setdefault((key, column.subject.casefold()), column)
        if key == "" and heading not in own and (close := difflib.get_close_matches(heading, own, 1, 0.86)):
            column.ask(f"is unknown; did you mean '{close[0]}'", close[0])
        elif key == "" and re.fullmatch(_LEVEL, heading) and column.filled[:2] in (["0", "1"], ["1", "2"]):
            column.ask("may show which rows are summaries", "outline level")
        elif key == "unit" and not column.is_chosen and not _fills_the_rows_of(column, durations):
            column.key = ""
        elif key == "unit" and not column.is_chosen and any(each.unit for each in durations):
            column.ask("holds units, and so does the heading of the durations")
        elif key in ("release", "deadline") and has_results and "est" in heading and not column.is_chosen:
            column.key = "dates"  # the earliest start and the latest finish that a critical path gave
        elif key in BY_AGENT and key != "duration" and not column.subject:
            column.ask(f"does not say whose it is, as '{heading} r1' would")
        elif first is not column and key not in (*LEFT_OUT, "after", "before"):
            column.key = ""
            if first.is_chosen == column.is_chosen and first.texts != column.texts:
                column.ask(f"is given twice, first as '{first.heading}'")


def _fills_the_rows_of(column: Column, durations: list[Column]) -> bool:
    """Return whether it is headed as units, or else has a cell beside most of the durations."""
    is_headed = "unit" in WORDS.scan(column.heading)[0]
    return is_headed or 2 * len(column.filled) > max((len(each.filled) for each in durations), default=0)


def _find_durations(table: Table) -> None:
    """Give the key "duration" to one column for each agent, or to one for everybody."""
    plain = [each for each in table.find("duration") if each.is_chosen or not _is_stand_in(each)]
    hinted = [] if plain or table.names_agents else _hinted_durations(table)
    for column in hinted:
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


def _hinted_durations(table: Table) -> list[Column]:
    """Return the columns that have the times if no heading plainly says 'duration': the agents', or one like it."""
    if agents := [each for each in table.find("agent") if each.kind == "number" and set(each.filled) != {"0", "1"}]:
        return agents
    unowned = [each for each in table.find("workload") if not each.subject]
    hinted = [each for each in (*table.find("times", "figures"), *unowned) if each.kind == "number"]
    hinted.sort(key=lambda each: (each.estimate in _STAND_INS, each.key != "times", _duration_rank(each)))
    if filled := [0 if each.is_blank else len(each.filled) for each in table.find("duration")]:
        return [each for each in hinted[:1] if each.estimate not in _STAND_INS and len(each.filled) >= max(filled)]
    numeric = [each for each in table.find("", "deadline") if each.kind == "number" and not _is_counter(each)]
    numeric.sort(key=lambda each: (not each.unit, each.is_blank, each.is_key))
    if not (hinted or numeric):
        raise InputError(_NO_TIMES)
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
        column, *others = sorted(figures, key=_duration_rank)
        is_bound, is_weak = column.estimate in ("low", "high"), column.estimate in ("effort", "total", "other")
        for other in others:
            other.key = "notes"
            if _duration_rank(other) == _duration_rank(column) and not _is_multiple(other, column):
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


def _duration_rank(column: Column) -> tuple[object, ...]:
    """Prefer what the user chose, then a column with times, then the better estimate, then one with a unit."""
    # Beside days, any other figure is the effort.
    is_work = column.estimate == "effort" and UNITS.meaning(column.unit) != "days"
    return not column.is_chosen, column.is_blank, _PREFERRED.index(column.estimate), is_work, not column.unit


def _is_multiple(column: Column, other: Column) -> bool:
    """Return whether two columns hold the same times, perhaps in different units."""
    pairs = [pair for pair in zip(column.texts, other.texts, strict=True) if pair[0] != pair[1]]
    if not pairs or column.unit == other.unit:
        return not pairs
    with suppress(ValueError, ZeroDivisionError):
        ratios = [float(own) / float(theirs) for own, theirs in pairs if own and theirs]
        return len(ratios) > 1 and max(ratios) < 1.1 * min(ratios)
    return False


def _find_names(table: Table) -> None:
    """Choose the column of names, fill its gaps from its neighbours, and drop the rows below the last task."""
    times = table.find("duration", "crews")
    timed = [row for row in range(len(table.numbers)) if any(is_time(each.cells[row]) for each in times)]
    timed = timed or list(range(len(table.numbers)))
    choices = [each for each in table.find(*_NAME_KEYS) if each.filled and each.kind != "date"]
    if table.find("tail"):
        choices = [each for each in choices if each.key]
    if not choices:
        if table.find("tail"):
            return
        raise InputError("has no header row with a 'name' column")
    name = min(choices, key=lambda each: _name_rank(table, each, timed))
    if name.key in ("", "words"):
        table.remarks.assume(f"'{name.heading}' is read as 'name'; --columns can change that")
    for column in table.find("name"):
        column.key = "task"
    name.key = "name"
    if not table.names_agents:
        _fill_gaps(table, name)
        drop_footer(table, name, timed)


def _name_rank(table: Table, column: Column, timed: list[int]) -> tuple[object, ...]:
    """Prefer what the user chose, then words over numbers under a heading for names, then the most distinct words."""
    distinct = len({column.texts[row] for row in timed} - {""})
    is_plain = column.heading.lower() == "name" and distinct > 0
    is_words = column.kind != "number" and 2 * sum(bool(column.texts[row]) for row in timed) > len(timed)
    is_headed = column.key in ("name", "task", "description") or (column.key == "words" and 2 * distinct > len(timed))
    place = table.columns.index(column)
    return (
        not (column.is_chosen and column.key == "name"),
        not is_plain,
        not (is_words and is_headed),
        # A headed ID is a safer name than a column that nothing is known of, unless that has a text for every task.
        not (column.key in ("name", "task", "id") or (is_words and distinct > 0.8 * len(timed))),
        not is_words,
        _NAME_KEYS.index(column.key),
        -distinct,
        -place if column.key == "task" else place,
    )


def _fill_gaps(table: Table, name: Column) -> None:
    """Take missing names from the next columns, as an outline may have one for each level. That counts as an indent."""
    cells, place = list(name.cells), table.columns.index(name)
    for step in (1, -1):
        at = place + step
        while 0 <= at < len(table.columns) and table.columns[at].key in ("", "task", "words", "notes", "description"):
            column = table.columns[at]
            may_name = column.kind in ("text", "count") and (column.key != "notes" or column not in table.headed())
            for row, text in enumerate(column.texts if may_name else ()):
                if text and cells[row] == "":
                    cells[row] = column.cells[row]
                    name.indents[row] = column.indents[row] + (at - place) * _COLUMN_WIDTH
            at += step
    name.change(cells)


def _find_ids(table: Table) -> None:
    """Choose the column that the links refer to most, or else the one that is headed as IDs."""
    _drop_prefixes(table)
    name = next(iter(table.find("name")), None) or Column("")
    keys = [each for each in table.find("task", "outline", "code", "", "words", "description", "notes") if each.is_key]
    keys = [each for each in keys if each.key != "notes" or (each.kind == "text" and not each.is_chosen)]
    keys = [*table.find("id"), *keys]
    headed = table.find(*LINKS, "links", "parent")
    linked = headed or [each for each in table.find("") if each.kind == "text"]
    counts = {}
    for key in (name, *keys):
        known = _rows_by(name, key)
        counts[key] = sum(len(_pairs(each, known)) for each in linked if each is not key)
    code = max(keys, key=lambda each: (each.is_chosen and each.key == "id", counts[each]), default=name)
    is_used = counts[code] > counts[name]
    is_first = name.key == "name" and table.columns.index(code) < table.columns.index(name)
    has_twin = any(each.texts != code.texts and counts[each] == counts[code] for each in table.find("id"))
    is_distinct = not all(map(str.isdecimal, code.filled))
    if is_used and headed and not code.is_chosen and (has_twin or not (code.key or is_first or is_distinct)):
        code.ask("may hold the IDs that the links refer to", "id")
    is_id = is_used or code.key == "id" or (is_first and code.key in ("", "code", "task"))
    for column in table.find("task", "description", "id", "code", "words"):
        column.key = "notes" if column.key == "description" else ""
    if is_id and code is not name and code.key != "outline":
        code.key = "id"


def _drop_prefixes(table: Table) -> None:
    """Let links such as "#3" or "Step 3" refer to the row 3, unless rows are called so."""
    keys = table.find(*NAMES, "code", "")
    words = "|".join(["task", "activity", "step", *(re.escape(each.heading) for each in keys if each.is_key)])
    prefix = re.compile(rf"(?i)(?:^|(?<=[,;]))\s*(?:#|(?:{words}) #?)(?=[\w.]{{1,6}}\b)")
    if not any(prefix.match(cell) for each in keys for cell in each.filled):
        for column in table.find(*LINKS, "links"):
            column.change([prefix.sub("", str(cell)) if prefix.search(str(cell)) else cell for cell in column.cells])


def _find_links(table: Table) -> None:
    """Settle which columns hold links."""
    known = _rows_by(*table.find("name", "outline", "id"))
    if not table.find("id"):
        known = {str(row + 1): row for row in range(len(table.numbers))} | known
    _find_spilt_cells(table, known)
    if len(matrix := [each for each in table.find("") if each.heading.casefold() in known]) == len(table.numbers) > 2:
        for column in matrix:
            column.key = "notes"
            column.ask("may be part of a matrix of links, which is not read")
    _keep_typed_links(table, known)
    if candidates := table.find("links", "", "needs", "parent", "notes"):
        _guess_links(table, candidates, known)


def _guess_links(table: Table, candidates: list[Column], known: dict[str, int]) -> None:
    """Read those of the columns as links whose cells name other rows. The rows' order must bear out the direction."""
    given = {frozenset(pair) for column in table.find("after", "before", "lags") for pair in _pairs(column, known)}
    for column in candidates:
        is_hinted = column.key == "links"
        pairs = [] if is_hinted and set(column.filled) == {"0", "1"} and given else _pairs(column, known)
        is_list = len(pairs) > len(dict(pairs))
        # Priorities and stations look like IDs too, and a single parent is a summary.
        is_varied = 2 * len(set(dict(pairs).values())) > len(pairs) > len(column.cells) / 2
        is_figure = column.kind == "number" and (given or column.key or not is_varied)
        is_other = not is_list and (column.key in ("parent", "notes") or is_figure)
        is_other = is_other or (column.key == "notes" and bool(given))
        if column.is_chosen or (not is_hinted and (is_other or not _is_acyclic(pairs))):
            continue
        if set(map(frozenset, pairs)) <= given:
            if is_hinted and _has_types(column, known):
                column.ask("gives types or lags to links that another column has")
            elif is_hinted and not given and column.kind != "flag" and not all(map(CELLS.meaning, column.filled)):
                column.ask("sounds like links, but names no rows")
            column.key = "" if is_hinted else column.key
            continue
        upward = sum(other < row for row, other in pairs) / len(pairs)
        key = "after" if upward > 0.5 else "before"
        left = table.columns[table.columns.index(column) - 1]
        if left.key in ("after", "before") and column not in table.headed():
            key = left.key  # one list runs over several columns
        if given or not (key == (column.subject or "after") if is_hinted else is_list and upward == 1):
            column.ask("names other rows, which each may come after or before", key)
        column.key, column.subject = key, ""
        given |= set(map(frozenset, pairs))


def _keep_typed_links(table: Table, known: dict[str, int]) -> None:
    """Leave out a column that repeats the links of one with types or lags, as it would make them finish-to-start."""
    columns = table.find("after", "before")
    if len(columns) > 1 and (typed := next((each for each in columns if _has_types(each, known)), None)):
        pairs = set(map(frozenset, _pairs(typed, known)))
        for column in columns:
            is_own = column.key == typed.key and _has_types(column, known)
            if not is_own and pairs >= set(map(frozenset, _pairs(column, known))) != set():
                column.key = "notes"


def _has_types(column: Column, known: dict[str, int]) -> bool:
    return any(each.suffix for cell in column.filled for each in references(cell, known))


def _find_spilt_cells(table: Table, known: dict[str, int]) -> None:
    """Look at the cells beyond the last heading, where an unquoted comma may have put them."""
    for left, column in pairwise(table.columns[table.width - 1 :]):
        if column.key == "" and left.key in ("after", "before"):
            column.key = left.key
        elif column.key == "" and _may_be_shifted(table, column, known):
            first = column.filled[0]
            column.ask(f"has no heading, and '{first}' stands in it; a stray comma may have shifted that row")


def _may_be_shifted(table: Table, spilt: Column, known: dict[str, int]) -> bool:
    """Return whether cells beyond a text's header may come from a comma anywhere but in a last column of prose."""
    headed = table.columns[: len(table.sheet.rows[table.top])]
    if not table.sheet.is_text or spilt in headed:
        return False
    rows = [row for row, text in enumerate(spilt.texts) if text]
    after_links = [right for left, right in pairwise(headed) if left.key in (*LINKS, "links")]
    figures = [each.texts[row] for each in headed if each.kind == "number" for row in rows]
    return (
        (headed[-1].key, headed[-1].kind) not in (("notes", "text"), ("description", "text"), ("", "text"))
        or any(each.texts[row].casefold() in known for each in after_links for row in rows)
        or any(cell_kind(text) != "number" for text in figures if text)
        or any(left.key == "assigned" for left in headed)
    )


def _rows_by(*columns: Column) -> dict[str, int]:
    """Return the row that each folded text would stand for, if these columns were the ones that links refer to."""
    return {cell.casefold(): row for column in columns for row, cell in enumerate(column.texts) if cell}


def _pairs(column: Column, known: dict[str, int]) -> list[tuple[int, int]]:
    """Return each row with a row that it names, if most of what the column names are rows."""
    sample = (each for cell in column.filled[:20] for each in references(cell, known))
    if column.key in ("", "notes") and not any(each.is_known for each in sample):
        return []
    named = [(row, each) for row, cell in enumerate(column.texts) for each in references(cell, known)]
    pairs = [(row, known[each.name.casefold()]) for row, each in named if each.is_known]
    strangers = [each for _, each in named if not each.is_known and not CELLS.meaning(each.name)]
    is_chance = 10 * len(strangers) > len(pairs) and column.kind == "number" and not column.key
    return pairs if len(pairs) > len(strangers) and not is_chance else []


def _is_acyclic(pairs: list[tuple[int, int]]) -> bool:
    after: dict[str, list[str]] = {str(row): [] for pair in pairs for row in pair}
    for row, other in pairs:
        after[str(row)].append(str(other))
    try:
        return bool(in_order(after))
    except InfeasibleError:
        return False
