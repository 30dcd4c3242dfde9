"""Keep a run's folder: the first plan before it, events during it, and a summary however it ends."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim.control.profiles import read_profile
from cosim.errors import BlockedError, CosimError
from cosim.execution.dispatcher import Dispatcher
from cosim.files import run_folder
from cosim.files.problem_file import plan_json, problem_json
from cosim.storage.documents import append_line, to_json, write_atomically


@contextmanager
def recording(
    folder: Path, dispatcher: Dispatcher, clock: Callable[[], float], began: float, **about: Any
) -> Iterator[None]:
    """Keep the run's folder meanwhile.

    Args:
        clock: Returns the simulated time.
        began: The `time.perf_counter` at which the run began.
        about: What the first event says of the run.
    """
    coordinator, log = dispatcher.coordinator, dispatcher.log
    first_problem, first_plan = coordinator.problem, coordinator.plan
    write_atomically(folder / run_folder.PROBLEM, problem_json(first_problem))
    write_atomically(folder / run_folder.PLAN, plan_json(first_plan))
    log.listen(lambda event: append_line(folder / run_folder.EVENTS, event))
    log.record(0.0, "begin", format=1, absent=dispatcher.timetable.absent, **about)
    ending: dict[str, Any] = {"status": "completed", "message": None, "blocked": {}}
    try:
        yield
    except KeyboardInterrupt:
        ending |= {"status": "aborted", "message": "interrupted"}
        raise
    except BlockedError as error:
        ending |= {"status": "blocked", "message": str(error), "blocked": error.blocked}
        raise
    except Exception as error:
        ending |= {
            "status": "failed",
            "message": str(error) if isinstance(error, CosimError | OSError) else repr(error),
        }
        raise
    finally:
        log.record(clock(), "end", **ending, wall_seconds=round(time.perf_counter() - began, 3))
        summary = run_folder.summarise(log.events, first_plan.makespan, first_problem.min_quality)
        write_atomically(folder / run_folder.SUMMARY, to_json(summary))
        coordinator.save_profile(folder / run_folder.LEARNED, first_problem.by_name)
        measured = [each for event in log.events if event["kind"] == "timesheet" for each in event["slowdowns"]]
        if measured := [each for each in measured if {each["task"], each["by"]} <= first_problem.by_name.keys()]:
            learned = read_profile(folder / run_folder.LEARNED).with_slowdowns(measured)
            write_atomically(folder / run_folder.LEARNED, learned.to_json())
