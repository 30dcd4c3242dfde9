"""The look that all charts share, and how they become files."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.reports.palette import ACCENT, GRID

WIDTH = 11.0


# Names stay text: `$` starts no formula, and in SVG the reader's own fonts draw any script.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "cosim"}


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(lambda: self, "png")


def new_figure(height: float) -> Figure:
    return Chart(figsize=(WIDTH, height), layout="constrained")


def styled(draw: Callable[[], Figure]) -> Figure:
    with rc_context(_STYLE):
        return draw()


def render(draw: Callable[[], Figure], file_format: str) -> bytes:
    buffer = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        if file_format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if file_format == "svg" else None
        draw().savefig(buffer, format=file_format, dpi=130, metadata=metadata)
    return buffer.getvalue()


def inline_svg(draw: Callable[[], Figure]) -> Markup:
    text = render(draw, "svg").decode()
    return Markup(text[text.index("<svg") :])


def tidy(axes: Axes, grid: Literal["x", "y"]) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, color=GRID)
    axes.set_axisbelow(True)


def mark_times(axes: Axes, times: Sequence[float]) -> None:
    for time in times:
        axes.axvline(time, color=ACCENT, linestyle=":", linewidth=1.3, zorder=3)
