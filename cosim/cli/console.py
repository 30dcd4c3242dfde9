"""Cues, warnings and progress, all on standard error."""

import codecs
import json
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from cosim.files.run_folder import Event
from cosim.operator.cues import Cue
from cosim.studies.journal import Journal

console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

_STYLES = {
    "do": "bold green",
    "supervise": "bold cyan",
    "plan": "yellow",
    "progress": "",
    "notice": "bold yellow",
    "trouble": "bold red",
}


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        console.print(record.getMessage(), style="yellow")


logging.getLogger("cosim").addHandler(_Warnings())


@contextmanager
def showing_progress(journal: Journal, tasks: int) -> Iterator[None]:
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("tasks {task.description}"), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("", total=tasks)

        def advance(event: Event) -> None:
            progress.update(bar, advance=int(event["kind"] == "finish"), description=f"at {event['time']:.0f} s")

        journal.listen(advance)
        journal.on_cue(print_cue)
        yield


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """A result, so on standard output. The first row has the headings."""
    columns = (
        Column(title, justify="right" if index else "left", overflow="fold") for index, title in enumerate(rows[0])
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows[1:]:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def print_json(text: str) -> None:
    """Letters beyond ASCII are escaped wherever the reader may not take them for UTF-8, as on Windows."""
    if sys.platform == "win32" or codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = re.sub(r"[^\x00-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text)
    print(text, end="")


def print_cue(time: float, cue: Cue) -> None:
    console.print(f"{time:7.1f} s  {cue.text}", style=_STYLES[cue.kind])
