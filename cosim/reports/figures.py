"""The charts of a plan and a run as Matplotlib figures, the look that they share, and how they become files."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.model.problem import Problem
from cosim.reports.charts import (
    ACCENT,
    CALM,
    CORRECTED,
    GRID,
    INK,
    MOST_LABELS,
    WAITS,
    Entries,
    Entry,
    Lanes,
    measurements,
)

_WIDTH_INCHES = 11.0
# Names stay text: `$` starts no formula, and in SVG the reader's own fonts draw any script.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "cosim"}
styled = rc_context(_STYLE)
"""The decorator for every function that draws a figure."""
_SPAN_STYLES: dict[str, dict[str, Any]] = {
    "break": {"facecolor": "#e4e4e4"},
    "set-up": {"facecolor": "none", "edgecolor": "#888888", "hatch": "/////"},
}


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def new_figure(inches_high: float) -> Figure:
    return Chart(figsize=(_WIDTH_INCHES, inches_high), layout="constrained")


def render(figure: Figure, file_format: str) -> bytes:
    """Return the content of a "png", "svg" or "pdf" file."""
    buffer, metadata = io.BytesIO(), None
    with rc_context(_STYLE), warnings.catch_warnings():
        if file_format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(buffer, format=file_format, dpi=130, metadata=metadata)
    return buffer.getvalue()


def inline_svg(figure: Figure) -> Markup:
    text = render(figure, "svg").decode()
    return Markup(text[text.index("<svg") :])


def tidy(axes: Axes, grid: Literal["x", "y"]) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, color=GRID)
    axes.set_axisbelow(True)


def _mark_times(axes: Axes, times: Sequence[float]) -> None:
    for time in times:
        axes.axvline(time, color=ACCENT, linestyle=":", linewidth=1.3, zorder=3)


@styled
def gantt(
    agents: Sequence[str],
    charts: Mapping[str, Entries],
    reallocations: Sequence[float] = (),
    problem: Problem | None = None,
) -> Figure:
    """Draw a Gantt chart for each title in `charts`, on a common time axis, with supervision as dashed lines.

    The times of `reallocations` are marked on the last. With `problem`, it also shows breaks, set-ups and deadlines.
    """
    lanes = Lanes(agents, charts, reallocations, problem)
    figure = new_figure(0.6 + len(charts) * (0.55 + 0.42 * len(lanes.names)))
    all_axes = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    marks: dict[str, Line2D | Patch] = {}
    for axes, (title, tasks) in zip(all_axes, charts.items(), strict=True):
        _draw_tasks(axes, lanes, tasks)
        marks |= _draw_conditions(axes, lanes, tasks)
        axes.set_title(title, loc="left", fontsize=11)
    all_axes[-1].set_xlabel("time (s)")
    _mark_times(all_axes[-1], reallocations)
    legend: list[Line2D | Patch] = [Line2D([], [], color=INK, linestyle="--", label="supervision")]
    if reallocations:
        legend.append(Line2D([], [], color=ACCENT, linestyle=":", label="re-allocation"))
    if lanes.has_reworks:
        legend.append(Patch(fill=False, edgecolor=ACCENT, linewidth=1.6, label="rework"))
    legend += marks.values()
    all_axes[0].legend(
        handles=legend, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, columnspacing=1, frameon=False
    )
    return figure


def _draw_tasks(axes: Axes, lanes: Lanes, tasks: Entries) -> None:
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
    """Draw the breaks, set-ups and deadlines, and return their entries for the legend."""
    marks: dict[str, Line2D | Patch] = {}
    for kind, lane, start, end in lanes.pauses(tasks):
        axes.broken_barh([(start, end - start)], (lane - 0.34, 0.68), linewidth=0, zorder=1, **_SPAN_STYLES[kind])
        marks[kind] = Patch(label=kind, linewidth=0, **_SPAN_STYLES[kind])
    for lane, end, deadline in lanes.deadlines(tasks):
        axes.plot([end, deadline], [lane - 0.42] * 2, color=ACCENT, linewidth=0.6, zorder=3)
        (marker,) = axes.plot(deadline, lane - 0.42, "v", color=ACCENT, markersize=5, label="deadline", zorder=3)
        marks["deadline"] = marker
    return marks


def _label(axes: Axes, lanes: Lanes, task: Entry, height: float) -> None:
    middle = (task["start"] + task["end"]) / 2
    axes.text(middle, height, lanes.label(task), ha="center", va="center", fontsize=9, color=INK)


@styled
def quality_and_error(tasks: Entries, min_quality: float, reworks: Entries = ()) -> Figure:
    tasks, panels = measurements(tasks)
    figure = new_figure(0.9 + 1.8 * len(panels))
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    colours = [CORRECTED if task["intervened"] else CALM for task in tasks]
    for axes, (label, values) in zip(all_axes, panels.items(), strict=True):
        axes.bar(range(len(tasks)), values, color=colours, width=0.65)
        axes.set_ylabel(label)
        tidy(axes, grid="y")
    names = [task["name"][:20] for task in tasks] if len(tasks) <= MOST_LABELS else []
    all_axes[-1].set_xticks(range(len(names)), names, rotation=90 if sum(map(len, names)) > 80 else 0)
    all_axes[-1].set_xlabel("task, in the order finished")
    all_axes[0].set_ylim(0, 1.05 * max([1.0, *panels["quality"]]))
    legend = [all_axes[0].axhline(min_quality, color=INK, linestyle="--", linewidth=1, label="minimum quality")]
    legend += [Patch(color=CALM, label="as done"), Patch(color=CORRECTED, label="after an intervention")]
    if reworks:
        place = {task["name"]: index for index, task in enumerate(tasks)}
        found = zip(*((place[each["name"]], each["found"]) for each in reworks), strict=True)
        legend += all_axes[0].plot(*found, "x", color=ACCENT, markeredgewidth=2, label="before rework")
    figure.legend(handles=legend, loc="outside upper right", ncols=4, frameon=False)
    return figure


@styled
def delta_over_time(reviews: Entries, reallocations: Sequence[float]) -> Figure:
    figure = new_figure(2.8)
    axes = figure.subplots()
    deltas = [review["delta"] for review in reviews]
    axes.plot([review["time"] for review in reviews], deltas, "o-", color=CALM, label="delta", clip_on=False)
    if limits := [(review["time"], review["threshold"]) for review in reviews if review["threshold"] is not None]:
        times, thresholds = zip((0, limits[0][1]), *limits, strict=True)
        axes.plot(times, thresholds, color=INK, linestyle="--", linewidth=1, label="threshold")
    if reallocations:
        axes.plot([], [], color=ACCENT, linestyle=":", label="re-allocation")
    _mark_times(axes, reallocations)
    if max(deltas, default=0) > 3:  # a remaining cost near zero makes delta leap, which would flatten the rest
        axes.set_yscale("symlog", linthresh=1, linscale=2)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="time (s)", ylabel="delta", xlim=(0, None), ylim=(0, None))
    tidy(axes, grid="y")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


@styled
def trade_off_chart(points: Sequence[tuple[float, float]], label: str) -> Figure:
    """Draw points of makespan and workload, with steps that show the least workload for any makespan between."""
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
