"""What `cosim run` and `cosim simulate` share, and the latter itself."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cosim.cli.console import console, showing_progress
from cosim.files import run_folder
from cosim.files.documents import naming, read_document
from cosim.files.loading import load
from cosim.loop.coordinator import DRIFT_THRESHOLD, Coordinator
from cosim.studies.abstract import Disturbances, run_abstract
from cosim.studies.journal import Journal
from cosim.studies.recording import recording


@dataclass(frozen=True)
class LoopOptions:
    seed: int
    solver: str
    time_limit: float
    threshold: float | None
    out: Path | None


class Run:
    """A file read and planned. Its folder is only made once nothing is left that could refuse the run."""

    def __init__(self, file: Path | None, options: LoopOptions, *, needs_scene: bool) -> None:
        self._began = time.perf_counter()
        self._options = options
        run_folder.require_unused(options.out)
        with console.status("Planning"):
            self.source = source = load(file, needs_scene=needs_scene)
            default = source.cell.scene.drift_threshold if source.cell else DRIFT_THRESHOLD
            self._threshold = default if options.threshold is None else options.threshold
            with naming(source.path, inputs=False):
                self.coordinator = Coordinator(
                    source.problem, solver=options.solver, threshold=self._threshold, time_limit=options.time_limit
                )
        self.journal = Journal(source.problem.humans)

    @contextmanager
    def recorded(self, sim: str, simulator: str, clock: Callable[[], float]) -> Iterator[Path]:
        """Yields the run's folder, and leaves a summary and a report in it however the run ends."""
        source, plan, seed = self.source, self.coordinator.plan, self._options.seed
        folder = run_folder.claim(self._options.out, seed)
        console.print(
            f"{source.name}, {simulator}: {len(plan.tasks)} tasks in {plan.makespan:.1f} s, planned by {plan.solver}"
        )
        about = {"name": source.name, "note": source.note, "sim": sim, "simulator": simulator, "seed": seed}
        try:
            with (
                recording(
                    folder, self.coordinator, self.journal, clock, self._began, **about, threshold=self._threshold
                ),
                showing_progress(self.journal, len(plan.tasks)),
            ):
                yield folder
        finally:
            if (folder / run_folder.SUMMARY).exists():
                _report(folder, len(plan.tasks))


def run_without_physics(file: Path | None, options: LoopOptions, disturbances: Disturbances) -> None:
    run = Run(file, options, needs_scene=False)
    with run.recorded("none", "no physics", lambda: run.journal.events[-1]["time"]):
        run_abstract(run.coordinator, run.journal, options.seed, disturbances)


def _report(folder: Path, tasks: int) -> None:
    from cosim.reports.page import write_report

    write_report(folder)
    summary = read_document(folder / run_folder.SUMMARY)
    print(
        f"{summary['status']}: {len(summary['tasks'])} of {tasks} tasks in {summary['sim_seconds']:.1f} s "
        f"(planned {summary['planned_makespan']:.1f} s); re-allocations: {len(summary['reallocations'])}, "
        f"collisions: {summary['collisions']}\nreport: {folder / run_folder.REPORT}"
    )
