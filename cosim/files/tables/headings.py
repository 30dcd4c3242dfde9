"""A column, and what its heading says about it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from statistics import mode

from cosim.files.tables.lists import link_type, split
from cosim.files.tables.sheets import CellValue, as_text, is_date
from cosim.files.tables.values import PERSON, is_unit, plain_time
from cosim.files.tables.vocabulary import AGENTS, CELLS, HEADINGS, UNITS, WORDS
from cosim.storage.tidying import fold

BY_AGENT = ("supervision_quality", "supervision_workload", "duration", "quality", "workload", "preference")
NAMES = ("name", "task", "description", "id")
LINKS = ("after", "before", "lags", "apart_from", "same_crew_as", "continues")
TIMES = ("duration", "crews", "release", "deadline", "min_lag", "max_lag", *LINKS)
LEFT_OUT = ("", "dates", "notes", "beside")
ESTIMATES = ("low", "high", "other", "likely", "mean", "total")

_OF_TIME = ("duration", "effort", *ESTIMATES)

NOTHING = re.compile(r"(?i)n/a|[-\u2013\u2014]*")
CREW_SIGN = re.compile(r" ?\+ ?| & | and ")

_OWN_WORD = "|".join((*BY_AGENT, "needs", "uses")).replace("_", "[ _-]")
KEY_FIRST = re.compile(rf"(?i)(?P<key>{_OWN_WORD})(?:[ _.:-]+|(?=[(\[])|$)(?P<subject>.*)")
_KEY_LAST = re.compile(rf"(?i)(?P<subject>.+?)[ _.:-]+(?P<key>{_OWN_WORD})")
# A Gantt chart or a burn-down has a column for each day: "12", "Day 3", "2e jour", "Mon 3.5.".
_CALENDAR = re.compile(r"[\d ./:-]+|(?P<unit>[^\W\d]{3,}) ?\d+|\d+\w{1,2} (?P<second>\w+)|.*\d[./-]\d\d?[./-]\d.*")

# A heading with other words in it only hints at its meaning, and the cells have to bear the hint out.
_HINTS = {"after": "links", "before": "links", "id": "code", "crew": "people", "assigned": "owner"}
_HINTS |= dict.fromkeys(("task", "name", "description"), "words")
_HINTS |= {key: key for key in ("links", "dates", "notes", "min_lag", "owner")}


@dataclass(eq=False)
class Column:
    """A column, and what it is taken to hold.

    Attributes:
        key: What it holds, or "" if that is not known. Until the cells have been judged it may be a hint, such as
            "links", "words" for names, or "times" and the weaker "figures" for durations.
        subject: The agent, crew, skill or resource that it is about; for "links", the direction that is hinted at.
        estimate: Which of several figures for one duration it holds.
        indents: For each cell, how far to the right its text begins.
        label: What `--columns` calls it.
        doubt: Why the table cannot be read until `--columns` says what it holds, such as `suggestion`.
    """

    key: str
    subject: str = ""
    unit: str = ""
    estimate: str = "duration"
    heading: str = ""
    label: str = ""
    doubt: str = ""
    suggestion: str = ""
    is_chosen: bool = False
    cells: list[CellValue] = field(default_factory=list)
    indents: list[int] = field(default_factory=list)

    def change(self, cells: list[CellValue]) -> None:
        self.cells = cells
        for name in ("texts", "filled", "kind"):
            vars(self).pop(name, None)

    @cached_property
    def texts(self) -> list[str]:
        return ["" if NOTHING.fullmatch(text) else text for text in map(as_text, self.cells)]

    @cached_property
    def filled(self) -> list[str]:
        return list(filter(None, self.texts))

    @cached_property
    def kind(self) -> str:
        """The commonest `cell_kind` among its first cells."""
        return mode([cell_kind(text) for text in self.filled[:200]] or [""])

    @property
    def is_key(self) -> bool:
        """Whether most rows have a cell and no two have the same, as IDs would."""
        return len(set(self.filled)) == len(self.filled) > len(self.cells) / 2

    @property
    def is_blank(self) -> bool:
        """Whether it has no number but zero."""
        return not any(cell.strip("0.:") for cell in self.filled if is_time(cell))

    def ask(self, doubt: str, suggestion: str = "skip") -> None:
        self.doubt, self.suggestion = doubt, suggestion.strip()


@lru_cache(maxsize=4096)
def cell_kind(cell: str) -> str:
    """Return "date", "count", "number", "link type", "unit", "flag" or "text"."""
    if is_date(cell) or re.search(r"\b20\d\d\b.*\d:\d\d", cell):
        return "date"
    if re.search(r"^\d+ ?x? [^\W\d]|\D(: ?| x)\d+}?$", cell) and not UNITS.find(cell):
        return "count"
    if found := re.match(r"[-\u2212(\[]?[.,]?\d[\d.)]* ?(?P<word>[^\W\d]{3,})?", plain_time(cell[:40])):
        is_numbered = found["word"] and not UNITS.meaning(found["word"]) and WORDS.meaning(found["word"]) != "filler"
        return "text" if is_numbered else "number"
    if all(map(link_type, split(cell))):
        return "link type"
    if len(cell) > 2 and UNITS.meaning(cell):
        return "unit"
    return "flag" if CELLS.meaning(cell) in ("yes", "no") else "text"


def is_time(cell: CellValue) -> bool:
    return cell != "" and cell_kind(as_text(cell)) == "number"


def understand(heading: str, team: Collection[str] = ()) -> Column:
    """Return an empty column with what a heading means. `team` has the folded names that are known to be agents."""
    text, unit = _without_unit(PERSON.sub("", heading.rstrip(":")), team)
    if unit and WORDS.meaning(text) == "filler":  # working days are preferred to plain ones
        return Column("duration", unit=unit, estimate="time")
    if (key := HEADINGS.meaning(text)) and not (key == "code" and PERSON.search(heading)):
        return Column(key, unit=unit)
    if (day := _CALENDAR.fullmatch(text)) and text not in team and UNITS.meaning(day["unit"] or day["second"] or "d"):
        return Column("dates")
    if found := KEY_FIRST.fullmatch(text) or _KEY_LAST.fullmatch(text):
        key, subject = fold(found["key"]), re.sub(r"^[(\[](.*)[)\]]$", r"\1", found["subject"])
        words, rest = WORDS.scan(subject)
        is_name = rest or len(subject) < 3 or words.isdisjoint(("filler", "type", "unit", "notes", *ESTIMATES))
        subject, estimate = _without_estimate(subject, team if key == "duration" else [subject.casefold()])
        if is_somebody(subject, team) or (found.re is KEY_FIRST and is_name):
            return Column(key, subject, unit, estimate)
    return _by_words(heading, text, unit, team)


def _by_words(heading: str, text: str, unit: str, team: Collection[str]) -> Column:
    """Read a heading that has none of cosim's own forms word by word. `text` is the heading without its `unit`."""
    words, rest = WORDS.scan(text)
    is_short = re.fullmatch(r"\w+( \w\w?| ?[+-] ?\w+)?", text) and words.isdisjoint(("duration", "time", "id", "crew"))
    if text.casefold() in team or (is_short and is_somebody(text, team)):
        return Column("agent", text, unit)
    for word in UNITS.find(rest) if not unit else ():
        # A letter or two may abbreviate anything, and one Chinese character may be part of any word.
        if len(word) > 2 or (len(word) == 2 and not word.isascii()) or (word == rest and word.lower() in ("md", "hr")):
            unit, rest = word, rest.replace(word, "").strip()
    key = next((key for key in WORDS.meanings if key in words), "")
    if key in ("owner", "role") and "id" in words and not rest:  # they are told apart by numbers
        return Column("assigned")
    estimate = next((key for key in (*ESTIMATES, "duration", "time") if key in words), "effort")
    is_figure = key in ("task", "total", "filler", "")
    is_estimate = key in ESTIMATES and key != "total"
    if key in ("duration", "time", "effort") or is_estimate or (is_figure and UNITS.meaning(unit)):
        if key in ("low", "likely", "high") and len(rest) == 1 and rest.casefold() not in team:
            rest = ""  # PERT's letter for it
        if not rest or is_somebody(rest, team):
            return Column("duration", rest, unit, estimate)
        is_clear = key in ("duration", "time") or (unit and "(" in heading)
        return Column("times" if is_clear else "figures", unit=unit, estimate=estimate)
    if key in ("owner", "role", "job", "assigned", "crew") and UNITS.meaning(unit):
        return Column("figures", unit=unit, estimate=estimate)
    if key in ("after", "before"):
        if re.search(r"(?i)[ _](of|to|for|a)$", text):  # "predecessor of" names the successors
            return Column("links", "before" if key == "after" else "after", unit)
        if rest.strip("0123456789") or words - {key, "filler", *NAMES} or " of " in text:
            return Column("") if words & {"notes", "other"} else Column("links", key, unit)
    elif rest and key == "assigned" and not words & {"owner", "role"} and re.search(r"(?i)agent|resource", text):
        key = "helpers"  # these words are used of tools and programs too
    elif rest or (key == "crew" and words - {"crew", "filler"}):
        key = _HINTS.get(key, "")
    return Column("" if key in ("type", "job", "total", "filler") else key, unit=unit)


