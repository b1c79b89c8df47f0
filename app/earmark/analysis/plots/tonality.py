"""Draws the pitch classes and the key. `start` is the stretch's start in seconds."""

from matplotlib.axes import Axes

from earmark.analysis.key import KEY_PROFILES
from earmark.analysis.passage import Passage
from earmark.analysis.plots.canvas import ACCENT, HIGHLIGHT, TIME, Drawing, heat_map
from earmark.analysis.tonality import HOP_SECONDS
from earmark.support.pitch_classes import PITCH_CLASSES


def chroma(passage: Passage, start: float) -> Drawing:
    values = passage.chroma
    times = start + HOP_SECONDS / 2, start + (values.shape[1] + 0.5) * HOP_SECONDS

    def draw(axes: Axes) -> None:
        heat_map(axes, values, times, (-0.5, 11.5), "Share of the frame", vmin=0, vmax=1)
        axes.set_yticks(range(12), PITCH_CLASSES)

    return Drawing("Normalised pitch class profile", draw, TIME, "Pitch class")


def key(passage: Passage, _: float) -> Drawing:
    name, strength, shares = passage.key

    def draw(axes: Axes) -> None:
        axes.bar(PITCH_CLASSES, shares, color=ACCENT, label="The audio")
        axes.tick_params(axis="x", labelsize="small")
        axes.set_ylim(0, max(1.2 * shares.max(), 0.18))
        if name:
            profile = KEY_PROFILES[name] / KEY_PROFILES[name].sum()
            axes.plot(profile, "o:", color=HIGHLIGHT, label=name)
            axes.legend(loc="upper right", ncols=2)

    verdict = f"{name}, strength {strength:.2f}" if name else "none"
    return Drawing(f"Key: {verdict}", draw, "Pitch class", "Share")
