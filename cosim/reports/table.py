"""A table of results for a terminal, a notebook or pandas."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any


@dataclass(frozen=True, repr=False)
class ResultTable:
    """A table of results.

    `print` aligns it, a notebook shows it as HTML, and `pandas.DataFrame(table.records)` takes it further.

    Attributes:
        columns: The headings.
        rows: The values of each row, in the order of the columns.
    """

    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...]

    @classmethod
    def of(cls, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> "ResultTable":
        """Make a table from any sequences of headings and of rows."""
        return cls(tuple(columns), tuple(map(tuple, rows)))

    @property
    def records(self) -> list[dict[str, Any]]:
        """The rows as dicts by heading, with the values as they are stored."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def __repr__(self) -> str:
        lines = self._texts()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        header, *body = self._texts()
        rows = [_html_row("th", header), *(_html_row("td", line) for line in body)]
        return f"<table>{''.join(rows)}</table>"

    def _texts(self) -> list[list[str]]:
        return [list(self.columns), *([_text(value) for value in row] for row in self.rows)]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.3f}"
    return "-" if value is None else str(value)


def _html_row(tag: str, texts: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
