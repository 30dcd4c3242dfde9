"""The charts of a page, as SVG."""

import math
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from cosim.model.problem import Problem
from cosim.reports.lanes import WAITS, Entries, Lanes
from cosim.reports.palette import ACCENT, CALM, CORRECTED, INK
from cosim.reports.svg import Panel, chart, round_steps

Legend = dict[str, Mapping[str, object]]

_LANE, _MOST_LABELS = 38, 60
_DASHED = {"stroke": INK, "stroke_dasharray": "6 3"}
_DOTTED = {"stroke": ACCENT, "stroke_dasharray": "2 3", "stroke_width": 1.6}
_REWORK = {"fill": "none", "stroke": ACCENT, "stroke_width": 2}
_PAUSES = {"break": {"fill": "#e4e4e4"}, "set-up": {"fill": "#f6f6f6", "stroke": "#888888", "stroke_dasharray": "2 2"}}


def gantt_svg(
    agents: Sequence[str], charts: Mapping[str, Entries], reallocations: Sequence[float], problem: Problem | None
) -> Markup:
    """One panel per title, on a common time axis. Re-allocations are marked on the last."""
    lanes, panels = Lanes(agents, charts, reallocations, problem), []
    names, height = {float(lane): name[:24] for lane, name in enumerate(lanes.names)}, _LANE * max(1, len(lanes.names))
    left, legend = 16 + 8 * max(map(len, names.values()), default=0), Legend(supervision=_DASHED)
    begun = {task["name"]: task["start"] for task in reversed(list(charts.values())[-1])}
    for index, (title, tasks) in enumerate(charts.items()):
        panel = Panel(24 + index * (height + 30), height, left, (0, lanes.horizon), (height / _LANE - 0.5, -0.5))
        times = {time: f"{time:g}" if index == len(charts) - 1 else "" for time in round_steps(lanes.horizon, 10)}
        panel.axes(times, names, "x")
        panel.add("text", title, x=left, y=panel.top - 7, font_size=15)
        legend |= _conditions(panel, lanes, tasks)
        _bars(panel, lanes, tasks, begun if title == "Planned" else {})
        panels.append(panel)
    panel.name_axes("time (s)")
    legend |= _mark(panel, reallocations, (-0.5, height / _LANE - 0.5)) | (
        {"rework": _REWORK} if lanes.has_reworks else {}
    )
    axis = {"left": left, "right": panel.x(lanes.horizon), "horizon": f"{lanes.horizon}", "bottom": panel.bottom}
    return chart(" and ".join(charts), panels, legend, 42, **{f"data_{key}": value for key, value in axis.items()})


def quality_svg(tasks: Entries, min_quality: float, reworks: Entries) -> Markup:
    tasks = [task for task in tasks if task["agents"]]  # a wait has no quality
    series = {"quality": [task["quality"] or 0.0 for task in tasks]}
    if any(task["error"] is not None for task in tasks):
        series["position error (mm)"] = [1000 * (task["error"] or 0.0) for task in tasks]
    names = {float(n): task["name"][:20] for n, task in enumerate(tasks) if len(tasks) <= _MOST_LABELS}
    is_turned, span = max(map(len, names.values()), default=0) * len(names) > 120, (-0.6, len(tasks) - 0.4)
    panels = []
    for index, (label, values) in enumerate(series.items()):
        most = 1.05 * max([1.0, min_quality, *values])
        panel = Panel(26 + 170 * index, 150, 62, span, (0, most))
        panel.axes(
            names if index == len(series) - 1 else {},
            {v: f"{v:g}" for v in round_steps(most, 5)},
            "y",
            is_turned=is_turned,
        )
        panel.name_axes(y=label)
        for place, (task, value) in enumerate(zip(tasks, values, strict=True)):
            colour = CORRECTED if task["intervened"] else CALM
            panel.box((place - 0.33, place + 0.33), (0, value), f"{task['name']}: {value:.3g}", fill=colour)
        panels.append(panel)
    below = 34 + 6.5 * max(map(len, names.values()), default=0) * is_turned
    panel.name_axes("task, in the order finished", below=below)
    panels[0].line([(end, min_quality) for end in span], INK, stroke_dasharray="6 3")
    legend: Legend = {
        "minimum quality": _DASHED,
        "as done": {"fill": CALM},
        "after an intervention": {"fill": CORRECTED},
    }
    places = {task["name"]: place for place, task in enumerate(tasks)}
    for each in (each for each in reworks if each["name"] in places):
        legend["before rework"] = {"stroke": ACCENT, "stroke_width": 3}
        panels[0].line([(places[each["name"]] + side, each["found"]) for side in (-0.33, 0.33)], ACCENT, stroke_width=3)
    return chart("Quality per task", panels, legend, below + 8)


