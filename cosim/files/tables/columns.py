"""What each column holds, judged by its heading, its cells and the other columns."""

import difflib
import re
from dataclasses import replace
from itertools import pairwise

from cosim.errors import InfeasibleError, InputError
from cosim.files.tables.headings import BY_AGENT, KEY_FIRST, LEFT_OUT, LINKS, NAMES, Column, cell_kind, is_somebody
from cosim.files.tables.layout import Table
from cosim.files.tables.lists import references
from cosim.files.tables.remarks import quoted
from cosim.files.tables.vocabulary import CELLS, UNITS, WORDS
from cosim.model.precedence import in_order

# What a column holds in place of what its heading says, by the commonest kind of its cells.
_BY_KIND = {
    "link type": {"": "link_type", "links": "link_type"},
    "unit": {"": "unit"},
    "date": dict.fromkeys(("", "links", "release", "deadline", "times", "tail", "head", "milestone"), "dates"),
    "number": {"assigned": "people", "owner": "", "role": "", "unit": ""},
    "count": dict.fromkeys(("assigned", "owner", "role", "crew", "people", "agent"), "needs"),
    "flag": {"times": "", "owner": "", "role": ""},
    "text": {"crew": "owner", "people": "owner", "agent": "owner", "summary": "description"}
    | dict.fromkeys(("release", "deadline", "times", "active", "milestone", "quality", "workload"), ""),
}
_LEVEL = "(task )?level|n[ií]ve(l|au)|livello|ebene|层级|レベル"
_PREFERRED = ("duration", "time", "mean", "likely", "effort", "other", "low", "high")


def judge_columns(table: Table) -> None:
    """Settle every column's key, or stop with one `--columns` that answers all that is in doubt."""
    headed, remarks = {column: column.key for column in table.columns}, table.remarks
    for column in table.columns:
        if not column.is_chosen:
            column.key = _by_cells(column)
    for step in (
        _find_durations,
        _choose_durations,
        _find_agents,
        _drop_prefixes,
        _find_names,
        _find_links,
        _check_others,
    ):
        step(table)
    if doubts := [column for column in table.columns if column.doubt]:
        reasons = "; ".join(f"'{column.heading}' {column.doubt}" for column in doubts)
        option = remarks.option({column.label: column.suggestion for column in doubts})
        raise InputError(f"row {table.top + 1}: {reasons}. Say what each column is, or skip it, as in {option}")
    for column, key in headed.items():
        if column.key not in (key, *LEFT_OUT) and key not in (*NAMES, "agent"):
            remarks.assume(f"'{column.heading}' is read as '{column.key}'; --columns can change that")
    for key, reason in (("", "cosim has no use for them"), ("dates", "the plan sets its own times")):
        if headings := quoted(column.heading for column in table.find(key)):
            remarks.assume(f"these columns are left out, as {reason}: {headings}")
    if headings := quoted(column.heading for column in table.find(*LEFT_OUT)):
        remarks.facts.append(f"columns left out: {headings}")


def _by_cells(column: Column) -> str:
    cells, key = column.filled, column.key
    if not cells and key not in (*BY_AGENT, "agent"):
        return "notes"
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
    if is_of_quantities or is_of_places or (column.estimate == "effort" and column.kind != "number"):
        return ""
    return _BY_KIND.get(column.kind, {}).get(key, key)


def _find_durations(table: Table) -> None:
    """Where no heading says 'duration', the times are under the agents' names, or in some column of numbers."""
    if table.find("duration", "crews"):
        return
    found = [each for each in table.find("agent") if set(each.filled) != {"0", "1"}]
    if not found:
        if not (numeric := [each for each in table.find("times", "") if each.kind == "number"]):
            raise InputError("has no header row with a column of times, such as 'duration' or 'duration r1'")
        found = [min(numeric, key=lambda each: (each.key != "times", not each.unit, each.is_key))]
        if table.find("times") != found:
            found[0].ask("may hold the times, as the table has no header row with a 'duration'", "duration")
    for column in found:
        column.key = "duration"


