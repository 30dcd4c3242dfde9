"""What a column's heading means."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from cosim.files.tables.units import METRES, TIME_UNITS, is_unit

BY_AGENT = ("supervision_quality", "supervision_workload", "duration", "quality", "workload", "preference")
_SYNONYMS = {
    "name": "name, task name, activity name, operation name, step name, job name",
    "task": "task, tasks, activity, operation, step, job, work element, element, process step, title",
    "description": "description, task description, activity description, operation description",
    "id": "id, #, no, nr, number, task id, task no, task number, task #, activity id, step no, op, op no, seq",
    "group": "group",
    "crew": "crew, crew size, team size",
    "crews": "crews",
    "assigned": "resource names, resource name, resources, resource, assigned to, assignee, agent, agents, who",
    "after": "after, predecessors, depends on, follows",
    "before": "before, successors, precedes",
    "lags": "lags",
    "min_lag": "lag, min lag, lag min, minimum lag",
    "max_lag": "max lag, lag max, maximum lag",
    "apart_from": "apart from, not with",
    "same_crew_as": "same crew as, same crew, same agent as",
    "continues": "continues",
    "release": "release, release time, release date, earliest start, not before",
    "deadline": "deadline, due, due time, due date, latest finish, latest end",
    "needs": "needs, skills, skill, required skills, skills required",
    "uses": "uses",
    "level": "outline level",
    "outline": "outline number, wbs",
    "summary": "summary",
    "milestone": "milestone",
    "x": "x",
    "y": "y",
    "z": "z",
    "dates": "start, finish, end, start date, finish date, begin date, end date, start time, end time, finish time",
    "notes": "note, notes, comment, comments, remarks, remark, cost, coordinator, task color, web link, task mode, "
    "unique id, assignments, indicators",
    "active": "active",
}
KEYS = {word: key for key, words in _SYNONYMS.items() for word in words.split(", ")}

HUMAN = re.compile(r"(?<![a-z])(human|operator|worker|manual|person)s?(?![a-z])", re.IGNORECASE)
ROBOT = re.compile(r"(?<![a-z])(robot|robotic|cobot|arm|machine|auto)s?(?![a-z])|^u?r ?\d+e?$", re.IGNORECASE)
TOGETHER = re.compile(
    r"collab(oration|orative)?|coop(eration|erative)?|together|joint|both|hrc|human[ /_-]robot( collab\w*)?",
    re.IGNORECASE,
)
CREW_SIGN = re.compile(r" ?\+ ?| & | and ")

_ESTIMATES = {
    "low": "min minimum optimistic best shortest",
    "middle": "mean average avg expected likely mode median nominal typical planned estimated estimate est standard",
    "high": "max maximum pessimistic worst longest",
    "other": "actual remaining baseline total variance sd stdev stddev deviation sigma slack",
}
_ESTIMATE = {word: kind for kind, words in _ESTIMATES.items() for word in words.split()}
_TIME = r"(?:(?:cycle|process|processing|task|operation|execution)[ _-])?(?:durations?|times?|dur)"
_PREDECESSORS = re.compile(
    r"(immediate |direct )?(pre(d|decessor|ceding|ceded by|cedence|requisite|vious)s?|dependenc(y|ies)|depends)"
    r"( (task|step|activity|activitie|operation|id|no|number|relation|constraint)s?)*"
)
_BRACKETS = re.compile(r" ?[(\[](?:in )?([^()\[\]]*?)\.?[)\]]")


@dataclass(frozen=True)
class Column:
    """A heading, and what it was taken to mean.

    Attributes:
        key: "" if the heading means nothing to us.
        subject: The agent, crew, skill or resource that it is about.
        estimate: Which of several figures for one duration it holds.
    """

    heading: str
    key: str
    subject: str = ""
    unit: str = ""
    estimate: str = ""


def understand(heading: str, team: Collection[str] = ()) -> Column:
    """`team` has the folded names that are known to be agents."""
    text, unit = re.sub(r"(?i)(predecessor|successor|task|skill|resource|agent)\(s\)", r"\1s", heading.rstrip(":")), ""
    for found in _BRACKETS.finditer(text):
        if is_unit(found[1]) and found[1].casefold() not in team:
            text, unit = text.replace(found[0], "", 1), found[1].lower()
            break
    plain = _column(heading, text, unit, team)
    if unit or plain.subject.casefold() in team or (plain.key and not plain.subject):
        return plain
    if (ending := re.fullmatch(r"(.+?)( in | ?/ ?|, |[ _])([A-Za-z]+)", text)) and is_unit(word := ending[3].lower()):
        short = _column(heading, ending[1], word, team)
        # A letter or two may as well end an agent's name, and "min" may be a minimum.
        is_plain = ending[2].strip(" _") or (len(word) > 2 and word not in ("min", "std")) or ending[3] == "ms"
        if short.key and (is_plain or not plain.key or (ending[3] == "s" and short.subject)):
            return short if word in (METRES if short.key in "xyz" else TIME_UNITS) else plain
    return plain


def _column(heading: str, text: str, unit: str, team: Collection[str]) -> Column:
    words = re.sub(r"[\s_.-]+", " ", text).strip().lower()
    if key := "after" if _PREDECESSORS.fullmatch(words) else KEYS.get(words):
        return Column(heading, key, unit=unit)
    if found := re.fullmatch(r"(needs|uses)[ _:-]+(.+)", text, re.IGNORECASE):
        return Column(heading, found[1].lower(), found[2], unit)
    for key in BY_AGENT:
        word = key.replace("_", "[ _-]")
        if found := re.fullmatch(word + r"(?:[ _.:-]+(.+)|([(\[].+))?", text, re.IGNORECASE):
            return Column(heading, key, _bare(found[1] or found[2] or ""), unit)
    for key in BY_AGENT:
        word = _TIME if key == "duration" else key.replace("_", "[ _-]")
        for pattern in (rf"{word}(?:[ _.:-]+(.+))?", rf"(.+?)[ _.:-]+{word}"):
            found = re.fullmatch(pattern, text, re.IGNORECASE)
            # "set-up time" names no agent, so this order takes only those who are known.
            if found and _is_somebody(with_estimate(Column(heading, key, _bare(found[1] or ""))).subject, team):
                return Column(heading, key, _bare(found[1] or ""), unit)
    alone = with_estimate(Column(heading, "duration", text, unit))
    is_short = len(text.split()) == 1 or re.fullmatch(r"\w+ \w{1,2}|\w+ ?[+-] ?\w+", text) or text.casefold() in team
    if (alone.estimate not in ("", "other") and not alone.subject) or (text and is_short and _is_somebody(text, team)):
        return Column(heading, "bare", text, unit)
    return Column(heading, "", unit=unit)


def with_estimate(column: Column) -> Column:
    """Takes a word such as 'mean' out of the subject."""
    words = re.split("[ _]", re.sub(r"(?i)most[ _]|[ _]case|[()\[\].]", "", column.subject))
    for word, rest in ((words[-1], words[:-1]), (words[0], words[1:])):
        if kind := _ESTIMATE.get(word.lower()):
            joint = "_" if "_" in column.subject and " " not in column.subject else " "
            return replace(column, subject=joint.join(rest), estimate=kind)
    return column


def _bare(subject: str) -> str:
    found = re.fullmatch(r"[(\[]([^()\[\]]+)[)\]]", subject)
    return found[1] if found else subject


def _is_somebody(subject: str, team: Collection[str]) -> bool:
    return not subject or all(
        name.casefold() in team
        or HUMAN.search(name)
        or ROBOT.search(name)
        or TOGETHER.fullmatch(name)
        or re.fullmatch(r"[hH]\d+", name)
        for name in CREW_SIGN.split(subject)
    )
