"""The chart from which a plan is picked."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from cosim.reports.figures import new_figure, tidy
from cosim.reports.palette import CALM


def trade_off_chart(points: Sequence[tuple[float, float]], label: str) -> Figure:
    """Each point is a makespan and a workload. The steps show the least workload for any makespan in between."""
    figure = new_figure(3.8)
    axes = figure.subplots()
    makespans, workloads = zip(*points, strict=True)
    axes.step(makespans, workloads, where="post", color=CALM, linewidth=1)
    axes.plot(makespans, workloads, "o", color=CALM, clip_on=False)
    for number, point in enumerate(points, start=1):
        axes.annotate(str(number), point, xytext=(6, 6), textcoords="offset points", fontweight="bold")
    axes.set(xlabel="makespan (s)", ylabel=label, ylim=(0, 1.15 * max(workloads) or 1))
    axes.set_title("Quicker, or less work for people", loc="left", fontsize=11)
    tidy(axes, grid="y")
    return figure
