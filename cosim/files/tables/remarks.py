"""What a reader of a table has to say about it."""

from collections.abc import Iterable, Iterator, Mapping

_MOST_NAMED, _MOST_QUOTED = 6, 24


class Remarks:
    """The facts and the assumptions that come up while a table is read. Each assumption becomes a warning."""

    def __init__(self, chosen: Mapping[str, str]) -> None:
        self.chosen = chosen
        """The user's `--columns`."""
        self.place = ""
        """The row or cell that is being read, for an error or an assumption to name."""
        self.facts: list[str] = []
        """The lines that `cosim check` shows."""
        self._assumed: dict[str, dict[str, None]] = {}

    def assume(self, text: str, place: str | None = None) -> None:
        self._assumed.setdefault(text, {})[self.place if place is None else place] = None

    def option(self, meanings: Mapping[str, str]) -> str:
        """Return a `--columns` that can be pasted in place of the user's."""
        pairs = ", ".join(f"{label}={meaning}" for label, meaning in {**self.chosen, **meanings}.items())
        return f'--columns "{pairs}"'

    def warnings(self) -> Iterator[str]:
        for text, places in self._assumed.items():
            where = "; ".join(list(places)[:_MOST_NAMED])
            if len(places) > _MOST_NAMED:
                where += f" and {len(places) - _MOST_NAMED} more"
            yield f"{where}: {text}" if where else text


def quoted(names: Iterable[str]) -> str:
    every = [f"'{name}'" for name in dict.fromkeys(names)]
    more = f" and {len(every) - _MOST_QUOTED} more" if len(every) > _MOST_QUOTED else ""
    return ", ".join(every[:_MOST_QUOTED]) + more
