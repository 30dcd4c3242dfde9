"""What each column holds, judged by its heading, its cells and the other columns."""

import difflib
import re
from itertools import pairwise

from cosim.errors import InputError
from cosim.files.tables.duration_columns import find_durations
from cosim.files.tables.headings import BY_AGENT, LEFT_OUT, NAMES, Column, is_time
from cosim.files.tables.link_columns import find_ids, find_links
from cosim.files.tables.lists import split
from cosim.files.tables.names import find_names
from cosim.files.tables.remarks import quoted
from cosim.files.tables.table import Table
from cosim.files.tables.vocabulary import UNITS, WORDS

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
_LEVEL = "(task )?level|n[ií]ve(l|au)|livello|ebene|层级|レベル"


def judge_columns(table: Table) -> None:
    """Settle every column's key, or stop with one `--columns` that answers all that is in doubt."""
    headed, remarks = {column: column.key for column in table.columns}, table.remarks
    for column in table.columns:
        if not column.is_chosen:
            column.key = _by_cells(column)
    find_durations(table)
    find_names(table)
    empty = {key for column, key in headed.items() if not column.filled}
    _find_agents(table, is_unassigned=bool(empty & {"assigned", "owner"}))
    find_ids(table)
    find_links(table)
    _check_others(table)
    if doubts := [column for column in table.columns if column.doubt]:
        reasons = "; ".join(f"'{column.heading}' {column.doubt}" for column in doubts)
        option = remarks.option({column.label: column.suggestion for column in doubts})
        raise InputError(f"row {table.top + 1}: {reasons}. Say what each column is, or skip it, as in {option}")
    for column, key in headed.items():
        if column.key not in (key, *LEFT_OUT) and key not in (*NAMES, "words", "agent"):
            remarks.assume(f"'{column.heading}' is read as '{column.key}'; --columns can change that")
    for key, reason in _LEFT_OUT_AS.items():
        if headings := quoted(column.heading for column in table.find(key)):
            remarks.assume(f"these columns are left out, as {reason}: {headings}")
    if headings := quoted(column.heading for column in table.find(*LEFT_OUT)):
        remarks.facts.append(f"columns left out: {headings}")


def _by_cells(column: Column) -> str:
    cells, key = column.filled, column.key
    if key == "beside" or (not cells and key not in (*BY_AGENT, "agent")):
        return key if cells else "notes"
    if key == "" and "summary" in map(str.lower, cells):
        return "summary"
    if key == "outline" and 2 * len(set(cells)) <= len(cells):  # Primavera names the branch that a task is in
        return ""
    if key in ("", "code") and column.is_key and any(inner == f"{outer}.1" for outer, inner in pairwise(cells)):
        return "outline"
    is_of_quantities = key == "unit" and (
        set(cells) == {"m"} or 2 * len(list(filter(UNITS.meaning, cells))) <= len(cells)
    )
    is_of_places = key in ("tail", "head") and not all(re.fullmatch(r"\d+|\w", cell) for cell in cells)
    if key == "assigned" and re.search(r"(?i:[ _]ids?)$|[a-z]I[Dd]s?$", column.heading):  # its numbers are names
        return key
    is_guess = key == "duration" and not column.subject and column.estimate not in ("duration", "time")
    if is_of_quantities or is_of_places or (is_guess and not any(map(is_time, cells))):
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
    for column in table.find("needs") if not (table.is_own or table.top) else ():
        is_list = any(len(split(cell)) > 1 for cell in column.filled) and column.kind != "count"
        if is_list and "skill" in column.heading.lower() and not column.is_chosen:
            column.key = "notes"
            table.remarks.assume(f"'{column.heading}' is left out, as no row above the header says who has a skill")
    trades = [each for each in table.find("") if each.kind == "number" and _is_trade(each.heading)]
    if len(trades) > 1 and is_common and not table.find("assigned", "owner", "needs", "crew", "crews"):
        for column in trades:
            if all(re.fullmatch(r"[0-5](\.0)?", cell) for each in trades for cell in each.filled):
                column.key, column.subject = "needs", column.heading
            else:
                column.ask("may count people, as 'needs NAME' would, or hours")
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
            for needs in table.find("needs") if column.key else ():
                if not needs.is_chosen:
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
