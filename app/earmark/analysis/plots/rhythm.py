"""Draws the rhythm curves and the tempo. `start` is the stretch's start in seconds."""

import numpy as np
from matplotlib.axes import Axes

from earmark.analysis import rhythm
from earmark.analysis.passage import Passage
from earmark.analysis.plots.canvas import (
    ACCENT,
    HIGHLIGHT,
    TEMPO,
    TIME,
    Drawing,
    heat_map,
    is_narrow,
)
from earmark.analysis.rhythm import BPM_AT_LAG_ONE
from earmark.analysis.tempo import CANDIDATE_BPMS, standardised
from earmark.analysis.timbre import HOP_SECONDS
from earmark.support.arrays import Floats

_SHOWN_SECONDS = 4
_BPM_MARKS = [30, 40, 50, 60, 80, 100, 120, 150, 180, 220, 300]
# The slowest and the fastest tempo in the picture of rhythm over time.
_OVER_TIME_BPMS = (40, 240)
# 6 s: the block of audio behind each of that picture's columns.
_BLOCK_FRAMES = 256
# 0.26 s: the frames from one column's block to the next.
_BLOCK_STEP = 11


def rhythm_index(passage: Passage, _: float) -> Drawing:
    return _over_lags("Rhythm index", passage.rhythm_index, "Mean similarity", passage.pulse.bpm)


def autocorrelation(passage: Passage, _: float) -> Drawing:
    heading = "Autocorrelation of the similarity matrix"
    return _over_lags(heading, passage.autocorrelation, "Autocorrelation", passage.pulse.bpm)


def rhythm_over_time(passage: Passage, start: float) -> Drawing:
    """Draw how strongly each tempo repeats over time, measured in blocks of 6 s.

    The 20-frame blocks of `Passage.rhythm_over_time` cannot hold a beat slower than 135 BPM.
    """
    similarity = passage.similarity
    lags = BPM_AT_LAG_ONE / np.geomspace(*_OVER_TIME_BPMS, 300)
    length = min(_BLOCK_FRAMES, len(similarity))
    firsts = range(0, len(similarity) - length + 1, _BLOCK_STEP) if length > lags[0] else range(0)
    blocks = (similarity[i : i + length, i : i + length] for i in firsts)
    curves = (standardised(rhythm.rhythm_index(block)[: round(1.5 * lags[0])]) for block in blocks)
    values = np.array([np.interp(lags, range(len(curve)), curve) for curve in curves]).T
    first = start + (length - _BLOCK_STEP) / 2 * HOP_SECONDS
    times = first, first + len(firsts) * _BLOCK_STEP * HOP_SECONDS

    def draw(axes: Axes) -> None:
        low, high = np.log(_OVER_TIME_BPMS)
        heat_map(axes, values, times, (low, high), "Repetition", vmin=-1.5, vmax=2.5)
        marks = [bpm for bpm in _BPM_MARKS if low <= np.log(bpm) <= high]
        axes.set_yticks(np.log(marks), list(map(str, marks)))

    return Drawing("Rhythm over time", draw, TIME, TEMPO)


def periodicity(passage: Passage, _: float) -> Drawing:
    lags = np.arange(len(passage.periodicity))
    lags = lags[(lags >= BPM_AT_LAG_ONE / 300) & (lags <= BPM_AT_LAG_ONE / 30)]
    shares = passage.periodicity[lags]
    bpm = passage.pulse.bpm

    def draw(axes: Axes) -> None:
        slow, fast = (BPM_AT_LAG_ONE / (lags + half) for half in (0.45, -0.45))
        axes.bar(slow, shares, fast - slow, align="edge", color=ACCENT)
        axes.margins(y=0.15)
        _on_a_tempo_scale(axes, 30, 305, bpm)

    return Drawing("Periodicity histogram", draw, TEMPO, "Share above the median similarity")


def tempo(passage: Passage, _: float) -> Drawing:
    bpm, strength, support = passage.pulse

    def draw(axes: Axes) -> None:
        axes.plot(CANDIDATE_BPMS, support, color=ACCENT)
        _on_a_tempo_scale(axes, CANDIDATE_BPMS[0], CANDIDATE_BPMS[-1], bpm)

    verdict = f"{bpm:.1f} BPM, strength {strength:.2f}" if bpm else "no pulse"
    return Drawing(f"Tempo: {verdict}", draw, TEMPO, "Support")


def _over_lags(heading: str, curve: Floats, unit: str, bpm: float | None) -> Drawing:
    def draw(axes: Axes) -> None:
        shown = curve[: round(_SHOWN_SECONDS / HOP_SECONDS) + 1]
        axes.plot(np.arange(len(shown)) * HOP_SECONDS, shown, color=ACCENT)
        axes.set_xlim(0, _SHOWN_SECONDS)
        _mark_tempi(axes, [20, 30, 60, 120] if is_narrow(axes) else [20, 30, 40, 60, 90, 120, 240])
        if bpm:
            beats = np.arange(60 / bpm, _SHOWN_SECONDS, 60 / bpm)
            look = {"transform": axes.get_xaxis_transform(), "label": f"Beats at {bpm:.1f} BPM"}
            axes.vlines(beats, 0, 1, HIGHLIGHT, "dotted", **look)  # type: ignore[arg-type]
            axes.legend(loc="upper right", frameon=True)

    return Drawing(heading, draw, "Lag (s)", unit)


def _mark_tempi(axes: Axes, bpms: list[int]) -> None:
    """Add a scale of tempi above an axis of lags in seconds."""
    axis = axes.secondary_xaxis("top").xaxis
    axis.set_ticks([60 / bpm for bpm in bpms], list(map(str, bpms)))
    axis.set_label_text(TEMPO)


def _on_a_tempo_scale(axes: Axes, slowest: float, fastest: float, bpm: float | None) -> None:
    axes.set_xscale("log")
    marks = [30, 45, 60, 90, 120, 180, 300] if is_narrow(axes) else _BPM_MARKS
    axes.set_xticks(marks, list(map(str, marks)))
    axes.set_xlim(slowest, fastest)
    axes.minorticks_off()
    if bpm:
        axes.axvline(bpm, color=HIGHLIGHT, linestyle="dotted", label=f"{bpm:.1f} BPM")
        axes.legend(loc="upper right", frameon=True)