def kind_of(name: str) -> str:
    """Return "human" or "robot" if an agent's name says so."""
    kinds = AGENTS.scan(name)[0] & {"human", "robot"}
    return min(kinds, default="robot" if re.fullmatch(r"(?i)u?r ?\d+e?", name) else "")


def is_somebody(subject: str, team: Collection[str]) -> bool:
    """Return whether a text names an agent or a crew."""
    names = CREW_SIGN.split(subject.casefold())
    return all(name in team or kind_of(name) or is_together(name) or re.match(r"h\d+$", name) for name in names)


def is_together(subject: str) -> bool:
    return AGENTS.meaning(subject) == "together"


def _without_unit(text: str, team: Collection[str]) -> tuple[str, str]:
    text = re.sub(r"(?i)(predecessor|successor|task|skill|resource|agent)\(s\)", r"\1s", text)
    for found in re.finditer(r" ?[(\[\uff08]([^()\[\]]*?)[)\]\uff09]", text):
        unit = found[1] if is_unit(found[1]) else WORDS.scan(found[1])[1]
        if is_unit(unit) and found[1].casefold() not in team:
            return text.replace(found[0], "", 1), unit.lower()
    own = KEY_FIRST.fullmatch(text)
    ending = re.fullmatch(r"(?i)(.+?)( in | ?/ ?|, |[ _])(?:work(?:ing)?[ _])?([^\W_]+)", text)
    if ending and is_unit(unit := ending[3]) and not (own and own["subject"].casefold() in team):
        # A letter or two may as well end an agent's name, and "min" may be a minimum.
        is_word = len(unit) > 2 and unit.lower() not in ("min", "std")
        is_word |= WORDS.meaning(ending[1]) in ("release", "deadline")
        is_symbol = unit in ("s", "ms") or HEADINGS.meaning(ending[1]) or WORDS.meaning(ending[1]) == "time"
        is_symbol = is_symbol or (unit in ("d", "h") and WORDS.meaning(ending[1]) in _OF_TIME and not own)
        if ending[2].strip(" _") or is_word or (is_symbol and len(unit) < 3):
            return ending[1], unit.lower()
    return text, ""


def _without_estimate(subject: str, team: Collection[str]) -> tuple[str, str]:
    words = re.split("[ _]", re.sub(r"(?i)most[ _]|[ _]case|[()\[\].]", "", subject))
    for word, rest in ((words[-1], words[:-1]), (words[0], words[1:])):
        if (meaning := WORDS.meaning(word).replace("notes", "other")) in ESTIMATES and subject.casefold() not in team:
            return (" " if " " in subject else "_").join(rest), meaning
    return subject, "duration"
