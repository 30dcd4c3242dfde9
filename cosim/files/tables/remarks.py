"""What a reader of a table has to say about it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from cosim.errors import InputError

_MOST_NAMED = 6


class Remarks:
    """`facts` are for `check`. Assumptions are warnings, each said once with the places that it applies to."""

    def __init__(self) -> None:
        self.facts: list[str] = []
        self._assumed: dict[str, dict[str, None]] = {}
        self._place = ""

    def assume(self, text: str, place: str | None = None) -> None:
        """By default, of the cell that is being read."""
        self._assumed.setdefault(text, {})[self._place if place is None else place] = None

    @property
    def warnings(self) -> list[str]:
        lines = (f"{listed(places, '; ')}: {text}".removeprefix(": ") for text, places in self._assumed.items())
        return list(map(printable, lines))

    @contextmanager
    def at(self, row: int, label: str) -> Iterator[None]:
        """Errors and assumptions name this cell."""
        self._place = place = f"row {row}, '{label}'"
        try:
            yield
        except InputError as error:
            raise InputError(printable(f"{place}: {error}")) from None
        finally:
            self._place = ""


def printable(text: str) -> str:
    """A cell may hold control characters, which a terminal would obey."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def listed(items: Iterable[str], separator: str = ", ") -> str:
    every = list(items)
    return separator.join(every[:_MOST_NAMED]) + f" and {len(every) - _MOST_NAMED} more" * (len(every) > _MOST_NAMED)


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