def delta_svg(reviews: Entries, reallocations: Sequence[float]) -> Markup:
    limits = [(review["time"], review["threshold"]) for review in reviews if review["threshold"] is not None]
    most = max([0.01, *(review["delta"] for review in reviews), *(limit for _, limit in limits)])

    def level(value: float) -> float:
        """A remaining cost near zero makes delta leap, which would flatten the rest."""
        return 1 + math.log10(value) / 2 if most > 3 and value > 1 else value

    end = 1.02 * max([1.0, *(review["time"] for review in reviews), *reallocations])
    panel = Panel(26, 190, 62, (0, end), (0, top := 1.05 * level(most)))
    ticks = round_steps(top, 5) if most <= 3 else [0, 0.5, *(10**n for n in range(int(math.log10(most)) + 1))]
    panel.axes({time: f"{time:g}" for time in round_steps(end, 10)}, {level(v): f"{v:g}" for v in ticks}, "y")
    panel.name_axes("time (s)", "delta")
    panel.line(points := [(review["time"], level(review["delta"])) for review in reviews], CALM, stroke_width=2)
    for x, y in points:
        panel.add("circle", cx=panel.x(x), cy=panel.y(y), r=4, fill=CALM)
    legend: Legend = {"delta": {"stroke": CALM, "stroke_width": 2}}
    if limits:
        panel.line([(time, level(limit)) for time, limit in ((0, limits[0][1]), *limits)], INK, stroke_dasharray="6 3")
        legend["threshold"] = _DASHED
    return chart("Delta over time", [panel], legend | _mark(panel, reallocations, (0, top)))


def _bars(panel: Panel, lanes: Lanes, tasks: Entries, begun: Mapping[str, float]) -> None:
    """A click on one goes to when it has `begun`, or else to its own start."""
    for task in tasks:
        span, middle = (task["start"], task["end"]), (task["start"] + task["end"]) / 2
        hint = f"{task['name']}: {span[0]:.1f} to {span[1]:.1f} s"
        style = (
            {"stroke": INK, "stroke_width": 0.7}
            | (_REWORK if "found" in task else {})
            | {"fill": lanes.colours[task["name"]]}
        )
        for lane in map(lanes.names.index, task["agents"] or [WAITS]):
            panel.box(
                span,
                (lane - 0.34, lane + 0.34),
                hint,
                **style,
                data_task=task["name"],
                data_time=begun.get(task["name"], span[0]),
            )
            panel.text(
                middle, lane, lanes.label(task) or "◆" * (not task["agents"] and span[0] == span[1]), font_size=12
            )
        for lane in map(lanes.names.index, task["supervisors"]):
            panel.line([(time, lane + 0.15) for time in span], INK, stroke_dasharray="6 3")
            for time in span:
                panel.line([(time, lane + 0.05), (time, lane + 0.25)], INK)
            panel.text(middle, lane - 0.14, lanes.label(task), font_size=12)


def _conditions(panel: Panel, lanes: Lanes, tasks: Entries) -> Legend:
    legend: Legend = {}
    for kind, lane, start, end in lanes.pauses(tasks):
        panel.box((start, end), (lane - 0.34, lane + 0.34), kind, **legend.setdefault(kind, _PAUSES[kind]))
    for lane, end, deadline in lanes.deadlines(tasks):
        legend["deadline"] = {"stroke": ACCENT}
        panel.line([(end, lane - 0.42), (deadline, lane - 0.42)], ACCENT)
        panel.text(deadline, lane - 0.42, "▼", fill=ACCENT, font_size=10)
    return legend


def _mark(panel: Panel, times: Sequence[float], levels: tuple[float, float]) -> Legend:
    for time in times:
        panel.line([(time, level) for level in levels], ACCENT, stroke_dasharray="2 3", stroke_width=1.6)
        panel.line([(time, level) for level in levels], "transparent", stroke_width=7, data_time=time)  # to click on
    return {"re-allocation": _DOTTED} if times else {}
