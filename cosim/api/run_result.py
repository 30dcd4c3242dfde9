"""A run as Python sees it, whether it has just ended or was stored long ago."""

from dataclasses import astuple, dataclass, fields
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.api.listening import Listener
from cosim.errors import CosimError
from cosim.execution.run.progress import OnProgress
from cosim.execution.run.settings import ReplaySettings
from cosim.files import run_folder
from cosim.files.problem_file import parse_plan, parse_problem
from cosim.model.plan import Assignment, Plan, describe_changes
from cosim.model.problem import Problem
from cosim.reports.table import ResultTable
from cosim.storage.documents import FORMAT, naming, to_json, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cosim.scene.cell import Cell


@dataclass(frozen=True, kw_only=True)
class FinishedTask(Assignment):
    """A task as it was carried out.

    Attributes:
        error: The metres between its part and the goal, or None without physics or a part.
        quality: The measured quality, or None for a task with no part in a physical run.
        intervened: Whether a supervisor stepped in.
    """

    error: float | None
    quality: float | None
    intervened: bool


def _finished_task(row: dict[str, Any]) -> FinishedTask:
    known = {field.name: row[field.name] for field in fields(FinishedTask)}
    known.update(agents=tuple(row["agents"]), supervisors=tuple(row["supervisors"]))
    return FinishedTask(**known)


def open_run(folder: str | PathLike[str]) -> "RunResult":
    """Read a run's folder, from this or any earlier cosim. One that was killed reads as "aborted"."""
    return RunResult(Path(folder))


def report_run(folder: Path, cell: "Cell | None") -> "RunResult":
    """Open a run that has just ended, and write its report from the `cell` that it had, which saves building it."""
    from cosim.reports.page import write_report

    result = RunResult(folder)
    write_report(folder, result._stored, cell)
    return result


class RunResult:
    """One run, as `run_scene`, `simulate`, `serve` and `open_run` return it.

    Attributes:
        folder: The folder in which the run is stored.
        summary: The content of summary.json, with any keys that an earlier cosim did not write.
        events: The entries of events.jsonl.
        error: The reason why a run that has just ended did not complete. A stored run has the summary's "message".
        warnings: The warnings that were logged during a run that has just ended.
    """

    def __init__(self, folder: Path) -> None:
        self._stored = run_folder.read_run(folder)
        self.folder = folder
        self.summary: dict[str, Any] = {"format": FORMAT, **self._stored.summary}
        self.events: list[dict[str, Any]] = self._stored.events
        self.error: CosimError | None = None
        self.warnings: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """How the run ended: "completed", "blocked", "aborted" or "failed"."""
        return str(self.summary["status"])

    @property
    def makespan(self) -> float:
        """The time at which the last finished task ended, in simulated seconds."""
        return max((task.end for task in (*self.tasks, *self.reworks)), default=0.0)

    @property
    def below_minimum(self) -> dict[str, float]:
        """The tasks that ended below the minimum quality, each with its quality."""
        return dict(self.summary["below_minimum"])

    @cached_property
    def tasks(self) -> tuple[FinishedTask, ...]:
        """The finished tasks in the order they ended, each with its first attempt's times and its final quality."""
        return tuple(map(_finished_task, self.summary["tasks"]))

    @cached_property
    def reworks(self) -> tuple[FinishedTask, ...]:
        """The further attempts at tasks that had missed the minimum quality."""
        return tuple(map(_finished_task, self.summary["reworks"]))

    @cached_property
    def problem(self) -> Problem:
        """The problem as it was first planned."""
        with naming(self.folder / run_folder.PROBLEM):
            return parse_problem(self._stored.problem)

    @cached_property
    def plan(self) -> Plan:
        """The first plan."""
        with naming(self.folder / run_folder.PLAN), run_folder.well_formed():
            return parse_plan(self._stored.plan)

    def task_table(self) -> ResultTable:
        """Return `tasks` as a table. A row has the first attempt's crew and the final quality: see `reworks`."""
        return ResultTable.of([field.name for field in fields(FinishedTask)], list(map(astuple, self.tasks)))

    def reallocation_table(self) -> ResultTable:
        """Return a table of each re-allocation's time in seconds, its reason, and what it changed."""
        rows = [
            (e["time"], e["reason"], e["detail"], "; ".join(describe_changes(e["before"], e["plan"]["tasks"])))
            for e in self.events
            if e["kind"] == "reallocate"
        ]
        return ResultTable.of(("time", "reason", "detail", "changes"), rows)

    def gantt_figure(self) -> "Figure":
        """Draw the first plan above what was executed, as Gantt charts."""
        from cosim.reports import figures

        return figures.gantt(self._stored.agents, self._stored.charts, self._stored.reallocation_times, self.problem)

    def quality_figure(self) -> "Figure":
        """Draw each task's measured quality, and its position error if the run had physics."""
        from cosim.reports import figures

        return figures.quality_and_error(self.summary["tasks"], self.summary["min_quality"], self.summary["reworks"])

    def delta_figure(self) -> "Figure":
        """Draw the drift in cost (delta) over time, with its threshold and the re-allocations."""
        from cosim.reports import figures

        return figures.delta_over_time(self._stored.reviews, self._stored.reallocation_times)

    def write_report(self) -> Path:
        """Write report.html again and return its path. For a run that was killed, also write its summary."""
        from cosim.reports.page import write_report

        if not (self.folder / run_folder.SUMMARY).exists():
            write_atomically(self.folder / run_folder.SUMMARY, to_json(self._stored.summary))
        write_report(self.folder, self._stored)
        return self.folder / run_folder.REPORT

    def write_video(self, path: str | PathLike[str], *, progress: OnProgress | None = None, **settings: Any) -> None:
        """Write a video of a run that had physics.

        Args:
            path: An .mp4 or .gif file.
            progress: A function that is called with a `Progress` for every frame.
            **settings: Any other option of `cosim replay`, such as `speedup=4`.
        """
        chosen = ReplaySettings.of(video=path, **settings)
        chosen.simulator(headless=True).require_reachable()

        from cosim.api.replay import require_video_tools, write_video
        from cosim.reports.playback import Playback

        with Listener(progress) as listener:
            playback = Playback(self.folder)
            require_video_tools(chosen, playback.cell.blueprint)
            write_video(playback, chosen, listener)

    def __repr__(self) -> str:
        summary = self.summary
        missed = f", below the minimum: {len(self.below_minimum)}" if self.below_minimum else ""
        if self.reworks:
            missed += f", reworks: {len(self.reworks)}"
        done = sum(task.name not in summary["blocked"] for task in self.tasks)
        return (
            f"{self.status}: {done} of {self._stored.task_count} tasks in {summary['sim_seconds']:.1f} s "
            f"(planned {summary['planned_makespan']:.1f} s); re-allocations: {len(summary['reallocations'])}, "
            f"collisions: {summary['collisions']}{missed}"
        )

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self.task_table()._repr_html_()}"
