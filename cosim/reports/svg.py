"""A page's charts, written straight as SVG. A report has to be quick, and Matplotlib takes over a second."""

import math
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from cosim.model.problem import Problem
from cosim.reports.charts import ACCENT, CALM, CORRECTED, GRID, INK, MOST_LABELS, WAITS, Entries, Lanes, measurements

Legend = dict[str, Mapping[str, object]]

_WIDTH, _RIGHT, _LANE = 1056, 12, 38
"""The width of a chart, its right margin and the height of a lane, in pixels."""
_DASHED = {"stroke": INK, "stroke_dasharray": "6 3"}
_DOTTED = {"stroke": ACCENT, "stroke_dasharray": "2 3", "stroke_width": 1.6}
_REWORK = {"fill": "none", "stroke": ACCENT, "stroke_width": 2}
_PAUSES = {"break": {"fill": "#e4e4e4"}, "set-up": {"fill": "#f6f6f6", "stroke": "#888888", "stroke_dasharray": "2 2"}}


def _element(tag: str, content: str = "", /, **attributes: object) -> Markup:
    """Return an SVG element with everything escaped, except `content` that is `Markup` already."""
    listed = Markup("")
    for key, value in attributes.items():
        listed += Markup(' {}="{}"').format(
            key.replace("_", "-"), round(value, 2) if isinstance(value, float) else value
        )
    return Markup("<{0}{1}>{2}</{0}>").format(tag, listed, content)


def _round_steps(most: float, count: int) -> list[float]:
    """Return about `count` values from 0 up to `most`, at a round step."""
    unit = 10 ** math.floor(math.log10(most / count))
    step = next(factor * unit for factor in (1, 2, 2.5, 5, 10) if factor * unit >= most / count)
    return [round(index * step, 10) for index in range(int(most / step + 1e-9) + 1)]


class _Panel:
    """One pair of axes. `span` is the range of x, and `levels` that of y from its bottom to its top."""

    def __init__(
        self, top: float, height: float, left: float, span: tuple[float, float], levels: tuple[float, float]
    ) -> None:
        self.top, self.bottom, self.left, self._span, self._levels = top, top + height, left, span, levels
        self.parts: list[Markup] = []

    def x(self, value: float) -> float:
        return self.left + (value - self._span[0]) / (self._span[1] - self._span[0]) * (_WIDTH - _RIGHT - self.left)

    def y(self, value: float) -> float:
        return self.bottom - (value - self._levels[0]) / (self._levels[1] - self._levels[0]) * (self.bottom - self.top)

    def add(self, tag: str, content: str = "", /, **attributes: object) -> None:
        self.parts.append(_element(tag, content, **attributes))

    def line(self, points: Sequence[tuple[float, float]], colour: str, **style: object) -> None:
        path = " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in points)
        self.add("polyline", points=path, fill="none", stroke=colour, **style)

    def box(self, xs: tuple[float, float], ys: tuple[float, float], hint: str = "", **style: object) -> None:
        (left, right), (top, bottom) = sorted(map(self.x, xs)), sorted(map(self.y, ys))
        title = _element("title", hint) if hint else ""
        self.add("rect", title, x=left, y=top, width=right - left, height=bottom - top, **style)

    def text(self, x: float, y: float, text: str, **style: object) -> None:
        self.add("text", text, x=self.x(x), y=self.y(y) + 4, text_anchor="middle", pointer_events="none", **style)

    def axes(self, xs: Mapping[float, str], ys: Mapping[float, str], grid: str, *, is_turned: bool = False) -> None:
        """Draw the axes. `xs` and `ys` label the ticks, and those on the axis called `grid` get a line."""
        for value, label in xs.items():
            if grid == "x":
                self.line([(value, level) for level in self._levels], GRID)
            x, y = self.x(value), self.bottom + 16
            if is_turned:
                turn = f"rotate(-90 {x + 4:.1f} {y - 10:.1f})"
                self.add("text", label, x=x + 4, y=y - 10, text_anchor="end", transform=turn)
            else:
                self.add("text", label, x=x, y=y, text_anchor="middle")
        for value, label in ys.items():
            if grid == "y":
                self.line([(end, value) for end in self._span], GRID)
            self.add("text", label, x=self.left - 7, y=self.y(value) + 4, text_anchor="end")
        (left, right), (low, high) = self._span, self._levels
        self.line([(left, high), (left, low), (right, low)], INK)

    def name_axes(self, x: str = "", y: str = "", *, below: float = 34) -> None:
        self.add("text", x, x=(self.left + _WIDTH) / 2, y=self.bottom + below, text_anchor="middle")
        self.add("text", y, text_anchor="middle", transform=f"translate(14 {(self.top + self.bottom) / 2}) rotate(-90)")


