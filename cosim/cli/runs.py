"""What `cosim run` and `cosim simulate` share, and the latter itself."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

from cosim.allocation.modes import describe_missed_minimum
from cosim.allocation.plan import describe_proof
from cosim.cli.console import console, showing_progress
from cosim.cli.options import LoopOptions
from cosim.files import run_folder
from cosim.files.documents import naming, to_json, write_atomically
from cosim.files.loading import Source, load
from cosim.loop.coordinator import Coordinator
from cosim.loop.timetable import Timetable
from cosim.studies.abstract import run_abstract
from cosim.studies.journal import Journal
from cosim.studies.outcomes import Disturbances, Outcomes
from cosim.studies.recording import recording
from cosim.studies.steering import Steering

if TYPE_CHECKING:
    from cosim.cell.cell import Cell


class Run:
    """A file read and planned. Its folder is only made once nothing is left that could refuse the run."""

    def __init__(self, read: Callable[[], Source], options: LoopOptions, out: Path | None) -> None:
        self._began = time.perf_counter()
        self._out = out
        self.folder: Path | None = None
        self.options = options
        run_folder.require_unused(out)
        with console.status("Planning"):
            self.source = source = read()
            timetable = Timetable(source.changes)
            with naming(source.path, inputs=False):
                coordinator = Coordinator(
                    source.problem,
                    solver=options.solver,
                    threshold=source.threshold(options.threshold),
                    time_limit=options.time_limit,
                    absent=timetable.absent,
                    smoothing=options.smoothing,
                    switching_cost=options.switching_cost,
                    change_interval=options.change_interval,
                )
        self.steering = Steering(coordinator, Journal(source.problem.humans), timetable, options.fatigue)

    @property
    def cell(self) -> "Cell":
        return cast("Cell", self.source.cell)

    @contextmanager
    def recorded(self, sim: str, simulator: str, clock: Callable[[], float]) -> Iterator[Path]:
        """Yields the run's folder, and leaves a summary and a report in it however the run ends."""
        source, plan, seed = self.source, self.steering.coordinator.plan, self.options.seed
        folder = self.folder = run_folder.claim(self._out, seed)
        if source.events:
            write_atomically(folder / run_folder.TIMETABLE, to_json(source.events))
        planned = f"{len(plan.tasks)} tasks in {plan.makespan:.1f} s, {describe_proof(plan.status, plan.proved_by)}"
        console.print(f"{source.name}, {simulator}: {planned}")
        about = {"name": source.name, "note": source.note, "sim": sim, "simulator": simulator, "seed": seed}
        total = len(source.problem.tasks) + sum(len(change.tasks) for change in source.changes)
        try:
            with (
                recording(folder, self.steering, clock, self._began, **about),
                showing_progress(self.steering.journal, total),
            ):
                yield folder
        finally:
            if (folder / run_folder.SUMMARY).exists():
                report(folder)


def run_without_physics(
    file: Path | None,
    events: Path | None,
    profiles: list[Path],
    method: str | None,
    options: LoopOptions,
    sigma: Disturbances,
    out: Path | None,
) -> None:
    run = Run(lambda: load(file, events=events, profiles=profiles, method=method), options, out)
    with run.recorded("none", "no physics", lambda: run.steering.journal.events[-1]["time"]):
        run_abstract(run.steering, Outcomes(options.seed, sigma), run.source.problem)


def report(folder: Path) -> None:
    from cosim.reports.page import write_report

    run = run_folder.read_run(folder)
    if not (folder / run_folder.SUMMARY).exists():
        write_atomically(folder / run_folder.SUMMARY, to_json(run.summary))
    write_report(folder, run)
    summary = run.summary
    print(
        f"{summary['status']}: {len(summary['tasks'])} of {run.task_count} tasks in {summary['sim_seconds']:.1f} s "
        f"(planned {summary['planned_makespan']:.1f} s); re-allocations: {len(summary['reallocations'])}, "
        f"collisions: {summary['collisions']}\nreport: {folder / run_folder.REPORT}"
    )
    if missed := summary["below_minimum"]:
        print(describe_missed_minimum(missed, summary["min_quality"]))
