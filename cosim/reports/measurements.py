"""Charts of what was measured during a run."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cosim.reports.figures import mark_times, new_figure, tidy
from cosim.reports.lanes import Entries
from cosim.reports.palette import ACCENT, CALM, CORRECTED, INK

_MOST_LABELS = 60


def quality_and_error(tasks: Entries, min_quality: float, reworks: Entries = ()) -> Figure:
    tasks = [task for task in tasks if task["agents"]]  # a wait has no quality
    panels = {"quality": [task["quality"] or 0.0 for task in tasks]}
    if any(task["error"] is not None for task in tasks):
        panels["position error (mm)"] = [1000 * (task["error"] or 0.0) for task in tasks]
    figure = new_figure(0.9 + 1.8 * len(panels))
    all_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    colours = [CORRECTED if task["intervened"] else CALM for task in tasks]
    for axes, (label, values) in zip(all_axes, panels.items(), strict=True):
        axes.bar(range(len(tasks)), values, color=colours, width=0.65)
        axes.set_ylabel(label)
        tidy(axes, grid="y")
    names = [task["name"][:20] for task in tasks] if len(tasks) <= _MOST_LABELS else []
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


def delta_over_time(reviews: Entries, reallocations: Sequence[float]) -> Figure:
    figure = new_figure(2.8)
    axes = figure.subplots()
    deltas = [review["delta"] for review in reviews]
    axes.plot([review["time"] for review in reviews], deltas, "o-", color=CALM, label="delta", clip_on=False)
    if limits := [(review["time"], review["threshold"]) for review in reviews if review["threshold"] is not None]:
        axes.plot(
            *zip((0, limits[0][1]), *limits, strict=True), color=INK, linestyle="--", linewidth=1, label="threshold"
        )
    if reallocations:
        axes.plot([], [], color=ACCENT, linestyle=":", label="re-allocation")
    mark_times(axes, reallocations)
    if max(deltas, default=0) > 3:  # a remaining cost near zero makes delta leap, which would flatten the rest
        axes.set_yscale("symlog", linthresh=1, linscale=2)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="time (s)", ylabel="delta", xlim=(0, None), ylim=(0, None))
    tidy(axes, grid="y")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
