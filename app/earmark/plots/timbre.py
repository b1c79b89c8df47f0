"""Pictures of the mel spectrum, and of what is made of it. `start` is in seconds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from earmark.analysis.passage import Passage
from earmark.analysis.timbre import BAND_CENTRES_HZ, BANDS, HOP_SECONDS, LEVELS_DB
from earmark.plots.canvas import FREQUENCY, TIME, Drawing, heat_map

_BAND_EDGES = -0.5, BANDS - 0.5
_SHOWN_MFCCS = 20


def mel(passage: Passage, start: float) -> Drawing:
    values, times = passage.mel_db, _times(passage, start)

    def draw(axes: Axes) -> None:
        heat_map(axes, values, times, _BAND_EDGES, "Level (dB)", vmin=values.max() - 70)
        _mark_bands(axes.yaxis)

    return Drawing("Mel spectrum", draw, TIME, FREQUENCY)


def mfcc(passage: Passage, start: float) -> Drawing:
    # The first is the loudness, and would take up the whole scale.
    values, times = passage.mfcc[1 : _SHOWN_MFCCS + 1], _times(passage, start)
    most = max(float(np.quantile(np.abs(values), 0.94)), 1)

    def draw(axes: Axes) -> None:
        rows = 0.5, _SHOWN_MFCCS + 0.5
        heat_map(axes, values, times, rows, "dB", cmap="RdBu_r", vmin=-most, vmax=most)
        axes.set_yticks([1, 5, 10, 15, 20])

    return Drawing("Mel-frequency cepstral coefficients", draw, TIME, "Coefficient")


def spectrum_histogram(passage: Passage, _: float) -> Drawing:
    values, levels = passage.spectrum_histogram, (LEVELS_DB[0] - 0.5, LEVELS_DB[-1] + 0.5)
    # All that is quieter lands in the lowest row, which must not set the scale.
    most = max(float(values[1:].max()), 0.01)

    def draw(axes: Axes) -> None:
        heat_map(axes, values, _BAND_EDGES, levels, "Share of frames", vmin=0, vmax=most)
        _mark_bands(axes.xaxis)

    return Drawing("Spectrum histogram", draw, FREQUENCY, "Level (dB)")


def similarity(passage: Passage, start: float) -> Drawing:
    values, times = passage.similarity, _times(passage, start)

    def draw(axes: Axes) -> None:
        axes.figure.figure.set_size_inches(8.4, 7.2)
        heat_map(axes, values, times, times, "Cosine", aspect="equal", vmin=0, vmax=1)

    return Drawing("Similarity matrix", draw, TIME, TIME)


def _times(passage: Passage, start: float) -> tuple[float, float]:
    return start + HOP_SECONDS / 2, start + (passage.mel.shape[1] + 0.5) * HOP_SECONDS


def _mark_bands(axis: Axis) -> None:
    hz = [100, 250, 500, 1000, 2000, 3000, 5000]
    axis.set_ticks(np.interp(hz, BAND_CENTRES_HZ, range(BANDS)), list(map(str, hz)))
