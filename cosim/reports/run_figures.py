"""The charts of one run, which its report and its Python result share."""

from matplotlib.figure import Figure

from cosim.files.problem_file import parse_problem
from cosim.files.run_folder import StoredRun
from cosim.reports.gantt import gantt
from cosim.reports.measurements import delta_over_time, quality_and_error


def planned_and_executed(run: StoredRun) -> Figure:
    executed = [*run.summary["tasks"], *run.summary["reworks"]]
    return gantt(
        run.agents,
        {"Planned": run.plan["tasks"], "Executed": executed},
        _reallocation_times(run),
        parse_problem(run.problem),
    )


def quality_of_run(run: StoredRun) -> Figure:
    return quality_and_error(run.summary["tasks"], run.problem["min_quality"], run.summary["reworks"])


def delta_of_run(run: StoredRun) -> Figure:
    reviews = [event for event in run.events if event["kind"] == "review" and event["delta"] is not None]
    return delta_over_time(reviews, _reallocation_times(run))


def _reallocation_times(run: StoredRun) -> list[float]:
    return [each["time"] for each in run.summary["reallocations"]]
