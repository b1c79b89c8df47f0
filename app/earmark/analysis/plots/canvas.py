"""The look that all pictures share, and their rendering as PNG."""

import io
import textwrap
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure

from earmark.analysis.plots.lettering import fonts_for, headline
from earmark.models.plots import Layout, Theme

# Places in the theme's colours.
ACCENT, HIGHLIGHT, MUTED = "C0", "C1", "C2"
TIME, FREQUENCY, TEMPO = "Time (s)", "Frequency (Hz)", "Tempo (BPM)"

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "image.cmap": "magma",
    "legend.frameon": False,
    # Or a title with two dollar signs would be read as a formula.
    "text.parse_math": False,
}
# The page's own, so that a picture is part of its card: paper, ink, lines, and the three above.
_COLOURS: dict[Theme, tuple[str, ...]] = {
    "light": ("#ffffff", "#1c2322", "#e9ebe8", "#0f766e", "#ea580c", "#94a3b8"),
    "dark": ("#1a2120", "#ecf1f0", "#2c3634", "#4fd1bd", "#fb923c", "#7c8b9d"),
}


class _Sheet(NamedTuple):
    inches: tuple[float, float]
    dpi: int
    font_size: float
    line_cells: int
    """The letters that fit a title."""


_SHEETS: dict[Layout, _Sheet] = {
    "wide": _Sheet((10, 5), dpi=130, font_size=11, line_cells=84),
    "narrow": _Sheet((4.2, 4.2), dpi=210, font_size=10, line_cells=38),
}
# Matplotlib's settings and fonts are global, and it is not safe in threads.
_DRAWING = threading.Lock()


class Drawing(NamedTuple):
    heading: str
    draw: Callable[[Axes], object]
    x_label: str = ""
    y_label: str = ""


def render(drawing: Drawing, title: str | None, theme: Theme, layout: Layout) -> bytes:
    inches, dpi, size, cells = _SHEETS[layout]
    with _DRAWING, matplotlib.style.context(["default", _STYLE, _style_of(theme, size)]):
        figure = Figure(inches, dpi=dpi, layout="constrained")
        axes = figure.add_subplot(xlabel=drawing.x_label, ylabel=drawing.y_label)
        drawing.draw(axes)
        if title:
            name = headline(title, cells)
            figure.suptitle(name, fontsize=size + 2, fontfamily=fonts_for(name))
        heading = textwrap.fill(headline(drawing.heading), round(0.9 * cells))
        axes.set_title(heading, fontsize=size + 1, fontfamily=fonts_for(heading))
        FigureCanvasAgg(figure).print_png(buffer := io.BytesIO())  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def is_narrow(axes: Axes) -> bool:
    return bool(axes.figure.figure.get_figwidth() == _SHEETS["narrow"].inches[0])


def shades(*colours: str) -> Colormap:
    """A scale through the colours, among which may be the theme's `paper` and `ink`."""
    own = {"paper": matplotlib.rcParams["axes.facecolor"], "ink": matplotlib.rcParams["text.color"]}
    return LinearSegmentedColormap.from_list("", [own.get(colour, colour) for colour in colours])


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
    axes.text(0.5, 0.5, reason, ha="center", va="center", wrap=True, transform=axes.transAxes)


def _style_of(theme: Theme, font_size: float) -> dict[str, Any]:
    paper, ink, lines, *cycle = _COLOURS[theme]
    return {
        **dict.fromkeys(["figure.facecolor", "axes.facecolor"], paper),
        **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], ink),
        "axes.edgecolor": cycle[-1],
        "axes.prop_cycle": f"cycler(color={cycle})",
        "grid.color": lines,
        "font.size": font_size,
    }
