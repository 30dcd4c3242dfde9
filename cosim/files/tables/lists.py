"""Cells that hold several things."""

import re
from collections.abc import Container, Iterable

from cosim.errors import InputError, unknown

_COUNTED = (
    re.compile(r"(?P<name>.+?) ?(?:[=:*\u00d7]| x) ?(?P<count>\d{1,9})"),
    re.compile(r"(?P<name>.+?) ?[(\[](?P<count>\d{1,9})[)\]]"),
    re.compile(r"(?P<count>\d{1,9})(?: ?[x*\u00d7] | ?[*\u00d7]| (?=[^\W\d]))(?P<name>.+)"),
)


def split(text: str, names: Container[str] = ()) -> list[str]:
    """At semicolons, and at commas too unless that would cut one of the folded `names` in two."""
    if text.casefold() in names:
        return [text]
    pieces = [piece.strip() for piece in text.split(";")]
    return [
        name.strip()
        for piece in pieces
        for name in ([piece] if piece.casefold() in names else piece.split(","))
        if name.strip()
    ]


def counts(text: str, names: Container[str] = ()) -> dict[str, int]:
    """From 'weld: 2; lift', '2 x weld' and the like. A name alone counts once."""
    counted: dict[str, int] = {}
    for piece in split(text, names):
        found = None if piece.casefold() in names else next(filter(None, (c.fullmatch(piece) for c in _COUNTED)), None)
        name, count = (found["name"], int(found["count"])) if found else (piece, 1)
        if re.search("[=:]", name) and name.casefold() not in names:
            raise InputError(f"'{piece}' is not a name and a whole number, such as 'driver: 2'")
        counted[name] = counted.get(name, 0) + count
    return counted


def spelt(kind: str, name: str, known: Iterable[str]) -> str:
    """As it was declared, whatever its letter case here."""
    names = list(known)
    for each in (name, *names):
        if each in names and each.casefold() == name.casefold():
            return each
    raise InputError(unknown(kind, name, names))