def _choose_durations(table: Table) -> None:
    """Keep one column of times for each agent, and at most one for everybody."""
    agents = dict.fromkeys(column.subject.casefold() for column in table.find("duration"))
    for agent in agents:
        figures = [each for each in table.find("duration") if each.subject.casefold() == agent]
        column, *others = sorted(figures, key=_rank)
        is_bound, is_weak = column.estimate in ("low", "high"), column.estimate in ("effort", "other")
        for other in others:
            other.key = "notes"
            if _rank(other) == _rank(column) and other.texts != column.texts:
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


def _rank(column: Column) -> tuple[bool, bool, int, bool]:
    # Beside days, any other figure is the effort.
    is_work = column.estimate == "effort" and UNITS.meaning(column.unit) != "days"
    return not column.is_chosen, not column.filled, _PREFERRED.index(column.estimate), is_work


def _find_agents(table: Table) -> None:
    """Read the columns that hint at who works, unless a plainer one says it."""
    is_common = not any(column.subject for column in table.find("duration"))
    for column in table.find("agent"):
        column.key = ""
        # R1 and R2 hold what is needed of resources, and without their capacities that changes nothing.
        if is_common and column.filled and not re.fullmatch(r"(?i)r\d+", column.subject):
            column.ask("is about an agent, beside a duration for everybody")
    if {"R", "A", "C", "I"} <= {
        column.heading for column in table.columns
    }:  # who is responsible, accountable and so on
        for column in (each for each in table.find("") if each.heading == "R"):
            column.key = "owner"
    trades = [each for each in table.find("") if each.kind == "number" and _is_trade(each.heading)]
    if len(trades) > 1 and is_common and not table.find("assigned", "owner", "needs", "crew", "crews"):
        for column in trades:
            if all(re.fullmatch(r"[0-5](\.0)?", cell) for each in trades for cell in each.filled):
                column.key, column.subject = "needs", column.heading
            else:
                column.ask("may count people, as 'needs NAME' would, or hours")
    for column in table.find("owner", "role", "people"):
        is_open = not table.find("assigned", "crews") and not (table.find("needs") and column.key != "owner")
        if column.key != "people":
            column.key = "assigned" if is_open and is_common and not table.team else ""
            for needs in table.find("needs") if column.key else ():
                if not needs.is_chosen:
                    needs.key = "notes"
                    table.remarks.assume(f"'{needs.heading}' is left out, as '{column.heading}' says who works")
        else:
            is_count = all(re.fullmatch(r"\d\d?(\.0)?", cell) for cell in column.filled)
            column.key = "crew" if is_open and is_count and not table.find("crew") else ""


def _is_trade(heading: str) -> bool:
    words = WORDS.scan(heading)[0]
    return bool(words & {"job", "owner"}) and "notes" not in words


def _drop_prefixes(table: Table) -> None:
    """Let links such as "#3" or "Step 3" refer to the row 3, unless rows are called so."""
    keys = table.find(*NAMES, "code", "")
    words = "|".join(["task", "activity", "step", *(re.escape(each.heading) for each in keys if each.is_key)])
    prefix = re.compile(rf"(?i)(?:^|(?<=[,;]))\s*(?:#|(?:{words}) #?)(?=\w{{1,4}}\b)")
    if not any(prefix.match(cell) for each in keys for cell in each.filled):
        for column in table.find(*LINKS):
            cells = [prefix.sub("", cell) if type(cell) is str else cell for cell in column.cells]
            table.columns[table.columns.index(column)] = replace(column, cells=cells)


