"""Small charts written straight as SVG. A report has to be quick, and Matplotlib takes over a second."""

import math
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from cosim.reports.palette import GRID, INK

WIDTH, _RIGHT = 1056, 12


def element(tag: str, content: str = "", /, **attributes: object) -> Markup:
    """Everything is escaped, except `content` that is `Markup` already."""
    values = {
        key.rstrip("_").replace("_", "-"): round(v, 2) if isinstance(v, float) else v for key, v in attributes.items()
    }
    listed = Markup("").join(Markup(' {}="{}"').format(*pair) for pair in values.items() if pair[1] is not None)
    return Markup("<{0}{1}>{2}</{0}>").format(tag, listed, content)


def round_steps(most: float, count: int) -> list[float]:
    """From 0, about so many, at a round step."""
    unit = 10 ** math.floor(math.log10(most / count))
    step = next(factor * unit for factor in (1, 2, 2.5, 5, 10) if factor * unit >= most / count)
    return [round(index * step, 10) for index in range(int(most / step + 1e-9) + 1)]


class Panel:
    """One pair of axes. `span` is the range of x, and `levels` that of y from its bottom to its top."""

    def __init__(
        self, top: float, height: float, left: float, span: tuple[float, float], levels: tuple[float, float]
    ) -> None:
        self.top, self.bottom, self.left, self._span, self._levels = top, top + height, left, span, levels
        self.parts: list[Markup] = []

    def x(self, value: float) -> float:
        return self.left + (value - self._span[0]) / (self._span[1] - self._span[0]) * (WIDTH - _RIGHT - self.left)

    def y(self, value: float) -> float:
        return self.bottom - (value - self._levels[0]) / (self._levels[1] - self._levels[0]) * (self.bottom - self.top)

    def add(self, tag: str, content: str = "", /, **attributes: object) -> None:
        self.parts.append(element(tag, content, **attributes))

    def line(self, points: Sequence[tuple[float, float]], colour: str, **style: object) -> None:
        path = " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in points)
        self.add("polyline", points=path, fill="none", stroke=colour, **style)

    def box(self, xs: tuple[float, float], ys: tuple[float, float], hint: str = "", **style: object) -> None:
        (left, right), (top, bottom) = sorted(map(self.x, xs)), sorted(map(self.y, ys))
        self.add(
            "rect",
            element("title", hint) if hint else "",
            x=left,
            y=top,
            width=right - left,
            height=bottom - top,
            **style,
        )

    def text(self, x: float, y: float, text: str, **style: object) -> None:
        self.add("text", text, x=self.x(x), y=self.y(y) + 4, text_anchor="middle", pointer_events="none", **style)

    def axes(self, xs: Mapping[float, str], ys: Mapping[float, str], grid: str, *, is_turned: bool = False) -> None:
        """`xs` and `ys` label the ticks, and those on the axis called `grid` get a line."""
        for value, label in xs.items():
            if grid == "x":
                self.line([(value, level) for level in self._levels], GRID)
            x, y = self.x(value), self.bottom + 16
            turn = f"rotate(-90 {x + 4:.1f} {y - 10:.1f})" if is_turned else None
            self.add(
                "text",
                label,
                x=x + 4 * is_turned,
                y=y - 10 * is_turned,
                text_anchor="end" if is_turned else "middle",
                transform=turn,
            )
        for value, label in ys.items():
            if grid == "y":
                self.line([(end, value) for end in self._span], GRID)
            self.add("text", label, x=self.left - 7, y=self.y(value) + 4, text_anchor="end")
        (left, right), (low, high) = self._span, self._levels
        self.line([(left, high), (left, low), (right, low)], INK)

    def name_axes(self, x: str = "", y: str = "", *, below: float = 34) -> None:
        self.add("text", x, x=(self.left + WIDTH) / 2, y=self.bottom + below, text_anchor="middle")
        self.add("text", y, text_anchor="middle", transform=f"translate(14 {(self.top + self.bottom) / 2}) rotate(-90)")


def chart(
    title: str,
    panels: Sequence[Panel],
    legend: Mapping[str, Mapping[str, object]],
    below: float = 42,
    **attributes: object,
) -> Markup:
    """Each entry of the `legend` is the style of a box if that has a fill, and else of a line."""
    parts, right = [part for panel in panels for part in panel.parts], float(WIDTH - _RIGHT)
    for label, style in reversed(list(legend.items())):
        right -= 7 * len(label) + 44
        if "fill" in style:
            parts.append(element("rect", x=right + 12, y=5, width=24, height=10, **style))
        else:
            parts.append(element("line", x1=right + 12, x2=right + 36, y1=10, y2=10, **style))
        parts.append(element("text", label, x=right + 42, y=14))
    size = f"0 0 {WIDTH} {panels[-1].bottom + below:.0f}"
    return element(
        "svg", Markup("").join(parts), viewBox=size, role="img", aria_label=title, font_size=13, fill=INK, **attributes
    )