def _chart(title: str, panels: Sequence[_Panel], legend: Legend, below: float = 42, **attributes: object) -> Markup:
    """Join panels into one SVG. Each entry of `legend` is the style of a box if it has a fill, and else of a line."""
    parts, right = [part for panel in panels for part in panel.parts], float(_WIDTH - _RIGHT)
    for label, style in reversed(list(legend.items())):
        right -= 7 * len(label) + 44
        if "fill" in style:
            parts.append(_element("rect", x=right + 12, y=5, width=24, height=10, **style))
        else:
            parts.append(_element("line", x1=right + 12, x2=right + 36, y1=10, y2=10, **style))
        parts.append(_element("text", label, x=right + 42, y=14))
    size = f"0 0 {_WIDTH} {panels[-1].bottom + below:.0f}"
    return _element(
        "svg", Markup("").join(parts), viewBox=size, role="img", aria_label=title, font_size=13, fill=INK, **attributes
    )


def gantt_svg(
    agents: Sequence[str], charts: Mapping[str, Entries], reallocations: Sequence[float], problem: Problem | None
) -> Markup:
    """Draw a Gantt chart for each title in `charts`, on a common time axis. Re-allocations are marked on the last."""
    lanes, panels = Lanes(agents, charts, reallocations, problem), []
    names, height = {float(lane): name[:24] for lane, name in enumerate(lanes.names)}, _LANE * max(1, len(lanes.names))
    left, legend = 16 + 8 * max(map(len, names.values()), default=0), Legend(supervision=_DASHED)
    begun = {task["name"]: task["start"] for task in reversed(list(charts.values())[-1])}
    for index, (title, tasks) in enumerate(charts.items()):
        panel = _Panel(24 + index * (height + 30), height, left, (0, lanes.horizon), (height / _LANE - 0.5, -0.5))
        times = {time: f"{time:g}" if index == len(charts) - 1 else "" for time in _round_steps(lanes.horizon, 10)}
        panel.axes(times, names, "x")
        panel.add("text", title, x=left, y=panel.top - 7, font_size=15)
        legend |= _conditions(panel, lanes, tasks)
        _bars(panel, lanes, tasks, begun if title == "Planned" else {})
        panels.append(panel)
    panel.name_axes("time (s)")
    legend |= _mark(panel, reallocations, (-0.5, height / _LANE - 0.5))
    if lanes.has_reworks:
        legend["rework"] = _REWORK
    axis = {"left": left, "right": panel.x(lanes.horizon), "horizon": f"{lanes.horizon}", "bottom": panel.bottom}
    return _chart(" and ".join(charts), panels, legend, 42, **{f"data_{key}": value for key, value in axis.items()})


def quality_svg(tasks: Entries, min_quality: float, reworks: Entries) -> Markup:
    tasks, series = measurements(tasks)
    names = {float(n): task["name"][:20] for n, task in enumerate(tasks) if len(tasks) <= MOST_LABELS}
    longest = max(map(len, names.values()), default=0)
    is_turned = longest * len(names) > 120
    span = (-0.6, len(tasks) - 0.4)
    panels = []
    for index, (label, values) in enumerate(series.items()):
        most = 1.05 * max([1.0, min_quality, *values])
        panel = _Panel(26 + 170 * index, 150, 62, span, (0, most))
        levels = {value: f"{value:g}" for value in _round_steps(most, 5)}
        panel.axes(names if index == len(series) - 1 else {}, levels, "y", is_turned=is_turned)
        panel.name_axes(y=label)
        for place, (task, value) in enumerate(zip(tasks, values, strict=True)):
            colour = CORRECTED if task["intervened"] else CALM
            panel.box((place - 0.33, place + 0.33), (0, value), f"{task['name']}: {value:.3g}", fill=colour)
        panels.append(panel)
    below = 34 + 6.5 * longest if is_turned else 34.0
    panel.name_axes("task, in the order finished", below=below)
    panels[0].line([(end, min_quality) for end in span], INK, stroke_dasharray="6 3")
    legend: Legend = {"minimum quality": _DASHED, "as done": {"fill": CALM}}
    legend["after an intervention"] = {"fill": CORRECTED}
    places = {task["name"]: place for place, task in enumerate(tasks)}
    for each in (each for each in reworks if each["name"] in places):
        legend["before rework"] = {"stroke": ACCENT, "stroke_width": 3}
        panels[0].line([(places[each["name"]] + side, each["found"]) for side in (-0.33, 0.33)], ACCENT, stroke_width=3)
    return _chart("Quality per task", panels, legend, below + 8)