def _find_names(table: Table) -> None:
    """Choose the column of names, and that of the IDs which the links refer to."""
    keys = [each for each in table.find("id", "task", "outline", "code", "", "description", "notes") if each.is_key]
    names = [*table.find("name"), *reversed(table.find("task")), *table.find("description", "id")]
    names.sort(key=lambda each: not (each.is_chosen and each.key == "name"))
    names += sorted((each for each in keys if each.key != "notes"), key=lambda each: each.kind == "number")
    if not names:
        if table.find("tail"):
            return
        if not (names := sorted(table.find(""), key=lambda each: (each.kind != "text", -len(set(each.filled))))):
            raise InputError("has no header row with a 'name' column")
        names[0].ask("may hold the names, as the table has no header row with a 'name' column", "name")
    name, linked = (
        names[0],
        table.find(*LINKS, "links", "parent") or [each for each in table.find("") if each.kind == "text"],
    )
    keys = [each for each in dict.fromkeys([*table.find("id"), *keys]) if each is not name]
    keys = [each for each in keys if each.key != "notes" or (each.kind == "text" and not each.is_chosen)]
    counts = {
        key: sum(len(_pairs(each, _rows_by(name, key))) for each in linked if each is not key) for key in (name, *keys)
    }
    code = max(keys, key=lambda each: (each.is_chosen and each.key == "id", counts[each]), default=name)
    is_used, is_first = counts[code] > counts[name], table.columns.index(code) < table.columns.index(name)
    has_twin = any(each.texts != code.texts and counts[each] == counts[code] for each in table.find("id"))
    if is_used and not code.is_chosen and (has_twin or not (code.key or is_first or code.kind == "text")):
        code.ask("may hold the IDs that the links refer to", "id")
    is_id = is_used or code.key in ("id", "task") or (is_first and code.key in ("", "code"))
    for column in table.find(*NAMES, "code"):
        column.key = "notes" if column.key == "description" else ""
    if is_id and code.key != "outline":
        code.key = "id"
    name.key = "name"


def _find_links(table: Table) -> None:
    """Find the columns whose cells name other rows. The order of the rows must bear out a guessed direction."""
    known = _rows_by(*table.find("name", "outline", "id"))
    if not table.find("id"):
        known = {str(row + 1): row for row in range(len(table.numbers))} | known
    for left, column in pairwise(table.columns[table.width - 1 :]):
        if column.key == "" and left.key in ("after", "before"):
            column.key = left.key  # an unquoted comma has spilt the list
        elif column.key == "" and _may_be_shifted(table, column, known):
            column.ask(
                f"has no heading, and '{column.filled[0]}' stands in it; a stray comma may have shifted that row"
            )
    if len(matrix := [each for each in table.find("") if each.heading.casefold() in known]) == len(table.numbers) > 2:
        for column in matrix:
            column.key = "notes"
            column.ask("may be part of a matrix of links, which is not read")
    _keep_typed_links(table, known)
    given = {frozenset(pair) for column in table.find("after", "before", "lags") for pair in _pairs(column, known)}
    for column in table.find("links", "", "needs", "parent"):
        pairs, is_hinted = _pairs(column, known), column.key == "links"
        is_list = len(pairs) > len(dict(pairs))
        # Priorities and stations look like IDs too, and a single parent is a summary.
        is_other = not is_list and (column.key == "parent" or (column.kind == "number" and (given or column.key)))
        if column.is_chosen or (not is_hinted and (is_other or not _is_acyclic(pairs))):
            continue
        if set(map(frozenset, pairs)) <= given:
            if is_hinted and _has_types(column, known):
                column.ask("gives types or lags to links that another column has")
            elif is_hinted and not given and not all(map(CELLS.meaning, column.filled)):
                column.ask("sounds like links, but names no rows")
            column.key = ""
            continue
        upward = sum(other < row for row, other in pairs) / len(pairs)
        key = "after" if upward > 0.5 else "before"
        if given or not (key == (column.subject or "after") if is_hinted else is_list and upward == 1):
            column.ask("names other rows, which each may come after or before", key)
        column.key, column.subject = key, ""
        given |= set(map(frozenset, pairs))


def _keep_typed_links(table: Table, known: dict[str, int]) -> None:
    """Leave out a column that repeats the links of one with types or lags, as it would make them finish-to-start."""
    columns = table.find("after", "before")
    if typed := next((each for each in columns if _has_types(each, known)), None):
        pairs = set(map(frozenset, _pairs(typed, known)))
        for column in columns:
            is_own = column.key == typed.key and _has_types(column, known)
            if not is_own and pairs >= set(map(frozenset, _pairs(column, known))) != set():
                column.key = "notes"


