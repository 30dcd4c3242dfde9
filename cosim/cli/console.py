"""What the commands print: results on standard output, and cues, warnings and progress on standard error."""

import codecs
import json
import logging
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import rich.progress
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from cosim.execution.run.progress import Progress
from cosim.files.run_folder import SUMMARY
from cosim.model.quality import describe_missed_minimum
from cosim.model.timing import describe_late
from cosim.storage.documents import read_stored

console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

_UNITS = {"planning": "Planning", "running": "tasks", "trials": "trials", "video": "frames"}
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


class ConsoleProgress:
    """A receiver of progress that prints cues and a run's outcome, and keeps a bar going in a terminal."""

    def __init__(self) -> None:
        self._bar: tuple[str, rich.progress.Progress] | None = None
        self._reported: Path | None = None

    def __call__(self, progress: Progress) -> None:
        if progress.stage == "warning":  # the logger has printed it
            return
        self._move_bar(progress)
        if progress.stage == "report":
            self._reported = progress.folder
            print(progress.message)
        elif progress.message:
            console.print(str(progress), style=_STYLES.get(progress.kind, ""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """However the run ends, let the last line name the tasks below the minimum quality."""
        self.close()
        if self._reported:
            print_missed_minimum(read_stored(self._reported / SUMMARY))

    def close(self) -> None:
        if self._bar:
            self._bar[1].stop()
            self._bar = None

    def _move_bar(self, progress: Progress) -> None:
        if self._bar and self._bar[0] != progress.stage:
            self.close()
        if progress.stage in _UNITS and not self._bar:
            counted = [BarColumn(), MofNCompleteColumn()] if progress.total else [SpinnerColumn()]
            columns = (*counted, TextColumn("{task.description}"), TimeElapsedColumn())
            bar = rich.progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
            bar.add_task("", total=progress.total)
            bar.start()
            self._bar = progress.stage, bar
        if self._bar:
            text = _UNITS[progress.stage] + ("" if progress.time is None else f" at {progress.time:.0f} s")
            self._bar[1].update(self._bar[1].task_ids[0], completed=progress.done, description=text)


def print_missed_minimum(summary: Mapping[str, Any]) -> None:
    if late := summary.get("late"):
        print(f"{len(late)} {'tasks' if len(late) > 1 else 'task'} missed a deadline or lag: {describe_late(late)}")
    if summary["below_minimum"]:
        from cosim.control.policies import stored_hooks

        hint = "" if stored_hooks(summary)["reworks"] else "; --policy assured reworks such tasks"
        print(describe_missed_minimum(summary["below_minimum"], summary["min_quality"]) + hint)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a table, whose first row has the headings, on standard output."""
    first, *others = rows[0]
    columns = [Column(title, justify="right", overflow="fold") for title in others]
    table = Table(Column(first, overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows[1:]:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def print_json(text: str) -> None:
    """Print JSON, with letters beyond ASCII escaped wherever the reader may not take UTF-8, as on Windows."""
    if sys.platform == "win32" or codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8":
        text = re.sub(r"[^\x00-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text)
    print(text, end="")
