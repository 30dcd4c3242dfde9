"""Gantt charts: one lane per agent, with supervision as dashed lines."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.model.problem import Problem
from cosim.reports.figures import ACCENT, INK, mark_times, new_figure, tidy

Entries = Sequence[Mapping[str, Any]]

_CHARACTERS_ACROSS = 125
_DEADLINES_SHOWN = 1.25
"""Up to this many times the makespan. A later one would squeeze the chart."""
_WAITS = "(waits)"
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
    lanes = [*agents, *[_WAITS] * any(not task["agents"] for tasks in charts.values() for task in tasks)]
    figure = new_figure(0.6 + len(charts) * (0.55 + 0.42 * len(lanes)))
    everything = [task for tasks in charts.values() for task in tasks]
    horizon = 1.01 * max([0.0, *(task["end"] for task in everything), *reallocations]) or 1.0
    near = [task.deadline or 0.0 for task in (problem.tasks if problem else ())]
    horizon = max([horizon, *(1.01 * time for time in near if time < _DEADLINES_SHOWN * horizon)])
    palette = [colour for name in ("Set3", "Pastel1") for colour in colormaps[name](range(8))]
    names = dict.fromkeys(task["name"] for task in everything)
    colours = {name: palette[index % len(palette)] for index, name in enumerate(names)}
    all_axes = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    marks: dict[str, Line2D | Patch] = {}
    for axes, (title, tasks) in zip(all_axes, charts.items(), strict=True):
        _draw(axes, lanes, tasks, colours, horizon)
        marks |= _draw_conditions(axes, lanes, tasks, problem) if problem else {}
        axes.set_title(title, loc="left", fontsize=11)
    all_axes[-1].set_xlabel("time (s)")
    mark_times(all_axes[-1], reallocations)
    legend: list[Line2D | Patch] = [Line2D([], [], color=INK, linestyle="--", label="supervision")]
    legend += [Line2D([], [], color=ACCENT, linestyle=":", label="re-allocation")] * bool(reallocations)
    legend += [Patch(fill=False, edgecolor=ACCENT, linewidth=1.6, label="rework")] * any(
        "found" in t for t in everything
    )
    all_axes[0].legend(
        handles=[*legend, *marks.values()],
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
        ncols=6,
        columnspacing=1,
        frameon=False,
    )
    return figure


def _draw(axes: Axes, agents: Sequence[str], tasks: Entries, colours: Mapping[str, Any], horizon: float) -> None:
    for lane, agent in enumerate(agents):
        done = [task for task in tasks if agent in (task["agents"] or [_WAITS])]
        if moments := [task["start"] for task in done if agent == _WAITS and task["end"] == task["start"]]:
            axes.plot(moments, [lane] * len(moments), "D", color=INK, markersize=6, clip_on=False, zorder=3)
        spans = [(task["start"], task["end"] - task["start"]) for task in done]
        faces = [colours[task["name"]] for task in done]
        axes.broken_barh(spans, (lane - 0.34, 0.68), facecolors=faces, edgecolor=INK, linewidth=0.6, zorder=2)
        if again := [span for span, task in zip(spans, done, strict=True) if "found" in task]:
            axes.broken_barh(again, (lane - 0.34, 0.68), facecolors="none", edgecolor=ACCENT, linewidth=1.6, zorder=3)
        for task in done:
            _label(axes, task, lane, horizon)
        for task in (task for task in tasks if agent in task["supervisors"]):
            ends = [task["start"], task["end"]]
            axes.plot(ends, [lane + 0.15] * 2, color=INK, linestyle="--", linewidth=1.2, marker="|", markersize=7)
            _label(axes, task, lane - 0.14, horizon)
    axes.set_yticks(range(len(agents)), agents)
    axes.set(xlim=(0, horizon), ylim=(max(len(agents), 1) - 0.5, -0.5))
    tidy(axes, grid="x")


def _draw_conditions(axes: Axes, lanes: Sequence[str], tasks: Entries, problem: Problem) -> dict[str, Line2D | Patch]:
    """Returns what the legend needs for them."""
    marks: dict[str, Line2D | Patch] = {}
    setups = {(each.agent, each.from_group, each.to_group): each.duration for each in problem.setups}
    known = sorted((task for task in tasks if task["name"] in problem.by_name), key=lambda task: task["start"])
    for lane, agent in enumerate(problem.agents):
        own = [
            (t["start"], problem.by_name[t["name"]].group)
            for t in known
            if agent.name in (*t["agents"], *t["supervisors"])
        ]
        gaps = [(start, setups.get((agent.name, a or "", b or ""), 0.0)) for (_, a), (start, b) in pairwise(own)]
        spans = {
            "break": [(start, end - start) for start, end in agent.breaks if start < axes.get_xlim()[1]],
            "set-up": [(start - gap, gap) for start, gap in gaps if gap],
        }
        for label, style in _SPAN_STYLES.items():
            if spans[label]:
                axes.broken_barh(spans[label], (lane - 0.34, 0.68), linewidth=0, zorder=1, **style)
                marks[label] = Patch(label=label, linewidth=0, **style)
    for task in known:
        if (deadline := problem.by_name[task["name"]].deadline) is not None and deadline <= axes.get_xlim()[1]:
            height = lanes.index([*task["agents"], _WAITS][0]) - 0.42
            axes.plot([task["end"], deadline], [height] * 2, color=ACCENT, linewidth=0.6, zorder=3)
            (marks["deadline"],) = axes.plot(
                deadline, height, "v", color=ACCENT, markersize=5, label="deadline", zorder=3
            )
    return marks


def _label(axes: Axes, task: Mapping[str, Any], height: float, horizon: float) -> None:
    room = int(_CHARACTERS_ACROSS * (task["end"] - task["start"]) / horizon)
    name = task["name"] if len(task["name"]) <= room else task["name"][: room - 1] + "…" if room > 3 else ""
    axes.text((task["start"] + task["end"]) / 2, height, name, ha="center", va="center", fontsize=9, color=INK)
