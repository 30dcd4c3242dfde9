"""Cells that hold several things: names, counts, or references to other rows."""

import re
from collections.abc import Collection, Container, Iterable
from typing import NamedTuple

from cosim.errors import InputError, unknown

# MS Project translates the link types: German, French, Spanish, Portuguese and Italian follow the English.
_TYPES = {"FS": "FS EA FD FC TI FI", "SS": "SS AA DD CC II", "FF": "FF EE TT", "SF": "SF AE DF CF IT IF"}
LINK_TYPES = {code: kind for kind, codes in _TYPES.items() for code in codes.split()}

# What follows the task: FS+2 days in MS Project, -FS=P2D in GanttProject, ": FS 2" in Primavera, and our "+ 30..120".
_SUFFIX = re.compile(
    rf"(?i)(?:[ :(\[-]*(?P<kind>{'|'.join(_TYPES)}|(?<=\d)(?:{'|'.join(LINK_TYPES)})))? ?"
    r"(?:[=>]P(?P<days>-?\d+)D|(?P<sign>[+:\u2212-]|(?<=[SF] )) ?(?P<lag>[\d.][^)\]]*))?(?(kind)[)\]]?)"
)
_LONGEST_SUFFIX = 60
_SEMICOLON = re.compile("[;\uff1b]")
_COMMA = re.compile("[,\uff0c\u3001]| [\u00b7\u2022] ")
# Both ends are numbered alike, as in A1-A4 or 2.1-2.5. A plain 1-2 may be a lead, and A-C a list.
_RANGE = re.compile(r"((\D+|[\d.]+\.)\d+) ?(?:[-~\u2013]|to) ?(\2\d+)")
_COUNTED = (
    re.compile(r"(?P<name>.+?) ?(?:[=:*\u00d7(\[]| x) ?(?P<count>\d{1,9})[)\]]?"),
    re.compile(r"(?P<count>\d{1,9})(?: ?[x*\u00d7] | ?[*\u00d7]| (?=[^\W\d]))(?P<name>.+)"),
)


class Reference(NamedTuple):
    """One row that a cell names."""

    name: str
    is_known: bool = True
    """Whether some row has that name or ID."""
    suffix: str = ""
    """All that follows the name. Its parts are the link's `kind`, and a `sign` and `lag` or else `days`."""
    kind: str = ""
    sign: str = ""
    lag: str = ""
    days: str = ""
    in_range: bool = False
    """Whether it is one of the rows in a range such as A1-A4."""


def split(text: str, names: Container[str] = ()) -> list[str]:
    """Split at semicolons, and at commas too unless that would cut one of the folded `names` in two."""
    if text.casefold() in names:
        return [text.strip()] if text.strip() else []
    parts: list[str] = []
    for piece in map(str.strip, _SEMICOLON.split(text)):
        parts += [piece] if piece.casefold() in names else _COMMA.split(piece)
    return list(filter(None, map(str.strip, parts)))


def counts(text: str, names: Container[str] = ()) -> dict[str, int]:
    """Read 'weld: 2; lift', '2 x weld' and the like. A name alone counts once."""
    counted: dict[str, int] = {}
    for piece in split(re.sub(r"[][{}'\"]", "", text) if text.startswith(("{", "[")) else text, names):
        found = None if piece.casefold() in names else _COUNTED[0].fullmatch(piece) or _COUNTED[1].fullmatch(piece)
        name, count = (found["name"], int(found["count"])) if found else (piece, 1)
        if re.search("[=:]", name) and name.casefold() not in names:
            raise InputError(f"'{piece}' is not a name and a whole number, such as 'driver: 2'")
        counted[name] = counted.get(name, 0) + count
    return counted


def spelt(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the name as it was declared, whatever its letter case here."""
    names = list(known)
    if fitting := [each for each in names if each.casefold() == name.casefold()]:
        return name if name in fitting else fitting[0]
    raise InputError(unknown(kind, name, names))


def references(text: str, known: Collection[str]) -> list[Reference]:
    """Return the rows that a cell names. `known` has the folded names and IDs, in the order of the rows."""
    pieces = split(text, known)
    if text.startswith(("[", "(", "{")) and not any(piece.casefold() in known for piece in pieces):
        pieces = split(re.sub(r"^[\[({](.*)[\])}]$", lambda found: re.sub("['\"]", "", found[1]), text), known)
    return [each for piece in pieces for each in _parse(piece, known)]


def _parse(text: str, known: Collection[str]) -> list[Reference]:
    number = text.removesuffix(".0")  # pandas writes 1.0 in a column with gaps
    if number.isdecimal():
        name = next((each for each in (text, f"{number}.0") if each in known), number)
        return [Reference(name, is_known=name in known)]
    if text.casefold() in known:
        return [Reference(text)]
    if (ends := _RANGE.fullmatch(text.casefold())) and ends[1] in known and ends[3] in known:
        names = list(known)
        if between := names[names.index(ends[1]) : names.index(ends[3]) + 1]:
            return [Reference(name, in_range=True) for name in between]
    for end in range(len(text), max(len(text) - _LONGEST_SUFFIX, 0), -1):
        if (name := text[:end].strip()).casefold() in known and (suffix := _SUFFIX.fullmatch(text, end)):
            kind, sign, lag, days = (suffix[part] or "" for part in ("kind", "sign", "lag", "days"))
            return [Reference(name, suffix=suffix[0], kind=kind, sign=sign, lag=lag, days=days)]
    for separator in (r" (?:and|und|et|y|e) | ?[&|/] ?", " ", "[ +-]+", "(?<=[A-Z])(?=[A-Z])"):
        if len(words := re.split(separator, text)) > 1 and all(word.casefold() in known for word in words):
            return [Reference(word) for word in words]
    # Where the decimal mark is a comma, Excel makes a number of the list 6,7.
    pair = re.fullmatch(r"(\d+)\.(?!\1$)(\d+)", text)
    is_pair = pair and pair[1] in known and pair[2] in known and f"{pair[2]}0" not in known
    if pair and is_pair and not any(re.match(r"\d+\.\d", name) for name in known):
        return [Reference(name) for name in pair.groups()]
    return [Reference(text, is_known=False)]


def link_type(text: str) -> str:
    """Return FS, SS, FF or SF for a cell such as "SS" or "Start to start", and otherwise ""."""
    found = re.fullmatch(r"(?i)(?:PR_)?([SF])(?:tart|inish)?[ _-]*(?:to)?[ _-]*([SF])(?:tart|inish)?(?: \(..\))?", text)
    return (found[1] + found[2]).upper() if found else ""
