"""Keep a run's folder: the first plan before it, events during it, and a summary however it ends."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import CosimError
from cosim.files import run_folder
from cosim.files.documents import to_json, write_atomically
from cosim.files.problem_file import plan_json, problem_json
from cosim.loop.coordinator import Coordinator
from cosim.studies.journal import Journal


@contextmanager
def recording(
    folder: Path, coordinator: Coordinator, journal: Journal, clock: Callable[[], float], began: float, **about: Any
) -> Iterator[None]:
    """`clock` gives simulated time, `began` is a `time.perf_counter`, and `about` goes in the first event."""
    first_plan = coordinator.plan
    write_atomically(folder / run_folder.PROBLEM, problem_json(coordinator.problem))
    write_atomically(folder / run_folder.PLAN, plan_json(first_plan))
    journal.listen(lambda event: run_folder.append_event(folder, event))
    journal.record(0.0, "begin", format=1, **about)
    status, message = "completed", None
    try:
        yield
    except KeyboardInterrupt:
        status, message = "aborted", "interrupted"
        raise
    except Exception as error:
        status, message = "failed", str(error) if isinstance(error, CosimError) else repr(error)
        raise
    finally:
        wall_seconds = round(time.perf_counter() - began, 3)
        journal.record(clock(), "end", status=status, message=message, wall_seconds=wall_seconds)
        summary = run_folder.summarise(journal.events, first_plan.makespan)
        write_atomically(folder / run_folder.SUMMARY, to_json(summary))