def _has_types(column: Column, known: dict[str, int]) -> bool:
    return any(suffix and suffix[0] for cell in column.filled for _, suffix in references(cell, known))


def _may_be_shifted(table: Table, spilt: Column, known: dict[str, int]) -> bool:
    """Return whether cells beyond a text's header may come from a comma anywhere but in a last column of prose."""
    headed = table.columns[: len(table.sheet.rows[table.top])]
    if not table.sheet.is_text or spilt in headed:
        return False
    rows = [row for row, text in enumerate(spilt.texts) if text]
    after_links = [right for left, right in pairwise(headed) if left.key in (*LINKS, "links")]
    return (
        (headed[-1].key, headed[-1].kind) not in (("notes", "text"), ("description", "text"), ("", "text"))
        or any(each.texts[row].casefold() in known for each in after_links for row in rows)
        or any(
            cell_kind(each.texts[row]) != "number"
            for each in headed
            if each.kind == "number"
            for row in rows
            if each.texts[row]
        )
        or any(left.key == "assigned" for left in headed)
    )


def _rows_by(*columns: Column) -> dict[str, int]:
    return {cell.casefold(): row for column in columns for row, cell in enumerate(column.texts) if cell}


def _pairs(column: Column, known: dict[str, int]) -> list[tuple[int, int]]:
    """Return each row with a row that it names, if most of what the column names are rows."""
    named = [(row, *each) for row, cell in enumerate(column.texts) for each in references(cell, known)]
    pairs = [(row, known[name.casefold()]) for row, name, suffix in named if suffix]
    strangers = [name for _, name, suffix in named if not suffix and not CELLS.meaning(name)]
    is_chance = strangers and column.kind == "number" and not column.key
    return pairs if len(pairs) > len(strangers) and not is_chance else []


def _is_acyclic(pairs: list[tuple[int, int]]) -> bool:
    after: dict[str, list[str]] = {str(row): [] for pair in pairs for row in pair}
    for row, other in pairs:
        after[str(row)].append(str(other))
    try:
        return bool(in_order(after))
    except InfeasibleError:
        return False


def _check_others(table: Table) -> None:
    """Refuse to leave out what could change the plan."""
    own = ["deadline", "release", "skills", "min lag", "max lag", "continues", "outline level"]
    own += [f"{key} {each.subject}".replace("_", " ") for key in BY_AGENT for each in table.find("duration")]
    has_results = any(column.kind == "number" for column in table.find("dates"))
    seen: dict[tuple[str, str], Column] = {}
    for column in sorted(table.columns, key=lambda each: not each.is_chosen):
        key, heading = column.key, column.heading.lower()
        first = seen.setdefault((key, column.subject.casefold()), column)
        if key == "" and heading not in own and (close := difflib.get_close_matches(heading, own, 1, 0.86)):
            column.ask(f"is unknown; did you mean '{close[0]}'", close[0])
        elif key == "" and re.fullmatch(_LEVEL, heading) and column.filled[:2] in (["0", "1"], ["1", "2"]):
            column.ask("may show which rows are summaries", "outline level")
        elif key == "unit" and not column.is_chosen and any(each.unit for each in table.find("duration")):
            column.ask("holds units, and so does the heading of the durations")
        elif key == "times":
            column.key = ""
            if column.unit != "m" and any(cell.strip("0.") for cell in column.filled):
                column.ask("holds times beside the durations")
        elif key in ("release", "deadline") and has_results and "est" in heading and not column.is_chosen:
            column.key = "dates"  # the earliest start and the latest finish that a critical path gave
        elif key in BY_AGENT and key != "duration" and not column.subject:
            column.ask(f"does not say whose it is, as '{heading} r1' would")
        elif first is not column and key not in (*LEFT_OUT, "after", "before"):
            column.key = ""
            if first.is_chosen == column.is_chosen and first.texts != column.texts:
                column.ask(f"is given twice, first as '{first.heading}'")