def delta_svg(reviews: Entries, reallocations: Sequence[float]) -> Markup:
    limits = [(review["time"], review["threshold"]) for review in reviews if review["threshold"] is not None]
    most = max([0.01, *(review["delta"] for review in reviews), *(limit for _, limit in limits)])

    def level(value: float) -> float:
        """Return a logarithmic level above 1, as a remaining cost near zero makes delta leap."""
        return 1 + math.log10(value) / 2 if most > 3 and value > 1 else value

    end = 1.02 * max([1.0, *(review["time"] for review in reviews), *reallocations])
    top = 1.05 * level(most)
    panel = _Panel(26, 190, 62, (0, end), (0, top))
    ticks = _round_steps(top, 5) if most <= 3 else [0, 0.5, *(10**n for n in range(int(math.log10(most)) + 1))]
    panel.axes({time: f"{time:g}" for time in _round_steps(end, 10)}, {level(v): f"{v:g}" for v in ticks}, "y")
    panel.name_axes("time (s)", "delta")
    points = [(review["time"], level(review["delta"])) for review in reviews]
    panel.line(points, CALM, stroke_width=2)
    for x, y in points:
        panel.add("circle", cx=panel.x(x), cy=panel.y(y), r=4, fill=CALM)
    legend: Legend = {"delta": {"stroke": CALM, "stroke_width": 2}}
    if limits:
        panel.line([(time, level(limit)) for time, limit in ((0, limits[0][1]), *limits)], INK, stroke_dasharray="6 3")
        legend["threshold"] = _DASHED
    return _chart("Delta over time", [panel], legend | _mark(panel, reallocations, (0, top)))


def _bars(panel: _Panel, lanes: Lanes, tasks: Entries, begun: Mapping[str, float]) -> None:
    """Draw the tasks. A click on one goes to the time when it has `begun`, or else to its own start."""
    for task in tasks:
        span, middle = (task["start"], task["end"]), (task["start"] + task["end"]) / 2
        hint = f"{task['name']}: {span[0]:.1f} to {span[1]:.1f} s"
        style = {"stroke": INK, "stroke_width": 0.7} | (_REWORK if "found" in task else {})
        style |= {"fill": lanes.colours[task["name"]], "data_task": task["name"]}
        is_milestone = not task["agents"] and span[0] == span[1]
        for lane in map(lanes.names.index, task["agents"] or [WAITS]):
            panel.box(span, (lane - 0.34, lane + 0.34), hint, **style, data_time=begun.get(task["name"], span[0]))
            panel.text(middle, lane, "◆" if is_milestone else lanes.label(task), font_size=12)
        for lane in map(lanes.names.index, task["supervisors"]):
            panel.line([(time, lane + 0.15) for time in span], INK, stroke_dasharray="6 3")
            for time in span:
                panel.line([(time, lane + 0.05), (time, lane + 0.25)], INK)
            panel.text(middle, lane - 0.14, lanes.label(task), font_size=12)


def _conditions(panel: _Panel, lanes: Lanes, tasks: Entries) -> Legend:
    legend: Legend = {}
    for kind, lane, start, end in lanes.pauses(tasks):
        panel.box((start, end), (lane - 0.34, lane + 0.34), kind, **legend.setdefault(kind, _PAUSES[kind]))
    for lane, end, deadline in lanes.deadlines(tasks):
        legend["deadline"] = {"stroke": ACCENT}
        panel.line([(end, lane - 0.42), (deadline, lane - 0.42)], ACCENT)
        panel.text(deadline, lane - 0.42, "▼", fill=ACCENT, font_size=10)
    return legend


def _mark(panel: _Panel, times: Sequence[float], levels: tuple[float, float]) -> Legend:
    for time in times:
        panel.line([(time, level) for level in levels], ACCENT, stroke_dasharray="2 3", stroke_width=1.6)
        panel.line([(time, level) for level in levels], "transparent", stroke_width=7, data_time=time)  # to click on
    return {"re-allocation": _DOTTED} if times else {}
