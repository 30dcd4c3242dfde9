"""Gantt charts: one lane per agent, with supervision as dashed lines."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.model.problem import Problem
from cosim.reports.figures import mark_times, new_figure, tidy
from cosim.reports.lanes import WAITS, Entries, Entry, Lanes
from cosim.reports.palette import ACCENT, INK

_SPAN_STYLES: dict[str, dict[str, Any]] = {
    "break": {"facecolor": "#e4e4e4"},
    "set-up": {"facecolor": "none", "edgecolor": "#888888", "hatch": "/////"},
}


def gantt(
    agents: Sequence[str],
    charts: Mapping[str, Entries],
    reallocations: Sequence[float] = (),
    problem: Problem | None = None,
) -> Figure:
    """One chart per title, on a common time axis. Re-allocations are marked on the last.

    With `problem`, it also shows breaks, set-ups and deadlines.
    """
    lanes = Lanes(agents, charts, reallocations, problem)
    figure = new_figure(0.6 + len(charts) * (0.55 + 0.42 * len(lanes.names)))
    all_axes = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    marks: dict[str, Line2D | Patch] = {}
    for axes, (title, tasks) in zip(all_axes, charts.items(), strict=True):
        _draw(axes, lanes, tasks)
        marks |= _draw_conditions(axes, lanes, tasks)
        axes.set_title(title, loc="left", fontsize=11)
    all_axes[-1].set_xlabel("time (s)")
    mark_times(all_axes[-1], reallocations)
    legend: list[Line2D | Patch] = [Line2D([], [], color=INK, linestyle="--", label="supervision")]
    legend += [Line2D([], [], color=ACCENT, linestyle=":", label="re-allocation")] * bool(reallocations)
    legend += [Patch(fill=False, edgecolor=ACCENT, linewidth=1.6, label="rework")] * lanes.has_reworks
    all_axes[0].legend(
        handles=[*legend, *marks.values()],
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
        ncols=6,
        columnspacing=1,
        frameon=False,
    )
    return figure


def _draw(axes: Axes, lanes: Lanes, tasks: Entries) -> None:
    agents = lanes.names
    for lane, agent in enumerate(agents):
        done = [task for task in tasks if agent in (task["agents"] or [WAITS])]
        if moments := [task["start"] for task in done if agent == WAITS and task["end"] == task["start"]]:
            axes.plot(moments, [lane] * len(moments), "D", color=INK, markersize=6, clip_on=False, zorder=3)
        spans = [(task["start"], task["end"] - task["start"]) for task in done]
        faces = [lanes.colours[task["name"]] for task in done]
        axes.broken_barh(spans, (lane - 0.34, 0.68), facecolors=faces, edgecolor=INK, linewidth=0.6, zorder=2)
        if again := [span for span, task in zip(spans, done, strict=True) if "found" in task]:
            axes.broken_barh(again, (lane - 0.34, 0.68), facecolors="none", edgecolor=ACCENT, linewidth=1.6, zorder=3)
        for task in done:
            _label(axes, lanes, task, lane)
        for task in (task for task in tasks if agent in task["supervisors"]):
            ends = [task["start"], task["end"]]
            axes.plot(ends, [lane + 0.15] * 2, color=INK, linestyle="--", linewidth=1.2, marker="|", markersize=7)
            _label(axes, lanes, task, lane - 0.14)
    axes.set_yticks(range(len(agents)), agents)
    axes.set(xlim=(0, lanes.horizon), ylim=(max(len(agents), 1) - 0.5, -0.5))
    tidy(axes, grid="x")


def _draw_conditions(axes: Axes, lanes: Lanes, tasks: Entries) -> dict[str, Line2D | Patch]:
    """Returns what the legend needs for them."""
    marks: dict[str, Line2D | Patch] = {}
    for kind, lane, start, end in lanes.pauses(tasks):
        axes.broken_barh([(start, end - start)], (lane - 0.34, 0.68), linewidth=0, zorder=1, **_SPAN_STYLES[kind])
        marks[kind] = Patch(label=kind, linewidth=0, **_SPAN_STYLES[kind])
    for lane, end, deadline in lanes.deadlines(tasks):
        axes.plot([end, deadline], [lane - 0.42] * 2, color=ACCENT, linewidth=0.6, zorder=3)
        (marks["deadline"],) = axes.plot(
            deadline, lane - 0.42, "v", color=ACCENT, markersize=5, label="deadline", zorder=3
        )
    return marks


def _label(axes: Axes, lanes: Lanes, task: Entry, height: float) -> None:
    axes.text(
        (task["start"] + task["end"]) / 2, height, lanes.label(task), ha="center", va="center", fontsize=9, color=INK
    )
