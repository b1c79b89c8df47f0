"""The look that all pictures share, and their rendering as PNG."""

import io
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from earmark.plots.lettering import fonts_for, headline

ACCENT, HIGHLIGHT, MUTED = "#0f766e", "#ea580c", "#94a3b8"
TIME, FREQUENCY, TEMPO = "Time (s)", "Frequency (Hz)", "Tempo (BPM)"

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#64748b",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 11,
    "image.cmap": "magma",
    "legend.frameon": False,
    # Or a title with two dollar signs would be read as a formula.
    "text.parse_math": False,
}
# Matplotlib's settings and fonts are global, and it is not safe in threads.
_DRAWING = threading.Lock()


class Drawing(NamedTuple):
    heading: str
    draw: Callable[[Axes], object]
    x_label: str = ""
    y_label: str = ""


def render(drawing: Drawing, title: str | None) -> bytes:
    with _DRAWING, matplotlib.style.context(["default", _STYLE]):
        figure = Figure((10, 5), dpi=130, layout="constrained")
        axes = figure.add_subplot(xlabel=drawing.x_label, ylabel=drawing.y_label)
        drawing.draw(axes)
        if title:
            _label(partial(figure.suptitle, fontsize=14), title)
        _label(partial(axes.set_title, fontsize=12), drawing.heading)
        FigureCanvasAgg(figure).print_png(buffer := io.BytesIO())  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def heat_map(
    axes: Axes,
    values: np.ndarray,
    x: tuple[float, float],
    y: tuple[float, float],
    unit: str,
    **look: Any,
) -> None:
    """Rows run upward. `x` and `y` are the outer edges. Without a `unit` there is no colour bar."""
    if not values.size:
        explain_emptiness(axes, "The audio is too short for this picture.")
        return
    look = {"aspect": "auto", "interpolation_stage": "data"} | look
    image = axes.imshow(values, origin="lower", extent=(*x, *y), **look)
    if unit:
        axes.figure.colorbar(image, label=unit, pad=0.015, aspect=30)


def explain_emptiness(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", va="center", transform=axes.transAxes)


def _label(place: Callable[..., Any], text: str) -> None:
    line = headline(text)
    place(line, fontfamily=fonts_for(line))
