"""The charts of one run, as Matplotlib figures for its Python result."""

from matplotlib.figure import Figure

from cosim.files.problem_file import parse_problem
from cosim.files.run_folder import StoredRun
from cosim.reports.gantt import gantt
from cosim.reports.measurements import delta_over_time, quality_and_error


def planned_and_executed(run: StoredRun) -> Figure:
    return gantt(run.agents, run.charts, run.reallocation_times, parse_problem(run.problem))


def quality_of_run(run: StoredRun) -> Figure:
    return quality_and_error(run.summary["tasks"], run.problem["min_quality"], run.summary["reworks"])


def delta_of_run(run: StoredRun) -> Figure:
    return delta_over_time(run.reviews, run.reallocation_times)
