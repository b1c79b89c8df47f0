"""Gives all pictures their shared look, and renders them as PNG."""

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

# Matplotlib's names for the three colours of the theme's cycle.
ACCENT = "C0"
HIGHLIGHT = "C1"
MUTED = "C2"
TIME = "Time (s)"
FREQUENCY = "Frequency (Hz)"
TEMPO = "Tempo (BPM)"

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "image.cmap": "magma",
    "legend.frameon": False,
    # Otherwise a title with two dollar signs would be read as a formula.
    "text.parse_math": False,
}
# These are the web page's colours, so that a picture blends into its card. In order, they are
# paper, ink, grid lines, accent, highlight and muted.
_COLOURS: dict[Theme, tuple[str, ...]] = {
    "light": ("#ffffff", "#1c2322", "#e9ebe8", "#0f766e", "#ea580c", "#94a3b8"),
    "dark": ("#1a2120", "#ecf1f0", "#2c3634", "#4fd1bd", "#fb923c", "#7c8b9d"),
}


class _Sheet(NamedTuple):
    inches: tuple[float, float]
    dpi: int
    font_size: float
    line_cells: int
    """The number of character cells that fit on a title's line."""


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
    """Return a colour map through `colours`, which may include the theme's `paper` and `ink`."""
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
    """Draw `values`, of shape (rows, columns), as an image whose first row is at the bottom.

    `x` and `y` are the image's outer edges. `unit` labels the colour bar, and without one there is
    no bar.
    """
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
